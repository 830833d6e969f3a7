"""Keyword arguments as the flags of `equilibra solve`, whose parser then reads them."""

import copy
import datetime
import difflib
import numbers
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from _equilibra import _native

from ._messages import count_of, path_of, require, wrong_type
from ._tables import Table, Tables

# Where the tables that are given to flags seem to be.
FOLDER = "<memory>"


class Flag(NamedTuple):
    is_switch: bool
    may_repeat: bool
    is_input: bool
    takes_table: bool


FLAGS = {name.replace("-", "_"): Flag(*traits) for name, *traits in _native.flags()}


def word(name: str, value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, np.timedelta64):
        return repr(float(value / np.timedelta64(1, "s")))
    if isinstance(value, os.PathLike):
        return path_of(name, value)
    if isinstance(value, str):
        return path_of(name, value) if value.startswith("~/") else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise wrong_type(name, "text, a number or a path", value)
    # 1e4 is then a count too.
    number = int(value) if isinstance(value, numbers.Integral) else float(value)
    return repr(number).removesuffix(".0")


def assignment(name: str, key: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        value = "true" if value else "false"
    return f"{key}={word(f'{name}[{key!r}]', value)}"


class Order:
    """Some flags as words, and the tables that they name."""

    def __init__(self, flags: Mapping[str, Any]) -> None:
        self.flags = {name: value for name, value in flags.items() if value is not None}
        self.words: list[str] = []
        self.tables: Tables = {}
        self.max_evaluations: int | None = None
        for name, value in self.flags.items():
            if name == "max_evaluations":
                self.max_evaluations = count_of(name, value, 0)
            else:
                self.add(name, value)

    def add(self, name: str, value: Any) -> None:
        near = difflib.get_close_matches(name, FLAGS, 1, cutoff=0.7)
        near += [flag for flag in FLAGS if name.startswith(flag)]
        hint = f"did you mean {near[0]}?" if near else f"they are {', '.join(FLAGS)}"
        require(name in FLAGS, f"{name} is no flag of solve: {hint}")
        flag, option = FLAGS[name], "--" + name.replace("_", "-")
        if flag.is_switch:
            if not isinstance(value, bool | np.bool_):
                raise wrong_type(name, "True or False", value)
            self.words += [option] if value else []
            return
        if flag.takes_table and not isinstance(value, str | os.PathLike):
            values = [f"{FOLDER}/{name}.csv"]
            self.tables[values[0]] = Table(name, value)
        elif isinstance(value, Mapping):
            values = [assignment(name, *item) for item in value.items()]
            values = values if flag.may_repeat else [",".join(values)]
        elif flag.may_repeat and isinstance(value, list | tuple):
            values = [word(name, item) for item in value]
        else:
            values = [word(name, value)]
        self.words += [f"{option}={text}" for text in values]

    def without(self, name: str) -> "Order":
        other = copy.copy(self)
        option = f"--{name.replace('_', '-')}="
        other.words = [word for word in self.words if not word.startswith(option)]
        return other

    def has_input(self) -> bool:
        """Whether any flag has a say in how the problem is read."""
        given = (name for name, value in self.flags.items() if value is not False)
        return any(name in FLAGS and FLAGS[name].is_input for name in given)

    def arguments(self, problem: str) -> list[str]:
        return ["solve", *self.words, "--", problem]
