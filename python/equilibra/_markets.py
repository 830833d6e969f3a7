"""Spatial price problems in memory."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from _equilibra._native import InputError, Session

from . import _arrays as arrays
from ._arrays import Array, bulk
from ._flags import Order
from ._messages import require
from ._problems import Source
from ._tables import Table, TableLike, frame_of, is_table, reading, texts


class Markets(Source):
    """A spatial price problem: markets that sell, markets that buy, and routes.

    Args:
        supply: A table as `supply.csv`, or fixed quantities: a Series with the markets as
            its index, or an array, whose markets count from 0.
        demand: Likewise.
        routes: A table as `routes.csv`: `from`, `to`, `cost` and more.
        costs: In place of `routes`, a matrix with a row for each supply market and a column
            for each demand market. An array goes by position, and a DataFrame by its
            labels. `inf` is no route. It is read when the problem is solved.
        slopes: A matrix like `costs`, or one number for all routes.
        others: Likewise `tariffs`, `ad_valorem`, `losses`, `powers` and `capacities`. And
            any other table of a folder by its name, such as `effects` or `shared_quotas`.
    """

    def __init__(
        self,
        supply: TableLike | ArrayLike,
        demand: TableLike | ArrayLike,
        routes: TableLike | None = None,
        *,
        costs: pd.DataFrame | ArrayLike | None = None,
        slopes: pd.DataFrame | ArrayLike | None = None,
        **others: TableLike | ArrayLike | None,
    ) -> None:
        super().__init__("<tables>")
        given: dict[str, Any] = {"costs": costs, "slopes": slopes}
        given |= {name: others.pop(name) for name in RULES if name in others}
        given = {name: value for name, value in given.items() if value is not None}
        require(
            "costs" in given if routes is None else not given,
            "give either routes as a table, or costs as a matrix with any other matrices",
        )
        require(
            routes is None or is_table(routes),
            "routes must be a table; give a matrix as costs=",
        )
        edges = costs.axes if isinstance(costs, pd.DataFrame) else [None, None]
        sides = [
            markets("supply", supply, edges[0]),
            markets("demand", demand, edges[1]),
        ]
        for name, side in zip(["supply", "demand"], sides, strict=True):
            self._add(name, Table(name, side, "market"))
        self._add_all({"routes": routes} | others)
        named = pd.Series | pd.DataFrame | Mapping
        self._is_numbered = not any(
            isinstance(it, named) for it in (supply, demand, costs)
        )
        self._places = [places(side) for side in sides]
        self._matrices = {
            name: self._matrix(name, value) for name, value in given.items()
        }
        # Only then can the matrices go to the solver as they are.
        self._is_plain = (
            given.keys() <= {"costs", "slopes"}
            and len(self._tables) == 2
            and [*map(len, sides)] == [*map(len, self._places)]
            and not any("commodity" in side for side in sides)
        )

    def _matrix(self, name: str, value: Any) -> Array | pd.DataFrame:
        """An array in the order of the markets, or a DataFrame with other labels."""
        shape = tuple(map(len, self._places))
        if isinstance(value, pd.DataFrame):
            edges = zip(value.axes, self._places, strict=True)
            if not all(edge.equals(places) for edge, places in edges):
                return value
        array = arrays.given(name, value, *((2,) if name == "costs" else (2, 0)))
        require(
            array.shape in (shape, ()),
            f"{name} must have the shape {shape}, with a row for each supply market and a "
            f"column for each demand market, not {array.shape}",
        )
        return np.broadcast_to(array, shape)

    def _open(self, order: Order) -> Session:
        matrices = self._matrices
        are_arrays = all(isinstance(matrix, np.ndarray) for matrix in matrices.values())
        if matrices and are_arrays and self._is_plain and not order.has_input():
            try:
                with reading(self._tables) as warnings:
                    return Session.dense(
                        order.arguments(self._name),
                        warnings,
                        texts(self._tables),
                        bulk(matrices["costs"]),
                        bulk(matrices["slopes"]) if "slopes" in matrices else None,
                    )
            except InputError:
                # Only now are the values worth a second pass.
                self._check_values()
                if np.isfinite(matrices["costs"]).all():
                    raise
        self._check_values()
        tables = self._tables | order.tables
        for name, matrix in matrices.items():
            if isinstance(matrix, np.ndarray):
                matrix = pd.DataFrame(matrix, *self._places)
            labelled = matrix.rename_axis(index="market", columns="to")
            tables[f"{self._name}/{name}.csv"] = Table(name, labelled)
        with reading(tables) as warnings:
            session = Session.load(order.arguments(self._name), warnings, texts(tables))
            warnings[:] = self._relevant(warnings)
            return session

    def _relevant(self, warnings: list[str]) -> list[str]:
        # Seller 0 and buyer 0 are no one place.
        return [it for it in warnings if not (self._is_numbered and PLACES.search(it))]

    def _check_values(self) -> None:
        for name, matrix in self._matrices.items():
            array = arrays.real(name, matrix)
            are_sound, wanted = RULES[name]
            arrays.require_all(name, array, are_sound(array), wanted)


# The matrices, and what their values must be.
RULES: dict[str, tuple[Any, str]] = {
    "costs": (lambda a: a > -np.inf, "finite, or inf for no route"),
    "slopes": (lambda a: (a >= 0) & (a < np.inf), "finite and not negative"),
    "tariffs": (np.isfinite, "finite"),
    "ad_valorem": (lambda a: (a > -1) & (a < np.inf), "finite and above -1"),
    "losses": (lambda a: (a >= 0) & (a < 1), "at least 0 and below 1"),
    "powers": (lambda a: (a > 0) & (a < np.inf), "finite and above 0"),
    "capacities": (lambda a: a >= 0, "0 or more, or inf for no limit"),
}

# The warnings of places that both sell and buy.
PLACES = re.compile("on both sides|pass through places|invite re-export")
MARKET_COLUMNS = ("market", "name", "region")


def markets(name: str, value: Any, edge: pd.Index | None) -> pd.DataFrame:
    """One side as a table with a column of names. An array may take them from an `edge`."""
    if not is_table(value):
        quantities = arrays.vector(name, value, None if edge is None else len(edge))
        index = value.index if isinstance(value, pd.Series) else edge
        value = pd.DataFrame({"quantity": quantities}, index=index)
        if value.index.nlevels == 1:
            value = value.rename_axis("market")
    table = frame_of(name, value)
    if name_column(table) is not None:
        return table
    if table.index.nlevels == 1 and table.index.name is None:
        table = table.rename_axis("market")
    levels = table.index.to_frame().items()
    return table.assign(**{str(label): level.array for label, level in levels})


def name_column(table: pd.DataFrame) -> int | None:
    names = [str(column).strip().lower() for column in table.columns]
    return next((k for k, name in enumerate(names) if name in MARKET_COLUMNS), None)


def places(table: pd.DataFrame) -> pd.Index:
    """The names of one side, in order. The library refuses a table that has none."""
    column = name_column(table)
    return pd.Index(table.index if column is None else table.iloc[:, column]).unique()
