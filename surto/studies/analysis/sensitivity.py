"""The study `sensitivity`: Sobol' indices of a model's summary figures.

The ODE engine is imported where it is used, because checking a scenario must not load it.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.analysis.field import VectorField, autonomous, varies_with_time
from surto.analysis.reproduction import NextGeneration
from surto.arrays import Floats, Table
from surto.engines.options import OdeOptions
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.context import read_context
from surto.studies.analysis.doubts import r0_warnings
from surto.studies.analysis.sobol import SobolIndices, estimate_indices, saltelli_design
from surto.studies.analysis.wording import R0_AT_START
from surto.studies.core.axes import read_bounds
from surto.studies.core.series import coarse_grid_warning, figure_names, figures
from surto.studies.core.study import ShardOutput, count_option, plan_shards, share_of
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.engines.ode.integrator import Integrator

# An index whose interval is wider than this gets a warning.
_WIDE_INTERVAL = 0.25
_BATCH_VALUES = 1_000_000
_MAX_BATCH_RUNS = 2000


class Sensitivity:
    """The study that apportions the variance of each chosen figure among the parameters that vary.

    The parameters are independent, and uniform over their ranges or their logarithms. The samples are shared among
    shards, and each needs two runs of the model and one more for each parameter.
    """

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.sensitivity
        self.seed = scenario.seed
        self.figures = list(dict.fromkeys(options.of))
        # R0 alone needs no end time.
        context = read_context(scenario, end=1.0 if self.figures == ["R0"] else None)
        self.model = context.model
        self.clock = context.clock
        self.warnings = context.warnings
        self.description = context.description()

        self.ranges = sorted(options.vary, key=lambda entry: entry.name)
        self.low, self.high = self._read_bounds().T
        self.samples = count_option(options, "samples", 1024, 2**20, "sensitivity", least=16)
        if self.samples.bit_count() != 1:
            power = str(2 ** self.samples.bit_length())
            problem = tr("{samples} is not a power of two; use {power}", samples=self.samples, power=power)
            raise ScenarioError(problem, "sensitivity.samples")
        self.runs_per_sample = len(self.ranges) + 2
        self.runs = self.samples * self.runs_per_sample
        limits.require_within(self.runs, limits.MODEL_RUNS, tr("model runs"), "sensitivity.samples")

        self._check_figures()
        # The variables that the figures come from, those whose peaks are among them, and the model's own of those.
        self.variables = list(dict.fromkeys(name.partition(".")[2] for name in self.figures if name != "R0"))
        self.peaked = [name for name in self.variables if {f"peak.{name}", f"peak_time.{name}"} & set(self.figures)]
        self.peak_variables = [name for name in self.model.variables if name in self.peaked]
        self.values_per_run = self.clock.count * (len(self.model.variables) + len(self.model.counted))
        limits.require_within(
            self.values_per_run, limits.OUTPUT_ROWS, tr("output values"), "time.step", tr("lengthen the step")
        )
        refuse_equality(self.model, stochastic=False)
        corners = np.array([np.zeros(len(self.ranges)), np.ones(len(self.ranges))])
        check_values(self.model, self.model.values(self._parameters(corners)))
        seconds_per_run = 1e-5 * (len(self.model.flows) + 1) + 3e-8 * self.values_per_run
        self.shards = plan_shards(self.samples, self.runs_per_sample * seconds_per_run)

    def _read_bounds(self) -> Floats:
        """A row for each parameter, of its least and greatest value."""
        if len(self.ranges) < 2:
            raise ScenarioError(
                tr("name two or more parameters, as in {{beta: {{min: 0.2, max: 0.4}}, …}}"), "sensitivity.vary"
            )
        bounds = np.array([read_bounds(entry, self.model, "sensitivity.vary") for entry in self.ranges])
        for entry in self.ranges:
            if entry.log and entry.min <= 0:
                raise ScenarioError(tr("a log scale needs min above 0"), f"sensitivity.vary.{entry.name}.min")
        return bounds

    def _check_figures(self) -> None:
        if not self.figures:
            raise ScenarioError(tr("name the figures to explain, such as peak.I or R0"), "sensitivity.of")
        known = figure_names(list(self.model.reported), self.model.counts)
        if self.model.infected:
            known.append("R0")
        unknown = set(self.figures) - set(known)
        if unknown:
            name = min(unknown)
            raise ScenarioError(
                tr("unknown figure {name}; {advice}", name=quote(name), advice=remedy(name, known)), "sensitivity.of"
            )
        if "R0" in self.figures and (self.model.events or varies_with_time(self.model)):
            self.warnings.append(R0_AT_START)

    def _parameters(self, points: Floats) -> dict[str, Floats]:
        """Each parameter's values at points of the unit cube."""
        parameters = {}
        for entry, low, high, fraction in zip(self.ranges, self.low, self.high, points.T, strict=True):
            if entry.log:
                parameters[entry.name] = low * (high / low) ** fraction
            else:
                parameters[entry.name] = low + (high - low) * fraction
        return parameters

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Runs the model at this shard's samples.

        The output has "figures", by run and figure, and "peaks": this shard's part of the mean peak of each of
        `peak_variables`, first on the output times and then between them. "rising" counts the runs in which each of
        `peaked` is still rising to its peak at the end.
        """
        from surto.engines.ode.integrator import Integrator

        design = saltelli_design(len(self.ranges), share_of(self.samples, shard, self.shards), self.seed)
        solver = Integrator.of(self.model, OdeOptions(), monitor)
        generation = NextGeneration(VectorField(autonomous(self.model, 0.0))) if "R0" in self.figures else None
        memory_per_run = max(self.values_per_run, len(self.model.variables) ** 2)
        batch_size = max(1, min(_BATCH_VALUES // memory_per_run, _MAX_BATCH_RUNS))
        rows = []
        peak_sums = np.zeros((2, len(self.peak_variables)))
        rising = np.zeros(len(self.peaked))
        for first in range(0, len(design), batch_size):
            monitor.report(first / len(design))
            batch = design[first : first + batch_size]
            parameters = self._parameters(batch)
            found = self._solve(solver, parameters, len(batch)) if self.variables else {}
            if generation:
                found["R0"] = generation.r0_at(self.model.values(parameters), len(batch))
            peak_sums[0] += [found[f"peak.{name}"].sum() for name in self.peak_variables]
            peak_sums[1] += [found[f"between.{name}"].sum() for name in self.peak_variables]
            rising += [found[f"rising.{name}"].sum() for name in self.peaked]
            rows.append(np.column_stack([found[name] for name in self.figures]))
        return {"figures": np.vstack(rows), "peaks": peak_sums / self.runs, "rising": rising}

    def _solve(self, solver: "Integrator", parameters: dict[str, Floats], count: int) -> dict[str, Floats]:
        """Each run's figures for `variables`, with X's peak between outputs as "between.X", and with "rising.X"."""
        from surto.engines.ode.integrator import reporting_failed_point

        model = self.model
        times = self.clock.outputs()
        values = model.values(parameters)
        with reporting_failed_point(parameters):
            paths = solver.solve(values, times, self.clock.end, count)
        curves = paths.report(model, [model.reported[name] for name in self.variables], values, times)
        found = figures(curves, times, self.variables, model.counts)
        between = {f"between.{name}": peak for name, peak in zip(model.variables, paths.peaks.T, strict=True)}
        earlier_peaks = curves[:, :-1].max(axis=1, initial=-np.inf)
        is_rising = curves[:, -1] > earlier_peaks + 1e-6 * np.abs(curves[:, -1])
        rising = {f"rising.{name}": column for name, column in zip(self.variables, is_rising.T, strict=True)}
        return between | rising | dict(zip(figure_names(self.variables, model.counts), found.T, strict=True))

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The result: each figure's mean, standard deviation and indices. Raises ScenarioError if one is not finite."""
        outputs = list(parts)
        # By figure, point of the design and sample.
        runs = np.vstack([part["figures"] for part in outputs]).reshape(self.samples, self.runs_per_sample, -1).T
        on_grid, between = np.sum([part["peaks"] for part in outputs], axis=0)
        warnings = coarse_grid_warning(self.peak_variables, on_grid, between, 0.01, 1e-9)
        if "R0" in self.figures:
            warnings += self._r0_warnings()
        parameters = [entry.name for entry in self.ranges]
        summary: dict[str, Figure] = {"runs": self.runs, "parameters": len(parameters)}
        all_indices = []
        for name, values in zip(self.figures, runs, strict=True):
            indices = self._indices(name, values, warnings, monitor)
            all_indices.append(indices)
            # Only the points A and B are independent of each other.
            independent = values[:2]
            summary[f"mean.{name}"] = independent.mean()
            summary[f"sd.{name}"] = independent.std(ddof=1)
            summary[f"q025.{name}"], summary[f"q975.{name}"] = np.quantile(independent, [0.025, 0.975])
            for i, parameter in enumerate(parameters):
                summary[f"first_order.{name}.{parameter}"] = indices.first_order[i]
                summary[f"total_order.{name}.{parameter}"] = indices.total_order[i]
        still_rising = np.sum([part["rising"] for part in outputs], axis=0) / self.runs
        summary.update(zip((f"still_rising.{name}" for name in self.peaked), still_rising, strict=True))
        table: Table = {
            "figure": np.repeat(np.array(self.figures, object), len(parameters)),
            "parameter": np.array(parameters * len(self.figures), object),
        }
        table |= dict(zip(SobolIndices._fields, np.hstack(all_indices), strict=True))
        return ResultData(summary, {"indices": table}, warnings, self.description)

    def _r0_warnings(self) -> list[str]:
        """Those that hold in the middle of the ranges."""
        values = self.model.values(self._parameters(np.full((1, len(self.ranges)), 0.5)))
        return r0_warnings(NextGeneration(VectorField(autonomous(self.model, 0.0))), values, 1, "sensitivity.of")

    def _indices(self, name: str, values: Floats, warnings: list[str], monitor: Monitor) -> SobolIndices:
        """One figure's indices, with a warning if it does not vary or if they are very uncertain."""
        if not np.isfinite(values).all():
            problem = tr(
                "{name} has no finite value in {share:.0%} of the runs; narrow the ranges, or choose another figure",
                name=quote(name),
                share=np.mean(~np.isfinite(values)),
            )
            raise ScenarioError(problem, "sensitivity.of")
        if np.ptp(values) <= 1e-7 * np.abs(values).max():
            problem = tr("{name} does not vary with these parameters, so it has no indices", name=name)
            warnings.append(located("sensitivity.of", problem))
            return SobolIndices.undefined(len(self.ranges))
        indices = estimate_indices(values, self.seed, monitor)
        widest = indices.widest_interval
        if widest > _WIDE_INTERVAL:
            problem = tr("the indices of {name} are uncertain by ±{margin:.2f}; use more", name=name, margin=widest / 2)
            warnings.append(located("sensitivity.samples", problem))
        return indices
