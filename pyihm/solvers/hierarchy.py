"""The levels of the preconditioner, from the graph of the plan mesh."""

import numpy as np

from pyihm._kernels.solvers.multigrid import Level, pair_up
from pyihm.arrays import Floats, Integers, group_by, sum_by
from pyihm.system.layout import Layout

# Merging columns lengthens the path between them. Their conductance shrinks with it, but to no less than
# this share: below a half, a coarse correction could overshoot by more than the error that it corrects.
LEAST_SHORTENING = 0.55
# A group is tight if the couplings within it are this many times those along it. It is paired at most so many times.
TIGHT, TIGHT_PAIRINGS = 100.0, 4


def build_hierarchy(layout: Layout, pairs: Integers, width: Floats, centre: Floats, area: Floats) -> Level:
    """`pairs` [edge, 2] are the faces that exchange water, through openings of `width`."""
    finest = level = _level(layout, pairs, len(area))
    strength = width / _distance(pairs, centre)
    while len(pairs):
        parent, tight = _aggregate(pairs, strength, len(area))
        faces = int(parent.max()) + 1
        coarse_pairs, flipped, edge = _merge(pairs, parent)
        coarse_area = sum_by(parent, area, faces)
        coarse_centre = sum_by(parent, centre * area[:, None], faces) / coarse_area[:, None]

        member_start, member = group_by(edge, len(coarse_pairs))
        summed = sum_by(edge[member], strength[member], len(coarse_pairs))
        path = sum_by(edge[member], (strength * _distance(pairs, centre))[member], len(coarse_pairs)) / summed
        shortening = np.clip(path / _distance(coarse_pairs, coarse_centre), LEAST_SHORTENING, 1.0)
        coarser = _level(layout, coarse_pairs, faces)
        child_start, child = group_by(parent, faces)
        level.attach(
            coarser,
            tight=tight,
            parent=parent,
            child_start=child_start,
            child=child,
            member_start=member_start,
            member=2 * member + flipped[member],
            shortening=shortening,
        )
        level, pairs, strength, centre, area = coarser, coarse_pairs, summed * shortening, coarse_centre, coarse_area
    return finest


def _pair_repeatedly(pairs: Integers, strength: Floats, faces: int, rounds: int) -> Integers:
    parent = np.arange(faces)
    for _ in range(rounds):
        merged, _, edge = _merge(pairs, parent)
        parent = _pair_up(merged, sum_by(edge[edge >= 0], strength[edge >= 0], len(merged)), parent.max() + 1)[parent]
    return parent


def _aggregate(pairs: Integers, strength: Floats, faces: int) -> tuple[Integers, bool]:
    """Each face's group, and whether the groups are tight: whole rows of needles across a narrow strip.

    Otherwise a group has about four faces.
    """
    strongest = np.zeros(faces)
    np.maximum.at(strongest, pairs.ravel(), strength.repeat(2))
    strong = TIGHT * strength > strongest[pairs].min(axis=1)
    if 0.1 < strong.mean() < 0.7:
        parent = _pair_repeatedly(pairs[strong], strength[strong], faces, TIGHT_PAIRINGS)
        if not np.ptp(parent[pairs[strong]], axis=1).any() and 2 * (parent.max() + 1) <= faces:
            return parent, True
    return _pair_repeatedly(pairs, strength, faces, 2), False


def _distance(pairs: Integers, centre: Floats) -> Floats:
    return np.hypot(*(centre[pairs[:, 0]] - centre[pairs[:, 1]]).T) + 1e-100


def _level(layout: Layout, pairs: Integers, faces: int) -> Level:
    start, sides = group_by(pairs.ravel(), faces)
    return Level(
        layout.height, len(pairs), layout.threads, side_start=start, sides=sides, across=pairs.ravel()[sides ^ 1]
    )


def _pair_up(pairs: Integers, strength: Floats, faces: int) -> Integers:
    start, sides = group_by(pairs.ravel(), faces)
    return pair_up(start, pairs.ravel()[sides ^ 1], strength[sides // 2])


def _merge(pairs: Integers, parent: Integers) -> tuple[Integers, Integers, Integers]:
    """The pairs of merged faces; whether each old pair runs against its new one; and that one, or -1."""
    ends, faces = parent[pairs], parent.max() + 1
    between = ends[:, 0] != ends[:, 1]
    keys, which = np.unique((ends.min(axis=1) * faces + ends.max(axis=1))[between], return_inverse=True)
    edge = np.full(len(pairs), -1)
    edge[between] = which
    return np.column_stack(np.divmod(keys, faces)), (ends[:, 0] > ends[:, 1]).astype(np.intp), edge
