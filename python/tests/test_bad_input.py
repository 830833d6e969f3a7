"""Bad input is an exception that names the argument."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import CITY, links, roads, trade, trips

import equilibra as eq
from equilibra import sets

ONES, SQUARE = np.ones(2), np.ones((2, 2))


def markets(**changes: Any) -> eq.Markets:
    return eq.Markets(**{"supply": ONES, "demand": ONES, "costs": SQUARE} | changes)


def linear(**changes: Any) -> eq.Linear:
    rows: dict[str, Any] = {"A": SQUARE, "row_upper": 5}
    return eq.Linear(**{"H": np.eye(2), "c": ONES} | rows | changes)


def general(**changes: Any) -> eq.General:
    block: dict[str, Any] = {"operator": lambda x: x - 3, "size": 2, "set": sets.Free()}
    block |= {"A": SQUARE, "row_upper": ONES}
    return eq.General(**block | changes)


def traffic(**changes: Any) -> eq.Traffic:
    return eq.Traffic(**{"links": links(), "demand": trips(), "zones": None} | changes)


def faults(sound: Any) -> list[Any]:
    """An array, spoilt in each way."""
    holed = sound.copy()
    holed.flat[-1] = np.nan
    return [
        holed,
        sound[:1] if sound.ndim == 1 else sound[:, :1].copy(),
        sound[None, None],
        sound[:0, :0] if sound.ndim == 2 else sound[:0],
        np.repeat(sound, 2, -1)[..., ::2],
        np.ma.masked_invalid(holed),
        *(sound.astype(dtype) for dtype in (complex, str, object, bool, "M8[s]")),
        [[1, 2], [3]],
        "text",
        object(),
    ]


@pytest.mark.parametrize(
    ("build", "name", "sound"),
    [
        *((markets, name, ONES) for name in ("supply", "demand")),
        *(
            (markets, name, SQUARE)
            for name in (
                "costs",
                "slopes",
                "tariffs",
                "capacities",
                "ad_valorem",
                "powers",
            )
        ),
        *((linear, name, SQUARE) for name in ("H", "A")),
        *(
            (linear, name, ONES)
            for name in ("c", "lower", "upper", "row_upper", "start")
        ),
        *((general, name, ONES) for name in ("start", "multiplier", "row_lower")),
        (general, "A", SQUARE),
    ],
)
def test_each_array(build: Callable[..., Any], name: str, sound: Any) -> None:
    assert eq.solve(build(**{name: sound})).solved
    for fault in faults(sound):
        with pytest.raises(eq.InputError, match=rf"\b{name}\b"):
            eq.solve(build(**{name: fault}))


def test_an_array_of_demand() -> None:
    for fault in faults(np.triu(SQUARE)):
        with pytest.raises(eq.InputError, match=r"\bdemand\b"):
            eq.solve(traffic(demand=fault, zones=[10, 20]))


@pytest.mark.parametrize(
    ("build", "changes", "message"),
    [
        (traffic, {"links": links().drop(columns="to_node_id")}, "links, header: the column to_node_id is missing"),
        (traffic, {"links": links(capacity=[1, -4]).set_axis([5, 8])}, "links, row 8, column capacity: `-4`"),
        (traffic, {"links": links(link_id=["a\nb", "c"], capacity=[1, "x"])}, "links, row 1, column capacity: `x`"),
        (traffic, {"links": links(from_node_id=[10, np.nan])}, "links, row 1, column from_node_id"),
        (traffic, {"links": links(capacity=[1, np.nan])}, "links, row 1"),
        (traffic, {"links": links(free_flow_time=[1j, 2])}, "links, row 0, column free_flow_time"),
        (traffic, {"links": links()[:0]}, "links"),
        (traffic, {"links": pd.DataFrame()}, "links"),
        (traffic, {"links": SQUARE}, "links must be a DataFrame"),
        (traffic, {"links": {"a": [1], "b": [1, 2]}}, "links is no table"),
        (traffic, {"demand": trips(volume=[np.nan])}, "demand, row 0, column volume"),
        (traffic, {"demand": trips(origin=[11])}, "demand, row 0, column origin: `11`"),
        (traffic, {"demand": trips().drop(columns="volume")}, "demand, header: the column volume"),
        (traffic, {"demand": SQUARE, "zones": [10, 10]}, "zones must differ"),
        (traffic, {"nodes": {"x_coord": [1]}}, "nodes, header: the column node_id"),
        (traffic, {"tol": 1e-6}, "tol must be a DataFrame"),
        (trade, {"to": ["twon"]}, "routes, row 0, column to: `twon`"),
        (markets, {"slopes": -SQUARE}, "slopes[0, 0] is -1.0"),
        (markets, {"costs": -np.inf * SQUARE}, "costs[0, 0] is -inf"),
        (markets, {"costs": pd.DataFrame([[1, np.nan]] * 2, [1, 0])}, "costs[0, 1] is nan"),
        (markets, {"supply": [1, -1]}, "supply, row 1, column quantity"),
        (markets, {"supply": [1, 5]}, "do not balance"),
        (markets, {"costs": None}, "give either routes"),
        (linear, {"H": sparse.csr_array([[1, 0], [0, np.nan]])}, "H[1, 1] is nan"),
        (linear, {"A": sparse.csr_array(SQUARE * 1j)}, "A must hold real numbers"),
        (linear, {"lower": 2, "upper": 1}, "lower[0] is 2.0, but must be at most upper"),
        (linear, {"lower": [0, np.inf]}, "lower[1] is inf, but must be below 1e20"),
        (linear, {"row_upper": -np.inf}, "row_upper is -inf, but must be above -1e20"),
        (linear, {"A": None}, "need A"),
        (general, {"operator": 3}, "operator must be a function"),
        (general, {"operator": lambda x: x[:1]}, "operator must return 2 values"),
        (general, {"operator": lambda x: None}, "what the operator returned must hold"),
        (general, {"size": -1}, "size must be from 1"),
        (general, {"size": 10**14, "A": None, "row_upper": None}, "variables"),
        (general, {"set": sets.Orthant}, "set must be a set such as"),
        (general, {"set": sets.Ball(np.nan)}, "radius"),
        (general, {"set": sets.Bounds([1, 2, 3])}, "lower must have 2 values"),
        (general, {"set": lambda x: SQUARE}, "projection must return 2 values"),
    ],
)  # fmt: skip
def test_a_problem(
    build: Callable[..., Any], changes: dict[str, Any], message: str
) -> None:
    with pytest.raises(eq.InputError, match=re.escape(message)):
        eq.solve(build(**changes))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"tolerance": 1}, "tolerance is no flag of solve: did you mean tol?"),
        ({"tol": [1]}, "tol must be text, a number or a path"),
        ({"tol": np.nan}, "tolerance"),
        ({"system_optimum": "no"}, "system_optimum must be True or False"),
        ({"callback": 3}, "callback must be a function"),
        ({"limits": {"link": [99], "limit": [1]}}, "limits, row 0, column link"),
        ({"checkpoint": "state.h5"}, "save the problem"),
    ],
)
def test_a_flag(flags: dict[str, Any], message: str) -> None:
    with pytest.raises(eq.InputError, match=re.escape(message)):
        eq.solve(roads(), **flags)


def test_what_a_result_does_not_have() -> None:
    result = eq.solve(CITY)
    for name, selected, message in [
        ("routes", (), "`routes` is no table of traffic results"),
        ("select-link", (), "select_link"),
        ("od", 1, "select_link"),
        ("links", "ferry", "`ferry` is not a link"),
    ]:
        with pytest.raises(eq.InputError, match=message):
            result.table(name, selected)
    assert not hasattr(result, "markets")
    with pytest.raises(eq.InputError, match="nothing.h5"):
        eq.load("nothing.h5")


def test_warnings_name_the_argument_and_the_callers_line() -> None:
    with pytest.warns(eq.EquilibraWarning, match="^links.*`limt`") as caught:
        eq.solve(roads(limt=[4, 9]))
    assert caught[0].filename == __file__
    with pytest.warns(eq.EquilibraWarning, match="^limit is not read"):
        eq.solve(traffic(limit={"link": ["short"], "limit": [4]}))
