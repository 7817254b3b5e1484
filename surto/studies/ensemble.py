"""`simulate` on a stochastic engine: replicates, split into shards and reduced as they run."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.model.individuals import expected_jumps, whole_start
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.result import Figure, Result
from surto.studies.reduction import Reducer
from surto.studies.series import coarse_grid_warning, figure_names, figures, series_tables
from surto.studies.simulation import Simulation
from surto.studies.study import Part, count_option, plan_shards, positive_option, refuse_options, share_of
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.engines.program import Paths

_BATCH_VALUES = 250_000
_BATCH_SECONDS = 0.1
# Fewer replicates than this give no useful 2.5% quantile.
_FEWEST_KEPT = 100


class Ensemble(Simulation):
    def __init__(self, scenario: Scenario) -> None:
        options, self.seed = scenario.simulate, scenario.seed
        why = "the engine gillespie does not take this, which belongs to the engine ode"
        refuse_options(options, ["method", "dt", "rtol", "atol", "sweep"], "simulate", why)
        super().__init__(scenario)
        self.replicates = count_option(options, "replicates", 1, limits.REPLICATES, "simulate")
        self.values = self.model.values()
        refuse_equality(self.model, stochastic=True)
        check_values(self.model, self.values)
        self.warn_of_idle_events()
        self.start = whole_start(self.model, self.values, self.warnings)
        self.outbreak_size = self._outbreak_size(positive_option(options, "outbreak_size", "simulate"))
        self.figure_names = figure_names(self.variables, self.model.counts)
        self.kept = self._replicates_to_keep()
        jumps = expected_jumps(self.model, self.values, self.start, self.clock.end)
        self.seconds = (
            jumps * (3e-7 if self.model.states else 2e-9 + 3e-10 * len(self.model.flows)) + 3e-8 * self.recorded
        )
        self.shards = plan_shards(self.replicates, self.seconds)

    def _outbreak_size(self, given: float | None) -> float:
        if given and not self.model.infected:
            advice = 'mark a flow with "by" or "infection", or list model.infected'
            raise ScenarioError(f"the model has no infection to die out; {advice}", "simulate.outbreak_size")
        # In a critical epidemic, outbreaks of this order are the largest that chance alone makes.
        return given or float(np.ceil(self.start[: len(self.model.compartments)].sum() ** (2 / 3) - 1e-9))

    def _replicates_to_keep(self) -> int:
        each = self.rows + len(self.figure_names)
        fewest = min(self.replicates, _FEWEST_KEPT)
        advice = "lengthen time.step, or list fewer variables under simulate.variables"
        limits.require_within(each * fewest, limits.KEPT_VALUES, "output values for quantiles", "time", advice)
        kept = min(self.replicates, limits.KEPT_VALUES // each)
        if kept < self.replicates:
            self.warnings.append(
                f"simulate.replicates: quantiles come from the first {kept:,} replicates, to stay within the limit on"
                f" memory, while means and standard deviations use all {self.replicates:,}; for more, {advice}"
            )
        return kept

    def run(self, shard: int, monitor: Monitor) -> Part:
        from surto.engines.gillespie.loop import LANES
        from surto.engines.gillespie.simulator import Gillespie

        engine = Gillespie(self.model, self.values, self.start, self.clock.outputs(), self.clock.end, monitor)
        replicates, reducer, jumps = share_of(self.replicates, shard, self.shards), Reducer(self.kept), 0
        fitting = int(min(_BATCH_VALUES / (self.recorded + self.rows), _BATCH_SECONDS / self.seconds))
        largest = min(max(1, fitting // LANES) * LANES, max(1, 20 * _BATCH_VALUES // self.recorded))
        first = replicates.start
        while first < replicates.stop:
            # Batches start small, so that a model far slower than was guessed is refused early.
            count = min(largest, max(1, (first - replicates.start) // LANES) * LANES, replicates.stop - first)
            count = 1 if first == 0 else count
            paths = engine.replicates(self.seed, first, count)
            reducer.add(first, self._rows(paths))
            first, jumps = first + count, jumps + paths.work
            if jumps > limits.REPLICATE_EVENTS / 20:
                projected = jumps / (first - replicates.start) * self.replicates
                advice = "use fewer replicates, a smaller population or a shorter run"
                limits.require_within(
                    projected, limits.ENSEMBLE_EVENTS, "expected jumps", "simulate.replicates", advice
                )
            monitor.report((first - replicates.start) / len(replicates))
        return reducer.part()

    def _rows(self, paths: "Paths") -> Floats:
        """For each replicate: its curves, its figures, its peaks between outputs, and whether it died out early."""
        times = self.clock.outputs()
        curves = paths.report(self.model, self.roots, self.values, times)
        peaks = paths.peaks[:, [self.model.variables.index(name) for name in self.followed]]
        left = paths.states[:, -1, [paths.names.index(name) for name in self.model.infected]].sum(axis=1)
        died_out = (left == 0) & (paths.new_infections() < self.outbreak_size)
        found = figures(curves, times, self.variables, self.model.counts)
        return np.hstack([curves.reshape(len(curves), -1), found, peaks, died_out[:, None]])

    def merge(self, parts: Iterable[Part], monitor: Monitor) -> Result:
        statistics = Reducer.statistics(parts)
        summary: dict[str, Figure] = {"replicates": self.replicates}
        if self.model.infected:
            summary |= {"early_die_out": statistics["value"][-1], "outbreak_size": self.outbreak_size}
        for column, name in enumerate(self.figure_names, self.rows):
            summary |= {name if key == "value" else f"{name}.{key}": cells[column] for key, cells in statistics.items()}
        series = series_tables(
            self.clock, self.variables, {key: cells[: self.rows] for key, cells in statistics.items()}
        )
        on_grid = statistics["value"][[self.rows + self.figure_names.index(f"peak.{name}") for name in self.followed]]
        between = statistics["value"][self.rows + len(self.figure_names) : -1]
        # Noise alone takes a path above its outputs now and then, so this asks for more than the ODE engine does.
        warnings = coarse_grid_warning(self.followed, on_grid, between, 0.15, 1.0)
        return Result(summary, series | self.extra_tables, warnings, self.description)
