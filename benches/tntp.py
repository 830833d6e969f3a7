"""Check TNTP link flows, with no code of any solver's.

Prints the Beckmann objective, the worst imbalance of a node as a share of all trips, and the
relative gap. Needs numpy and scipy.
"""

import argparse
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array  # type: ignore[import-untyped, unused-ignore]
from scipy.sparse.csgraph import dijkstra  # type: ignore[import-untyped, unused-ignore]

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def read(path: Path) -> tuple[dict[str, str], str]:
    """Split a file into its tags and its body, without comments."""
    head, _, body = re.sub(r"~.*", "", path.read_text()).partition("<END OF METADATA>")
    return {k: v.strip() for k, v in re.findall(r"<([^>]+)>(.*)", head)}, body


@dataclass(frozen=True)
class Network:
    """Links with BPR costs. Nodes count from 0, and those below `first_through` are closed."""

    first_through: int
    tail: Integers
    head: Integers
    capacity: Floats
    free_time: Floats
    b: Floats
    power: Floats
    charge: Floats

    @staticmethod
    def read(path: Path) -> "Network":
        """Read a net file whose tags give its toll and distance weights."""
        tags, body = read(path)
        lines = body.replace(";", " ").splitlines()
        columns = np.loadtxt(lines, usecols=range(9), ndmin=2).T
        tail, head, capacity, length, free_time, b, power, _, toll = columns
        charge = float(tags.get("TOLL FACTOR", 0)) * toll
        charge += float(tags.get("DISTANCE FACTOR", 0)) * length
        first_through = int(tags.get("FIRST THRU NODE", 1)) - 1
        tail, head = tail.astype(np.int64) - 1, head.astype(np.int64) - 1
        return Network(first_through, tail, head, capacity, free_time, b, power, charge)

    def nodes(self) -> int:
        """Count the nodes."""
        return int(max(self.tail.max(), self.head.max())) + 1

    def least_costs(self, cost: Floats, zones: int) -> Floats:
        """Find the least route cost from each zone to each."""
        nodes = self.nodes()

        def entrance(node: Integers) -> Integers:
            # Routes end at a copy of a closed node, from which no link leads on.
            return np.where(node < self.first_through, node + nodes, node)

        # A sparse matrix would add up parallel links, so keep the cheapest of each.
        order = np.argsort(cost)
        ends = np.stack([self.tail, entrance(self.head)])[:, order]
        ends, cheapest = np.unique(ends, axis=1, return_index=True)
        graph = csr_array((cost[order][cheapest], tuple(ends)), shape=(2 * nodes,) * 2)
        sinks = entrance(np.arange(zones))
        return np.array([dijkstra(graph, indices=zone)[sinks] for zone in range(zones)])


def read_trips(path: Path) -> Floats:
    """Read a trip table as a matrix, without the trips that stay in their zone."""
    tags, body = read(path)
    trips = np.zeros((int(tags["NUMBER OF ZONES"]),) * 2)
    for block in body.split("Origin")[1:]:
        numbers = np.array(re.sub("[:;]", " ", block).split(), dtype=float)
        trips[int(numbers[0]) - 1, numbers[1::2].astype(int) - 1] = numbers[2::2]
    np.fill_diagonal(trips, 0)
    return trips


def measure(network: Network, trips: Floats, flow: Floats) -> list[float]:
    """Give the objective, the imbalance and the gap."""
    delay = network.free_time * network.b * (flow / network.capacity) ** network.power
    fixed = network.free_time + network.charge
    objective = flow @ (fixed + delay / (network.power + 1))

    surplus = np.zeros(network.nodes())
    np.add.at(surplus, network.head, flow)
    np.subtract.at(surplus, network.tail, flow)
    surplus[: len(trips)] += trips.sum(axis=1) - trips.sum(axis=0)

    least, used = network.least_costs(fixed + delay, len(trips)), trips > 0
    gap = flow @ (fixed + delay) / (trips[used] @ least[used]) - 1
    return [float(objective), np.abs(surplus).max() / trips.sum(), float(gap)]


def main() -> int:
    """Return 1 if the flows are out of balance or their gap is too large."""
    flags = argparse.ArgumentParser(description=__doc__)
    for name in ["net", "trips", "flows"]:
        flags.add_argument(name, type=Path)
    flags.add_argument("--max-gap", type=float, default=float("inf"))
    args = flags.parse_args()
    flow = np.loadtxt(args.flows, skiprows=1, usecols=2, ndmin=1)
    figures = measure(Network.read(args.net), read_trips(args.trips), flow)
    for name, value in zip(["objective", "imbalance", "gap"], figures, strict=True):
        print(f"{name} {value:.15g}")
    _, imbalance, gap = figures
    return int(not (flow.min() >= 0 and imbalance <= 1e-9 and abs(gap) <= args.max_gap))


if __name__ == "__main__":
    sys.exit(main())
