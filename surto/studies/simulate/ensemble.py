"""`simulate` on a stochastic engine."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from surto.arrays import Array, Floats
from surto.language.text import located, tr
from surto.model.groups import member
from surto.model.individuals import legend
from surto.model.model import Values
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.context import Variant
from surto.studies.core.replication import Layout, Replication, Sampler
from surto.studies.core.series import coarse_grid_warning
from surto.studies.core.study import ShardOutput
from surto.studies.network.drawing import drawing
from surto.studies.simulate.animation import Animator, is_network_drawn
from surto.studies.simulate.large_outbreaks import DIED_OUT_COLUMN, INFECTIONS_COLUMN, outbreak_figures, outbreak_tables
from surto.studies.simulate.stochastic_simulation import StochasticSimulation
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.engines.agents.simulator import Agents
    from surto.engines.network.simulator import NetworkEngine
    from surto.engines.program import Paths
    from surto.engines.stochastic import Engine

_TOLERATED_BIAS = 0.01
# Replicates of individuals that take longer than this run one at a time, so that progress is reported.
_SLOW_SECONDS = 0.01
# Noise alone takes a path above its outputs now and then, so a missed peak must be larger than on the ODE engine.
_MISSED_PEAK_SHARE = 0.15


class Ensemble(StochasticSimulation):
    """The study that runs replicates of a model, and reduces them to means and quantiles.

    Each replicate gives one row: the columns of `layout`, then the peaks between outputs, and then its new infections
    and whether it was a large outbreak or died out early. `seconds` is the estimated time of one replicate.
    """

    def __init__(self, scenario: Scenario, variant: Variant | None = None) -> None:
        super().__init__(scenario, variant)
        self.regions = [region.name for region in self.options.grid.regions] if self.options.grid else []
        by_region = [member(name, region) for region in self.regions for name in legend(self.model)[:-1]]
        self.layout = Layout(self.clock, [*self.variables, *by_region], self.model.counts)
        self.require_rows(self.layout.cells)
        self.seconds = self.spec.seconds(self.workload())
        self.replication = Replication(
            self.replicates, self.layout.width, self.recorded, self.seconds, "simulate", self.warnings
        )
        self.shards = self.replication.shards

    def engine(self, monitor: Monitor, dt: float | None = None) -> tuple["Engine", dict[str, float]]:
        """The engine for the scenario as written, and the figures about its step that a result reports."""
        engine = self.engine_for(self.values, self.start, self.clock.outputs(), self.clock.end, monitor, dt)
        if not self.spec.has_individuals:
            return engine, {}
        stepped = cast("Agents", engine)
        return engine, {"dt": stepped.dt, "dt_bias": stepped.bias}

    def engine_for(
        self, values: Values, start: Floats, times: Floats, end: float, monitor: Monitor, dt: float | None = None
    ) -> "Engine":
        """The engine for other constants, another start or other outputs."""
        options = replace(self.options, dt=dt or self.options.dt)
        return self.spec.load()(self.model, values, start, times, end, options, monitor)

    def curves(self, paths: "Paths") -> Floats:
        """The reported values, by replicate, output and variable of `layout`."""
        curves = paths.report(self.model, self.roots, self.values, self.clock.outputs())
        if paths.regions is None:
            return curves
        in_written_order = [self.model.compartments.index(name) for name in legend(self.model)[:-1]]
        by_region = paths.regions[..., in_written_order].reshape(*curves.shape[:2], -1)
        return np.dstack([curves, by_region])

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Runs and reduces one shard's replicates."""
        return self.replicate(shard, self.sampler(monitor), monitor)

    def replicate(self, shard: int, sampler: Sampler, monitor: Monitor) -> ShardOutput:
        """Reduces one shard's replicates, drawn from the given sampler."""
        one_by_one = self.spec.has_individuals and self.seconds > _SLOW_SECONDS
        return self.replication.run(shard, sampler, monitor, one_by_one)

    def sampler(self, monitor: Monitor) -> Sampler:
        """The source of replicates' rows. It also gives the monitor the first replicate's frames."""
        engine, facts = self.engine(monitor)
        animator = Animator(self, monitor)
        if self.options.grid:
            animator.watch_grid(cast("Agents", engine))

        def rows(first: int, count: int) -> tuple[Floats, int]:
            paths = engine.replicates(self.seed, first, count)
            if first == 0 and is_network_drawn(self):
                animator.show_network(cast("NetworkEngine", engine))
            if first == 0 and self.shows_crowd:
                animator.show_crowd(paths.states[0])
            return self._rows(paths), paths.work

        return Sampler(rows, facts)

    def _rows(self, paths: "Paths") -> Floats:
        peaks = paths.peaks[:, [self.model.variables.index(name) for name in self.followed]]
        infected = [paths.names.index(name) for name in self.model.infected]
        infected_at_end = paths.states[:, -1, infected].sum(axis=1)
        is_large = paths.new_infections() >= self.outbreak_size
        died_out = (infected_at_end == 0) & ~is_large
        ending = np.column_stack([self.infections.of(paths), is_large, died_out])
        return np.hstack([self.layout.rows(self.curves(paths)), peaks, ending])

    def step_warnings(self, facts: dict[str, float], place: str = "simulate") -> list[str]:
        """A warning if the step, as `engine` reported it, biases the result by more than 1%."""
        bias = facts.get("dt_bias", 0)
        if bias <= _TOLERATED_BIAS:
            return []
        dt = facts["dt"]
        if bias < 1:
            problem = tr("a step of {dt:g} biases peaks or final values by about {bias:.1%}", dt=dt, bias=bias)
        else:
            problem = tr("a step of {dt:g} biases peaks or final values badly", dt=dt)
        if self.options.dt:
            advice = tr("shorten it, or leave it out to have one chosen")
        else:
            advice = tr("no shorter one is within the limits")
        return [located(f"{place}.dt", problem + "; " + advice)]

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Combines the shards into the ensemble's series and figures."""
        samples: list[Array] = []

        def keep_sample(part: ShardOutput) -> ShardOutput:
            samples.append(part["sample"])
            return part

        statistics, facts = self.replication.merge(map(keep_sample, parts))
        reduced = self.layout.result(statistics, self.regions)
        means = statistics["value"]

        summary: dict[str, Figure] = {"replicates": self.replicates, **facts}
        if self.model.infected:
            summary["early_die_out"] = means[DIED_OUT_COLUMN]
            summary["outbreak_size"] = self.outbreak_size
        summary |= reduced.summary

        tables = reduced.tables | self.extra_tables
        if self.infections.sources:
            summary |= outbreak_figures(statistics, self.replicates)
            tables |= outbreak_tables(samples, self.layout)
        if is_network_drawn(self):
            assert self.contacts and self.options.graph
            tables |= drawing(self.options.graph(), self.contacts.names)

        on_outputs = np.array([reduced.summary[f"peak.{name}"] for name in self.followed], float)
        between_outputs = means[self.layout.width : INFECTIONS_COLUMN]
        warnings = self.step_warnings(facts)
        warnings += coarse_grid_warning(self.followed, on_outputs, between_outputs, _MISSED_PEAK_SHARE, 1.0)
        return ResultData(summary, tables, warnings, self.description)
