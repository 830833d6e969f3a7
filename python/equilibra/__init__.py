"""Large sparse monotone variational inequalities: traffic, markets and your own.

`solve` takes whatever the command `equilibra solve` takes, or a problem in memory:
`Traffic`, `Markets`, `Linear` or `General`. A `Solver` keeps a problem, to change it and
solve again. Both give a `Result`, and `compare` says what changes between two.

    >>> import equilibra
    >>> result = equilibra.solve("city:links=1k,limits=on", tol=1e-8)
    >>> result.status
    'solved'
"""

from _equilibra import _native
from _equilibra._native import InputError

from . import sets
from ._compare import Comparison, compare
from ._general import Block, General
from ._markets import Markets
from ._messages import EquilibraWarning
from ._problems import Linear, Traffic
from ._result import Incidence, Result, Verification, load
from ._solver import Progress, Solver, solve
from ._study import load_study

__version__: str = _native.VERSION

__all__ = [
    "Block",
    "Comparison",
    "EquilibraWarning",
    "General",
    "Incidence",
    "InputError",
    "Linear",
    "Markets",
    "Progress",
    "Result",
    "Solver",
    "Traffic",
    "Verification",
    "compare",
    "load",
    "load_study",
    "sets",
    "solve",
]
