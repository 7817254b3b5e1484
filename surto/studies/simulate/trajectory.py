"""`simulate` on the ODE engine: one solution, or one for each point of a sweep."""

from collections.abc import Iterable

import numpy as np

from surto.arrays import Floats
from surto.engines.options import OdeOptions
from surto.language.text import located, tr
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.context import Variant
from surto.studies.core.axes import read_axes
from surto.studies.core.costs import Workload
from surto.studies.core.series import coarse_grid_warning, figure_names, figures, series_tables
from surto.studies.core.study import ShardOutput, plan_shards, share_of
from surto.studies.simulate.engine_options import checked_engine, ode_options
from surto.studies.simulate.infections import NEW_INFECTIONS, InfectionCount
from surto.studies.simulate.simulation import Simulation
from surto.v1.scenario_pb2 import Scenario

_BATCH_VALUES = 1_000_000
_BATCH_POINTS = 1000
# A fixed step that is off by more than this share of a variable's range gets a warning.
_TOLERATED_BIAS = 0.01
_SERIES_COLUMNS = ("t", "date", "group", "variable", "value")


class Trajectory(Simulation):
    """The study that solves a model's differential equations.

    `grid` has each swept parameter's value at every one of the `points`. With no sweep it is empty, and there is one.
    """

    def __init__(self, scenario: Scenario, variant: Variant | None = None) -> None:
        options = scenario.simulate
        engine = checked_engine(options)
        super().__init__(scenario, variant)
        self.options = ode_options(options, self.clock.end)
        self.grid = read_axes(options.sweep, self.model, "simulate.sweep", _SERIES_COLUMNS)
        self.points = max(map(len, self.grid.values()), default=1)
        self.require_rows(self.points * self.rows)
        refuse_equality(self.model, stochastic=False)
        check_values(self.model, self.model.values(self.grid))
        if not self.grid:
            self.warn_of_idle_events()
        start = self.model.start(self.model.values(self.grid))
        self.description["population"] = float(sum(np.max(start[name]) for name in self.model.compartments))
        self.shards = plan_shards(self.points, engine.seconds(Workload(len(self.model.flows), self.recorded)))

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Solves one shard's points. A fixed step is also solved adaptively, to measure its bias."""
        from surto.engines.ode.integrator import Integrator, reporting_failed_point  # Checking imports no engine.

        solver = Integrator.of(self.model, self.options, monitor)
        adaptive = Integrator.of(self.model, OdeOptions(), monitor) if self.options.dt else None
        points = share_of(self.points, shard, self.shards)
        times = self.clock.outputs()
        batch_size = max(1, min(_BATCH_VALUES // self.recorded, _BATCH_POINTS))
        followed = [self.model.variables.index(name) for name in self.followed]
        curves = []
        peaks = []
        infections = []
        bias = 0.0
        for first in points[::batch_size]:
            last = min(first + batch_size, points.stop)
            batch = {name: axis[first:last] for name, axis in self.grid.items()}
            values = self.model.values(batch)
            with reporting_failed_point(batch):
                paths = solver.solve(values, times, self.clock.end, last - first)
                if adaptive:
                    reference = adaptive.solve(values, times, self.clock.end, last - first)
                    bias = max(bias, _relative_error(paths.states, reference.states))
            curves.append(paths.report(self.model, self.roots, values, times))
            peaks.append(paths.peaks[:, followed])
            infections.append(self.infections.of(paths))
            monitor.report((last - points.start) / len(points))
        return {
            "curves": np.concatenate(curves),
            "peaks": np.concatenate(peaks),
            "infections": np.concatenate(infections),
            "bias": np.array([bias]),
        }

    def count_unnamed_infections(self, monitor: Monitor) -> Floats:
        """The new infections where no named flow counts them, from a second solution that has counters."""
        from surto.engines.ode.integrator import Integrator  # Checking imports no engine.

        model = self.infections.with_counters()
        solver = Integrator.of(model, self.options, monitor)
        paths = solver.solve(model.values(), self.clock.outputs(), self.clock.end, 1)
        return InfectionCount(model, self.labels).of(paths)

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Gives the series, with its figures in the summary or, for a sweep, in the table `sweep`."""
        outputs = list(parts)
        curves = np.concatenate([output["curves"] for output in outputs])
        peaks = np.concatenate([output["peaks"] for output in outputs])
        bias = max(output["bias"][0] for output in outputs)

        names = figure_names(self.variables, self.model.counts)
        by_point = figures(curves, self.clock.outputs(), self.variables, self.model.counts)
        on_outputs = by_point[:, [names.index(f"peak.{name}") for name in self.followed]]
        warnings = coarse_grid_warning(self.followed * self.points, on_outputs.ravel(), peaks.ravel(), 0.01, 1e-9)
        if bias > _TOLERATED_BIAS:
            problem = tr(
                "with this step the solution is off by up to {bias:.1%} of a variable's largest value", bias=bias
            )
            warnings.append(located("simulate.dt", tr("{problem}; shorten it, or use method: auto", problem=problem)))

        tables = series_tables(self.clock, self.variables, {"value": curves}, self.grid) | self.extra_tables
        step: dict[str, Figure] = {"dt_bias": bias} if self.options.dt else {}
        if self.grid:
            tables["sweep"] = self.grid | dict(zip(names, by_point.T, strict=True))
            return ResultData({"points": self.points, **step}, tables, warnings, self.description)
        summary: dict[str, Figure] = dict(zip(names, by_point[0], strict=True))
        if self.infections.is_named:
            summary[NEW_INFECTIONS] = outputs[0]["infections"][0]
        return ResultData(summary | step, tables, warnings, self.description)


def _relative_error(states: Floats, reference: Floats) -> float:
    """The largest error, as a share of its variable's largest value in that run."""
    largest = np.abs(reference).max(axis=1, keepdims=True)
    return float(np.max(np.abs(states - reference) / np.where(largest > 0, largest, np.inf)))
