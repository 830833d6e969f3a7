"""Time standard problems, alone or against another build, and print a Markdown table.

Times are medians of the whole process, with the result written. A row has a figure only if every
solve in it ends as solved and `equilibra verify` agrees. side_by_side.py compares with other solvers.

Examples:
  python3 benches/figures.py --list
  python3 benches/figures.py 'limits-*' warm-start
  python3 benches/figures.py --against other/equilibra '100k-*'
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

TOWN = "city:links=20k,zones=300,pairs=40k"
CITY = "city:links=100k,zones=1000,pairs=200k,limits=on"
METROPOLIS = "city:links=1m,zones=3000,pairs=1m,limits=on"
LIMITED = ["Winnipeg", "Chicago-Sketch", "Berlin-Center", "Austin-sdb"]
WITH_LIMITS = " with limits"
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

# What was measured, and the figure.
Outcome = tuple[str, str]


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
        if name.endswith(WITH_LIMITS):
            name = name.removesuffix(WITH_LIMITS)
            return [*self.problem(name), f"--limits={find(name, '_limits.csv')}"]
        toll, distance = harness.WEIGHTS.get(name, (0, 0))
        flags = [f"--toll-factor={toll}", f"--distance-factor={distance}"]
        if name in JUNCTIONS:
            flags.append(f"--junctions={JUNCTIONS[name]}")
        return [str(find(name, "_net.tntp")), *flags]

    def run(self, *arguments: str) -> Run:
        """Run the program."""
        return harness.run([self.args.equilibra, *arguments], self.folder)

    def solve(self, *solves: list[str], against: bool = False) -> list[Run]:
        """Time some solves in turn, into 0.h5, 1.h5 and so on, and verify them.

        With `against`, the other program's run of the first comes last, however it ends.
        """
        common = ["solve", "--json", "--quiet", f"--threads={self.args.threads}"]
        common.append(f"--time-limit={self.args.time_limit}")
        jobs = [
            partial(self.run, *common, *flags, f"--output={index}.h5")
            for index, flags in enumerate(solves)
        ]
        if against and self.args.against:
            other = [self.args.against, *common, *solves[0], "--output=other.h5"]
            jobs.append(partial(harness.run, other, self.folder))
        runs = harness.in_turn(jobs, self.args.repeats)
        for index, run in enumerate(runs[: len(solves)]):
            if run.code:
                raise FailedError(describe(run))
            succeeded(self.run("verify", f"{index}.h5"))
        return runs

    def accuracy(self, name: str) -> Outcome:
        """Solve a network to a tight gap, and compare the objective with the known one."""
        tol, known = OBJECTIVES[name]
        runs = self.solve([*self.problem(name), f"--tol={tol}"], against=True)
        off = abs(json.loads(runs[0].output)["objective"] / known - 1)
        figure = f"{compare(runs)}; objective off by {off:.0e}"
        if off > 10 * tol:
            raise FailedError(figure)
        return f"{name} to {tol:.0e}", figure

    def speed(self, name: str, method: str, tol: float) -> Outcome:
        """Time one solve."""
        flags = [*self.problem(name), f"--method={method}", f"--tol={tol}"]
        figure = compare(self.solve(flags, against=True))
        return f"{name}, `{method}` to {tol:.0e}", figure

    def markets(
        self, spec: str, method: str, tol: float, stored: bool = True
    ) -> Outcome:
        """Time the solve of a spatial price problem, and measure its process's memory."""
        problem = f"{spec.replace(':', '-')}.h5" if stored else spec
        if stored and not (self.folder / problem).exists():
            succeeded(self.run("generate", spec, f"--output={problem}"))
        runs = self.solve([problem, f"--method={method}", f"--tol={tol}"], against=True)
        solving = json.loads(runs[0].output)["solve_seconds"]
        where = "stored" if stored else "on demand"
        figure = f"{solving:.3g} s of {compare(runs)}"
        return f"{spec}, {where}, `{method}` to {tol:.0e}", figure

    def threads(self, name: str, method: str, tol: float) -> Outcome:
        """Compare two threads with one. `scale` fails if their results differ in a bit."""
        flags = [f"--method={method}", f"--tol={tol}", "--threads=1,2", "--json"]
        repeats = f"--repeats={min(self.args.repeats, 2)}"
        run = succeeded(self.run("scale", *self.problem(name), *flags, repeats))
        one, two = json.loads(run.output)["runs"]
        serial = math.nan if two["serial_share"] is None else two["serial_share"]
        figure = (
            f"{one['seconds']:.3g} s and {two['seconds']:.3g} s: {two['speedup']:.2f} "
            f"times, {serial:.1%} serial, {two['bandwidth'] / 1e9:.1f} of "
            f"{two['bandwidth_limit'] / 1e9:.0f} GB/s"
        )
        return f"{name}, `{method}` to {tol:.0e}, on 1 and 2 threads", figure

    def warm_start(self) -> Outcome:
        """Solve with 1% more demand, afresh and from the earlier result."""
        problem = [*self.problem("Chicago-Sketch"), "--tol=1e-10"]
        succeeded(self.run("solve", *problem, "--output=earlier.h5"))
        changed = [*problem, "--demand-scale=1.01"]
        cold, warm = self.solve(changed, [*changed, "--warm-start=earlier.h5"])
        solving = [json.loads(run.output)["solve_seconds"] for run in (warm, cold)]
        figure = (
            f"{warm.seconds:.3g} s against {cold.seconds:.3g} s, of which solving "
            f"{solving[0]:.3g} s against {solving[1]:.3g} s"
        )
        return "Chicago-Sketch to 1e-10 with 1% more demand, warm and cold", figure

    def rows(self) -> dict[str, Callable[[], Outcome]]:
        """Name every figure."""
        rows: dict[str, Callable[[], Outcome]] = {}
        for name in OBJECTIVES:
            rows[f"accuracy-{name.lower()}"] = partial(self.accuracy, name)
        for method in harness.METHODS:
            speed, is_auto = partial(self.speed, method=method), method == "auto"
            for name in LIMITED:
                rows[f"limits-{name.lower()}-{method}"] = partial(
                    speed, name + WITH_LIMITS, tol=1e-8 if is_auto else 1e-6
                )
            rows[f"20k-{method}"] = partial(speed, f"{TOWN},limits=on", tol=1e-8)
            rows[f"100k-{method}"] = partial(speed, CITY, tol=1e-4)
            rows[f"1m-{method}"] = partial(speed, METROPOLIS, tol=1e-4)
        rows["100k-tight"] = partial(self.speed, CITY, "auto", 1e-8)
        rows["1m-tight"] = partial(self.speed, METROPOLIS, "auto", 1e-8)
        for row, keys in [("elastic", ""), ("elastic-limits", ",limits=on")]:
            rows[row] = partial(
                self.speed, f"{TOWN},elasticity=0.5{keys}", "auto", 1e-6
            )
        for row, name, tol in [("austin", "Austin-sdb", 1e-10), ("100k", CITY, 1e-6)]:
            rows[f"threads-{row}-auto"] = partial(self.threads, name, "auto", tol)
            rows[f"threads-{row}-ipsalm"] = partial(self.threads, name, "ipsalm", 1e-4)
        for name in JUNCTIONS:
            rows[name.lower()] = partial(self.speed, name, "auto", 1e-8)
        rows["warm-start"] = self.warm_start
        large, huge = (f"spatial:supply={n},demand={n}" for n in ["10k", "100k"])
        rows["markets-auto"] = partial(self.markets, large, "auto", 1e-9)
        for method in ["ipsalm", "apbpcm"]:
            rows[f"markets-{method}"] = partial(self.markets, large, method, 1e-6)
        near = "spatial:supply=3k,demand=3k,costs=geographic"
        rows["markets-geographic"] = partial(self.markets, near, "auto", 1e-9)
        rows["markets-huge"] = partial(self.markets, huge, "auto", 1e-8, stored=False)
        return rows


