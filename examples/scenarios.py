"""A bridge with a limit, and a detour. What if a fifth more people travel?"""

import pandas as pd

import equilibra

links = pd.DataFrame({"link_id": ["bridge", "detour"], "limit": [2000, None]})
links = links.assign(from_node_id=1, to_node_id=2)
links = links.assign(free_flow_time=[10, 20], capacity=[1800, 3000])
demand = pd.DataFrame({"origin": [1], "destination": [2], "volume": [3000]})

solver = equilibra.Solver(equilibra.Traffic(links, demand))
today = solver.solve()
solver.scale_demand(1.2)
later = solver.solve()
print(equilibra.compare(today, later))
assert later.verify() and later.link_toll[0] > today.link_toll[0] > 0
