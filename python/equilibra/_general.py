"""Problems whose operator is a Python function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from _equilibra import _native

from . import _arrays as arrays
from ._arrays import Array, Rows, numbers
from ._flags import Order
from ._messages import count_of, require, wrong_type
from .sets import Function, Set, checked, shape_of

Point = tuple[Array | None, Array | None]


@dataclass(frozen=True)
class Block:
    """Some variables, with an operator and a set that see only them.

    Args:
        operator: Takes a vector of `size` values, and returns as many.
        size: The number of variables.
        set: One of `equilibra.sets`, or a function that projects on a convex set.
    """

    operator: Function
    size: int
    set: Set | Function

    def __post_init__(self) -> None:
        if not callable(self.operator):
            raise wrong_type("operator", "a function", self.operator)
        object.__setattr__(self, "size", count_of("size", self.size, 1))
        shape_of(self.set, self.size)


class General:
    """Find x in a convex set such that `F(x) @ (z - x) >= 0` for all z in the set.

    F must be monotone and continuous, and only its values are used. It is called on the
    thread that solves, and whatever it raises comes back from the solve as itself.

    Args:
        operator: F, with `size` and `set` as for a `Block`. Or a list of blocks, which
            interact through the rows.
        A: The matrix of the rows `row_lower <= A @ x <= row_upper`, over all blocks.
        start: A point to start from.
        multiplier: The multipliers of the rows to start from.
    """

    def __init__(
        self,
        operator: Function | Sequence[Block],
        size: int | None = None,
        set: Set | Function | None = None,
        *,
        A: Any = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
        multiplier: ArrayLike | None = None,
    ) -> None:
        if isinstance(operator, Sequence):
            require(
                operator and all(isinstance(block, Block) for block in operator),
                "operator must be a function, or a list of one or more Block",
            )
            require(size is None and set is None, "blocks have their own size and set")
            self._blocks = list(operator)
        elif size is None or set is None:
            raise _native.InputError("an operator needs a size and a set")
        else:
            self._blocks = [Block(operator, size, set)]
        self._size = sum(block.size for block in self._blocks)
        self._rows = Rows.of(A, row_lower, row_upper, self._size)
        rows = len(self._rows.lower) if self._rows else 0
        self._start: Point = (
            None if start is None else arrays.vector("start", start, self._size),
            None
            if multiplier is None
            else arrays.vector("multiplier", multiplier, rows),
        )

    def _solve(
        self, order: Order, start: Point, callback: Callable[..., bool] | None
    ) -> _native.Answer:
        blocks = [
            (b.size, checked("operator", b.operator, b.size), shape_of(b.set, b.size))
            for b in self._blocks
        ]
        x, multiplier = (
            None if values is None else numbers(values) for values in start
        )
        return _native.solve_general(
            order.arguments("<function>"),
            blocks,
            self._rows.native() if self._rows else None,
            (x, multiplier),
            order.max_evaluations,
            callback,
        )

    def _residuals(self, x: Array, y: Array) -> dict[str, float]:
        """The largest natural residual of the variables, and that of the rows."""
        rows, start, residuals = self._rows, 0, []
        pull = rows.matrix.T @ y if rows else np.zeros(self._size)
        for block in self._blocks:
            own = slice(start, start := start + block.size)
            force = checked("operator", block.operator, block.size)(
                bytearray(x[own].data)
            )
            step = numbers(x[own] - force + pull[own])
            nearest = _native.project(shape_of(block.set, block.size), step)
            residual = x[own] - np.frombuffer(nearest)
            residuals.append(np.where(np.isfinite(force), residual, np.nan))
        parts = {"variables": np.concatenate(residuals)}
        if rows:
            activity = rows.matrix @ x
            parts["rows"] = np.clip(y, activity - rows.upper, activity - rows.lower)
        return {
            name: float(np.abs(part).max(initial=0)) for name, part in parts.items()
        }

    def __repr__(self) -> str:
        return f"<General with blocks of {[block.size for block in self._blocks]}>"
