"""The convex sets of `General` problems.

Any function that gives the nearest point of a closed convex set may stand for a set too.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays as arrays
from ._arrays import Floats, numbers
from ._messages import count_of, require, wrong_type

if TYPE_CHECKING:
    from _equilibra._native import _Map, _Shape

__all__ = [
    "Ball",
    "Bounds",
    "Free",
    "NonNegativeBall",
    "Orthant",
    "Product",
    "Set",
    "Simplex",
]

Function: TypeAlias = Callable[[Floats], ArrayLike]


class Set:
    """A set that the library projects on by itself."""

    def _shape(self, size: int) -> _Shape:
        figures = [
            numbers(arrays.given(name, value, 0).reshape(1))
            for name, value in vars(self).items()
        ]
        return type(self).__name__, figures, [], None


@dataclass(frozen=True)
class Free(Set):
    """All points. The problem is then `F(x) = 0`."""


@dataclass(frozen=True)
class Orthant(Set):
    """The points with no negative coordinate: a complementarity problem."""


@dataclass(frozen=True)
class Ball(Set):
    """The points no longer than `radius`."""

    radius: float


@dataclass(frozen=True)
class NonNegativeBall(Set):
    """The points no longer than `radius` with no negative coordinate."""

    radius: float


@dataclass(frozen=True)
class Simplex(Set):
    """The points whose coordinates are not negative and sum to `total`."""

    total: float = 1.0


@dataclass(frozen=True, eq=False)
class Bounds(Set):
    """The points between `lower` and `upper`: each a vector, one number, or None."""

    lower: ArrayLike | None = None
    upper: ArrayLike | None = None

    def _shape(self, size: int) -> _Shape:
        both = arrays.bounds("", self.lower, self.upper, size)
        return "Bounds", [*map(numbers, both)], [], None


class Product(Set):
    """Sets for runs of coordinates, each given as `(size, set)`."""

    def __init__(self, *factors: tuple[int, Set | Function]) -> None:
        for factor in factors:
            if not isinstance(factor, tuple | list) or len(factor) != 2:
                raise wrong_type("each factor of a Product", "(size, set)", factor)
        self.factors = [(count_of("a factor's size", n, 1), set) for n, set in factors]

    def _shape(self, size: int) -> _Shape:
        total = sum(length for length, _ in self.factors)
        require(total == size, f"size is {size}, but the set has {total} coordinates")
        return "Product", [], [(n, shape_of(set, n)) for n, set in self.factors], None

    def __repr__(self) -> str:
        return f"Product({', '.join(map(repr, self.factors))})"


def checked(name: str, function: Function, size: int) -> _Map:
    """`function` on the bytes of a vector, with a check of what it returns."""

    def apply(x: Any) -> Floats:
        value = arrays.real(f"what the {name} returned", function(np.frombuffer(x)))
        require(
            np.atleast_1d(value).shape == (size,),
            f"the {name} must return {size} values, not an array of shape {value.shape}",
        )
        return arrays.plain(value.reshape(size))

    return apply


def shape_of(set: object, size: int) -> _Shape:
    if isinstance(set, Set):
        return set._shape(size)
    if isinstance(set, type) or not callable(set):
        raise wrong_type("set", "a set such as sets.Orthant(), or a projection", set)
    return "", [], [], checked("projection", set, size)
