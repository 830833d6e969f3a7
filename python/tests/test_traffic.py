"""Networks from tables, and changes to them."""

import math
from typing import Any

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse
from support import CITY, links, roads, trips

import equilibra as eq


def near(expected: object) -> Any:
    return approx(expected, abs=1e-4)


def test_a_limit_takes_a_toll() -> None:
    result = eq.solve(roads(limit=[4, None]), tol=1e-9)
    assert result.solved and result.verify()
    assert result.link_flow == near([4, 2])
    assert result.objective == near(22)
    assert result.links.set_index("link_id").toll.to_dict() == near(
        {"short": 1, "long": 0}
    )
    assert result.od[["o_zone_id", "d_zone_id", "cost"]].values == near(
        np.array([[10, 20, 6]])
    )


MATRIX = np.array([[0, 6], [0, 0]])


@pytest.mark.parametrize(
    ("demand", "zones"),
    [
        (trips().to_dict("list"), None),
        (trips().to_records(index=False), None),
        (trips().convert_dtypes().set_axis([77]), None),
        (trips().set_axis(["commuters"]), None),
        (trips().astype({"origin": "category", "destination": float}), None),
        (trips().groupby(["origin", "destination"]).volume.sum(), None),
        (trips().pivot(index="origin", columns="destination", values="volume"), None),
        (pd.DataFrame(MATRIX, [10, 20], [10, 20]), None),
        (pd.DataFrame(MATRIX, [10, 20], ["10", "20"]), None),
        (MATRIX, [10, 20]),
        (MATRIX.T, np.array([20, 10])),
        (sparse.csr_array(MATRIX), [10, 20]),
    ],
)
def test_demand_in_any_form(demand: Any, zones: Any) -> None:
    result = eq.solve(eq.Traffic(links(), demand, zones=zones))
    assert result.link_flow == near([4.5, 1.5])


@pytest.mark.parametrize(
    "ids",
    [
        [7, -3],
        [2**53 + 1, 2**53],
        ["1", "2"],
        ["007", "7"],
        ["=SUM(A1)", "<script>alert(1)</script>"],
        ['a,"b"', "c;d\re"],
        ["NA", "Zürich 東"],
    ],
)
def test_ids_come_back_as_they_were_given(ids: list[Any]) -> None:
    solver = eq.Solver(roads(link_id=ids))
    solver.set_link(ids[0], limit=4)
    result = solver.solve()
    assert result.links.link_id.tolist() == ids
    assert links(link_id=ids).merge(result.links).flow.tolist() == near([4, 2])
    assert "<script>alert" not in result.report()


def test_flags_take_tables_and_results() -> None:
    limits = pd.DataFrame({"link": ["short"], "limit": [4]})
    first = eq.solve(roads(), limits=limits, trips=trips(volume=[9]))
    assert first.link_toll == approx([4, 0], abs=1e-3)
    assert eq.Solver(roads(), limits=limits).solve().link_flow == near([4, 2])
    city = eq.solve(CITY, tol=1e-9)
    assert eq.solve(CITY, warm_start=city).iterations < eq.solve(CITY).iterations


def test_a_solver_follows_each_change() -> None:
    solver = eq.Solver(roads(), tol=1e-9, toll_factor=0.5)
    first = solver.solve()
    solver.set_link("short", limit=4)
    assert solver.solve().link_toll == near([1, 0])
    solver.scale_demand(1.5)
    assert solver.solve(method="ipsalm").link_toll == near([4, 0])
    solver.set_link("short", limit=math.inf, toll=4)
    assert solver.solve().link_flow == near([5, 4])
    solver.set_trips(10, 20, 3)
    assert solver.solve().link_flow == near([2, 1])
    solver.set_link("short", closed=np.True_)  # type: ignore[arg-type]
    solver.save("closed.h5")
    assert eq.solve("closed.h5").link_flow == near([0, 3])
    assert first.links.flow.tolist() == near([4.5, 1.5]) and first.verify()


def test_a_change_that_fails_changes_nothing() -> None:
    solver = eq.Solver(roads())
    for values, message in [
        ({"limit": 1, "capacity": -1}, "capacity"),
        ({"limit": 1, "lmit": 2}, "`lmit` is not one of limit"),
        ({"limit": math.nan}, "limit is nan"),
        ({"limit": "4"}, "limit must hold real numbers"),
    ]:
        with pytest.raises(eq.InputError, match=message):
            solver.set_link("short", **values)  # type: ignore[arg-type]
    with pytest.raises(eq.InputError, match="`ferry` is not a link"):
        solver.set_link("ferry", limit=1)
    with pytest.raises(eq.InputError, match="for a spatial problem"):
        solver.set_supply("farm", slope=1)
    with pytest.raises(eq.InputError, match=r"give it to Solver\(\)"):
        solver.solve(demand_scale=2)
    assert solver.solve().link_flow == near([4.5, 1.5])


def test_turns() -> None:
    """Both roads end in a ramp. A penalty of 2 on one moves a trip to the other."""
    ramp = links().iloc[:1].assign(link_id="ramp", from_node_id=20, to_node_id=30)
    tables = pd.concat([links(), ramp]), trips(destination=[30])
    turns = {"from_link": ["short"], "to_link": ["ramp"], "penalty": [2]}
    assert eq.solve(eq.Traffic(*tables), turns=turns).link_flow == near([3.5, 2.5, 6])
    solver = eq.Solver(eq.Traffic(*tables, turns=turns))
    result = solver.solve()
    assert result.link_flow == near([3.5, 2.5, 6]) and result.verify()
    assert result.table("turns").flow.to_numpy() == near([3.5, 2.5])
    solver.set_turn("long", "ramp", math.inf)
    assert solver.solve().link_flow == near([6, 0, 6])


def test_the_incidence_matrix_gives_flows_and_costs() -> None:
    result = eq.solve(CITY)
    matrix, flows = result.incidence()
    assert sparse.issparse(matrix)
    assert matrix @ flows == approx(result.link_flow, abs=1e-4)
    costs = matrix.T @ (result.link_cost + result.link_toll)
    assert costs == approx(result.paths.cost.to_numpy())
    with pytest.raises(eq.InputError, match="no paths"):
        eq.solve(roads(), no_paths=True).incidence()


def test_limits_that_cannot_be_kept() -> None:
    with pytest.warns(eq.EquilibraWarning, match="infeasible"):
        result = eq.solve(roads(limit=[2, 3]))
    assert result.status == "infeasible" and result.verify()
    assert result.limit_shortfall == near(1)
    assert result.certificate["weight"] == near([1, 1])
