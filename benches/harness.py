"""What the traffic benchmark scripts share: the networks, and timing a whole process.

This imports nothing large, because a child's peak memory starts from its parent's (about 15 MB).
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

# Toll and distance weights, which the collection gives in its READMEs and not in the files.
WEIGHTS = {"Chicago-Sketch": (0.02, 0.04)}

METHODS = ("auto", "ipsalm", "apbpcm")

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Run:
    """A process that has ended."""

    seconds: float
    megabytes: float
    code: int
    output: str
    errors: str

    def complaint(self) -> str:
        """Say why it failed, on one line."""
        lines = (self.errors.strip() or self.output.strip()).splitlines()
        return f"exit {self.code}: {lines[-1] if lines else 'no message'}"


def run(command: Command, folder: Path) -> Run:
    """Run a command in a folder, and measure it from start to exit."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Run(seconds, peak / 1e6, process.returncode, out.read(), errors.read())


def in_turn(jobs: Sequence[Callable[[], Run]], repeats: int) -> list[Run]:
    """Run the jobs in turn and give each its median time. None is repeated beyond 10 s in all."""
    runs = [[job()] for job in jobs]
    for _ in range(repeats - 1):
        for job, done in zip(jobs, runs, strict=True):
            if done[-1].code == 0 and sum(r.seconds for r in done) < 10:
                done.append(job())
    return [
        replace(done[-1], seconds=statistics.median(r.seconds for r in done))
        for done in runs
    ]


def find(networks: Path | None, name: str, ending: str) -> Path:
    """Find a network's file by the end of its name, such as `_net.tntp`."""
    if networks is None:
        sys.exit(f"{name} needs --networks or TNTP_DIR: the folder of TNTP networks")
    files = sorted((networks / name).glob("*"))
    found = [file for file in files if file.name.lower().endswith(ending)]
    if not found:
        sys.exit(f"{networks / name} has no file that ends in {ending}")
    return found[0].resolve()


def program(name: str) -> Path:
    """Find a program from the current folder, before runs move to another."""
    found = shutil.which(name)
    if found is None:
        raise argparse.ArgumentTypeError(f"there is no program {name}")
    return Path(found).absolute()


def parser(description: str | None) -> argparse.ArgumentParser:
    """Start a parser with the flags that the scripts share."""
    flags = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    built = str(Path(__file__).resolve().parents[1] / "target/release/equilibra")
    flags.add_argument(
        "--equilibra", type=program, default=built, help="default: the release build"
    )
    flags.add_argument(
        "--networks",
        type=Path,
        default=os.environ.get("TNTP_DIR"),
        help="a folder with a folder for each TNTP network (default: TNTP_DIR)",
    )
    flags.add_argument("--threads", type=int, default=2, help="default: 2")
    flags.add_argument(
        "--repeats", type=int, default=5, help="of short runs (default: 5)"
    )
    return flags


def print_heading(cells: Sequence[str]) -> None:
    """Start a Markdown table."""
    print_row(cells)
    print_row("---" for _ in cells)


def print_row(cells: Iterable[str]) -> None:
    """Print a row of a Markdown table at once, since the next may take minutes."""
    print("|", " | ".join(cell.replace("|", r"\|") for cell in cells), "|", flush=True)
