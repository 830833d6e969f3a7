"""Tables on their way in and out.

The library reads a DataFrame as it would the CSV file of it. So the columns, the checks and
the bits are the command's, and only the places in messages have to be renamed.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from _equilibra._native import InputError

from ._arrays import Array, unpack
from ._messages import require, warn, wrong_type

TableLike: TypeAlias = pd.DataFrame | Mapping[str, Any] | Array

# For each kind of id, the columns that hold it in problems and results.
ID_COLUMNS = [
    {"link_id", "from_link", "to_link"},
    {"from_node_id", "to_node_id"},
    {"o_zone_id", "d_zone_id", "origin", "destination"},
    {"market", "region", "from", "to"},
    {"class"},
    {"commodity"},
    {"shared_quota"},
]


def is_table(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    return isinstance(value, pd.DataFrame | Mapping)


def frame_of(name: str, value: object) -> pd.DataFrame:
    if isinstance(value, pd.Series) and value.name is not None:
        return value.to_frame()
    if not is_table(value):
        wanted = "a DataFrame, a dict of columns or a structured array"
        raise wrong_type(name, wanted, value)
    try:
        return pd.DataFrame(value)
    except (TypeError, ValueError) as why:
        raise InputError(f"{name} is no table: {why}") from None


def holds_text(values: Any) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.dtype.categories
    return bool(pd.api.types.infer_dtype(values) == "string")


class Table:
    """An argument as CSV. An index of text and no name is taken for the column `key`."""

    def __init__(self, name: str, value: object, key: str | None = None) -> None:
        frame = frame_of(name, value)
        require(
            frame.columns.nlevels == 1, f"{name} must have one level of column names"
        )
        self.name, self.index = name, frame.index
        index, columns = frame.index, [str(column) for column in frame.columns]
        if key and key not in columns and index.names == [None] and holds_text(index):
            index = index.rename(key)
        names = [level for level in index.names if level is not None]
        # A matrix has its zones or markets on both edges.
        is_matrix = key is None and (
            frame.columns.name is not None
            or any(column.isdigit() for column in columns)
            or (holds_text(index) and not names)
        )
        has_index = is_matrix or any(level not in columns for level in names)
        # With this ending, a field that holds either of its characters is quoted.
        text = frame.set_axis(index).to_csv(index=has_index, lineterminator="\r\n")
        self.text: bytes = text.encode(errors="replace")
        labelled = [*frame.items(), *((n, index.get_level_values(n)) for n in names)]
        self.text_columns = {str(n).lower() for n, v in labelled if holds_text(v)}

    def place(self, line: int) -> str:
        """The row on a line of the text, by its label."""
        records = csv.reader(io.StringIO(self.text.decode(), newline="\n"))
        try:
            row = next(k for k, _ in enumerate(records, -1) if records.line_num >= line)
        except (csv.Error, StopIteration):
            return f"line {line}"
        return "header" if row < 0 else f"row {self.index[row]}"


Tables: TypeAlias = dict[str, Table]


def texts(tables: Tables) -> dict[str, bytes]:
    return {path: table.text for path, table in tables.items()}


def renamed(message: str, tables: Tables) -> str:
    """A message with arguments and rows in the place of files and lines."""

    def rename(line: str) -> str:
        for path, table in tables.items():
            if line.startswith(path):
                parts = re.split(r"\bline (\d+)", line)
                parts[1::2] = [table.place(int(number)) for number in parts[1::2]]
                line = "".join(parts)
            line = line.replace(path, table.name)
        return line

    return "\n".join(map(rename, message.split("\n")))


@contextmanager
def reading(tables: Tables) -> Iterator[list[str]]:
    """Give a list for warnings. Those, and any error, then name the `tables`."""
    warnings: list[str] = []
    try:
        yield warnings
    except InputError as error:
        error.args = (renamed(str(error), tables),)
        for text in warnings:
            error.add_note(f"warning: {renamed(text, tables)}")
        raise
    warn(renamed(text, tables) for text in warnings)


def numeric_ids(tables: Iterable[Table] = ()) -> list[str]:
    """The columns of results that may be integers: all ids but those given as text."""
    text = {column for table in tables for column in table.text_columns}
    return [name for names in ID_COLUMNS if not names & text for name in names]


def frame(columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(unpack(columns))
