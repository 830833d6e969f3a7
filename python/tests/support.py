"""Small problems with answers by hand, and the command to compare with."""

import subprocess
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

import equilibra as eq

DATA = Path(__file__).resolve().parents[2] / "data"
CITY = "city:links=600,zones=20,pairs=200,limits=on"


def command(*arguments: object) -> subprocess.CompletedProcess[str]:
    words = ["equilibra", *map(str, arguments)]
    return subprocess.run(
        words, capture_output=True, text=True, timeout=120, check=False
    )


def assert_same_bits(result: eq.Result, *arguments: object) -> None:
    """Check every array and figure of the solution that the command finds."""
    outcome = command("solve", *arguments, "-o", "command.h5")
    assert outcome.returncode == 0, outcome.stderr
    with h5py.File("command.h5") as file:
        solution = file["solution"]
        arrays = {k: v[()] for k, v in solution.items() if isinstance(v, h5py.Dataset)}
        assert arrays
        for name, values in (arrays | dict(solution.attrs)).items():
            np.testing.assert_array_equal(getattr(result, name), values, name)
        assert result.error == file["summary"].attrs["error"]
        assert result.objective == file["summary"].attrs.get("objective")


def links(**changes: Any) -> pd.DataFrame:
    """Two roads of times 1 + v and 4 + v. Six trips split 4.5 to 1.5."""
    columns = {
        "link_id": ["short", "long"],
        "from_node_id": [10, 10],
        "to_node_id": [20, 20],
        "free_flow_time": [1.0, 4.0],
        "capacity": [1.0, 4.0],
        "vdf_alpha": 1.0,
        "vdf_beta": 1.0,
    }
    return pd.DataFrame(columns | changes)


def trips(**changes: Any) -> pd.DataFrame:
    return pd.DataFrame(
        {"origin": [10], "destination": [20], "volume": [6.0]} | changes
    )


def roads(**changes: Any) -> eq.Traffic:
    return eq.Traffic(links(**changes), trips())


def trade(**changes: Any) -> eq.Markets:
    """Prices of 10 + q and 40 - 2 q, and a route that costs 3. Nine units are traded."""
    return eq.Markets(
        {"market": ["farm"], "intercept": [10], "slope": [1]},
        {"market": ["town"], "intercept": [40], "slope": [2]},
        {"from": ["farm"], "to": ["town"], "cost": [3]} | changes,
    )
