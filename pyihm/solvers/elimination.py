"""The order in which a group of extra unknowns is eliminated, and the links that this fills in."""

from heapq import heapify, heappop, heappush
from itertools import combinations

import numpy as np

from pyihm._kernels.solvers.elimination import Elimination
from pyihm.arrays import Integers


def plan_elimination(links: Integers, count: int) -> Elimination:
    """Always take an unknown with the fewest neighbours left. A tree then gains no links."""
    if not len(links):  # a group as large as the mesh would be slow to plan
        none, start = np.empty(0, dtype=np.intp), np.zeros(count + 1, dtype=np.intp)
        return Elimination(0, order=np.arange(count), start=start, later=none, side=none, bypass=none)
    sides: list[dict[int, int]] = [{} for _ in range(count)]  # by the neighbour that each leads to
    for link, (first, second) in enumerate(links.tolist()):
        sides[first][second], sides[second][first] = 2 * link, 2 * link + 1
    waiting, all_links = [(len(around), at) for at, around in enumerate(sides)], len(links)
    heapify(waiting)
    order: dict[int, None] = {}
    plan: dict[str, list[int]] = {"start": [0], "later": [], "side": [], "bypass": []}
    while waiting:
        degree, at = heappop(waiting)
        if at in order or degree != len(around := sides[at]):
            continue
        order[at] = None
        plan["later"] += around
        plan["side"] += around.values()
        plan["start"].append(len(plan["later"]))
        for first, second in combinations(around, 2):
            if second not in sides[first]:
                sides[first][second], sides[second][first] = 2 * all_links, 2 * all_links + 1
                all_links += 1
            plan["bypass"].append(sides[first][second])
        for neighbour in around:
            del sides[neighbour][at]
            heappush(waiting, (len(sides[neighbour]), neighbour))
    arrays = {name: np.array(values, dtype=np.intp) for name, values in plan.items()}
    return Elimination(len(links), order=np.array(list(order)), **arrays)
