"""What a solve found."""

import difflib
import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from _equilibra import _native

from ._arrays import Array, Floats, given, unpack
from ._general import General
from ._messages import FilePath, framed, path_of, require, warn
from ._tables import frame, numeric_ids


@dataclass(frozen=True)
class Verification:
    """What an independent check found. It is true if there is no fault."""

    error: float
    """The error of the whole, unscaled problem, recomputed."""
    parts: dict[str, float]
    """Its parts by name, such as `gap`."""
    faults: list[str]
    """All the reasons not to trust the result."""

    @property
    def passed(self) -> bool:
        """Whether the point is within the tolerance, or proved not to exist."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.passed


class Incidence(NamedTuple):
    """The used paths, in the order of `Result.paths`. `matrix @ flows` is `link_flow`."""

    matrix: Any
    """A `scipy.sparse.csc_array` of links by paths."""
    flows: Floats
    """The flow of each path, in passenger-car equivalents."""


class Result:
    """A solution with its problem, and the record of its solve.

    Each array and each figure of a result file's `solution`, `summary` and `facts` is an
    attribute. The arrays are read-only, and in the order of the input.
    """

    kind: str
    """`traffic`, `spatial`, `linear` or `general`."""
    status: str
    """`solved`, `infeasible`, `time_limit`, `iteration_limit`, `memory_limit`,
    `interrupted`, `diverged` or `stalled`."""
    error: float
    """The error of the whole, unscaled problem."""
    objective: float | None
    """None if the problem has none."""
    cause: str | None
    """Why it is not solved, where the status does not say."""
    summary: dict[str, Any]
    """How the solve went: its `method`, `iterations`, `solve_seconds` and more."""
    facts: dict[str, Any]
    """The sizes of the problem, and totals such as `total_cost`."""
    settings: dict[str, Any]
    """The `method`, the `tolerance` and the limits that were asked for."""
    certificate: dict[str, Any]
    """The proof that an infeasible problem is so."""

    # Traffic.
    link_flow: Floats
    link_cost: Floats
    link_toll: Floats
    pair_flow: Floats
    pair_cost: Floats
    # Markets.
    supply_price: Floats
    demand_price: Floats
    supply_quantity: Floats
    demand_quantity: Floats
    route_supply: Array
    route_demand: Array
    route_flow: Floats
    # Linear and general problems.
    x: Floats
    multiplier: Floats

    def __init__(
        self,
        answer: _native.Answer | str,
        ids: list[str],
        general: General | None = None,
    ) -> None:
        """`solve`, `Solver.solve` and `load` make results.

        A solve that stopped before it had any point gives only its status.
        """
        self._ids, self._general = ids, general
        self._found = None if isinstance(answer, str) else answer
        self._warnings: list[str] = []
        if self._found:
            self.kind, contents, self._warnings = self._found.contents()
        else:
            self.kind, contents = (
                "unknown",
                {
                    "summary/status": answer,
                    "summary/error": math.inf,
                    "summary/cause": "it was still loading the problem or setting up",
                },
            )
        groups: dict[str, dict[str, Any]] = {}
        for path, value in unpack(contents).items():
            group, _, name = path.rpartition("/")
            groups.setdefault(group, {})[name] = value
        self.summary, self.facts = groups["summary"], groups.get("facts", {})
        self.settings = groups.get("settings", {})
        self.settings.pop("arguments", None)
        self.settings["parameters"] = groups.get("settings/parameters", {})
        self.certificate = groups.get("solution/certificate", {})
        self.certificate |= groups.get("certificate", {})
        self.objective = self.cause = None
        if cause := self.summary.get("cause"):
            self.summary["cause"] = cause.replace("`Options::start`", "start=")
        self._history = groups.get("history", {})
        solution = groups.get("solution", {})
        for name, value in solution.items():
            if name.startswith("certificate_"):
                self.certificate[name.removeprefix("certificate_")] = value
        # The fact `links` is a count, and the attribute is the table.
        figures = self.facts | self.summary | solution
        vars(self).update({k: v for k, v in figures.items() if not hasattr(Result, k)})

    def __getattr__(self, name: str) -> Any:
        own = vars(self)
        near = difflib.get_close_matches(name, [k for k in own if k[0] != "_"], 1)
        hint = f". Did you mean {near[0]}?" if near else ""
        raise AttributeError(
            f"this {own.get('kind')} result, whose status is {own.get('status')}, has no "
            f"{name}{hint}"
        )

    @property
    def _answer(self) -> _native.Answer:
        if self._found is None:
            raise _native.InputError(f"the result holds no point: {self.cause}")
        return self._found

    @property
    def solved(self) -> bool:
        """Whether the error is within the tolerance."""
        return self.status == "solved"

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for each measurement of the true error."""
        order = [
            "iterations",
            "evaluations",
            "seconds",
            "error",
            "objective",
            "columns",
        ]
        return pd.DataFrame(self._history, columns=order)

    def table(self, name: str, select_link: object = ()) -> pd.DataFrame:
        """A table as `equilibra export` writes it, under your own ids.

        Args:
            name: For traffic `links`, `od`, `paths`, `skims`, `turns` or `select-link`. For
                markets `routes`, `markets` or `quotas`. For a linear problem `values`.
            select_link: The id of a link whose users are traced, or several. They go with
                `select-link` and `links`. `"any:7,8"` and `"all:7,8"` select a set of links.
        """
        many = isinstance(select_link, Iterable) and not isinstance(select_link, str)
        links: Any = select_link if many else [select_link]
        name = str(name).replace("_", "-")
        require(self.kind != "general", "a general result has x, but no tables")
        table = frame(self._answer.table(name, [*map(id_text, links)], self._ids))
        return table.astype({"number": int}) if name == "values" else table

    def _table_of(self, kind: str, name: str) -> pd.DataFrame:
        if self.kind != kind:
            raise AttributeError(name)
        return self.table(name)

    @cached_property
    def links(self) -> pd.DataFrame:
        """Traffic: the flow, cost, toll, time and limit of each link."""
        return self._table_of("traffic", "links")

    @cached_property
    def od(self) -> pd.DataFrame:
        """Traffic: the volume and the least cost of each pair that has demand."""
        return self._table_of("traffic", "od")

    @cached_property
    def paths(self) -> pd.DataFrame:
        """Traffic: the used paths, with their proportional volumes."""
        return self._table_of("traffic", "paths")

    @cached_property
    def turns(self) -> pd.DataFrame:
        """Traffic: the flow from each link into each next one."""
        return self._table_of("traffic", "turns")

    @cached_property
    def routes(self) -> pd.DataFrame:
        """Markets: the used routes, with their flows, prices and rents."""
        return self._table_of("spatial", "routes")

    @cached_property
    def markets(self) -> pd.DataFrame:
        """Markets: the quantity, price and surplus of each."""
        return self._table_of("spatial", "markets")

    def incidence(self) -> Incidence:
        """Traffic: the link-path incidence matrix, and the flows of the paths."""
        from scipy import sparse

        found = unpack(self._answer.incidence())
        links, starts, flows = (found[k].copy() for k in ("links", "starts", "flows"))
        shape = (len(self.link_flow), len(flows))
        matrix = sparse.csc_array(((links >= 0) * 1.0, links, starts), shape=shape)
        matrix.sum_duplicates()
        return Incidence(matrix, flows)

    def verify(self, tol: float | None = None) -> Verification:
        """Recompute the error and the figures, with code that the solver does not share.

        `tol` is the bound on the error, by default that of the solve.
        """
        answer = self._answer
        bound = (
            self.settings["tolerance"] if tol is None else float(given("tol", tol, 0))
        )
        require(0 < bound < math.inf, f"tol must be a positive number, not {bound}")
        if self._general:
            parts = self._general._residuals(self.x, self.multiplier)
            error = max(math.inf if math.isnan(e) else e for e in parts.values())
            fault = f"the error {error:.1e} is above the tolerance {bound:g}"
            return Verification(error, parts, [fault] if error > bound else [])
        error, named, faults, warnings = answer.verify(bound)
        warn(warnings)
        return Verification(error, dict(named), faults)

    def save(self, path: FilePath) -> None:
        """Write the HDF5 file that `equilibra solve -o` would."""
        self._answer.save(path_of("path", path))

    def report(self, path: FilePath | None = None) -> str:
        """The page of `equilibra report`, which is also written to `path` if given."""
        return self._answer.report(None if path is None else path_of("path", path))

    def _repr_html_(self) -> str | None:
        return framed(self.report()) if self._found else None

    def __repr__(self) -> str:
        if self.status == "infeasible":
            return f"<Result of {self.kind}: infeasible, since {self.cause}>"
        objective = (
            "" if self.objective is None else f", objective {self.objective:.10g}"
        )
        return (
            f"<Result of {self.kind}: {self.status}, error {self.error:.1e}{objective}>"
        )

    def __reduce__(self) -> tuple[Callable[..., "Result"], tuple[object, ...]]:
        if self._found is None:
            return Result, (self.status, self._ids)
        with tempfile.TemporaryDirectory() as folder:
            self.save(path := Path(folder, "result.h5"))
            return unpickled, (path.read_bytes(), self._ids)


def unpickled(contents: bytes, ids: list[str]) -> Result:
    with tempfile.NamedTemporaryFile(suffix=".h5", delete=False) as file:
        file.write(contents)
    result = Result(_native.Answer.load(file.name), ids)
    weakref.finalize(result, remove, Path(file.name), os.getpid())
    return result


def remove(path: Path, owner: int) -> None:
    """Remove a temporary file, unless this is a fork of the process that made it."""
    if os.getpid() == owner:
        path.unlink(missing_ok=True)


def id_text(value: object) -> str:
    """An id as a file would spell it. A row of a DataFrame may have made it a float."""
    return str(value) if isinstance(value, str) else str(value).removesuffix(".0")


def load(path: FilePath) -> Result:
    """Read a result that `Result.save` or `equilibra solve -o` wrote.

    The file must stay as it is for tables, reports and checks.
    """
    return Result(_native.Answer.load(path_of("path", path)), numeric_ids())
