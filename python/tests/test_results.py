"""Saving, loading, showing and comparing results."""

import html
import inspect
import re
import shutil
from pathlib import Path

import h5py
import pytest
from pytest import approx
from support import CITY, DATA, command, roads, trade

import equilibra as eq


def test_a_saved_result_loads_as_it_was() -> None:
    result = eq.solve(roads(limit=[4, None]))
    result.save(Path("result.h5"))
    eq.load("result.h5").save("copy.h5")
    loaded = eq.load("copy.h5")
    for name in ("summary", "facts", "settings", "kind", "total_cost", "gap"):
        assert getattr(loaded, name) == getattr(result, name)
    assert loaded.links.equals(result.links) and loaded.history.equals(result.history)
    assert eq.solve("copy.h5").link_flow.tolist() == result.link_flow.tolist()
    with pytest.raises(AttributeError, match="Did you mean link_flow"):
        _ = result.link_flows


def test_verify_finds_a_changed_flow() -> None:
    eq.solve(roads(), output="result.h5")
    stale = eq.load("result.h5")
    with h5py.File("result.h5", "r+") as file:
        file["solution/link_flow"][:] = [3, 3]
    assert eq.load("result.h5").verify().faults
    with pytest.raises(eq.InputError, match="has changed"):
        stale.verify()
    loose = eq.solve(CITY, tol=1e-3)
    assert loose.verify() and not loose.verify(tol=1e-12)


def test_no_output_replaces_an_input() -> None:
    shutil.copytree(DATA / "nz74", "net")
    result, before = eq.solve("net"), Path("net/link.csv").read_bytes()
    for write in (result.save, result.report, eq.Solver("net").save):
        with pytest.raises(eq.InputError, match="link.csv"):
            write("net/link.csv")
    assert Path("net/link.csv").read_bytes() == before


def test_a_notebook_shows_the_report_in_a_frame() -> None:
    result = eq.solve(CITY, demand_scale=0.9)
    page = result.report("page.html")
    assert Path("page.html").read_text() == page and "demand-scale" in page
    frame = re.fullmatch(
        r'<iframe srcdoc="([^"<]*)" [^<]*</iframe>', result._repr_html_() or ""
    )
    assert frame and html.unescape(frame[1]) == page


def test_a_limit_is_compared() -> None:
    base, other = (
        eq.solve(roads(), tol=1e-9),
        eq.solve(roads(limit=[4, None]), tol=1e-9),
    )
    change = eq.compare(base, other)
    assert len(change.differences) == 1 and "short" in change.differences[0]
    assert change.totals.change["toll_revenue"] == approx(4)
    assert change.totals.change["total_cost"] == approx(4 * 5 + 2 * 6 - 6 * 5.5)
    flows = change.links.set_index("link_id").flow_change.to_dict()
    assert flows == approx({"short": -0.5, "long": 0.5})
    assert "iframe" in change._repr_html_() and not change.within_tolerance
    base.save("base.h5")
    other.save("other.h5")
    saved = eq.compare("base.h5", "other.h5")
    assert saved.totals.equals(change.totals) and saved.od.equals(change.od)
    assert (
        command("compare", "base.h5", "other.h5").stdout.strip() == str(saved).strip()
    )


def test_markets_and_linear_problems_are_compared() -> None:
    base, other = (eq.solve(trade(tariff=[t]), tol=1e-10) for t in (0, 6))
    # The triangle that a tariff of 6 loses, as trade falls from 9 to 7.
    assert eq.compare(base, other).totals.change["welfare"] == approx(-6)
    base, other = (eq.solve(eq.Linear([[1]], [c]), tol=1e-10) for c in (-1, -3))
    assert eq.compare(base, other).variables.value_change.tolist() == approx([2])


def test_compare_refuses_and_warns() -> None:
    base = eq.solve(roads())
    with pytest.raises(eq.InputError, match="^base is a traffic .* different kinds"):
        eq.compare(base, eq.solve(trade()))
    with pytest.raises(eq.InputError, match="^base and other are unrelated"):
        eq.compare(base, eq.solve(CITY))
    with pytest.raises(eq.InputError, match="other must be"):
        eq.compare(base, 3)  # type: ignore[arg-type]
    with pytest.warns(eq.EquilibraWarning, match="tolerances"):
        assert eq.compare(base, base).within_tolerance


def test_all_that_is_public_has_a_docstring() -> None:
    for module in (eq, eq.sets):
        for name in module.__all__:
            item = getattr(module, name)
            members = vars(item).items() if inspect.isclass(item) else []
            public = [v for k, v in members if k[0] != "_" and inspect.isfunction(v)]
            assert all(it.__doc__ for it in [item, *public]), name
