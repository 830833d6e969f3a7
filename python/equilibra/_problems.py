"""Problems in memory that the library can hold: traffic and linear ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from _equilibra._native import Session

from . import _arrays as arrays
from ._arrays import Array, Rows, numbers
from ._flags import Order
from ._messages import require
from ._tables import Table, TableLike, Tables, is_table, reading, texts


class Source:
    """Whatever the library can load. This class itself is a file, a folder or a SPEC."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._tables: Tables = {}

    def _add(self, file: str, table: Table) -> None:
        path = f"{self._name}/{file}.csv"
        other = self._tables.setdefault(path, table)
        require(other is table, f"{other.name} and {table.name} are the same table")

    def _add_all(self, tables: Mapping[str, object]) -> None:
        for name, value in tables.items():
            if value is not None:
                self._add(name, Table(name, value))

    def _open(self, order: Order) -> Session:
        tables = self._tables | order.tables
        with reading(tables) as warnings:
            return Session.load(order.arguments(self._name), warnings, texts(tables))

    def _relevant(self, warnings: list[str]) -> list[str]:
        """Those of the library's warnings that apply to the problem as it was given."""
        return warnings

    def __repr__(self) -> str:
        rows = (f"{t.name}: {len(t.index)} rows" for t in self._tables.values())
        return f"<{type(self).__name__} with {', '.join(rows)}>"


class Traffic(Source):
    """A road network and its demand, as tables with the columns of the CSV files.

    A table is a DataFrame, a dict of columns or a structured array. It is copied now, and
    checked when it is solved. NaN is an empty field, and a named index is a column.

    Args:
        links: As `link.csv`: `from_node_id`, `to_node_id`, `free_flow_time`, `capacity`,
            and optionally `link_id`, `limit` and more. Without ids, links count from 1.
        demand: A table of `origin`, `destination` and `volume`, or a matrix with a row for
            each origin: a DataFrame with zones on both edges, or a square array.
        nodes: As `node.csv`. Without it, zones are nodes.
        classes: As `class.csv`.
        zones: The zones of an array of demand. By default they count from 0.
        tables: Any other table of a folder by its name, such as `limits` or `turns`.
    """

    def __init__(
        self,
        links: TableLike,
        demand: TableLike | ArrayLike,
        nodes: TableLike | None = None,
        *,
        classes: TableLike | None = None,
        zones: Sequence[Any] | Array | None = None,
        **tables: TableLike | None,
    ) -> None:
        super().__init__("<tables>")
        self._add("link", Table("links", links, "link_id"))
        if is_table(demand) or isinstance(demand, pd.Series):
            require(zones is None, "zones go with an array of demand, not with a table")
        else:
            demand = trip_matrix(demand, zones)
        self._add("demand", Table("demand", demand))
        if nodes is not None:
            self._add("node", Table("nodes", nodes, "node_id"))
        if classes is not None:
            self._add("class", Table("classes", classes, "class"))
        self._add_all(tables)


def trip_matrix(demand: Any, zones: Sequence[Any] | Array | None) -> pd.DataFrame:
    """An array of trips as a table of the pairs that have any."""
    trips = arrays.matrix("demand", demand)
    count = trips.shape[0]
    require(trips.shape == (count, count), f"demand must be square, not {trips.shape}")
    ids = np.arange(count) if zones is None else np.asarray(zones)
    require(
        ids.shape == (count,), f"zones must have {count} values, as demand has rows"
    )
    require(pd.Index(ids).is_unique, "zones must differ from each other")
    if isinstance(trips, np.ndarray):
        origins, destinations = np.nonzero(trips)
        volumes = trips[origins, destinations]
    else:
        trips = trips.tocsr().tocoo()
        origins, destinations, volumes = trips.row, trips.col, trips.data
    columns = {
        "origin": ids[origins],
        "destination": ids[destinations],
        "volume": volumes,
    }
    return pd.DataFrame(columns, index=origins)


class Linear(Source):
    """The variational inequality of `F(x) = H @ x + c` on bounds and rows.

    That covers linear complementarity, linear and convex quadratic programmes, and saddle
    problems. A matrix is scipy's or dense. A bound is a vector, one number, or None.

    Args:
        H: Positive semidefinite, and not necessarily symmetric. None is 0.
        c: A value for each variable.
        lower: Bounds on x, which is not negative unless this says otherwise.
        upper: Bounds on x.
        A: The matrix of the rows `row_lower <= A @ x <= row_upper`.
        start: A point to start from.
    """

    def __init__(
        self,
        H: Any,
        c: ArrayLike,
        *,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        A: Any = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> None:
        from scipy import sparse

        super().__init__("<matrices>")
        self._c = arrays.vector("c", c, None)
        size = len(self._c)
        require(size, "c must have a value for each variable, but is empty")
        self._h = arrays.matrix("H", sparse.coo_array((size, size)) if H is None else H)
        require(
            self._h.shape == (size, size),
            f"H must have the shape {size, size}, as c has {size} values, not {self._h.shape}",
        )
        self._bounds = arrays.bounds("", lower, upper, size)
        self._rows = Rows.of(A, row_lower, row_upper, size)
        self._start = None if start is None else arrays.vector("start", start, size)

    def _open(self, order: Order) -> Session:
        with reading({}) as warnings:
            return Session.linear(
                order.arguments(self._name),
                warnings,
                arrays.entries(self._h),
                (numbers(self._c), numbers(self._bounds[0]), numbers(self._bounds[1])),
                self._rows.native() if self._rows else None,
                None if self._start is None else numbers(self._start),
            )

    def __repr__(self) -> str:
        rows = len(self._rows.lower) if self._rows else 0
        return f"<Linear with {len(self._c)} variables and {rows} rows>"
