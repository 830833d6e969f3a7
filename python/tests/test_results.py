"""Saving, loading, showing and comparing results."""

import html
import inspect
import re
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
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


def test_an_infeasible_result_has_its_proof_and_shows_no_objective() -> None:
    routes = {"from": ["farm"], "to": ["town"], "cost": [3], "capacity": [5]}
    farm = {"market": ["farm"], "intercept": [10], "slope": [1]}
    problem = eq.Markets(farm, {"market": ["town"], "quantity": [9]}, routes)
    with pytest.warns(eq.EquilibraWarning, match="infeasible"):
        result = eq.solve(problem, output="result.h5")
    for proof in (result.certificate, eq.load("result.h5").certificate):
        assert [proof[k] for k in ("kind", "needed", "allowed")] == ["shortage", 9, 5]
    assert "must receive 9" in repr(result) and "objective" not in repr(result)


def test_numbered_sellers_and_buyers_are_not_said_to_re_export() -> None:
    # Seller 1 gets 7 more than buyer 1 pays, but the two are no one place.
    problem = eq.Markets([15, 5], [10, 10], costs=[[9, 1], [1, np.inf]])
    with warnings.catch_warnings(action="error"):
        assert eq.solve(problem, tol=1e-9).objective == approx(5 * 9 + 10 + 5)


def test_counts_are_integers() -> None:
    base, other = (eq.solve(eq.Linear([[1]], [c])) for c in (-1, -3))
    study = eq.load_study(DATA.parent / "tests/version-1/study.h5")
    numbers = [base.table("values").number, eq.compare(base, other).variables.number]
    assert all(it.dtype == int for it in [*numbers, study.threads, study.iterations])


def test_no_rows_are_no_constraint() -> None:
    problem = eq.Linear([[1]], [-2], A=np.zeros((0, 1)), row_upper=[])
    assert eq.solve(problem, time_limit=np.timedelta64(1, "h")).x == approx([2], 1e-5)


def test_the_messages_of_general_results_speak_of_python() -> None:
    problem = eq.General(lambda x: x * np.nan, 1, eq.sets.Free())
    with pytest.warns(eq.EquilibraWarning, match="with start=$"):
        result = eq.solve(problem)
    with pytest.raises(eq.InputError, match="^base is a general result"):
        eq.compare(result, result)
    with pytest.raises(eq.InputError, match="^a general result has x"):
        result.table("values")


def test_all_that_is_public_has_a_docstring() -> None:
    for module in (eq, eq.sets):
        for name in module.__all__:
            item = getattr(module, name)
            members = vars(item).items() if inspect.isclass(item) else []
            public = [v for k, v in members if k[0] != "_" and inspect.isfunction(v)]
            assert all(it.__doc__ for it in [item, *public]), name
