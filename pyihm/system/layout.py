"""Where each unknown lies in the vector u.

The columns come first, as u[face * height + slot], so that a loop over the layers of one column vectorises. Groups of
extra unknowns follow. Processes declare their unknowns as Slots or as a Group, and each becomes a Block.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pyihm.arrays import Floats, Integers


def _no_links() -> Integers:
    return np.empty((0, 2), dtype=np.intp)


@dataclass(frozen=True)
class Slots:
    """Unknowns that every column has. They lie under those that earlier processes declared."""

    name: str
    quantities: Sequence[str]  # what each slot holds; checkpoints know the slots by these names
    cost: int = 1  # of each, in soil cells; it decides how many threads pay
    links: Integers = field(default_factory=_no_links)  # [link, 2]: faces that exchange water but share no edge


@dataclass(frozen=True)
class Group:
    """Extra unknowns, which belong to no column."""

    name: str
    count: int
    links: Integers = field(default_factory=_no_links)  # [link, 2]: those that exchange water with each other


@dataclass(frozen=True, eq=False)
class Block:
    """The unknowns of one declaration: u[first + place * stride + slot]. In the columns, a place is a face."""

    name: str
    first: int
    places: int
    stride: int
    slots: int
    group: int | None  # its number among the groups; None in the columns
    links: Integers

    def of(self, values: Floats) -> Floats:
        """A view [place, slot] of its part of a vector."""
        if self.group is not None:
            return values[self.first : self.first + self.places, None]
        return values[: self.places * self.stride].reshape(self.places, -1)[:, self.first : self.first + self.slots]

    def index(self, place: Integers, slot: Integers | int = 0) -> Integers:
        """Where these unknowns lie in u."""
        return self.first + place * self.stride + slot


class Layout:
    """`mesh_pairs` [inner edge, 2] are the faces that share an edge."""

    def __init__(self, declared: Sequence[Slots | Group], faces: int, mesh_pairs: Integers, threads: int) -> None:
        slots = [entry for entry in declared if isinstance(entry, Slots)]
        self.quantities = [quantity for entry in slots for quantity in entry.quantities]
        self.faces, self.height, self.threads = faces, max(len(self.quantities), 1), threads
        self.pairs = np.concatenate([mesh_pairs, *(entry.links for entry in slots)])
        self.edges = len(self.pairs)
        self.blocks: dict[str, Block] = {}
        self.groups: list[Block] = []
        self.size, slot = faces * self.height, 0
        for entry in declared:
            if entry.name in self.blocks:
                raise ValueError(f"two processes declare unknowns named '{entry.name}'")
            if isinstance(entry, Slots):
                block = Block(entry.name, slot, faces, self.height, len(entry.quantities), None, entry.links)
                slot += block.slots
            else:
                block = Block(entry.name, self.size, entry.count, 1, 1, len(self.groups), entry.links)
                self.size += block.places
                self.groups.append(block)
            self.blocks[entry.name] = block

    def columns(self, values: Floats) -> Floats:
        """A view [face, slot] of a vector."""
        return values[: self.faces * self.height].reshape(self.faces, self.height)

    def extra(self, values: Floats) -> Floats:
        """A view of the rest."""
        return values[self.faces * self.height :]
