"""The contract between processes and solvers, d M(u)/dt = F(t, u), and the water budget."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyihm._kernels.solvers.elimination import Elimination
from pyihm._kernels.solvers.engine import Engine
from pyihm._kernels.solvers.multigrid import Level
from pyihm._kernels.solvers.norms import Norms
from pyihm._kernels.term import Term
from pyihm.arrays import Floats, Integers, Mask
from pyihm.case.sampler import Sampler
from pyihm.case.values import Field, Places
from pyihm.errors import SolverError
from pyihm.system.budget import Accounts, Flow, Parts

# Flows below this share of the stored water are lost in its rounding, and count as none.
NEGLIGIBLE_CROSSING = 1e-7
FROZEN_CAPACITY = 1e30  # 1/m: a capacity that no flow can fill
SUM_BLOCK = 2048  # unknowns


class Split(NamedTuple):
    """Two views of a vector of unknowns."""

    columns: Floats  # [face, slot]
    tail: Floats


class Transfers(NamedTuple):
    """[face], m3: what an extrapolation handed to the soil and to the air. `correct_negative_storage` takes some of it back."""

    infiltrated: Floats
    evaporated: Floats


class Layout(NamedTuple):
    """Unknowns are u[face * height + slot]: the surface first if there is one, then the soil from the top.

    A tail follows, of unknowns that belong to no column: canopy, snow, channels.
    """

    faces: int
    height: int
    edges: int  # pairs of faces that exchange water
    threads: int

    def split(self, values: Floats) -> Split:
        size = self.faces * self.height
        return Split(values[:size].reshape(self.faces, self.height), values[size:])


@dataclass
class Store:
    """A body of water: some slots of every column or of the tail, and the scales that its errors are measured on."""

    name: str
    slots: slice
    places: Places
    scale: Floats  # [face, slot], m3: typical of the error in water that a tolerance of 1 allows
    dry_share: float = 1.0  # that error is this share of `scale`,
    scale_per_water: float = 0.0  # plus this times the water held beyond
    immobile: Floats | float = 0.0  # this much
    head_scale: float = np.inf  # m: the same for the head of saturated cells
    least_capacity: Floats | float = 0.0  # m2, in Newton's matrix where u < 0
    never_negative: bool = False
    in_tail: bool = False


@dataclass
class Input:
    """A forcing of the case at its places, with what a script or a coupler has `given` on top of it or instead."""

    field: Field
    places: Places
    adds: bool = True
    given: Floats | None = None

    def __post_init__(self) -> None:
        self._own = Sampler(self.field, self.places)

    def compact(self, time: float) -> Floats | float:
        """One number if that will do. The caller must not alter an array."""
        if self.given is None:
            return self._own(time)
        return self.given + self._own(time) if self.adds else self.given

    def at(self, time: float) -> Floats:
        return self.compact(time) + np.zeros(self.places.x.shape)


@dataclass
class Snapshot:
    """The system at one time. `rates` and their integrals, `totals`, are laid out as Accounts says."""

    time: float
    u: Floats
    water: Floats
    stored: Floats  # [store], m3 gained since the start
    totals: Floats
    rates: Floats


class Process:
    """Adds terms to M and F. The defaults add nothing."""

    atmospheric = False  # its forcing is the atmosphere's

    def __init__(self) -> None:
        self.terms: list[Term] = []
        self.stores: list[Store] = []
        self.flows: list[Flow] = []
        self.inputs: dict[str, Input] = {}
        self.forcings: list[Field] = []  # what else varies in time
        self.tallies: dict[str, list[Parts]] = {}  # to be added up face by face, and integrated
        self.variables: dict[str, Callable[[Snapshot], Floats]] = {}  # [face] or [face, layer]
        self.fluxes: dict[str, Callable[[], Floats]] = {}  # variables at the state last evaluated
        # Each writes values of a variable to u, where a mask is set.
        self.setters: dict[str, Callable[[Split, Floats, Mask], None]] = {}

    def initialise(self, u: Split) -> None:
        """Write the process's part of the initial state."""

    def force(self, time: float, source: Split) -> None:
        """Take the forcing at `time`, adding prescribed inflows to `source` in m3/s."""

    def correct_negative_storage(self, water: Split, transfers: Transfers) -> bool:
        """Move water within an extrapolated `water`, so that no store is overdrawn. False if that cannot be done."""
        return True


