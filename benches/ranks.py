"""Measure one solve on 1 and 2 ranks of one thread, and fit a model of its cost.

    make build FEATURES=mpi && python3 benches/ranks.py

On p ranks the start, all pricing and one iteration each take `serial + parallel / p`, fitted to the
two measurements. Each iteration also takes

    log2(p) * (reductions * latency + bytes / bandwidth)

and pricing also takes `bytes / bandwidth` for what the ranks broadcast, all of which each receives.
The solve counts the reductions and the bytes. `benches/reductions.rs` measures the network.
A spatial price problem is generated first, so that the ranks read and hold its routes.
"""

import argparse
import json
import math
import subprocess
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import harness

CHECKOUT = Path(__file__).resolve().parent.parent
MPIRUN = [str(CHECKOUT / "scripts/mpirun-local.sh"), "-n", "2"]
PROBLEMS = [
    "city:links=100k,zones=1000,pairs=200k,limits=on --tol 1e-4",
    "spatial:supply=10k,demand=10k",
]


@dataclass(frozen=True)
class Run:
    """The figures of one solve. Memory is that of the largest rank."""

    whole_seconds: float
    start_seconds: float
    pricing_seconds: float
    iteration_seconds: float
    megabytes: float
    iterations: int
    reductions: int
    reduced_bytes: int
    broadcast_bytes: int

    @property
    def seconds(self) -> float:
        iterating = self.iterations * self.iteration_seconds
        return self.start_seconds + self.pricing_seconds + iterating


@dataclass(frozen=True)
class Work:
    """Seconds that every rank repeats, and seconds that the ranks share."""

    serial: float
    parallel: float

    @classmethod
    def fit(cls, one_rank: float, two_ranks: float) -> "Work":
        parallel = min(max(2 * (one_rank - two_ranks), 0.0), one_rank)
        return cls(one_rank - parallel, parallel)

    def seconds(self, ranks: int) -> float:
        return self.serial + self.parallel / ranks


@dataclass(frozen=True)
class Network:
    """What one step of a reduction costs."""

    latency: float
    bandwidth: float

    def seconds(self, run: Run, ranks: int) -> float:
        """The time that one iteration spends in reductions."""
        steps = run.reductions * self.latency + run.reduced_bytes / self.bandwidth
        return math.log2(ranks) * steps / run.iterations


# An assumption, for the projection: a fabric of 100 Gbit/s.
FABRIC = Network(latency=2e-6, bandwidth=12.5e9)
NODES = 64


@dataclass(frozen=True)
class Model:
    """The work of a solve, and the seconds that it would take on `NODES` nodes."""

    parts: dict[str, Work]
    projected: float

    @classmethod
    def fit(cls, one: Run, two: Run, network: Network = FABRIC) -> "Model":
        """Fit runs on one rank and on two, which that `network` joined."""
        sharing = two.broadcast_bytes / network.bandwidth
        talk = network.seconds(two, 2)
        start = Work.fit(one.start_seconds, two.start_seconds)
        pricing = Work.fit(one.pricing_seconds, two.pricing_seconds - sharing)
        iteration = Work.fit(one.iteration_seconds, two.iteration_seconds - talk)
        step = iteration.seconds(NODES) + FABRIC.seconds(two, NODES)
        once = start.seconds(NODES) + pricing.seconds(NODES)
        return cls(
            {"Start": start, "All pricing": pricing, "One iteration": iteration},
            once + one.iterations * step + two.broadcast_bytes / FABRIC.bandwidth,
        )


def succeeded(process: harness.Run) -> harness.Run:
    if process.code != 0:
        raise SystemExit(process.complaint())
    return process


def figures(process: harness.Run) -> Run:
    found = json.loads(succeeded(process).output)
    iterations = max(found["iterations"], 1)
    return Run(
        whole_seconds=process.seconds,
        start_seconds=found["load_seconds"] + found["setup_seconds"],
        pricing_seconds=found["price_seconds"] + found["restrict_seconds"],
        iteration_seconds=found["iterate_seconds"] / iterations,
        megabytes=found["peak_memory_bytes"] / 1e6,
        iterations=iterations,
        reductions=found.get("reductions", 0),
        reduced_bytes=found.get("reduced_bytes", 0),
        broadcast_bytes=found.get("broadcast_bytes", 0),
    )


