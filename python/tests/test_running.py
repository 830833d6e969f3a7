"""Threads, signals, callbacks and exceptions."""

import multiprocessing
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from support import CITY, links, roads, trips

import equilibra as eq
from equilibra import sets

# This would take hours.
ENDLESS: dict[str, Any] = {"method": "extragradient", "tol": 1e-13, "time_limit": 100}
HARD = "spatial:supply=1500,demand=1500,costs=geographic,slope=0"


def test_a_callback_sees_each_round_on_the_callers_thread() -> None:
    seen: list[tuple[eq.Progress, int]] = []
    result = eq.solve(CITY, callback=lambda p: seen.append((p, threading.get_ident())))
    assert [progress.error for progress, _ in seen] == result.history.error.tolist()
    assert {thread for _, thread in seen} == {threading.get_ident()}
    assert result.error == eq.solve(CITY, callback=lambda _: True).error


def test_a_callback_stops_a_solve_that_can_go_on() -> None:
    def stop(progress: eq.Progress) -> None:
        if progress.iterations > 0:
            raise StopIteration

    solver = eq.Solver(CITY)
    result = solver.solve(callback=stop)
    assert result.status == "interrupted" and not result.verify()
    assert solver.solve().verify()


def test_other_threads_run_and_ctrl_c_stops_a_solve() -> None:
    """No Python runs in this solve, so the other thread's turn shows that the GIL is free."""
    solver = eq.Solver(HARD, **ENDLESS)

    def interrupt() -> None:
        try:
            solver.set_supply("nowhere", quantity=1)
        except eq.InputError as error:
            if "middle of a solve" not in str(error):
                threading.Timer(0.01, interrupt).start()
            else:
                signal.raise_signal(signal.SIGINT)

    threading.Timer(0.2, interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(output="never.h5")
    assert not Path("never.h5").exists()
    with pytest.warns(eq.EquilibraWarning, match="iteration_limit"):
        solver.solve(max_iterations=1)


class Trouble(Exception):
    pass


@pytest.mark.parametrize("error", [Trouble(1), KeyboardInterrupt(), SystemExit(3)])
@pytest.mark.parametrize("place", ["operator", "projection", "callback"])
@pytest.mark.parametrize("method", ["auto", "ipsalm"])
def test_an_exception_comes_back_as_itself(
    error: BaseException, place: str, method: str
) -> None:
    calls: list[str] = []

    def function(name: str) -> Any:
        def call(x: Any) -> Any:
            calls.append(name)
            if name == place and calls.count(name) == 2:
                raise error
            return np.exp(x) - 5 if name == "operator" else x

        return call

    block = eq.Block(function("operator"), 2, function("projection"))
    problem = eq.General([block, block], A=[[1, 1, 1, 1]], row_upper=1)
    with pytest.raises(type(error)) as raised:
        eq.solve(problem, method=method, callback=function("callback"))
    assert raised.value is error
    assert calls[-1] == place and calls.count(place) == 2
    assert any(entry.name == "call" for entry in raised.traceback)


def test_an_operator_may_solve_too() -> None:
    """The demand that gives a cost of 6 on the two roads is 7."""
    inner = eq.Solver(roads(), tol=1e-12)

    def excess(x: Any) -> Any:
        inner.set_trips(10, 20, x[0])
        return inner.solve().pair_cost - 6

    result = eq.solve(eq.General(excess, 1, sets.Bounds(4, 20)))
    assert result.x == pytest.approx([7], abs=1e-4)


def test_a_callback_cannot_use_its_own_solver() -> None:
    solver = eq.Solver(roads())
    with pytest.raises(eq.InputError, match="middle of a solve"):
        solver.solve(callback=lambda _: solver.scale_demand(2))


def scenario(volume: float) -> eq.Result:
    return eq.solve(eq.Traffic(links(), trips(volume=[volume])), output=f"{volume}.h5")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_sweeps_in_threads_and_in_forks() -> None:
    volumes = range(5, 13)
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(scenario, volumes))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results += pool.map_async(scenario, volumes).get(100)
    expected = [(volume + 3) / 2 for volume in volumes] * 2
    assert [it.links.flow[0] for it in results] == pytest.approx(expected)


def test_a_limit_before_any_point_is_a_status() -> None:
    with pytest.warns(eq.EquilibraWarning, match="time_limit"):
        result = eq.solve("city:links=2m", time_limit=0)
    assert (result.status, result.error, result.objective) == (
        "time_limit",
        np.inf,
        None,
    )
    with pytest.raises(eq.InputError, match="no point"):
        pickle.loads(pickle.dumps(result)).save("nothing.h5")
