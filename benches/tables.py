"""Measure the tables of docs/performance.md, and write each in its place on the page.

A solve has a figure only if it ends as solved and `equilibra verify` agrees. `peers` needs TAP-B,
`market-peers` the packages that spatial_peers.py names, and `ranks` a build with MPI.

Examples:
  python3 benches/tables.py limits markets
  python3 benches/tables.py --tap-b ../tap-b/bin/tap
"""

import argparse
import json
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import harness
import ranks
from figures import (
    CITY,
    JUNCTIONS,
    LIMITED,
    TOWN,
    WITH_LIMITS,
    Bench,
    FailedError,
    succeeded,
)
from harness import METHODS

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs/performance.md"
COLUMNS = [f"`{method}`" for method in METHODS]
RANDOM = "spatial:supply=30k,demand=30k"
GEOGRAPHIC = f"{RANDOM},costs=geographic"
# The names that the page gives its SPECs.
SPECS = {
    "20k city": f"{TOWN},limits=on",
    "20k city, `elasticity=0.5`": f"{TOWN},limits=on,elasticity=0.5",
    "100k city": CITY,
    "100k city, `turns=on`": f"{CITY},turns=on",
    "Random 30,000²": RANDOM,
    "Geographic 3000²": "spatial:supply=3k,demand=3k,costs=geographic",
    "Geographic 30,000²": GEOGRAPHIC,
    "Random 100,000²": "spatial:supply=100k,demand=100k",
}

# The heading, and then the rows.
Table = Iterator[list[str]]


def seconds(value: float) -> str:
    """Give a time to two digits, or whole."""
    return f"{value:.0f} s" if value >= 10 else f"{value:#.2g} s"


def power(tol: float) -> str:
    """Write a tolerance as users do."""
    return f"{tol:.0e}".replace("e-0", "e-")


