"""Measure the solver against its targets, and print a Markdown table.

Times are medians of the whole process, with the result written. A row is met only if every solve
in it ends as solved and `equilibra verify` agrees. side_by_side.py compares with other solvers.

Examples:
  python3 benches/figures.py --list
  python3 benches/figures.py 'limits-*' warm-start
"""

import argparse
import json
import math
import sys
import tempfile
from collections.abc import Callable
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import harness
from harness import Run

CITY = "city:links=100k,zones=1000,pairs=200k,limits=on"
METROPOLIS = "city:links=1m,zones=3000,pairs=1m,limits=on"
LIMITED = "Chicago-Sketch with limits"
JUNCTIONS = {
    "Winnipeg-Asymmetric": "hours=7,give-way-capacity=400",
    "Terrassa-Asymmetric": "hours=5,give-way-capacity=4000",
}
# The Beckmann objectives of the published flows, and for the last two those that TAP-B reaches.
OBJECTIVES = {
    "SiouxFalls": (1e-12, 4231335.28710744),
    "Anaheim": (1e-12, 1286032.17109603),
    "Winnipeg": (1e-12, 827911.494629965),
    "Chicago-Sketch": (1e-12, 17313018.7387478),
    "Berlin-Center": (1e-10, 20817213.19861),
    "Austin-sdb": (1e-10, 12950559.35653),
}

# The target, the figure, and whether it is met.
Outcome = tuple[str, str, bool]


class FailedError(Exception):
    """A command gave no figure."""


