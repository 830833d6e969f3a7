"""Linear problems, and those of Python's functions."""

from typing import Any

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog
from support import command

import equilibra as eq
from equilibra import sets


def near(expected: object) -> Any:
    return approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_programme_agrees_with_highs(seed: int) -> None:
    random = np.random.default_rng(seed)
    a, c = random.normal(size=(6, 9)), random.normal(size=9)
    peer = linprog(c, A_ub=a, b_ub=np.ones(6), bounds=(-1, 2))
    rows = sparse.csr_array(a) if seed % 2 else np.asfortranarray(a)
    result = eq.solve(
        eq.Linear(None, c, lower=-1, upper=2, A=rows, row_upper=1), tol=1e-9
    )
    assert result.x == near(peer.x)
    assert result.multiplier == near(peer.ineqlin.marginals)
    assert result.verify()


def test_a_linear_solver_takes_new_vectors() -> None:
    solver = eq.Solver(eq.Linear([[2, 1], [-1, 2]], [-4, -3]), tol=1e-9)
    assert solver.solve().x == near([1, 2])
    solver.set_vectors(c=[-4, 5])
    assert solver.solve().x == near([2, 0])
    solver.set_vectors(upper=1)
    assert solver.solve().x == near([1, 0])
    with pytest.raises(eq.InputError, match="c must have 2 values, not 3"):
        solver.set_vectors(c=[1, 2, 3])


@pytest.mark.parametrize(
    ("set", "nearest"),
    [
        (sets.Free(), [3, -4]),
        (sets.Orthant(), [3, 0]),
        (sets.Bounds(-1, [2, np.inf]), [2, -1]),
        (sets.Ball(1), [0.6, -0.8]),
        (sets.NonNegativeBall(2), [2, 0]),
        (sets.Simplex(9), [8, 1]),
        (sets.Product((1, sets.Ball(1)), (1, lambda x: np.maximum(x, -2))), [1, -2]),
        (lambda x: np.full(2, x.mean()), [-0.5, -0.5]),
    ],
)
def test_each_set(set: Any, nearest: list[float]) -> None:
    """With F(x) = x - p, the solution is the point of the set that is nearest to p."""
    result = eq.solve(eq.General(lambda x: x - [3, -4], 2, set), tol=1e-8)
    assert result.x == near(nearest)
    assert result.verify().error == approx(result.error, abs=1e-14)


@pytest.mark.parametrize("method", ["auto", "ipsalm", "apbpcm"])
def test_blocks_share_a_row(method: str) -> None:
    """x^3 - 9 = y - 3 = multiplier, and x + y = 4."""
    blocks = [
        eq.Block(lambda x: x**3 - 9, 1, sets.Orthant()),
        eq.Block(lambda y: float(y[0] - 3), 1, sets.Orthant()),
    ]
    result = eq.solve(
        eq.General(blocks, A=[[1, 1]], row_upper=4), method=method, tol=1e-8
    )
    assert (result.x, result.multiplier) == (near([2, 2]), near([-1]))
    assert result.verify() and result.kind == "general"


def test_a_solver_goes_on_and_verify_asks_the_operator() -> None:
    target = np.array([1.0, 2.0])
    solver = eq.Solver(eq.General(lambda x: x + x**3 - target, 2, sets.Free()))
    first = solver.solve(output="general.h5")
    assert solver.solve().evaluations < first.evaluations
    target[:] = [2, 10]
    assert first.verify().error == near(8) and not first.verify()
    assert solver.solve().x == near([1, 2])
    loaded = eq.load("general.h5")
    assert loaded.x.tolist() == first.x.tolist() and "olved" in loaded.report()
    with pytest.raises(eq.InputError, match="given as code"):
        loaded.verify()
    assert command("show", "general.h5").returncode == 0
    for words in [("export", "-o", "-"), ("compare", "general.h5"), ("solve",)]:
        assert "given as code" in command(words[0], "general.h5", *words[1:]).stderr


def test_an_operator_may_keep_and_change_its_argument() -> None:
    seen = []

    def operator(x: Any) -> Any:
        seen.append(x)
        x -= 1
        return x[::-1][::-1].astype(np.longdouble)

    assert eq.solve(eq.General(operator, 3, sets.Free(), start=[5, 5, 5])).x == near(
        [1] * 3
    )
    assert seen[0].tolist() == [4, 4, 4]


@pytest.mark.parametrize("order", ["<", ">"])
def test_arrays_may_state_their_byte_order(order: Any) -> None:
    """Those of h5py do."""
    dtype = np.dtype(float).newbyteorder(order)
    h = np.array([[2, 1], [1, 2]], dtype)
    assert eq.solve(eq.Linear(h, [-4, -5])).x == near([1, 2])
    assert eq.solve(eq.Markets([1, 1], [1, 1], costs=h)).objective == near(2)
    problem = eq.General(lambda x: np.array(x - 3, dtype), 1, sets.Free())
    assert eq.solve(problem).x == near([3])


def test_an_operator_of_nan_is_not_solved() -> None:
    with pytest.warns(eq.EquilibraWarning, match="diverged"):
        result = eq.solve(eq.General(lambda x: x * np.nan, 2, sets.Orthant()))
    assert not result.verify()