class Tables(Bench):
    """Each method that gives a table yields its lines."""

    def arguments(self, name: str) -> list[str]:
        """Give the arguments that name a problem of the page."""
        return [SPECS[name]] if name in SPECS else self.problem(name)

    def script(self, name: str, *arguments: str) -> list[list[str]]:
        """Run another script, and give the cells of its table's rows."""
        flags = [f"--equilibra={self.args.equilibra}", f"--threads={self.args.threads}"]
        command = [sys.executable, str(HERE / name), *flags, *arguments]
        lines = succeeded(harness.run(command, self.folder)).output.splitlines()
        return [line[2:-2].split(" | ") for line in lines if line.startswith("|")][2:]

    def methods(self, *problems: tuple[str, float], count: int = 3) -> Table:
        """Time so many of the methods on problems, each to its tolerance."""
        yield ["Problem", "Error", *COLUMNS[:count]]
        for name, tol in problems:
            flags = [*self.arguments(name), f"--tol={tol}"]
            runs = self.solve(*([*flags, f"--method={m}"] for m in METHODS[:count]))
            cells = (f"{seconds(r.seconds)}, {r.megabytes:.0f} MB" for r in runs)
            yield [name, power(tol), *cells]

    def peers(self) -> Table:
        """Set the methods beside TAP-B."""
        if self.args.tap_b is None:
            raise FailedError("it needs --tap-b")
        yield ["Network", *COLUMNS, "TAP-B"]
        flags = [f"--tap-b={self.args.tap_b}", f"--networks={self.args.networks}"]
        for name in LIMITED[:3]:
            rows = self.script(
                "side_by_side.py", name, *flags, "--aequilibrae-iterations=0"
            )
            met = (row for row in rows if row[-1] == "met")
            yield [name, *(f"{seconds(float(row[2]))}, {row[4]} MB" for row in met)]

    def market_peers(self) -> Table:
        """Set the methods beside solvers of quadratic programmes, and POT."""
        yield ["Problem", *COLUMNS, "Peers"]
        for name, keys, peers in [
            ("Random 300²", "supply=300,demand=300", ["Clarabel", "SCS", "OSQP"]),
            ("The LP of 2000²", "supply=2000,demand=2000,slope=0", ["POT"]),
        ]:
            rows = self.script("spatial_peers.py", f"spatial:{keys}", "--peers", *peers)
            times = [seconds(float(row[2])) for row in rows]
            others = zip(peers, times[3:], strict=True)
            yield [name, *times[:3], ", ".join(" ".join(peer) for peer in others)]

    def cores(self, *problems: tuple[str, float]) -> Table:
        """Measure two threads against one, and project more."""
        heading = ["Problem", "Method", "Measured on 2", "Projected on 2", "8", "32"]
        yield [*heading, "Most lost on 32 in"]
        for name, tol in problems:
            for method in METHODS:
                flags = [f"--method={method}", f"--tol={tol}", "--threads=1,2"]
                flags += ["--project=2,8,32", "--json"]
                run = succeeded(self.run("scale", *self.arguments(name), *flags))
                found = json.loads(run.output)
                two, *more = found["projected_speedup"]
                yield [
                    f"{name}, {power(tol)}" if method == METHODS[0] else "",
                    f"`{method}`",
                    *(f"{x:.2f}" for x in [found["runs"][1]["speedup"], two]),
                    *(f"{x:.1f}" for x in more),
                    ", ".join(found["projection"]["limiting_phases"][-1]),
                ]

    def ranks(self) -> Table:
        """Measure two ranks against one, and project more."""
        heading = ["Problem", "Method", "Speed-up on 2", "Memory of a rank"]
        yield [*heading, f"Projected on {ranks.NODES} nodes"]
        cases = [("100k city, 1e-4", f"{CITY} --tol 1e-4", m) for m in METHODS]
        cases.append(("Random 10,000², stored", ranks.PROBLEMS[1], METHODS[0]))
        for name, problem, method in cases:
            flags = f"{problem} --method {method}"
            program, repeats = self.args.equilibra, self.args.repeats
            one, two = ranks.compare(program, flags, repeats, self.folder)
            yield [
                name,
                f"`{method}`",
                f"{one.seconds / two.seconds:.2f}",
                f"{two.megabytes / one.megabytes:.0%}",
                f"{one.seconds / ranks.Model.fit(one, two).projected:.1f}",
            ]

    def all(self) -> dict[str, Callable[[], Table]]:
        """Name every table."""
        limited = [(name + WITH_LIMITS, 1e-6) for name in LIMITED]
        cities = [("20k city", 1e-8), ("100k city", 1e-4)]
        markets = ["Geographic 3000²", "Random 30,000²", "Geographic 30,000²"]
        others = [(name, 1e-8) for name in [*JUNCTIONS, "Random 100,000²", "100k city"]]
        others += [
            ("100k city, `turns=on`", 1e-4),
            ("20k city, `elasticity=0.5`", 1e-6),
        ]
        return {
            "limits": partial(self.methods, *limited, *cities),
            "peers": self.peers,
            "markets": partial(self.methods, *((name, 1e-6) for name in markets)),
            "market-peers": self.market_peers,
            "others": partial(self.methods, *others, count=1),
            "cores": partial(
                self.cores, *((name, 1e-6) for name in ["100k city", *markets[1:]])
            ),
            "ranks": self.ranks,
        }


def replace(page: Path, name: str, table: Table) -> None:
    """Measure a table, and put it in the place of the one below its mark."""
    lines = []
    for cells in table:
        harness.print_row(cells)
        lines.append(f"| {' | '.join(cells)} |\n")
    lines.insert(1, "| --- " * lines[0].count(" |") + "|\n")
    mark = f"<!-- table: {name} -->\n\n"
    old = re.compile(re.escape(mark) + r"(\|.*\n)*")
    text, count = old.subn(lambda _: mark + "".join(lines), page.read_text())
    if count != 1:
        raise FailedError(f"{page} needs the line {mark.strip()} once")
    page.write_text(text)


def arguments() -> argparse.Namespace:
    """Read the command line."""
    flags = harness.parser(__doc__)
    flags.add_argument("tables", nargs="*", help="default: all")
    flags.add_argument("--tap-b", type=harness.program, help="its parallel binary")
    flags.add_argument("--page", type=Path, default=PAGE, help="the page to change")
    flags.add_argument("--time-limit", default="1800", help="default: 1800 seconds")
    return flags.parse_args()


def main() -> int:
    """Return 1 if a table was left as it was."""
    args, failed = arguments(), False
    with tempfile.TemporaryDirectory() as folder:
        tables = Tables(args, Path(folder)).all()
        if not set(args.tables) <= set(tables):
            sys.exit(f"the tables are {', '.join(tables)}")
        for name in args.tables or tables:
            try:
                replace(args.page, name, tables[name]())
            except FailedError as failure:
                print(f"{name} is left as it was: {failure}", file=sys.stderr)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
