"""Solve one dense spatial price problem with Equilibra, Clarabel, SCS, OSQP and POT.

Times are those of set-up and solve, without reading the file or building the matrices. One formula
gives everyone's objective and worst market imbalance from their flows. POT solves only the
transportation LP, so it runs if all slopes are 0. The peers come from PyPI:

  pip install numpy scipy h5py clarabel scs osqp pot
  python3 benches/spatial_peers.py spatial:supply=1000,demand=1000
  python3 benches/spatial_peers.py spatial:supply=2000,demand=2000,slope=0 --peers POT
"""

import json
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import clarabel
import h5py
import harness
import numpy as np
import osqp
import ot
import scs
from scipy import sparse

# Flows, and the solver's own word for how it ended.
Answer = tuple[Any, str]


@dataclass(frozen=True)
class Programme:
    """Minimise x'Px/2 + q'x, where the first rows of Ax equal b and the rest are -x <= 0."""

    p: Any
    q: Any
    a: Any
    b: Any
    suppliers: int
    markets: int
    tol: float
    seconds: float

    def by_clarabel(self) -> Answer:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, self.seconds
        settings.tol_feas = settings.tol_gap_rel = self.tol
        cones = [
            clarabel.ZeroConeT(self.markets),
            clarabel.NonnegativeConeT(self.q.size),
        ]
        found = clarabel.DefaultSolver(
            self.p, self.q, self.a, self.b, cones, settings
        ).solve()
        return np.array(found.x), str(found.status)

    def by_scs(self) -> Answer:
        data = {"P": self.p, "c": self.q, "A": self.a, "b": self.b}
        cones = {"z": self.markets, "l": self.q.size}
        limits = {
            "eps_abs": self.tol,
            "eps_rel": self.tol,
            "time_limit_secs": self.seconds,
        }
        found = scs.SCS(data, cones, verbose=False, **limits).solve()
        return found["x"], found["info"]["status"]

    def by_osqp(self) -> Answer:
        lower = np.concatenate([self.b[: self.markets], np.full(self.q.size, -np.inf)])
        limits = {"eps_abs": self.tol, "eps_rel": self.tol, "time_limit": self.seconds}
        solver = osqp.OSQP()
        solver.setup(
            self.p,
            self.q,
            self.a,
            lower,
            self.b,
            verbose=False,
            max_iter=10**9,
            **limits,
        )
        found = solver.solve(raise_error=False)
        return found.x, found.info.status

    def by_pot(self) -> Answer:
        supply, demand = np.split(self.b[: self.markets], [self.suppliers])
        cost = self.q.reshape(self.suppliers, -1)
        x, log = ot.emd(supply, demand, cost, numItermax=10**9, log=True)
        return x.ravel(), log["warning"] or "optimal"

    def judge(self, x: Any) -> list[str]:
        """Give the objective, and the worst imbalance or negative flow over the largest quantity."""
        rows = np.abs((self.a @ x - self.b)[: self.markets])
        imbalance = max(rows.max(), -x.min()) / self.b.max()
        return [f"{x @ (self.q + self.p @ x / 2):.10g}", f"{imbalance:.0e}"]


PEERS = {
    "Clarabel": Programme.by_clarabel,
    "SCS": Programme.by_scs,
    "OSQP": Programme.by_osqp,
    "POT": Programme.by_pot,
}


def read(path: Path, tol: float, seconds: float) -> Programme:
    with h5py.File(path) as file:
        names = ["cost", "slope", "supply", "demand"]
        cost, slope, supply, demand = (file["problem"][name][:] for name in names)
    m, n = cost.shape
    rows = [
        sparse.kron(sparse.identity(m), np.ones((1, n))),
        sparse.kron(np.ones((1, m)), sparse.identity(n)),
        -sparse.identity(m * n),
    ]
    p, a = (
        sparse.csc_matrix(sparse.diags(slope.ravel())),
        sparse.csc_matrix(sparse.vstack(rows)),
    )
    b = np.concatenate([supply, demand, np.zeros(m * n)])
    return Programme(p, cost.ravel(), a, b, m, m + n, tol, seconds)


def flows(path: Path) -> Any:
    """Read the flow on every route from a result."""
    with h5py.File(path) as file:
        found, x = file["solution"], np.zeros(file["problem/cost"].shape)
        x[found["route_supply"][:], found["route_demand"][:]] = found["route_flow"][:]
    return x.ravel()


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument(
        "problem",
        nargs="?",
        default="spatial:supply=1000,demand=1000",
        help="a SPEC, or an HDF5 file of cost, slope, supply and demand",
    )
    flags.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    flags.add_argument(
        "--tol", type=float, default=1e-8, help="Equilibra's (default: 1e-8)"
    )
    flags.add_argument("--peer-tol", type=float, default=1e-6, help="default: 1e-6")
    flags.add_argument(
        "--time-limit", type=float, default=600, help="of each peer but POT, in seconds"
    )
    args = flags.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        problem, result = Path(args.problem), Path(folder, "result.h5")
        if args.problem.startswith("spatial:"):
            problem = Path(folder, "problem.h5")
            subprocess.run(
                [args.equilibra, "generate", args.problem, "-o", problem], check=True
            )
        solve = [args.equilibra, "solve", problem, "-o", result, "--json", "--quiet"]
        solve += [f"--tol={args.tol}", f"--threads={args.threads}"]
        programme = read(problem, args.peer_tol, args.time_limit)
        harness.print_heading(
            ["Solver", "Status", "Seconds", "Times `auto`", "Objective", "Imbalance"]
        )
        ours = 0.0
        for method in harness.METHODS:
            command = [*solve, f"--method={method}"]
            runs = [
                json.loads(subprocess.check_output(command))
                for _ in range(args.repeats)
            ]
            seconds = float(np.median([run["solve_seconds"] for run in runs]))
            ours = ours or seconds
            times = [f"{seconds:.3g}", f"{seconds / ours:.1f}"]
            judged = programme.judge(flows(result))
            harness.print_row([f"`{method}`", runs[0]["status"], *times, *judged])

    for name in args.peers:
        if name == "POT" and programme.p.count_nonzero():
            continue
        started = time.perf_counter()
        x, status = PEERS[name](programme)
        seconds = time.perf_counter() - started
        times = [f"{seconds:.3g}", f"{seconds / ours:.1f}"]
        harness.print_row([name, status, *times, *programme.judge(x)])


if __name__ == "__main__":
    main()