def compare(equilibra: Path, problem: str, repeats: int, folder: Path) -> list[Run]:
    """Solve on one rank and on two in turn, and keep the fastest run of each."""
    source, *flags = problem.split()
    run = partial(harness.run, folder=Path.cwd())
    if source.startswith("spatial:"):
        stored = str(folder / "problem.h5")
        succeeded(run([equilibra, "generate", source, "-o", stored]))
        source = stored
    solve = [str(equilibra), "solve", source, *flags, "-o", str(folder / "result.h5")]
    solve += ["--threads", "1", "--json", "--quiet"]
    turns = [
        [figures(run([*mpi, *solve])) for mpi in ([], MPIRUN)] for _ in range(repeats)
    ]
    return [
        min(runs, key=lambda run: run.whole_seconds)
        for runs in zip(*turns, strict=True)
    ]


def measure_network(probe: str | None) -> Network:
    if probe is None:
        build = "cargo bench --bench reductions --features mpi --no-run --message-format json"
        messages = subprocess.check_output(build.split(), cwd=CHECKOUT).splitlines()
        built = (json.loads(message) for message in messages)
        probe = next(
            item["executable"]
            for item in built
            if item.get("target", {}).get("name") == "reductions"
        )
    lines = subprocess.check_output([*MPIRUN, str(probe)]).splitlines()
    times = [(int(size), float(seconds)) for size, seconds in map(bytes.split, lines)]
    print("| Bytes | Microseconds for one reduction |\n| --: | --: |")
    for size, seconds in times:
        print(f"| {size:,} | {seconds * 1e6:.1f} |")
    latency = times[0][1]
    slope = sum(n * (t - latency) for n, t in times) / sum(n * n for n, _ in times)
    print(f"\nLatency {latency * 1e6:.2f} us, bandwidth {1e-9 / slope:.2f} GB/s.\n")
    return Network(latency, 1 / slope)


def describe(one: Run, two: Run) -> None:
    print("| Ranks | Whole process, s | Load and solve, s | MB per rank | Iterations |")
    print("| --: | --: | --: | --: | --: |")
    for ranks, run in enumerate([one, two], start=1):
        print(
            f"| {ranks} | {run.whole_seconds:.2f} | {run.seconds:.2f} "
            f"| {run.megabytes:.0f} | {run.iterations} |"
        )
    print(
        f"\nSpeed-up {one.whole_seconds / two.whole_seconds:.2f} "
        f"({one.seconds / two.seconds:.2f} without starting MPI), "
        f"with {two.megabytes / one.megabytes:.1%} of the memory.\n"
    )


def project(one: Run, two: Run, network: Network) -> None:
    model, talk = Model.fit(one, two, network), network.seconds(two, 2)
    print("| Work | Serial, ms | Parallel, ms |\n| --- | --: | --: |")
    for name, work in model.parts.items():
        print(f"| {name} | {1e3 * work.serial:.1f} | {1e3 * work.parallel:.1f} |")
    print(
        f"\nAn iteration has {two.reductions / two.iterations:.1f} reductions of "
        f"{two.reduced_bytes / two.iterations / 1e3:.0f} kB in all, "
        f"which take {1e3 * talk:.2f} ms."
    )
    projected = model.projected
    print(
        f"Projection for {NODES} nodes of one thread at {FABRIC.latency * 1e6:g} us "
        f"and {FABRIC.bandwidth / 1e9:g} GB/s: {projected:.2f} s, "
        f"a speed-up of {one.seconds / projected:.1f}.\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "problems", nargs="*", default=PROBLEMS, help="with their flags"
    )
    parser.add_argument(
        "--equilibra", type=Path, default=str(CHECKOUT / "target/release/equilibra")
    )
    parser.add_argument("--probe", help="benches/reductions.rs, if it is built already")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest one counts")
    args = parser.parse_args()

    network = measure_network(args.probe)
    for problem in args.problems:
        print(f"`{problem}`\n", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            one, two = compare(args.equilibra, problem, args.repeats, Path(folder))
        describe(one, two)
        project(one, two, network)


if __name__ == "__main__":
    main()
