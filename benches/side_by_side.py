"""Time Equilibra, TAP-B and AequilibraE in turn on the same TNTP files and threads.

Times are medians, and they and the peak memory are those of the whole process, reading and writing
included. One checker then recomputes everyone's objective and gap from their link flows. A network
with a file that ends in _limits.csv is also solved with those limits, which only Equilibra can do
and only `equilibra verify` checks.

Example:
  python3 benches/side_by_side.py --tap-b ../tap-b/bin/tap Winnipeg Chicago-Sketch
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import harness
from harness import Command, Run

HERE = Path(__file__).resolve().parent
NET, TRIPS = "shared_net.tntp", "shared_trips.tntp"
# TAP-B writes flows with six decimals, which alone can leave a gap this large.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Solver:
    """A command to time, and a function that then gives its objective, gap and verdict."""

    name: str
    command: Command
    check: Callable[[], list[str]]


class Contest:
    """The solvers of one network, in a folder of their own."""

    def __init__(self, args: argparse.Namespace, name: str, folder: Path) -> None:
        """Lay out the files that all solvers read, with the network's weights as tags."""
        self.args, self.name, self.folder = args, name, folder
        text = harness.find(args.networks, name, "_net.tntp").read_text()
        if name in harness.WEIGHTS and "<TOLL FACTOR>" not in text:
            toll, distance = harness.WEIGHTS[name]
            text = f"<TOLL FACTOR> {toll}\n<DISTANCE FACTOR> {distance}\n{text}"
        (folder / NET).write_text(text)
        (folder / TRIPS).symlink_to(harness.find(args.networks, name, "_trips.tntp"))
        self.ends = re.findall(r"^[ \t]*(\d+)\s+(\d+)\s", text, re.MULTILINE)

    def solvers(self) -> list[Solver]:
        """List them, with Equilibra first."""
        solvers = [self.equilibra(method) for method in harness.METHODS]
        if self.args.tap_b:
            solvers.append(self.tap_b())
        probe = "import importlib.util as u; exit(not u.find_spec('aequilibrae'))"
        python = self.args.aequilibrae_python
        if (
            self.args.aequilibrae_iterations
            and self.run([python, "-c", probe]).code == 0
        ):
            solvers.append(self.aequilibrae())
        limits = sorted((self.args.networks / self.name).glob("*_limits.csv"))
        return solvers + [self.with_limits(file.resolve()) for file in limits[:1]]

    def run(self, command: Command) -> Run:
        """Run a command in the folder."""
        return harness.run(command, self.folder)

    def solve(self, result: str) -> Command:
        """Give Equilibra's command."""
        flags = [f"--tol={self.args.tol}", f"--threads={self.args.threads}"]
        return [
            self.args.equilibra,
            "solve",
            NET,
            "--trips",
            TRIPS,
            *flags,
            "-o",
            result,
        ]

    def equilibra(self, method: str) -> Solver:
        """Solve into a result file, which holds the paths and the problem too."""

        def check() -> list[str]:
            export = ["export", f"{method}.h5", "--format=tntp", "-o", f"{method}.tntp"]
            done = self.run([self.args.equilibra, *export])
            if done.code:
                return ["", "", done.complaint()]
            return self.check(f"{method}.tntp")

        command = [*self.solve(f"{method}.h5"), f"--method={method}"]
        return Solver(f"Equilibra, `{method}`", command, check)

    def with_limits(self, limits: Path) -> Solver:
        """Solve the harder problem."""

        def check() -> list[str]:
            done = self.run([self.args.equilibra, "verify", "limits.h5"])
            return ["", "", done.complaint() if done.code else "verified"]

        command = [*self.solve("limits.h5"), "--limits", limits]
        return Solver("Equilibra, with limits", command, check)

    def tap_b(self) -> Solver:
        """Run Algorithm B with its own defaults."""
        parameters = {
            "FILE PATH": "./",
            "NETWORK FILE": NET,
            "TRIPS FILE": TRIPS,
            "FLOWS FILE": "tap-b.txt",
            "CONVERGENCE GAP": self.args.tol,
            "NUMBER OF THREADS": self.args.threads,
        }
        lines = [f"<{tag}> {value}\n" for tag, value in parameters.items()]
        (self.folder / "parameters.txt").write_text("".join(lines))
        check = partial(self.check_volumes, "tap-b.txt", r"^\(\d+,\d+\) (\S+)")
        return Solver("TAP-B", [self.args.tap_b, "parameters.txt"], check)

    def aequilibrae(self) -> Solver:
        """Run a link-based method, which is stopped long before a tight gap."""
        args, flows = self.args, "aequilibrae.txt"
        limits = map(str, [args.tol, args.aequilibrae_iterations, args.threads])
        script = [args.aequilibrae_python, HERE / "with_aequilibrae.py"]
        name = f"AequilibraE, up to {args.aequilibrae_iterations} iterations"
        check = partial(self.check_volumes, flows, r"^(\S+)")
        return Solver(name, [*script, NET, TRIPS, *limits, flows], check)

    def check_volumes(self, file: str, pattern: str) -> list[str]:
        """Check a peer's volumes, which are in the order of the net file."""
        volumes = re.findall(pattern, (self.folder / file).read_text(), re.MULTILINE)
        if len(volumes) != len(self.ends):
            return ["", "", f"{len(volumes)} flows for {len(self.ends)} links"]
        rows = [
            f"{a} {b} {v} 0\n" for (a, b), v in zip(self.ends, volumes, strict=True)
        ]
        (self.folder / "peer.tntp").write_text("From To Volume Cost\n" + "".join(rows))
        return self.check("peer.tntp")

    def check(self, flows: str) -> list[str]:
        """Give the objective, the gap and the verdict on a TNTP flow file."""
        checker = [sys.executable, self.args.checker.resolve(), NET, TRIPS, flows]
        done = self.run([*checker, f"--max-gap={self.args.tol + ROUNDING}"])
        try:
            lines = done.output.splitlines()[-3:]
            objective, _, gap = (float(line.split()[-1]) for line in lines)
        except (ValueError, IndexError):
            return ["", "", done.complaint()]
        return [f"{objective:.12g}", f"{gap:.1e}", "not met" if done.code else "met"]


