"""The tables of studies and scaling runs."""

import os

import numpy as np
import pandas as pd

from _equilibra import _native

from ._arrays import unpack
from ._messages import FilePath, path_of, require
from ._tables import frame

COUNTS = ("threads", "ranks", "repeat", "iterations", "evaluations", "rounds")


def load_study(path: FilePath, *, history: bool = False) -> pd.DataFrame:
    """Read the table of `equilibra study` or `equilibra scale`, with a row for each run.

    Args:
        path: Its HDF5 file, or the folder of a study's results.
        history: Give a row for each round of each run instead. The column `run` is then
            the run's row in the other table.
    """
    file = path_of("path", path)
    if os.path.isdir(file):
        file = os.path.join(file, "study.h5")
    runs, contents = _native.read_runs(file)
    if not history:
        table = frame(runs)
        # The file has floats, since a run that failed has no counts.
        whole = [name for name in COUNTS if name in table and table[name].notna().all()]
        return table.astype(dict.fromkeys(whole, int))
    rounds = unpack(contents)
    require("history/start" in rounds, f"{file} is a scaling run, which has no history")
    lengths = np.diff(rounds["history/start"])
    columns = {
        name: rounds[f"history/{name}"] for name in ("iterations", "seconds", "error")
    }
    return pd.DataFrame({"run": np.repeat(np.arange(len(lengths)), lengths)} | columns)
