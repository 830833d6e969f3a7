"""What changes between two scenarios."""

from typing import Any

import pandas as pd

from _equilibra import _native

from ._messages import FilePath, framed, path_of, require, warn
from ._result import Result, load
from ._tables import frame


class Comparison:
    """What changes from a base to another scenario. It prints as the command's summary.

    Each of its `tables` is an attribute too. Their rows go from the largest change. After the
    ids comes `status`, which is `new`, `removed`, `closed`, `opened` or empty, and then
    `X_base`, `X_other` and `X_change` for each figure `X`.
    """

    kind: str
    """`traffic`, `spatial` or `linear`."""
    differences: list[str]
    """What differs in the inputs. The table `inputs` has the details."""
    within_tolerance: bool
    """Whether the tolerances of the solves could explain all that changes."""
    warnings: list[str]
    """The reasons not to take the changes at their word."""
    totals: pd.DataFrame
    """`base`, `other`, `change`, `margin` and `unit` for each total, such as `total_cost`.
    The margin is the change that the tolerances alone could make."""
    tables: dict[str, pd.DataFrame]
    """`links` and `od`, or `routes`, `markets` and any `quotas`, or `variables` and `rows`;
    and `inputs`."""

    def __init__(self, found: _native.Comparison, ids: list[str]) -> None:
        """`compare` makes comparisons."""
        self._found = found
        summary = found.summary()
        (
            self.kind,
            self.differences,
            self.within_tolerance,
            self.warnings,
            self._text,
        ) = summary
        columns = ["total", "base", "other", "change", "margin", "unit"]
        self.totals = pd.DataFrame(found.figures(), columns=columns).set_index("total")
        self.tables = {name: frame(table) for name, table in found.tables(ids).items()}
        vars(self).update(self.tables)

    def __getattr__(self, name: str) -> Any:
        tables = ", ".join(vars(self).get("tables", []))
        raise AttributeError(f"this comparison has no {name}; its tables are {tables}")

    def report(self, path: FilePath | None = None) -> str:
        """A page with a map of the changes, which is also written to `path` if given."""
        return self._found.report(None if path is None else path_of("path", path))

    def _repr_html_(self) -> str:
        return framed(self.report())

    def __repr__(self) -> str:
        return self._text


def compare(base: Result | FilePath, other: Result | FilePath) -> Comparison:
    """Say what changes from `base` to `other`, as `equilibra compare` does.

    Each is a result or its file. Results of different kinds, of unrelated problems or of an
    infeasible one raise `InputError`. Changes within the tolerances give a warning.
    """
    first, second = (
        result if isinstance(result, Result) else load(path_of(name, result))
        for name, result in [("base", base), ("other", other)]
    )
    for name, result in [("base", first), ("other", second)]:
        require(
            result.kind != "general",
            f"{name} is a general result, whose operator is code and cannot be compared",
        )
    ids = ["number", *(name for name in first._ids if name in second._ids)]
    comparison = Comparison(first._answer.compare(second._answer), ids)
    warn(comparison.warnings)
    return comparison
