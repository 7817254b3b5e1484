"""The study `cities`: a metapopulation, with the model's equations in each place and travel between them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from surto import limits
from surto.arrays import Floats, Table
from surto.errors import quote
from surto.language.text import located, tr
from surto.model.expression import symbol, total
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.studies.core.observations import require_variable
from surto.studies.core.reduction import Moments
from surto.studies.core.replication import Layout, Replication, Sampler
from surto.studies.core.series import series_tables
from surto.studies.core.study import ShardOutput, count_option
from surto.studies.network.places import Places
from surto.studies.network.region_model import RegionModel
from surto.studies.network.region_reader import CUMULATIVE_CASES, read_region
from surto.studies.network.town_ranking import notable_figures
from surto.towns.residents import at_least_one_person
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.towns.simulator import RegionSimulator

_MAX_REPLICATES = 100_000
# Above this many rows, `place_series` has by default only the infectious compartments.
_MAX_DEFAULT_ROWS = 1_500_000
_PLACE_FIGURES = ("reached", "arrival", "peak", "peak_time", "cases")
# For planning: the time to record a value, to solve a place between exchanges, and to make an exchange.
_SECONDS_PER_VALUE = 2e-8
_SECONDS_PER_PLACE = 3e-6
_SECONDS_PER_EXCHANGE = 3e-4


class _Observation(NamedTuple):
    """What is kept of one run."""

    # The layout's columns; then the number of places infected at each output; then the number reached by each; and
    # last the new cases in all places.
    row: Floats
    # Each of _PLACE_FIGURES for every place; then the series, by place, output and variable.
    by_place: Floats
    # How often a place had each number of new cases between outputs, from 1 up.
    case_sizes: dict[int, int]


@dataclass
class _PlaceStatistics:
    """The results by place, accumulated over replicates. They are too many to keep for quantiles."""

    _moments: Moments | None = None
    case_sizes: Counter[int] = field(default_factory=Counter)

    @property
    def moments(self) -> Moments:
        """The moments of `by_place`, once something has been added."""
        assert self._moments is not None
        return self._moments

    def add(self, moments: Moments, case_sizes: dict[int, int]) -> None:
        """Includes one replicate, or one shard."""
        self._moments = moments if self._moments is None else moments + self._moments
        self.case_sizes.update(case_sizes)


class Cities:
    """The study that simulates a region's replicates with travel, and one run without, which is the last shard."""

    def __init__(self, scenario: Scenario) -> None:
        self.options = scenario.cities
        self.seed = scenario.seed
        self.warnings: list[str] = []
        self.places = Places(self.options.places, self.warnings)
        local = RegionModel(scenario, self.places)
        model = local.context.model
        self.clock = local.context.clock
        self.description = local.context.description()
        self.warnings += local.context.warnings
        refuse_equality(model, stochastic=False)
        check_values(model, local.values)
        self.region, self.link_tables = read_region(local, self.warnings)
        # The infected compartments that travel. They are the people, where a model also has vectors.
        self.infected = [name for name in model.infected if name in self.region.travelling]
        self._plan_totals(local)
        self.place_variables = self._read_place_variables()

        size = len(self.places.codes)
        recorded = size * self.clock.count * (len(model.variables) + len(model.counted) + 1)
        limits.require_within(recorded, limits.PLACE_VALUES, tr("output values"), "time.step", tr("lengthen the step"))
        replicates = count_option(self.options, "replicates", 1, _MAX_REPLICATES, "cities")
        exchanges = self.clock.end / self.region.exchange_every
        seconds = _SECONDS_PER_VALUE * recorded + exchanges * (_SECONDS_PER_PLACE * size + _SECONDS_PER_EXCHANGE)
        width = self.layout.width + 2 * self.clock.count
        self.replication = Replication(replicates, width, 0, seconds, "cities", self.warnings)
        self.shards = self.replication.shards + 1
        self._warn_of_missing_outlines()

    def _plan_totals(self, local: RegionModel) -> None:
        """Decides how each reported variable gets its total for the region.

        One whose constants all places share is computed from the summed compartments. Any other is computed in each
        place and added up, if it counts people, and otherwise has no total.
        """
        model = local.context.model
        self.shared_values = {name: value for name, value in local.values.items() if not np.ndim(value)}
        shared_series = model.series.keys() - local.weather.keys()
        regional = {"t", *model.compartments, *model.counted, *self.shared_values, *shared_series}
        self.from_totals = [name for name, expression in model.reported.items() if expression.names <= regional]
        self.added_up = [name for name in model.reported if name not in self.from_totals and model.counts_people(name)]
        variables = [name for name in model.reported if name in self.from_totals or name in self.added_up]
        self.layout = Layout(self.clock, variables, model.counts)

    def _read_place_variables(self) -> list[str]:
        """The variables of `place_series`."""
        model = self.region.model
        rows_each = len(self.places.codes) * self.clock.count
        names = list(dict.fromkeys(self.options.variables))
        for name in names:
            require_variable(model, name, "cities.variables")
        if not names:
            names = [name for name in model.reported if name in model.compartments]
            if rows_each * len(names) > _MAX_DEFAULT_ROWS and self.infected:
                infectious = {name for flow in model.flows for name in flow.infectious}
                names = [name for name in self.infected if name in infectious] or self.infected
                problem = tr(
                    "to keep it small, place_series has only {names}; list others if needed", names=", ".join(names)
                )
                self.warnings.append(located("cities.variables", problem))
        advice = tr("list fewer, or lengthen time.step")
        limits.require_within(rows_each * len(names), limits.OUTPUT_ROWS, tr("output rows"), "cities.variables", advice)
        return names

    def _warn_of_missing_outlines(self) -> None:
        outlines = self.options.boundaries.outlines
        drawn = {self.places.find(outline.name) for outline in outlines}
        missing = [label for row, label in enumerate(self.places.labels) if row not in drawn]
        if outlines and missing:
            problem = tr("{count} place(s) have no outline, such as {name}", count=len(missing), name=quote(missing[0]))
            self.warnings.append(located("cities.boundaries", problem))

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Runs and reduces one shard's replicates or, in the last shard, makes the run with no travel."""
        # This needs numba, which checking a scenario must not import.
        from surto.towns.simulator import RegionSimulator

        simulator = RegionSimulator(self.region, self.clock.outputs(), self.clock.end, monitor)
        if shard == self.replication.shards:
            simulator.run(None)
            alone = self._observe(simulator)
            return {"row": alone.row, "reached": alone.by_place[: len(self.places.codes)]}
        by_place = _PlaceStatistics()

        def rows(replicate: int, count: int) -> tuple[Floats, int]:
            simulator.run(np.random.default_rng([self.seed, replicate]))
            observed = self._observe(simulator)
            by_place.add(Moments.of(observed.by_place[None]), observed.case_sizes)
            return observed.row[None], 0

        output = self.replication.run(shard, Sampler(rows), monitor, one_by_one=True)
        output["local"] = np.array([by_place.moments.mean, by_place.moments.squares])
        output["sizes"] = np.array(sorted(by_place.case_sizes.items()), np.int64).reshape(-1, 2)
        return output

    def _observe(self, simulator: "RegionSimulator") -> _Observation:
        """Measures the simulator's last run."""
        reported = self.region.model.reported
        expressions = [total(map(symbol, self.infected)), symbol(CUMULATIVE_CASES)]
        expressions += [reported[name] for name in (*self.place_variables, *self.added_up)]
        values = simulator.by_place(expressions)
        prevalence = values[..., 0]
        cumulative_cases = values[..., 1]
        series, to_add_up = np.split(values[..., 2:], [len(self.place_variables)], axis=2)

        from_totals = simulator.on_totals([reported[name] for name in self.from_totals], self.shared_values)
        totals = dict(zip(self.from_totals, from_totals.T, strict=True))
        totals.update(zip(self.added_up, to_add_up.sum(axis=0).T, strict=True))
        curves = np.column_stack([totals[name] for name in self.layout.variables])
        is_infected = at_least_one_person(prevalence)
        is_reached = np.maximum.accumulate(is_infected, axis=1)
        spread = [is_infected.sum(axis=0), is_reached.sum(axis=0)]
        row = np.concatenate([self.layout.rows(curves[None])[0], *spread, [cumulative_cases[:, -1].sum()]])

        # The two times are 0 where the place is not reached, and their means are later divided by the share that is.
        times = self.clock.outputs()
        reached = is_reached[:, -1]
        arrival = np.where(reached, times[is_infected.argmax(axis=1)], 0.0)
        peak_time = np.where(reached, times[prevalence.argmax(axis=1)], 0.0)
        figures = [reached, arrival, prevalence.max(axis=1), peak_time, cumulative_cases[:, -1]]
        by_place = np.concatenate([*figures, series.ravel()])

        new_cases = np.rint(np.diff(cumulative_cases, axis=1))
        sizes, counts = np.unique(new_cases[new_cases >= 1].astype(int), return_counts=True)
        return _Observation(row, by_place, dict(zip(sizes.tolist(), counts.tolist(), strict=True)))

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Combines the shards into the region's totals, the tables by place, and the measures of spread."""
        outputs = iter(parts)
        by_place = _PlaceStatistics()

        def with_travel() -> Iterator[ShardOutput]:
            for output in islice(outputs, self.replication.shards):
                mean, squares = output["local"]
                by_place.add(Moments(float(output["count"]), mean, squares), dict(output["sizes"].tolist()))
                yield output

        statistics, _ = self.replication.merge(with_travel())
        alone = next(outputs)
        no_travel = alone["row"]
        result = self.layout.result(statistics)
        summary: dict[str, Figure] = {"replicates": self.replication.replicates, "places": len(self.places.codes)}
        summary["travellers"] = 2 * self.link_tables["links"]["travellers"].sum()
        tables = {
            **result.tables,
            "places": self._places_table(by_place.moments, alone["reached"]),
            "place_series": self._place_series(by_place.moments),
            **self.link_tables,
        }
        curves = {"value": no_travel[: self.layout.cells]}
        tables["no_travel_series"] = series_tables(self.clock, self.layout.variables, curves)["series"]
        if self.infected:
            summary |= self._spread_figures(statistics, no_travel)
            spread = {key: cells[self.layout.width : -1].reshape(2, -1).T for key, cells in statistics.items()}
            tables["spread"] = series_tables(self.clock, ["places_infected", "places_reached"], spread)["series"]
            power_law, tables["case_sizes"] = self._fit_case_sizes(by_place.case_sizes)
            summary |= power_law | notable_figures(tables["places"])
        provenance = self.description | {"ill": self.infected}
        return replace(result, summary=summary | result.summary, tables=tables, provenance=provenance)

    def _spread_figures(self, statistics: dict[str, Floats], no_travel: Floats) -> dict[str, Figure]:
        """The places reached and the new cases by the end, with and without travel, and the peaks without."""
        summary: dict[str, Figure] = {}
        for name, column in (("places_reached", -2), ("new_cases", -1)):
            for statistic, row in statistics.items():
                key = name if statistic == "value" else f"{name}.{statistic}"
                summary[key] = row[column]
            summary[f"no_travel.{name}"] = no_travel[column]
        figures = dict(zip(self.layout.figures, no_travel[self.layout.cells : self.layout.width], strict=True))
        for name in self.infected:
            summary[f"no_travel.peak.{name}"] = figures[f"peak.{name}"]
            summary[f"no_travel.peak_time.{name}"] = figures[f"peak_time.{name}"]
        return summary

    def _places_table(self, moments: Moments, reached_without_travel: Floats) -> Table:
        places = self.places
        table: Table = {"place": places.codes, "name": places.names, "population": places.population, **places.position}
        if not self.infected:
            return table
        means = moments.mean[: len(_PLACE_FIGURES) * len(places.codes)].reshape(len(_PLACE_FIGURES), -1)
        table.update(zip(_PLACE_FIGURES, means, strict=True))
        # The times are means over the runs that reach the place, and NaN if none does.
        with np.errstate(all="ignore"):
            for key in ("arrival", "peak_time"):
                table[key] = table[key] / table["reached"]
        table["arrival_sd"] = _arrival_deviations(moments, len(places.codes))
        table["reached_without_travel"] = reached_without_travel
        return table

    def _place_series(self, moments: Moments) -> Table:
        codes = self.places.codes
        one_place = self.clock.columns(self.clock.outputs(), len(self.place_variables))
        one_place["variable"] = np.tile(np.array(self.place_variables, object), self.clock.count)
        table: Table = {"place": np.repeat(codes, len(one_place["t"]))}
        for key, column in one_place.items():
            table[key] = np.tile(column, len(codes))
        first = len(_PLACE_FIGURES) * len(codes)
        table["value"] = moments.mean[first:]
        with np.errstate(all="ignore"):
            table["sd"] = np.sqrt(moments.squares[first:] / (moments.count - 1))
        return table

    def _fit_case_sizes(self, case_sizes: Counter[int]) -> tuple[dict[str, Figure], Table]:
        """The power law's figures, and the table of how often each size occurs in a run."""
        # This needs SciPy, which is slow to import.
        from surto.towns.power_law import fit_power_law

        sizes, counts = np.array(sorted(case_sizes.items()), float).reshape(-1, 2).T
        frequency = counts / self.replication.replicates
        table: Table = {"cases": sizes, "frequency": frequency, "fitted": np.full(len(sizes), np.nan)}
        fit = fit_power_law(sizes, frequency)
        if fit is None:
            return {"power_law.slope": None, "power_law.from": None, "power_law.ks": None}, table
        table["fitted"] = fit.probability(sizes) * frequency[sizes >= fit.min_size].sum()
        return {"power_law.slope": fit.exponent, "power_law.from": fit.min_size, "power_law.ks": fit.ks_distance}, table


def _arrival_deviations(moments: Moments, places: int) -> Floats:
    """The standard deviation of each place's arrival time over the runs that reach it. NaN if fewer than two do."""
    reached, arrival = moments.mean[: 2 * places].reshape(2, -1)
    runs = np.rint(moments.count * reached)
    with np.errstate(all="ignore"):
        # The other runs count as time 0, which adds this much to the squared differences from the mean.
        between = moments.count * arrival**2 * (1 / reached - 1)
        within = np.maximum(moments.squares[places : 2 * places] - between, 0)
        return np.where(runs > 1, np.sqrt(within / (runs - 1)), np.nan)
