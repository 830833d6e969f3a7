"""Warnings, pages, and the checks of simple arguments."""

import html
import inspect
import numbers
import os
import warnings
from collections.abc import Iterable
from typing import TypeAlias

from _equilibra._native import InputError

FilePath: TypeAlias = str | os.PathLike[str]

OWN_FRAMES = ("equilibra.", "contextlib")


class EquilibraWarning(UserWarning):
    """Something may be a mistake, or a result is no equilibrium."""


def warn(texts: Iterable[str]) -> None:
    """Raise each warning at the line of the user's code that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith(OWN_FRAMES):
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, EquilibraWarning, stacklevel=level)


def require(holds: object, message: str) -> None:
    if not holds:
        raise InputError(message)


def wrong_type(name: str, wanted: str, value: object) -> InputError:
    return InputError(f"{name} must be {wanted}, not {type(value).__name__}")


def path_of(name: str, value: object) -> str:
    """A path as the library takes it. There is no shell to expand `~`."""
    if not isinstance(value, str | os.PathLike):
        raise wrong_type(name, "a path", value)
    return os.path.expanduser(os.fsdecode(value))


def count_of(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise wrong_type(name, "a whole number", value)
    count = int(value)
    require(
        least <= count < 2**63, f"{name} must be from {least} to 2**63, not {count}"
    )
    return count


def framed(page: str) -> str:
    """A page for a notebook, whose styles and scripts cannot reach the notebook's."""
    return (
        f'<iframe srcdoc="{html.escape(page)}" sandbox="allow-scripts allow-downloads" '
        'style="width: 100%; height: 50em; border: 0"></iframe>'
    )
