"""Arrays and matrices: their checks, and their way to the library and back."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from _equilibra._native import InputError

from ._messages import require

if TYPE_CHECKING:
    from _equilibra._native import _Entries, _Numbers, _Rows

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]

# The values that are converted at a time.
BLOCK = 1 << 18
# The library takes a bound of this size for none, whatever its sign.
NO_BOUND = 1e20


def real(name: str, value: object) -> Array:
    """`value` as an array of real numbers, without a copy if it is one."""
    require(
        not (isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value)),
        f"{name} has masked values: fill them in",
    )
    try:
        if isinstance(value, pd.Series | pd.DataFrame):
            types = value.dtypes if value.ndim == 2 else [value.dtype]
            if all(dtype.kind in "iuf" for dtype in types):
                # Nullable columns would give objects.
                value = value.astype(float)
        array = np.asarray(value)
    except (TypeError, ValueError) as why:
        raise InputError(f"{name} is no array of numbers: {why}") from None
    require(
        array.dtype.kind in "iuf",
        f"{name} must hold real numbers, not values of dtype {array.dtype}",
    )
    return array


def given(name: str, value: object, *dimensions: int) -> Array:
    """An array that states a part of a problem."""
    array = real(name, value)
    require(
        array.ndim in dimensions,
        f"{name} must be {dimensions[0]}-dimensional, but its shape is {array.shape}",
    )
    require(
        not isinstance(value, np.ndarray) or array.flags.forc,
        f"{name} is not contiguous in memory: give numpy.ascontiguousarray({name})",
    )
    return array


def require_all(name: str, array: Array, are_sound: Array, wanted: str) -> None:
    """Name the first value that is not sound."""
    if not are_sound.all():
        place = np.unravel_index(np.argmin(are_sound), array.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise InputError(f"{name}{index} is {array[place]}, but must be {wanted}")


def vector(
    name: str, value: object, size: int | None, *, is_bound: bool = False
) -> Array:
    """A copy of a vector of `size` values. A bound may be infinite, and one for all."""
    array = given(name, value, *((1, 0) if is_bound else (1,))).astype(float)
    if is_bound:
        require_all(name, array, ~np.isnan(array), "a number or infinite")
        if name.endswith("lower"):
            require_all(name, array, array < NO_BOUND, "below 1e20, or -inf for none")
        if name.endswith("upper"):
            require_all(name, array, array > -NO_BOUND, "above -1e20, or inf for none")
    else:
        require_all(name, array, np.isfinite(array), "finite")
    if array.ndim == 0:
        return np.full(1 if size is None else size, array)
    require(
        size in (None, len(array)), f"{name} must have {size} values, not {len(array)}"
    )
    return array


def bounds(prefix: str, lower: object, upper: object, size: int) -> tuple[Array, Array]:
    """The vectors `lower` and `upper`, where None is no bound."""
    low, high = (
        vector(prefix + name, none if value is None else value, size, is_bound=True)
        for name, value, none in [("lower", lower, -np.inf), ("upper", upper, np.inf)]
    )
    require_all(f"{prefix}lower", low, low <= high, f"at most {prefix}upper")
    return low, high


def matrix(name: str, value: Any) -> Any:
    """A dense array, or a sparse one in coordinates, with finite entries."""
    from scipy import sparse

    if not sparse.issparse(value):
        array = given(name, value, 2)
        require_all(name, array, np.isfinite(array), "finite")
        return array
    require(
        value.ndim == 2, f"{name} must be 2-dimensional, but its shape is {value.shape}"
    )
    entries = value.tocoo()
    for k in np.flatnonzero(~np.isfinite(real(name, entries.data)))[:1]:
        place = f"{name}[{entries.row[k]}, {entries.col[k]}]"
        raise InputError(f"{place} is {entries.data[k]}, but must be finite")
    return entries


def plain(array: Array) -> Floats:
    """Contiguous float64. The view drops a stated byte order, which PyO3 would refuse."""
    return np.require(array, np.float64, ["C", "A"]).view(np.float64)


def numbers(array: Array) -> _Numbers:
    """The values row after row, so that no whole copy is made on the way."""

    def blocks() -> Iterator[Floats]:
        rows = max(1, BLOCK * len(array) // max(1, array.size))
        for start in range(0, len(array), rows):
            block = array[start : start + rows]
            yield plain(block).reshape(-1)

    return array.size, blocks()


def bulk(array: Array) -> _Numbers | memoryview:
    """The array itself if the library can copy it as it is."""
    is_plain = array.dtype == float and array.flags.c_contiguous and array.flags.aligned
    return plain(array).data if is_plain else numbers(array)


def entries(matrix: Any) -> _Entries:
    if isinstance(matrix, np.ndarray):
        return (matrix.shape[0], matrix.shape[1]), numbers(matrix), None
    return (
        matrix.shape,
        numbers(matrix.data),
        (numbers(matrix.row), numbers(matrix.col)),
    )


class Rows:
    """The constraints `row_lower <= A @ x <= row_upper`."""

    def __init__(self, a: object, lower: object, upper: object, variables: int) -> None:
        self.matrix = matrix("A", a)
        count, columns = self.matrix.shape
        require(
            columns == variables,
            f"A must have a column for each of {variables} variables, not {columns}",
        )
        self.lower, self.upper = bounds("row_", lower, upper, count)

    @staticmethod
    def of(
        a: object, lower: ArrayLike | None, upper: ArrayLike | None, variables: int
    ) -> Rows | None:
        is_bounded = lower is not None or upper is not None
        require(a is None or is_bounded, "A needs row_lower, row_upper or both")
        require(a is not None or not is_bounded, "row_lower and row_upper need A")
        return Rows(a, lower, upper, variables) if is_bounded else None

    def native(self) -> _Rows:
        return entries(self.matrix), numbers(self.lower), numbers(self.upper)


def unpack(contents: dict[str, Any]) -> dict[str, Any]:
    """The library's values, with its arrays as numpy's. These are read-only."""
    return {
        name: np.frombuffer(item[0], item[1]).reshape(item[2])
        if isinstance(item, tuple)
        else item
        for name, item in contents.items()
    }
