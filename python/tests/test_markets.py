"""Markets from tables and arrays, and changes to them."""

import math
import subprocess
import sys
from typing import Any

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog
from support import DATA, trade

import equilibra as eq


def test_a_solver_follows_each_change() -> None:
    solver = eq.Solver(trade(), tol=1e-10)

    def outcome() -> Any:
        row = solver.solve().routes.iloc[0]
        assert (row["from"], row["to"]) == ("farm", "town")
        return approx(
            [row.flow, row.supply_price, row.demand_price, row.rent], abs=1e-6
        )

    assert outcome() == [9, 19, 22, 0]
    solver.set_route("farm", "town", tariff=6)
    assert outcome() == [7, 17, 26, 0]
    solver.set_route("farm", "town", capacity=5)
    assert outcome() == [5, 15, 30, 6]
    solver.set_supply("farm", intercept=22)
    assert outcome() == [3, 25, 34, 0]
    solver.set_demand("town", quantity=4)
    assert outcome() == [4, 26, 35, 0]


def test_terms_of_trade() -> None:
    """(10 + q + 2 + q^2 / 4) * 1.5 / 0.75 = 46 - 2 * 0.75 q, so q = 4."""
    terms: Any = {"cost": 2, "slope": 0.25, "power": 2, "ad_valorem": 0.5, "loss": 0.25}
    solver = eq.Solver(trade(), tol=1e-10)
    solver.set_route("farm", "town", tier=0, **terms)
    solver.set_demand("town", intercept=46)
    assert solver.solve().route_flow == approx([4])
    problem = eq.Markets(
        {"intercept": [10], "slope": [1]},
        {"intercept": [46], "slope": [2]},
        costs=[[2]],
        slopes=0.25,
        powers=2,
        ad_valorem=0.5,
        losses=[[0.25]],
    )
    assert eq.solve(problem, tol=1e-10).route_flow == approx([4])


def test_elasticities_and_a_shared_quota() -> None:
    """At a price of 10 + 3 + rent, the town buys 130 / price."""
    problem = eq.Markets(
        {"market": ["farm"], "intercept": [10], "slope": [0]},
        {"market": ["town"], "quantity": [10], "price": [13], "elasticity": [-1]},
        {"from": ["farm"], "to": ["town"], "cost": [3], "shared_quota": ["all"]},
        shared_quotas={"shared_quota": ["all"], "capacity": [5]},
    )
    solver = eq.Solver(problem, tol=1e-10)
    assert solver.solve().table("quotas").rent.tolist() == approx([13])
    solver.set_quota("all", 2)
    assert solver.solve().demand_price == approx([65])
    solver.set_demand("town", quantity=4)
    assert solver.solve().demand_price == approx([26])


def test_goods_pass_through_a_hub() -> None:
    routes = {"from": ["farm", "port"], "to": ["port", "town"], "cost": [1, 2]}
    solver = eq.Solver(trade(**routes), transship=True, tol=1e-10)
    assert solver.solve().route_flow == approx([9, 9])
    solver.set_route("port", "town", cost=8)
    assert solver.solve().routes.flow.tolist() == approx([7, 7])


def test_a_change_never_drops_steps() -> None:
    with pytest.raises(eq.InputError, match="several steps"):
        eq.Solver(DATA / "sugar").set_supply("Union", capacity=1)


def test_a_change_names_its_commodity() -> None:
    solver = eq.Solver(DATA / "grain")
    market = solver.solve().markets.iloc[0]
    with pytest.raises(eq.InputError, match="say which commodity"):
        solver.set_supply(market.market, intercept=1)
    solver.set_supply(market.market, market.commodity, intercept=1)
    assert solver.solve().markets.quantity[0] > market.quantity


@pytest.mark.parametrize("seed", range(6))
def test_the_transportation_problem_agrees_with_highs(seed: int) -> None:
    random = np.random.default_rng(seed)
    m, n = random.integers(3, 12, 2)
    costs, capacities = random.uniform(1, 9, (m, n)), np.full((m, n), np.inf)
    supply, demand = np.full(m, n), np.full(n, m)
    if seed % 2:
        costs[0, 0] = np.inf
    if seed > 3:
        capacities[:] = 2
    rows = np.vstack([np.repeat(np.eye(m), n, 1), np.tile(np.eye(n), m)])
    is_open = np.isfinite(costs).ravel()
    peer = linprog(
        costs.ravel()[is_open],
        A_eq=rows[:, is_open],
        b_eq=np.r_[supply, demand],
        bounds=(0, capacities[0, 0]),
    )
    limits = capacities if seed > 3 else None
    result = eq.solve(
        eq.Markets(supply, demand, costs=costs, capacities=limits), tol=1e-9
    )
    routes = result.routes
    assert routes.flow @ costs[routes["from"], routes["to"]] == approx(peer.fun)
    assert result.verify()


def test_labelled_costs_go_by_their_labels() -> None:
    supply, demand = pd.Series({"a": 1, "b": 2}), pd.Series({"x": 2, "y": 1})
    costs = pd.DataFrame([[5, 1], [1, 5]], supply.index, demand.index)
    for problem in [
        eq.Markets(supply, demand, costs=costs),
        eq.Markets(supply, demand, costs=costs.iloc[::-1]),
        eq.Markets(supply, demand, costs=costs.to_numpy()),
        eq.Markets([1, 2], [2, 1], costs=costs),
        eq.Markets(supply.to_frame("quantity"), demand[::-1], costs=costs),
    ]:
        flows = (
            eq.solve(problem).routes.query("flow > 1e-6").set_index(["from", "to"]).flow
        )
        assert flows.to_dict() == approx({("a", "y"): 1, ("b", "x"): 2})


def test_fixed_quantities_must_balance_when_solved() -> None:
    solver = eq.Solver(eq.Markets([1, 2], [3], costs=[[1], [2]]))
    solver.set_supply(0, quantity=2)
    with pytest.raises(eq.InputError, match="balance"):
        solver.solve()
    solver.set_demand(0, quantity=4)
    assert solver.solve().route_flow == approx([2, 2])
    with pytest.raises(eq.InputError, match="cost is nan"):
        solver.set_route(0, 0, cost=math.nan)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_dense_market_is_copied_once() -> None:
    """Even where its order and its type have to change."""
    script = """
import numpy as np, equilibra as eq
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
costs = np.random.default_rng(1).random((3000, 3000), np.float32).T
eq.solve(eq.Markets([1], [1], costs=[[1]]))
before = peak()
result = eq.solve(eq.Markets(np.ones(3000), np.ones(3000), costs=costs), tol=0.1, threads=2)
result.routes, result.markets
print((peak() - before) / (8 * costs.size))
"""
    assert 0.9 < float(subprocess.check_output([sys.executable, "-c", script])) < 1.4
