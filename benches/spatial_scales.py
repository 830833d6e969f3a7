"""Solve seeded markets whose quantities span seven decades, and compare with independent solvers.

A tenth of the costs are prohibitive. Even seeds have slopes of 0 and whole numbers, so the network
simplex method of NetworkX gives their exact flows. Clarabel gives the objective of the others.

  pip install numpy scipy h5py clarabel networkx
  python3 benches/spatial_scales.py --count 200
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import clarabel
import h5py
import harness
import networkx
import numpy as np
from scipy import sparse

# Costs are whole multiples of this.
CENT = 1e-4
PROHIBITIVE = 999_999


def draw(seed: int) -> dict[str, Any]:
    """Draw the four arrays of a problem."""
    random = np.random.default_rng(seed)
    shape = random.integers(3, 60, 2)
    supply, demand = (np.ceil(10 ** random.uniform(0, 7, n)) for n in shape)
    smaller = supply if supply.sum() < demand.sum() else demand
    smaller[smaller.argmax()] += abs(supply.sum() - demand.sum())
    cost = CENT * random.integers(10_000, 1_000_000, shape)
    cost[random.random(shape) < 0.1] = PROHIBITIVE
    slope = seed % 2 * random.uniform(0.5, 1, shape) * 10 ** random.uniform(-7, -2)
    return {"cost": cost, "slope": slope, "supply": supply, "demand": demand}


def by_simplex(p: dict[str, Any]) -> Any:
    """Find the exact flows of a linear problem."""
    graph, (rows, columns) = networkx.DiGraph(), p["cost"].shape
    for node, need in enumerate(np.r_[-p["supply"], p["demand"]]):
        graph.add_node(node, demand=int(need))
    for (i, j), cost in np.ndenumerate(p["cost"]):
        graph.add_edge(i, rows + j, weight=round(cost / CENT))
    flows = networkx.network_simplex(graph)[1]
    return np.array([[flows[i][rows + j] for j in range(columns)] for i in range(rows)])


def is_optimal(p: dict[str, Any], flows: Any) -> Any:
    """Mark the routes that break even at the exact prices of optimal flows, which may have ties."""
    cost = np.round(p["cost"] / CENT)
    bought = np.zeros(len(cost))
    for _ in range(len(cost) + 1):
        sold = (bought[:, None] + cost).min(axis=0)
        bought = np.where(flows > 0, sold - cost, np.inf).min(axis=1)
    return bought[:, None] + cost == sold


def by_clarabel(p: dict[str, Any]) -> Any:
    """Find the flows of a quadratic problem, each as a share of its smaller end."""
    rows, columns = p["cost"].shape
    size = np.minimum.outer(p["supply"], p["demand"]).ravel()
    sums = sparse.vstack(
        [
            sparse.kron(sparse.diags(1 / p["supply"]), np.ones((1, columns))),
            sparse.kron(np.ones((1, rows)), sparse.diags(1 / p["demand"])),
        ]
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_rel = settings.tol_gap_abs = 1e-12
    found = clarabel.DefaultSolver(
        sparse.diags(p["slope"].ravel() * size**2 / size.max()).tocsc(),
        p["cost"].ravel() * size / size.max(),
        sparse.vstack([sums @ sparse.diags(size), -sparse.eye(size.size)]).tocsc(),
        np.r_[np.ones(rows + columns), np.zeros(size.size)],
        [clarabel.ZeroConeT(rows + columns), clarabel.NonnegativeConeT(size.size)],
        settings,
    ).solve()
    return (size * found.x).reshape(rows, columns)


def differences(p: dict[str, Any], result: Path) -> tuple[float, float]:
    """Compare the objective, and for a linear problem find the largest flow on a losing route."""
    flows = np.zeros(p["cost"].shape)
    with h5py.File(result) as file:
        ends = file["solution/route_supply"][:], file["solution/route_demand"][:]
        flows[ends] = file["solution/route_flow"][:]
    is_linear = not p["slope"].any()
    peer = by_simplex(p) if is_linear else by_clarabel(p)
    ours, theirs = ((x * (p["cost"] + p["slope"] * x / 2)).sum() for x in (flows, peer))
    shares = flows / np.minimum.outer(p["supply"], p["demand"])
    stray = shares[~is_optimal(p, peer)].max(initial=0) if is_linear else 0.0
    return abs(ours / theirs - 1), stray


def main() -> int:
    flags = harness.parser(__doc__)
    flags.add_argument("--count", type=int, default=200, help="default: 200")
    flags.add_argument("--method", default="auto", help="default: auto")
    flags.add_argument(
        "--checker", type=Path, help="a script that takes a problem and its result"
    )
    args = flags.parse_args()
    failures, worst, iterations = 0, np.zeros(2), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(args.count):
            problem = draw(seed)
            with h5py.File(folder / "p.h5", "w") as file:
                file.attrs.update(kind="spatial", format_version=1)
                for key, values in problem.items():
                    file[f"problem/{key}"] = values
            solve = f"solve p.h5 -o r.h5 --json --method {args.method} --threads {args.threads}"
            commands = [
                [args.equilibra, *solve.split()],
                [args.equilibra, "verify", "r.h5"],
            ]
            if args.checker:
                script = args.checker.absolute()
                commands.append([sys.executable, script, "p.h5", "r.h5"])
            runs = [harness.run(command, folder) for command in commands]
            faults = [run.complaint() for run in runs if run.code != 0]
            if not faults:
                iterations.append(json.loads(runs[0].output)["iterations"])
                found = differences(problem, folder / "r.h5")
                worst = np.maximum(worst, found)
                if found[0] > 1e-5 or found[1] > 1e-6:
                    faults.append(f"differs by {found[0]:.1e} and {found[1]:.1e}")
            if faults:
                failures += 1
                print(f"seed {seed}: {faults[0]}", flush=True)
    print(f"{args.count - failures} of {args.count} pass")
    print(f"most iterations: {max(iterations, default=0)}")
    print(f"worst difference: {worst[0]:.1e} in an objective, {worst[1]:.1e} in a flow")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
