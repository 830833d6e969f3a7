"""Python gives the command's bits, messages and files."""

import datetime
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io as market
from scipy import sparse
from support import CITY, DATA, assert_same_bits, command

import equilibra as eq


@pytest.mark.parametrize(
    ("problem", "flags", "words"),
    [
        (CITY, {}, ""),
        (
            CITY,
            {"method": "ipsalm", "tol": 1e-3, "threads": 3},
            "--method ipsalm --tol 1e-3",
        ),
        (CITY, {"method": "apbpcm", "tol": 1e-3}, "--method apbpcm --tol 1e-3"),
        (
            CITY,
            {"param": {"k-first": 5, "sweeps": 4}},
            "--param k-first=5 --param sweeps=4",
        ),
        (CITY, {"system_optimum": True, "no_paths": False}, "--system-optimum"),
        (CITY + ",classes=2", {"demand_scale": np.float32(0.5)}, "--demand-scale 0.5"),
        (DATA / "nz74", {"time_limit": datetime.timedelta(hours=1)}, ""),
        (DATA / "grain", {"time_limit": "10m", "max_iterations": 1e6}, ""),
        ("spatial:supply=80,demand=70", {"method": "ipsalm"}, "--method ipsalm"),
        ("spatial:supply=80,demand=70,slope=0", {"tol": None}, ""),
        ("ncp:n=30", {}, ""),
        ("steiner:points=10", {}, ""),
    ],
)
def test_any_problem(problem: str | Path, flags: dict[str, Any], words: str) -> None:
    result = eq.solve(problem, **flags, output="python.h5")
    assert_same_bits(result, problem, *words.split())
    assert_same_bits(eq.Solver(problem, **flags).solve(), problem, *words.split())
    assert command("verify", "python.h5").returncode == 0
    assert result.verify().error == eq.load("command.h5").verify().error


def read(path: Path) -> pd.DataFrame:
    """Some versions of pandas lose the last bit of a number as they read it."""
    table, texts = pd.read_csv(path), pd.read_csv(path, dtype=object)
    floats = texts[table.select_dtypes(float).columns].astype(float)
    return table.assign(**floats)


@pytest.mark.parametrize("seed", range(4))
def test_tables_of_a_city(seed: int) -> None:
    spec = f"{CITY},classes={1 + seed % 2},elasticity={seed // 2 * 0.3},seed={seed}"
    assert command("generate", spec, "--format", "csv", "-o", "town").returncode == 0
    tables = {path.stem: read(path) for path in Path("town").glob("*.csv")}
    links, demand, nodes = (tables.pop(name) for name in ("link", "demand", "node"))
    problem = eq.Traffic(links.set_index("link_id"), demand, nodes, **tables)
    assert_same_bits(eq.solve(problem), "town")
    assert eq.solve(Path("town").rename("city")).facts["links"] == len(links)


@pytest.mark.filterwarnings("ignore::equilibra.EquilibraWarning")
@pytest.mark.parametrize("name", ["grain", "sugar"])
@pytest.mark.parametrize("words", [[], ["--transship"]])
def test_tables_of_markets(name: str, words: list[str]) -> None:
    tables = {path.stem: read(path) for path in (DATA / name).glob("*.csv")}
    result = eq.solve(eq.Markets(**tables), transship=bool(words))
    assert_same_bits(result, DATA / name, *words)


