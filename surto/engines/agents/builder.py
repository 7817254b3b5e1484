"""Makes a replicate's individuals: their initial states, places and traits."""

import numpy as np

from surto import limits
from surto.arrays import Array, Floats, Ints, aligned_zeros
from surto.engines.agents.population import KEY_COUNT, MEAN_FIELD, VACANT, People
from surto.engines.agents.rules import IndividualProgram
from surto.language.text import tr
from surto.model.grid import Grid
from surto.model.individuals import legend
from surto.model.model import Model

# The number of sets of traits that newborns draw from.
_NEWBORN_POOL = 2**16
# Traits are drawn for this many individuals at a time, to limit memory.
_CHUNK = 2**20
# The range of a trait that grows is widened by this share of its growth over the run, for rounding in float32.
_RANGE_MARGIN = 1e-6


class PopulationBuilder:
    """Makes the initial population of each replicate, with `slots` as the room for individuals alive at once."""

    def __init__(self, model: Model, start: Floats, grid: Grid | None) -> None:
        self._model = model
        self._grid = grid
        self._counts = start[: len(model.compartments)].astype(np.int64)
        self._alive = int(self._counts.sum())
        self._has_births = any(not flow.source for flow in model.flows)
        if grid:
            self.slots = grid.cells
        elif self._has_births:
            self.slots = int(1.1 * self._alive) + 1000
        else:
            self.slots = max(1, self._alive)

    def grow(self) -> None:
        """Makes four times the room for births. Raises ScenarioError if the room is already at its limit."""
        limit = min(limits.INDIVIDUALS, limits.INDIVIDUAL_VALUES // (len(self._model.traits) + 3))
        limits.require_within(self.slots + 1, limit, tr("individuals"), "model", tr("check for runaway growth"))
        self.slots = min(4 * self.slots, limit)

    def build(self, seed: int, replicate: int, compiled: IndividualProgram, end: float) -> tuple[People, list[float]]:
        """Returns a replicate's individuals, and the values for `compiled.range_names` in a run up to `end`."""
        model = self._model
        grid = self._grid

        def stream(number: int) -> np.random.Generator:
            # Stream 0 is for places on a grid, 1 for rows of the table of people, and each later one for a trait.
            return np.random.default_rng([seed, replicate, number])

        state = aligned_zeros(self.slots, np.uint8)
        state[:] = VACANT
        if grid:
            used = self.slots
            self._fill_grid(grid, state, stream(0))
        else:
            used = self._alive
            state[:used] = np.repeat(np.arange(len(self._counts), dtype=np.uint8), self._counts)

        if model.traits:
            trait_streams = [stream(2 + k) for k in range(len(model.traits))]
            traits, newborn_traits = self._draw_traits(stream(1), trait_streams, state[:used] != VACANT)
        else:
            traits = np.zeros((0, 1), np.float32)
            newborn_traits = np.zeros((0, 1), np.float32)

        stays = self.slots if any(flow.dwell_shape for flow in model.flows) else 0
        neighbours = grid.offsets.shape[1] if grid else 0
        people = People(
            state=state,
            previous=np.zeros(0 if compiled.rules.mixing == MEAN_FIELD else self.slots, np.uint8),
            traits=traits,
            newborn_traits=newborn_traits,
            exit_time=np.full(stays, np.inf, np.float32),
            exit_flow=np.zeros(stays, np.uint16),
            region=grid.region_of if grid and grid.regions else np.zeros(0, np.uint8),
            waiting_births=np.zeros(len(model.flows)),
            cursors=np.array([used, 0]),
            keys=np.zeros(KEY_COUNT, np.uint64),
            common=np.zeros(compiled.common_count),
            bounds=np.zeros((3, VACANT + 1), np.int32),
            probabilities=np.zeros((len(self._counts), neighbours + 1), np.int32),
        )
        return people, self._trait_ranges(traits[:, :used], newborn_traits, end)

    def _trait_ranges(self, traits: Array, newborn_traits: Array, end: float) -> list[float]:
        """The least and the greatest value that can be stored of each trait, in one flat list."""
        ranges = []
        for trait, initial, newborn in zip(self._model.traits.values(), traits, newborn_traits, strict=True):
            extremes = [initial.min(initial=newborn[0]), initial.max(initial=newborn[0]), newborn.min(), newborn.max()]
            growth = trait.growth * end
            if self._has_births:
                # What is stored of a trait that grows is its value at t = 0, even for someone born at the end.
                extremes += [newborn.min() - growth, newborn.max() - growth]
            margin = _RANGE_MARGIN * abs(growth)
            ranges += [float(min(extremes)) - margin, float(max(extremes)) + margin]
        return ranges

    def _fill_grid(self, grid: Grid, state: Array, random: np.random.Generator) -> None:
        """Copies the grid's map, or else puts the infected where its start says and everyone else at random."""
        compartments = self._model.compartments
        if grid.start.kind == "map":
            states_of_legend = [compartments.index(name) for name in legend(self._model)[:-1]]
            state[:] = np.array([*states_of_legend, VACANT])[grid.start.cells]
            return
        counts = np.append(self._counts, grid.cells - self._alive)
        labels = np.append(np.arange(len(compartments)), VACANT).astype(np.uint8)
        is_infected = np.append(np.isin(compartments, self._model.infected), False)
        is_free = np.ones(grid.cells, bool)
        if is_infected.any():
            cases = grid.seeds(counts[is_infected].sum(), random)
            state[cases] = random.permutation(np.repeat(labels[is_infected], counts[is_infected]))
            is_free[cases] = False
        counts[is_infected] = 0
        # The commonest state is the background, so that only the others need random cells.
        commonest = counts.argmax()
        state[is_free] = labels[commonest]
        counts[commonest] = 0
        if counts.any():
            chosen = random.choice(np.flatnonzero(is_free), counts.sum(), replace=False)
            state[chosen] = np.repeat(labels, counts)

    def _draw_traits(
        self, row_stream: np.random.Generator, trait_streams: list[np.random.Generator], is_occupied: Array
    ) -> tuple[Array, Array]:
        """Returns `People.traits` and `People.newborn_traits`.

        Each individual takes its `column` traits from one row of the table of people. If the table has a row for each
        individual, every row is used once; otherwise rows are drawn with replacement.
        """
        model_traits = self._model.traits.values()
        table_size = max((len(trait.values) for trait in model_traits if trait.distribution == "column"), default=1)
        rows: Ints = row_stream.integers(table_size, size=len(is_occupied), dtype=np.int32)
        if table_size == self._alive:
            rows[is_occupied] = row_stream.permutation(table_size)
        newborn_rows = row_stream.integers(table_size, size=_NEWBORN_POOL if self._has_births else 1)

        traits = np.zeros((len(model_traits), self.slots), np.float32)
        newborn_traits = np.zeros((len(model_traits), len(newborn_rows)), np.float32)
        for k, (trait, random) in enumerate(zip(model_traits, trait_streams, strict=True)):
            newborn_traits[k] = trait.draw(random, newborn_rows) if trait.newborn is None else trait.newborn
            for first in range(0, len(rows), _CHUNK):
                chunk = slice(first, min(first + _CHUNK, len(rows)))
                traits[k, chunk] = trait.draw(random, rows[chunk])
            if trait.distribution == "region" and self._grid:
                traits[k] = trait.values[self._grid.region_of]
        return traits, newborn_traits