def succeeded(run: Run) -> Run:
    """Pass on a run that ended well."""
    if run.code:
        raise FailedError(run.complaint())
    return run


def describe(run: Run) -> str:
    """Give a solve's time, memory and counts, and how it ended unless it was solved."""
    if not run.output:
        return run.complaint()
    found = json.loads(run.output)
    words = f"{run.seconds:.3g} s, {run.megabytes:.0f} MB"
    for count in ["iterations", "rounds"]:
        words += f", {found[count]} {count}" if count in found else ""
    if run.code:
        words += f", {found['status']} at {found['error'] or math.inf:.1e}"
    return words


def compare(runs: list[Run]) -> str:
    """Describe a solve, and then the other program's if there is one."""
    own, *others = runs
    ratios = (
        f"{other.seconds / own.seconds:.2f} times as fast as {describe(other)}"
        for other in others
    )
    return "; ".join([describe(own), *ratios])


def main() -> int:
    """Return 1 if a row has no figure."""
    flags = harness.parser(__doc__)
    flags.add_argument("rows", nargs="*", default=["*"], help="names, with * and ?")
    flags.add_argument("--list", action="store_true", help="name the rows and stop")
    flags.add_argument("--against", type=harness.program, help="another build to time")
    flags.add_argument("--time-limit", default="900", help="default: 900 seconds")
    args, failed = flags.parse_args(), False
    with tempfile.TemporaryDirectory() as folder:
        rows = Bench(args, Path(folder)).rows()
        for pattern in args.rows:
            if not any(fnmatch(name, pattern) for name in rows):
                flags.error(f"no row matches {pattern}; --list names them")
        names = [name for name in rows if any(fnmatch(name, p) for p in args.rows)]
        if args.list:
            print("\n".join(names))
            return 0
        harness.print_heading(["Row", "Problem", "Measured"])
        for name in names:
            try:
                harness.print_row([name, *rows[name]()])
            except FailedError as failure:
                harness.print_row([name, "**failed**", str(failure)])
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
