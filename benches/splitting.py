"""Time IPSALM and APBPCM against `auto` on spatial price problems, and print the ratios.

The problems are the HDF5 files in a folder, and any SPECs that follow it. Each is solved by the
three methods in turn. A time is that of the solve alone, and memory is the peak of the process.

  python3 benches/splitting.py problems spatial:supply=30k,demand=30k,costs=geographic
"""

import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import harness
from harness import METHODS


def solve(command: harness.Command) -> harness.Run:
    """Run a solve, and leave the time of reading out."""
    run = harness.run(command, Path.cwd())
    if run.code != 0:
        return run
    return replace(run, seconds=json.loads(run.output)["solve_seconds"])


def describe(run: harness.Run, auto: harness.Run) -> str:
    """Give a run's figures, as ratios unless it is that of `auto`."""
    if run.code != 0:
        return run.complaint()
    iterations = f"{json.loads(run.output)['iterations']} iterations"
    if run is auto or auto.code != 0:
        return f"{run.seconds:.3g} s, {run.megabytes:.0f} MB, {iterations}"
    time, memory = run.seconds / auto.seconds, run.megabytes / auto.megabytes
    return f"time × {time:.1f}, memory × {memory:.2f}, {iterations}"


def main() -> int:
    flags = harness.parser(__doc__)
    flags.add_argument("folder", type=Path, help="with problems that end in .h5")
    flags.add_argument("specs", nargs="*", metavar="SPEC")
    flags.add_argument("--tol", default="1e-6", help="default: 1e-6")
    flags.add_argument("--time-limit", default="600", help="default: 600 seconds")
    args = flags.parse_args()
    files = sorted(args.folder.glob("*.h5"))
    if not files and not args.specs:
        sys.exit(f"{args.folder} has no file that ends in .h5")
    shared = ["--json", "--quiet", "--threads", str(args.threads)]
    shared += ["--tol", args.tol, "--time-limit", args.time_limit]

    harness.print_heading(["Problem", *(f"`{method}`" for method in METHODS)])
    failures = 0
    for problem in [*files, *args.specs]:
        command = [args.equilibra, "solve", problem, *shared, "--method"]
        jobs = [partial(solve, [*command, method]) for method in METHODS]
        runs = harness.in_turn(jobs, args.repeats)
        name = problem.stem if isinstance(problem, Path) else problem
        harness.print_row([name, *(describe(run, runs[0]) for run in runs)])
        failures += sum(run.code != 0 for run in runs)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