class System:
    """The processes together."""

    def __init__(
        self,
        layout: Layout,
        processes: Sequence[Process],
        solvers: tuple[Level, Elimination | None, Elimination | None],
        area: Floats,
    ) -> None:
        self.layout, self.processes = layout, processes
        self.engine = Engine([term for p in processes for term in p.terms], *solvers, layout.threads)
        self.stores = [store for p in processes for store in p.stores]
        self._variables = {name: compute for p in processes for name, compute in p.variables.items()}
        self.setters = {name: write for p in processes for name, write in p.setters.items()}
        self._fluxes = {name: compute for p in processes for name, compute in p.fluxes.items()}

        self.inputs = {name: entry for p in processes for name, entry in p.inputs.items()}

        accounts = Accounts([flow for p in processes for flow in p.flows], [p.tallies for p in processes], layout.faces)
        self.flow_keys, self.crossed, self.tallies = accounts.flow_keys, accounts.crossed, accounts.tallies
        self.may_jump = accounts.may_jump
        self.rates = accounts.ledger.rates  # at the state last evaluated
        self.infiltrated = self.tallies.get("infiltration", slice(0, 0))
        if "infiltration" in self.tallies:
            self._variables["infiltrated_depth"] = lambda state: state.totals[self.infiltrated] / area
        self.variables = [*self._variables, *self._fluxes]
        self._leaves = [index for index, (kind, _) in enumerate(self.flow_keys) if kind != "gauge"]

        forcings = [*(f for p in processes for f in p.forcings), *(entry.field for entry in self.inputs.values())]
        self.breakpoints = np.unique(np.concatenate([np.empty(0), *(f.breakpoints for f in forcings)]))
        self.varies = any(f.varies for f in forcings)
        self.boundaries_vary = any(
            entry.field.varies for p in processes if not p.atmospheric for entry in p.inputs.values()
        ) or any(field.varies for p in processes if not p.atmospheric for field in p.forcings)
        self.unforeseeable = any(f.unforeseeable for f in forcings)
        self.longest_step = min(f.longest_step for f in forcings)
        self._forced: float | None = None
        self._source = layout.split(self.engine.source)

        self.scale, self._least_capacity = self._per_unknown("scale"), self._per_unknown("least_capacity")
        self._per_head_scale = 1 / self._per_unknown("head_scale")
        self.has_heads = bool(self._per_head_scale.any())
        self.norms = Norms(
            layout.threads,
            blocks=self._blocks(),
            counts=np.array([self.part(self.scale, store).size for store in self.stores], dtype=float),
            dry_scale=self.scale * self._per_unknown("dry_share"),
            scale_per_water=self._per_unknown("scale_per_water"),
            immobile=self._per_unknown("immobile"),
            per_head_scale=self._per_head_scale,
        )

        u = np.zeros(self.engine.size)
        for process in processes:
            process.initialise(layout.split(u))
        self.begin_from(u)
        self.force(0.0)

    def _per_unknown(self, name: str) -> Floats:
        """A store's own array becomes a view of the result, so that it is not held twice."""
        values = np.zeros(self.engine.size)
        for store in self.stores:
            self.part(values, store)[:] = getattr(store, name)
            if np.ndim(getattr(store, name)):
                setattr(store, name, self.part(values, store))
        return values

    def _blocks(self) -> Integers:
        """The kernel's Block, for each run of unknowns. A column holds one store, or the surface and one more."""
        height, size = self.layout.height, self.layout.faces * self.layout.height
        in_columns = [number for number, store in enumerate(self.stores) if not store.in_tail]
        runs = [(0, size, height * (len(in_columns) > 1), in_columns[0], in_columns[-1])]
        runs += [(size + s.slots.start, size + s.slots.stop, 0, i, i) for i, s in enumerate(self.stores) if s.in_tail]
        step = height * max(SUM_BLOCK // height, 1)
        return np.array(
            [(at, min(at + step, end), *rest) for begin, end, *rest in runs for at in range(begin, end, step)]
        )

    def begin_from(self, u: Floats) -> None:
        """Take u as the state at 0 s."""
        self.initial_u, self.initial_water = u, self.engine.storage(u)[0]
        self.initial_storage = self.norms.by_store(self.initial_water)

    def part(self, values: Floats, store: Store) -> Floats:
        """A view [place, slot] of a store's values."""
        columns, tail = self.layout.split(values)
        return tail[store.slots, None] if store.in_tail else columns[:, store.slots]

    def force(self, time: float) -> None:
        """Take the forcing at `time`. At a breakpoint that is the value after it."""
        key = time if self.varies else bisect_right(self.breakpoints.data, time)
        if key != self._forced:
            self._forced = None
            self.engine.source[:] = 0.0
            for process in self.processes:
                process.force(time, self._source)
            self._forced = key

    def forget_forcing(self) -> None:
        """Call after changing an input by hand."""
        self._forced = None

    def next_breakpoint(self, time: float) -> float:
        at = bisect_right(self.breakpoints.data, time)
        return float(self.breakpoints[at]) if at < len(self.breakpoints) else np.inf

    def in_brief(self, rates: Floats) -> list[float]:
        """The flows and all that crossed, then the whole infiltration; of rates or of totals."""
        return [*rates[: self.crossed + 1].tolist(), float(np.add.reduce(rates[self.infiltrated]))]

    def snapshot(self, time: float, u: Floats, water: Floats, totals: Floats, rates: Floats) -> Snapshot:
        return Snapshot(time, u, water, self.norms.by_store(water, self.initial_water), totals, rates)

    def read(self, names: Iterable[str], state: Snapshot) -> dict[str, Floats]:
        """Variables of a state, as [face] or [face, layer]. At a jump, fluxes are those before it."""
        return dict(self.read_in_turn(list(names), state))

    def read_in_turn(self, names: Sequence[str], state: Snapshot) -> Iterator[tuple[str, Floats]]:
        """As `read`, for a caller that needs only one at a time and leaves the engine alone meanwhile."""
        if self._fluxes.keys() & names:
            self.force(max(np.nextafter(state.time, -np.inf), np.nextafter(0.0, 1.0)))
            self.engine.evaluate(state.u)
        for name in names:
            yield name, self._fluxes[name]() if name in self._fluxes else self._variables[name](state)

    def start(self) -> Snapshot:
        """The state at 0 s."""
        self.force(np.nextafter(0.0, 1.0))
        self.engine.evaluate(self.initial_u)
        rates = self.rates()
        return self.snapshot(0.0, self.initial_u.copy(), self.initial_water, np.zeros_like(rates), rates)

    def assimilate(self, state: Snapshot, u: Floats) -> Snapshot:
        """The same moment with other heads and depths. The water that this takes is entered in the budget."""
        water, totals = self.engine.storage(u)[0], state.totals.copy()
        totals[self.flow_keys.index(("assimilated", ""))] -= (water - state.water).sum()
        totals[self.crossed] += np.abs(water - state.water).sum()
        return self.snapshot(state.time, u, water, totals, state.rates)

    def total(self, totals: Floats, kind: str) -> float:
        """m3 out of the domain by all flows of one kind."""
        return float(sum(totals[index] for index, key in enumerate(self.flow_keys) if key[0] == kind))

    def correct_negative_storage(self, water: Floats, totals: Floats, before: Floats) -> bool:
        """Mend `water` and `totals`, which are extrapolated from the totals `before`."""
        tallies = self.tallies.get("infiltration"), self.tallies["evapotranspiration"]
        transfers = Transfers(*(totals[at] - before[at] if at else np.zeros(self.layout.faces) for at in tallies))
        extrapolated, split = [part.copy() for part in transfers], self.layout.split(water)
        if not all(process.correct_negative_storage(split, transfers) for process in self.processes):
            return False
        if tallies[0]:
            totals[tallies[0]] += transfers.infiltrated - extrapolated[0]
        if (returned := transfers.evaporated - extrapolated[1]).any():
            totals[tallies[1]] += returned
            totals[self.flow_keys.index(("evapotranspiration", ""))] += returned.sum()
        return True

    def net_outflow(self, totals: Floats) -> float:
        return float(sum(totals[index] for index in self._leaves))

    def balance_error(self, stored: Floats, totals: Floats) -> float:
        """m3: the water that the state has gained, less what has flowed in."""
        return float(stored.sum()) + self.net_outflow(totals)

    def relative_error(self, error: float, crossed: float) -> float:
        stored = float(np.abs(self.initial_storage).sum())
        reference = crossed if crossed > NEGLIGIBLE_CROSSING * stored else stored
        return abs(error) / reference if reference > 0 else abs(error)

    def saturated(self, u: Floats) -> Mask:
        return (u >= 0) & (self._per_head_scale > 0)

    def factor(self, u: Floats, gamma: float, frozen: Mask | None = None) -> None:
        """Set up Newton's matrix at u, the state last evaluated. Unknowns that are `frozen` cannot move."""
        if frozen is None:
            self.engine.factor(gamma, self._least_capacity, u)
        else:
            self.engine.factor(gamma, np.where(frozen, FROZEN_CAPACITY * self.scale, self._least_capacity * (u < 0)))

    def failure(self, time: float, cause: str, error: Floats) -> SolverError:
        """An error that names the cell with the most error."""
        error = np.nan_to_num(np.abs(error), nan=np.inf)
        store = max(self.stores, key=lambda store: self.part(error, store).max())
        place = store.places.describe(int(self.part(error, store).argmax()))
        return SolverError(
            f"the solver failed at t = {time:.9g} s: {cause}. The worst is the {store.name} cell at {place}"
        )