@pytest.mark.parametrize(("order", "dtype"), [("C", "f8"), ("F", "f4"), ("C", ">i4")])
def test_dense_markets(order: Any, dtype: str) -> None:
    random, rows = np.random.default_rng(1), 1500 if dtype == "f8" else 375
    costs = random.uniform(1, 100, (rows, 1500)).astype(dtype, order=order)
    arrays = {"supply": np.full(rows, 1.0), "demand": np.full(1500, rows / 1500)}
    with h5py.File("markets.h5", "w") as file:
        file.attrs.update(format_version=1, kind="spatial")
        whole = {"cost": costs.astype(float), "slope": np.full(costs.shape, 0.005)}
        for name, values in (arrays | whole).items():
            file[f"problem/{name}"] = values
    problem = eq.Markets(arrays["supply"], arrays["demand"], costs=costs, slopes=0.005)
    assert_same_bits(eq.solve(problem), "markets.h5")


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.csc_matrix, sparse.lil_array]
)
def test_sparse_matrices(form: Any) -> None:
    random = np.random.default_rng(2)
    b, a = (
        random.normal(size=s) * (random.random(s) < 0.2) for s in [(30, 30), (8, 30)]
    )
    h, c, upper = b @ b.T + b - b.T + np.eye(30), random.normal(size=30), np.ones(8)
    Path("linear").mkdir()
    files = {"H": sparse.coo_array(h), "A": sparse.coo_array(a), "c": c[:, None]}
    files |= {"row_upper": upper[:, None], "row_lower": -1e20 * upper[:, None]}
    for name, values in files.items():
        market.mmwrite(f"linear/{name}.mtx", values, precision=17)
    result = eq.solve(eq.Linear(form(h), c, A=form(a), row_upper=1))
    assert_same_bits(result, "linear")


@pytest.mark.parametrize(
    ("problem", "name", "words"),
    [
        (CITY, "links", ""),
        (CITY, "od", "--table od"),
        (CITY, "paths", "--table paths"),
        (CITY, "skims", "--table skims"),
        (CITY, "select-link", "--select-link 7"),
        (DATA / "grain", "routes", ""),
        (DATA / "grain", "markets", "--markets"),
        ("steiner:points=10", "values", ""),
    ],
)
def test_tables_are_the_exports(problem: str, name: str, words: str) -> None:
    result = eq.solve(problem, output="result.h5")
    command("export", "result.h5", *words.split(), "-o", "export.csv")
    export = read(Path("export.csv"))
    assert len(export) > 0
    for it in (result, eq.load("result.h5")):
        table = it.table(name, 7 if name == "select-link" else ())
        pd.testing.assert_frame_equal(
            table, export, check_dtype=False, check_exact=True
        )


@pytest.mark.parametrize(
    ("problem", "flags"),
    [
        ("nowhere", {}),
        ("city:lnks=1k", {}),
        (CITY, {"method": "nwton"}),
        (CITY, {"tol": -1}),
        (CITY, {"threads": 0}),
        (CITY, {"demand_scale": "much"}),
        (CITY, {"limits": "nothing.csv"}),
        (CITY, {"output": "no/folder.h5"}),
        (DATA / "grain", {"demand_scale": 2}),
    ],
)
def test_errors_are_the_commands(problem: str, flags: dict[str, Any]) -> None:
    with pytest.raises(eq.InputError) as raised:
        eq.solve(problem, **flags)
    words = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
    assert command("solve", problem, *words).stderr.startswith(
        f"error: {raised.value}\n"
    )


def test_the_command_resumes_a_checkpoint() -> None:
    with pytest.warns(eq.EquilibraWarning, match="iteration_limit"):
        eq.solve(CITY, max_iterations=3, checkpoint="state.h5")
    outcome = command("resume", "state.h5", "--max-iterations", 10**6, "--json")
    assert json.loads(outcome.stdout)["objective"] == eq.solve(CITY).objective


def test_the_script_runs_a_study_that_loads_as_a_table() -> None:
    """A study starts the program again, which is here a script and not Python itself."""
    script = Path("script").resolve()
    script.write_text(
        f"#!{sys.executable}\nimport sys, _equilibra\n"
        "assert 'numpy' not in sys.modules\nsys.exit(_equilibra.main())\n"
    )
    script.chmod(0o755)
    assert subprocess.run([script, "solve", "nowhere"], check=False).returncode == 2
    Path("s.toml").write_text('problems = ["ncp:n=20"]\nmethods = ["auto", "ipsalm"]\n')
    subprocess.run([script, "study", "run", "s.toml"], check=True, timeout=120)
    runs = eq.load_study("s-results")
    assert list(runs.columns) == list(pd.read_csv("s-results/study.csv").columns)
    assert runs.method.tolist() == ["auto", "ipsalm"]
    assert runs.error[1] == eq.solve("ncp:n=20", method="ipsalm").error
    rounds = eq.load_study("s-results/study.h5", history=True)
    assert rounds.groupby("run").error.last().tolist() == runs.error.tolist()
