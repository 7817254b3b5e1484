"""Solves every place's equations from one exchange of travellers to the next."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from surto.analysis.field import values_at
from surto.arrays import Floats, Ints
from surto.engines.ode.integrator import Integrator, RunFailed
from surto.engines.options import OdeOptions
from surto.engines.program import DRAIN, Paths
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.model.expression import Expr
from surto.model.model import Model, Values
from surto.model.timeline import nearest_stop
from surto.monitor import Monitor
from surto.towns.exchange import exchange
from surto.towns.region import Region

# The solver's relative tolerance. The draws of whole people are far noisier than this.
_RTOL = 1e-6
# In place of a place's number, for those that have no weather of their own.
_NO_STATION = -1


@dataclass
class _Batch:
    """Places that share a timeline and their weather, and so are solved together."""

    places: Ints
    model: Model
    values: Values
    # The schedule's segment that starts at 0, at each exchange, and after the end.
    segments: list[int]
    # Solves a range of segments.
    advance: Callable[[int, int], None]
    # A row for each place, which starts with the model's variables. It may be changed between calls of `advance`.
    state: Floats
    paths: Paths


class RegionSimulator:
    """Simulates a region from 0 to `end`, with outputs at `times`: ODEs within places, and random travel between them.

    It holds one run at a time, so each thread needs its own.
    """

    def __init__(self, region: Region, times: Floats, end: float, monitor: Monitor) -> None:
        self.region = region
        self.times = times
        self.end = end
        self.monitor = monitor
        exchanges = int(end / region.exchange_every + 1e-9)
        self.exchange_times = np.minimum(region.exchange_every * np.arange(1, exchanges + 1), end)
        self._travelling_columns = [region.model.variables.index(name) for name in region.travelling]
        self._batches = self._make_batches()

    def _make_batches(self) -> list[_Batch]:
        region = self.region
        size = len(region.labels)
        solver = Integrator.of(region.model, OdeOptions(rtol=_RTOL), self.monitor)
        initial_values = region.model.start(region.values).values()
        starts = np.column_stack([np.broadcast_to(value, size) for value in initial_values]).astype(float)
        constants = solver.program.constants.fill(region.values | {DRAIN: 1e-9 * self.end}, size)
        stations = np.full(size, _NO_STATION)
        for by_place in region.weather.values():
            for place in by_place:
                stations[place] = place
        batches = []
        for members, shared in solver.group_by_timeline(region.values, starts):
            for station in np.unique(stations[members]):
                places = members[stations[members] == station]
                model = self._model_at(station)
                # The compiled program is shared. Only its timeline reads the station's series.
                program = copy.copy(solver.program)
                program.time = copy.copy(program.time)
                program.time.model = model
                schedule = program.schedule(shared, self.times, self.end, self.exchange_times)
                segments = [0, *nearest_stop(schedule.stops, self.exchange_times).tolist(), len(schedule.stops)]
                advance, state, paths = solver.resumable(schedule, starts[places], constants[places])
                values = values_at(region.values, places)
                batches.append(_Batch(places, model, values, segments, advance, state, paths))
        return batches

    def _model_at(self, station: int) -> Model:
        """The model with this place's own weather series."""
        model = self.region.model
        weather = {name: by_place[station] for name, by_place in self.region.weather.items() if station in by_place}
        return replace(model, series=model.series | weather)

    def run(self, random: np.random.Generator | None) -> None:
        """Simulates one replicate, to be read with `by_place` and `on_totals`. With no generator, nobody travels.

        Raises:
            ScenarioError: If a place's equations cannot be solved, or it has too few people for its links.
        """
        exchanges = len(self.exchange_times)
        for interval in range(exchanges + 1):
            for batch in self._batches:
                self._advance(batch, interval)
            self.monitor.within(interval / (exchanges + 1))
            if random is not None and interval < exchanges:
                self._exchange(self.exchange_times[interval], random)

    def _advance(self, batch: _Batch, interval: int) -> None:
        try:
            batch.advance(batch.segments[interval], batch.segments[interval + 1])
        except RunFailed as error:
            label = self.region.labels[batch.places[error.run]]
            problem = tr("in {town}, {problem}", town=quote(label), problem=error.problem)
            raise ScenarioError(problem, error.place) from None

    def _exchange(self, t: float, random: np.random.Generator) -> None:
        region = self.region
        people = np.zeros((len(region.labels), len(self._travelling_columns)))
        for batch in self._batches:
            people[batch.places] = batch.state[:, self._travelling_columns]
        people = exchange(people, region.links, region.travellers_at(t), region.labels, t, random)
        for batch in self._batches:
            batch.state[:, self._travelling_columns] = people[batch.places]

    def by_place(self, expressions: list[Expr]) -> Floats:
        """The expressions' values in the last run, by place, output and expression.

        It first raises to zero any stored compartment that the solver left slightly negative.
        """
        table = np.empty((len(self.region.labels), len(self.times), len(expressions)))
        for batch in self._batches:
            people = batch.paths.states[:, :, : len(batch.model.compartments)]
            np.maximum(people, 0.0, out=people)
            table[batch.places] = batch.paths.report(batch.model, expressions, batch.values, self.times)
        return table

    def on_totals(self, expressions: list[Expr], values: Values) -> Floats:
        """The expressions' values on the last run's compartments and flows summed over places, by output."""
        first = self._batches[0].paths
        totals = np.sum([batch.paths.states.sum(axis=0) for batch in self._batches], axis=0)
        paths = Paths(first.names, np.maximum(totals[None], 0.0), first.peaks, 0)
        curves: Floats = paths.report(self.region.model, expressions, values, self.times)[0]
        return curves