def arguments() -> argparse.Namespace:
    """Read the command line."""
    flags = harness.parser(__doc__)
    names = ["Chicago-Sketch", "Winnipeg", "Berlin-Center", "Austin-sdb"]
    flags.add_argument("names", nargs="*", default=names, help=" ".join(names))
    flags.add_argument("--tol", type=float, default=1e-10, help="default: 1e-10")
    flags.add_argument("--tap-b", type=harness.program, help="its parallel binary")
    flags.add_argument(
        "--aequilibrae-python",
        type=harness.program,
        default=sys.executable,
        help="a Python that may have AequilibraE (default: this one)",
    )
    flags.add_argument(
        "--aequilibrae-iterations",
        type=int,
        default=200,
        help="0 leaves it out (default: 200)",
    )
    flags.add_argument(
        "--checker",
        type=Path,
        default=HERE / "tntp.py",
        help="a script with the arguments and last three lines of tntp.py, the default",
    )
    return flags.parse_args()


def main() -> int:
    """Print a Markdown table. Return 1 if a solver failed to run, or our flows failed a check."""
    args, failed = arguments(), False
    heading = ["Network", "Solver", "Seconds", "Over ours", "Peak MB", "Over ours"]
    harness.print_heading([*heading, "Objective", "Gap", "Tolerance"])
    for name in args.names:
        with tempfile.TemporaryDirectory() as folder:
            contest = Contest(args, name, Path(folder))
            solvers = contest.solvers()
            jobs = [partial(contest.run, solver.command) for solver in solvers]
            runs = harness.in_turn(jobs, args.repeats)
            for solver, run in zip(solvers, runs, strict=True):
                check = ["", "", run.complaint()] if run.code else solver.check()
                good = check[-1] in ("met", "verified")
                failed |= run.code != 0 or (
                    solver.name.startswith("Equilibra") and not good
                )
                time = [f"{run.seconds:.3f}", f"{run.seconds / runs[0].seconds:.1f}"]
                size = [
                    f"{run.megabytes:.0f}",
                    f"{run.megabytes / runs[0].megabytes:.1f}",
                ]
                harness.print_row([name, solver.name, *time, *size, *check])
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
