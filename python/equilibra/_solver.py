"""Solving a problem once, or again and again."""

import os
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from _equilibra import _native
from _equilibra._native import InputError

from ._arrays import given, numbers, vector
from ._flags import FLAGS, Order
from ._general import General
from ._messages import FilePath, count_of, path_of, require, warn, wrong_type
from ._problems import Source
from ._result import Result, id_text
from ._tables import numeric_ids


class Progress(NamedTuple):
    """What a callback is told each time the true error is measured."""

    iterations: int
    evaluations: int
    seconds: float
    error: float
    objective: float | None
    columns: int


Problem: TypeAlias = FilePath | Source | General
Callback: TypeAlias = Callable[[Progress], object]


def solve(
    problem: Problem, *, callback: Callback | None = None, **flags: Any
) -> Result:
    """Solve a problem as `equilibra solve` does, with the same bits.

    Other threads run meanwhile, and Ctrl-C stops it. Bad input raises `InputError`. How the
    solve ended is the result's `status`, with a warning unless that is `solved`.

    Args:
        problem: A file, a folder or a SPEC; or a `Traffic`, `Markets`, `Linear` or `General`.
        callback: Is told the `Progress` of each round. It may raise `StopIteration` to end
            the solve with the best point so far.
        flags: Those of the command, with `_` for `-`: `tol=1e-8`, `method="ipsalm"`,
            `time_limit="10m"`, `system_optimum=True`, `param={"gamma": 1.5}`. A flag that
            names a CSV file also takes a table, and `warm_start` a `Result`.
            `max_evaluations` limits the calls of an operator.
    """
    solver = Solver.__new__(Solver)
    try:
        solver._load(problem, flags, is_only=True)
    except _native.Stopped as stop:
        return announced(Result(str(stop), []), is_wanted=False)
    return solver.solve(callback=callback)