class Bench:
    """Takes figures, in a scratch folder."""

    def __init__(self, args: argparse.Namespace, folder: Path) -> None:
        """Keep the flags."""
        self.args, self.folder = args, folder

    def problem(self, name: str) -> list[str]:
        """Give the arguments that name a problem."""
        if name.startswith("city:"):
            return [name]
        find = partial(harness.find, self.args.networks)
        if name == LIMITED:
            limits = find("Chicago-Sketch", "_limits.csv")
            return [*self.problem("Chicago-Sketch"), f"--limits={limits}"]
        toll, distance = harness.WEIGHTS.get(name, (0, 0))
        flags = [f"--toll-factor={toll}", f"--distance-factor={distance}"]
        if name in JUNCTIONS:
            flags.append(f"--junctions={JUNCTIONS[name]}")
        return [str(find(name, "_net.tntp")), *flags]

    def run(self, *arguments: str) -> Run:
        """Run the program."""
        return harness.run([self.args.equilibra, *arguments], self.folder)

    def solve(self, *solves: list[str]) -> list[Run]:
        """Time some solves in turn, into 0.h5, 1.h5 and so on, and verify them."""
        common = ["solve", "--json", "--quiet", f"--threads={self.args.threads}"]
        jobs = [
            partial(self.run, *common, *flags, f"--output={index}.h5")
            for index, flags in enumerate(solves)
        ]
        runs = harness.in_turn(jobs, self.args.repeats)
        for index, run in enumerate(runs):
            if run.code and run.output:
                found = json.loads(run.output)
                message = f"{found['status']} at {found['error'] or math.inf:.1e}"
                raise FailedError(f"{message} after {run.seconds:.3g} s")
            succeeded(run)
            succeeded(self.run("verify", f"{index}.h5"))
        return runs

    def accuracy(self, name: str) -> Outcome:
        """Solve a network to a tight gap, and compare the objective with the known one."""
        tol, known = OBJECTIVES[name]
        [run] = self.solve([*self.problem(name), f"--tol={tol}"])
        off = abs(json.loads(run.output)["objective"] / known - 1)
        figure = f"{describe(run)}, objective off by {off:.0e}"
        return f"{name} to {tol:.0e}", figure, off <= 10 * tol

    def speed(
        self, name: str, method: str, tol: float, seconds: float, gigabytes: float = 0
    ) -> Outcome:
        """Time one solve, and give up on it at three times the target."""
        flags = [f"--method={method}", f"--tol={tol}", f"--time-limit={3 * seconds}"]
        [run] = self.solve([*self.problem(name), *flags])
        target = f"{name}, `{method}` to {tol:.0e} in {seconds:g} s"
        fits = not gigabytes or run.megabytes <= 1000 * gigabytes
        memory = f" and {gigabytes:g} GB" if gigabytes else ""
        return target + memory, describe(run), run.seconds <= seconds and fits

    def markets(
        self,
        spec: str,
        method: str,
        tol: float,
        seconds: float,
        gigabytes: float = 0,
        stored: bool = True,
    ) -> Outcome:
        """Time the solve of a spatial price problem, and measure its process's memory."""
        problem = f"{spec.replace(':', '-')}.h5" if stored else spec
        if stored and not (self.folder / problem).exists():
            succeeded(self.run("generate", spec, f"--output={problem}"))
        [run] = self.solve([problem, f"--method={method}", f"--tol={tol}"])
        solving = json.loads(run.output)["solve_seconds"]
        where, memory = "stored" if stored else "on demand", f" and {gigabytes:g} GB"
        target = f"{spec}, {where}, `{method}` to {tol:.0e} in {seconds:g} s of solving"
        fits = not gigabytes or run.megabytes <= 1000 * gigabytes
        figure = f"{solving:.3g} s of {describe(run)}"
        return target + memory * (gigabytes > 0), figure, solving <= seconds and fits

    def threads(self, name: str, method: str, tol: float) -> Outcome:
        """Compare two threads with one. `scale` fails if their results differ in a bit."""
        flags = [f"--method={method}", f"--tol={tol}", "--threads=1,2", "--json"]
        repeats = f"--repeats={min(self.args.repeats, 2)}"
        run = succeeded(self.run("scale", *self.problem(name), *flags, repeats))
        one, two = json.loads(run.output)["runs"]
        serial = math.nan if two["serial_share"] is None else two["serial_share"]
        target = f"{name}, `{method}` to {tol:.0e}: 1.7 times as fast, under 3% serial"
        figure = (
            f"{one['seconds']:.3g} s and {two['seconds']:.3g} s: {two['speedup']:.2f} "
            f"times, {serial:.1%} serial, {two['bandwidth'] / 1e9:.1f} of "
            f"{two['bandwidth_limit'] / 1e9:.0f} GB/s"
        )
        return target, figure, two["speedup"] >= 1.7 and serial < 0.03

    def warm_start(self) -> Outcome:
        """Solve with 1% more demand, afresh and from the earlier result."""
        problem = [*self.problem("Chicago-Sketch"), "--tol=1e-10"]
        succeeded(self.run("solve", *problem, "--output=earlier.h5"))
        changed = [*problem, "--demand-scale=1.01"]
        cold, warm = self.solve(changed, [*changed, "--warm-start=earlier.h5"])
        solving = [json.loads(run.output)["solve_seconds"] for run in (warm, cold)]
        target = "Chicago-Sketch to 1e-10 with 1% more demand: under half the cold time"
        figure = (
            f"{warm.seconds:.3g} s against {cold.seconds:.3g} s, of which solving "
            f"{solving[0]:.3g} s against {solving[1]:.3g} s"
        )
        return target, figure, warm.seconds < cold.seconds / 2

    def rows(self) -> dict[str, Callable[[], Outcome]]:
        """Name every figure."""
        rows: dict[str, Callable[[], Outcome]] = {}
        for name in OBJECTIVES:
            rows[f"accuracy-{name.lower()}"] = partial(self.accuracy, name)
        rows["limits-auto"] = partial(self.speed, LIMITED, "auto", 1e-10, 3)
        rows["100k-auto"] = partial(self.speed, CITY, "auto", 1e-6, 30)
        for method in ["ipsalm", "apbpcm"]:
            rows[f"limits-{method}"] = partial(self.speed, LIMITED, method, 1e-4, 8)
            rows[f"limits-{method}-tight"] = partial(
                self.speed, LIMITED, method, 1e-6, 15
            )
            rows[f"100k-{method}"] = partial(self.speed, CITY, method, 1e-4, 60)
        rows["1m-auto"] = partial(self.speed, METROPOLIS, "auto", 1e-4, 300, 6)
        for row, name, tol in [("austin", "Austin-sdb", 1e-10), ("100k", CITY, 1e-6)]:
            rows[f"threads-{row}-auto"] = partial(self.threads, name, "auto", tol)
            rows[f"threads-{row}-ipsalm"] = partial(self.threads, name, "ipsalm", 1e-4)
        for name in JUNCTIONS:
            rows[name.lower()] = partial(self.speed, name, "auto", 1e-8, 10)
        rows["warm-start"] = self.warm_start
        large, huge = (f"spatial:supply={n},demand={n}" for n in ["10k", "100k"])
        rows["markets-auto"] = partial(self.markets, large, "auto", 1e-9, 3, 2)
        for method in ["ipsalm", "apbpcm"]:
            rows[f"markets-{method}"] = partial(
                self.markets, large, method, 1e-6, 10, 2
            )
        near = "spatial:supply=3k,demand=3k,costs=geographic"
        rows["markets-geographic"] = partial(self.markets, near, "auto", 1e-9, 1)
        rows["markets-huge"] = partial(self.markets, huge, "auto", 1e-8, 120, 2, False)
        return rows


def succeeded(run: Run) -> Run:
    """Pass on a run that ended well."""
    if run.code:
        raise FailedError(run.complaint())
    return run


def describe(run: Run) -> str:
    """Give a solve's time, memory and iterations."""
    iterations = json.loads(run.output)["iterations"]
    return f"{run.seconds:.3g} s, {run.megabytes:.0f} MB, {iterations} iterations"


def main() -> int:
    """Return 1 if a target is missed."""
    flags = harness.parser(__doc__)
    flags.add_argument("rows", nargs="*", default=["*"], help="names, with * and ?")
    flags.add_argument("--list", action="store_true", help="name the rows and stop")
    args, missed = flags.parse_args(), False
    with tempfile.TemporaryDirectory() as folder:
        rows = Bench(args, Path(folder)).rows()
        for pattern in args.rows:
            if not any(fnmatch(name, pattern) for name in rows):
                flags.error(f"no row matches {pattern}; --list names them")
        names = [name for name in rows if any(fnmatch(name, p) for p in args.rows)]
        if args.list:
            print("\n".join(names))
            return 0
        harness.print_heading(["Row", "Target", "Measured", "Met"])
        for name in names:
            try:
                target, figure, met = rows[name]()
            except FailedError as failure:
                target, figure, met = "", str(failure), False
            harness.print_row([name, target, figure, "yes" if met else "**no**"])
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
