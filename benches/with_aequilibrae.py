"""Assign TNTP files with AequilibraE's biconjugate Frank-Wolfe method, for side_by_side.py.

Arguments: NET TRIPS GAP ITERATIONS THREADS FLOWS. FLOWS gets one volume a line.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from tntp import Network, read_trips


def main() -> None:
    """Solve, and write the flows."""
    net, trips_file, gap, iterations, threads, flows = sys.argv[1:]
    # Imported by name, so that type checks pass where they are not installed.
    pandas, paths, matrices = map(
        import_module, ["pandas", "aequilibrae.paths", "aequilibrae.matrix"]
    )
    network, trips = Network.read(Path(net)), read_trips(Path(trips_file))
    links, zones = np.arange(len(network.tail)) + 1, np.arange(len(trips)) + 1

    graph = paths.Graph()
    graph.network = pandas.DataFrame(
        {
            "link_id": links,
            "a_node": network.tail + 1,
            "b_node": network.head + 1,
            "direction": 1,
            "capacity": network.capacity,
            # It refuses a time of 0, and a power below 1 even where b is 0.
            "time": np.maximum(network.free_time, 1e-12),
            "power": np.where(network.b == 0, 1, network.power),
            "b": network.b,
            "charge": network.charge,
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(network.first_through > 0)

    demand = matrices.AequilibraeMatrix()
    demand.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    demand.index[:] = zones
    demand.matrix["trips"][:] = trips
    demand.computational_view(["trips"])
    cars = paths.TrafficClass("cars", graph, demand)
    cars.set_fixed_cost("charge")

    assignment = paths.TrafficAssignment()
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_cores(int(threads))
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = int(iterations), float(gap)
    assignment.execute()
    np.savetxt(flows, assignment.results()["PCE_tot"].reindex(links).fillna(0))


if __name__ == "__main__":
    main()