class Solver:
    """A problem that is loaded once, and changed between solves.

    Each solve starts from the last, so its answer is within the tolerance either way, but its
    bits depend on the solves before. Earlier results keep their own problems. A change that
    fails changes nothing.

    Args:
        problem: As for `solve`.
        flags: As for `solve`. They hold for every solve.
    """

    def __init__(self, problem: Problem, **flags: Any) -> None:
        self._load(problem, flags, is_only=False)

    def _load(self, problem: object, flags: dict[str, Any], *, is_only: bool) -> None:
        if isinstance(problem, str | os.PathLike):
            name = path_of("problem", problem)
            # `city` alone is a SPEC, but `Path("city")` is not.
            is_bare = isinstance(problem, os.PathLike) and name.isalpha()
            problem = Source(os.path.join(".", name) if is_bare else name)
        if not isinstance(problem, Source | General):
            wanted = "a path, a SPEC, or a Traffic, Markets, Linear or General"
            raise wrong_type("problem", wanted, problem)
        self._problem, self._is_only = problem, is_only
        with ExitStack() as stack:
            if isinstance(start := flags.get("warm_start"), Result):
                require(
                    flags.get("checkpoint") is None,
                    "with a checkpoint, warm_start must be a file that `resume` can read",
                )
                folder = stack.enter_context(tempfile.TemporaryDirectory())
                flags = flags | {"warm_start": os.path.join(folder, "start.h5")}
                start.save(flags["warm_start"])
            order = Order(flags)
            # The tables have been read by then, and are known by their names.
            names = {table.name: path for path, table in order.tables.items()}
            self._flags = order.flags | names
            if isinstance(problem, General):
                self._start, self._ids = problem._start, numeric_ids()
                return
            self._ids = numeric_ids(problem._tables.values())
            # Only a single solve counts the loading against its time.
            loading = order if is_only else order.without("time_limit")
            self._native = problem._open(loading)

    def solve(self, *, callback: Callback | None = None, **flags: Any) -> Result:
        """Solve the problem as it stands. The `flags` hold for this solve alone."""
        for name in flags:
            require(
                name not in FLAGS or not FLAGS[name].is_input,
                f"{name} says how the problem is read: give it to Solver(), not to solve()",
            )
        order, watch = Order(self._flags | flags), Watch(callback)
        observer = None if callback is None else watch
        problem = self._problem
        try:
            if isinstance(problem, General):
                answer = problem._solve(order, self._start, observer)
                result = Result(answer, self._ids, problem)
                if self._start is not problem._start:
                    # It started from the last solution, where small values are no surprise.
                    found = result._warnings
                    result._warnings = [w for w in found if "near a solution" not in w]
                is_astray = result.status in ("infeasible", "diverged", "stalled")
                self._start = (
                    problem._start if is_astray else (result.x, result.multiplier)
                )
            else:
                arguments, most = order.arguments(problem._name), order.max_evaluations
                answer = self._native.solve(arguments, self._is_only, most, observer)
                result = Result(answer, self._ids)
                result._warnings = problem._relevant(result._warnings)
        except _native.Stopped as stop:
            return announced(Result(str(stop), []), watch.has_stopped)
        if "output" in order.flags:
            result.save(order.flags["output"])
        return announced(result, watch.has_stopped)

    @property
    def _session(self) -> _native.Session:
        if isinstance(self._problem, General):
            raise InputError("a General problem is its functions: change what they use")
        return self._native

    def save(self, path: FilePath) -> None:
        """Write the problem as it stands to an HDF5 file, which the command can solve."""
        self._session.save(path_of("path", path))

    def scale_demand(self, factor: float) -> None:
        """Traffic: multiply all demand."""
        self._session.scale_demand(number("factor", factor))

    def set_trips(
        self,
        origin: object,
        destination: object,
        volume: float,
        user_class: object = None,
    ) -> None:
        """Traffic: set the demand between two zones, which need not have had any."""
        zones = id_text(origin), id_text(destination)
        self._session.set_trips(*zones, optional(user_class), number("volume", volume))

    def set_link(self, link_id: object, **values: float) -> None:
        """Traffic: change a link's `limit`, `toll`, `capacity`, `free_flow_time`, `preload`
        or `closed`. A limit of `inf` is none, and the capacity is that of all lanes.
        """
        self._session.set_link(id_text(link_id), named(values))

    def set_turn(self, from_link: object, to_link: object, penalty: float) -> None:
        """Traffic: set the penalty of a turn, in units of link time. `inf` bans it."""
        links = id_text(from_link), id_text(to_link)
        self._session.set_turn(*links, number("penalty", penalty))

    def set_supply(
        self, market: object, commodity: object = None, **values: float
    ) -> None:
        """Markets: change a supply market, by the columns of `supply.csv`."""
        self._session.set_market(
            True, id_text(market), optional(commodity), named(values)
        )

    def set_demand(
        self, market: object, commodity: object = None, **values: float
    ) -> None:
        """Markets: change a demand market, by the columns of `demand.csv`."""
        self._session.set_market(
            False, id_text(market), optional(commodity), named(values)
        )

    def set_route(
        self,
        supply: object,
        demand: object,
        commodity: object = None,
        *,
        tier: int | None = None,
        **values: float,
    ) -> None:
        """Markets: change a route by the columns of `routes.csv`, or open one with a `cost`.

        Where several routes join two markets, `tier` says which, from 0.
        """
        self._session.set_route(
            id_text(supply),
            id_text(demand),
            optional(commodity),
            None if tier is None else count_of("tier", tier, 0),
            named(values),
        )

    def set_quota(self, name: object, capacity: float) -> None:
        """Markets: change the capacity of a shared quota."""
        self._session.set_quota(id_text(name), number("capacity", capacity))

    def set_vectors(self, **vectors: ArrayLike) -> None:
        """Linear: replace any of `c`, `lower`, `upper`, `row_lower` and `row_upper`."""
        self._session.set_vectors(
            [
                (name, numbers(vector(name, values, None, is_bound=name != "c")))
                for name, values in vectors.items()
            ]
        )


class Watch:
    """A callback as the library calls it: it returns whether to stop."""

    def __init__(self, callback: Callback | None) -> None:
        if callback is not None and not callable(callback):
            raise wrong_type("callback", "a function", callback)
        self.callback, self.has_stopped = callback, False

    def __call__(self, *fields: Any) -> bool:
        try:
            if self.callback and not self.has_stopped:
                self.callback(Progress(*fields))
        except StopIteration:
            self.has_stopped = True
        return self.has_stopped


def announced(result: Result, is_wanted: bool) -> Result:
    """Warn of what the solve found, and of its end unless that `is_wanted`."""
    warn(result._warnings)
    if not result.solved and not is_wanted:
        why = result.cause or f"the error is {result.error:.1e}"
        warn([f"the problem is not solved: its status is {result.status}, and {why}"])
    return result


def number(name: str, value: Any) -> float:
    is_switch = name == "closed" and getattr(value, "ndim", 0) == 0 and value in (0, 1)
    require(is_switch or name != "closed", "closed must be True or False")
    figure = float(value if is_switch else given(name, value, 0))
    return float(vector(name, figure, 1, is_bound=True)[0])


def named(values: dict[str, float]) -> list[tuple[str, float]]:
    require(values, "name a figure to change, such as capacity=100")
    return [(name, number(name, value)) for name, value in values.items()]


def optional(name: object) -> str | None:
    return None if name is None else id_text(name)
