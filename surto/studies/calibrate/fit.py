"""`fit`: estimates parameters from observations, on the ODE engine.

Imports inside methods keep the engine and SciPy out of checking a scenario.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.arrays import Floats, Table
from surto.inference.verdict import DOUBTFUL, PASSED, Check
from surto.language.text import located, tr
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.context import ModelContext, read_context
from surto.scenario.schema import word_of
from surto.studies.calibrate.assessment import Assessment, with_verdict
from surto.studies.calibrate.calibration import Calibration, space_of
from surto.studies.calibrate.fitted_r0 import r0_figures
from surto.studies.core.engines import engine_of
from surto.studies.core.observations import read_observations
from surto.studies.core.series import coarse_grid_warning, figure_names, figures, series_tables
from surto.studies.core.study import ShardOutput, count_option, positive_option, refuse_options
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.inference.uncertainty import Intervals

# The share of the progress bar that the searches take.
_SEARCH_PROGRESS = 0.6


class BaseFit:
    """What fits on every engine share: reading the options and the data, and tabulating the estimates."""

    def __init__(self, scenario: Scenario, read: Callable[[Scenario], ModelContext]) -> None:
        """`read` gives a scenario's model and clock, as the fit's engine needs them."""
        options = scenario.fit
        self.seed = scenario.seed
        self._mixing = engine_of(options).mixing
        period = positive_option(options, "period", "fit")

        def last_observation(context: ModelContext) -> float:
            return float(read_observations(options.data, options.observe, context, "fit", period).times.max())

        self.calibration = Calibration(scenario, options.estimate, options.observe, "fit", read, last_observation)
        context = self.calibration.context
        self.names = self.calibration.names
        self.model = context.model
        self.clock = context.clock
        self.warnings = context.warnings
        self.description = context.description() | {"definitions": self.calibration.definitions}
        self.observed = read_observations(options.data, self.calibration.observe, context, "fit", period)
        self.space = space_of(self.calibration.unknowns)

    def estimates_result(self, estimate: Floats, intervals: "Intervals", draws: Floats, fitted: Floats) -> ResultData:
        """The part of the result that every fit has: the estimates, the fitted observations and any draws."""
        estimates: Table = {
            "parameter": np.array(self.names),
            "value": estimate,
            "se": intervals.se,
            "q025": intervals.low,
            "q975": intervals.high,
        }
        if self.calibration.definitions:
            estimates["since"] = np.array([unknown.since for unknown in self.calibration.unknowns])

        summary: dict[str, Figure] = {}
        for i, name in enumerate(self.names):
            summary[f"estimate.{name}"] = estimate[i]
            for key in ("se", "q025", "q975"):
                summary[f"estimate.{name}.{key}"] = estimates[key][i]
        summary["observations"] = len(fitted)
        if self.observed.period:
            summary["period"] = self.observed.period

        tables = {"estimates": estimates, "observations": self.observed.table(self.clock) | {"fitted": fitted}}
        if len(draws):
            tables["draws"] = dict(zip(self.names, draws.T, strict=True))
        return ResultData(summary, tables, intervals.warnings, dict(self.description))

    def assessed(
        self, result: ResultData, intervals: "Intervals", assessment: Assessment, monitor: Monitor
    ) -> ResultData:
        """The result with the verdict on the fit, and with R0."""
        judged = with_verdict(result, self.names, intervals, assessment)
        r0 = r0_figures(self.model, self._mixing, judged, intervals, monitor)
        return replace(judged, summary=judged.summary | r0)


class Fit(BaseFit):
    """The study `fit` on the ODE engine: least squares or maximum likelihood, with draws from the posterior."""

    shards = 1

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.fit
        refuse_options(options, ["simulations"], "fit", tr("it needs a stochastic engine"))
        super().__init__(scenario, read_context)
        rows = self.clock.count * len(self.model.reported)
        limits.require_within(rows, limits.OUTPUT_ROWS, tr("output rows"), "time.step", tr("lengthen the step"))
        self.loss = word_of(options, "loss") or "least_squares"
        self.starts = count_option(options, "starts", 8, limits.STARTS, "fit")
        self.calibration.check_data(self.observed, self.loss, self.calibration.unknowns)
        refuse_equality(self.model, stochastic=False)
        check_values(self.model, self.model.values())

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Fits the model, and solves it at the estimate over the scenario's whole time."""
        from surto.studies.calibrate.ode_fitter import OdeFitter

        monitor.report(0, _SEARCH_PROGRESS)
        fitter = OdeFitter(self.calibration, monitor)
        rng = np.random.default_rng(self.seed)
        estimate = fitter.fit(self.observed, self.loss, self.calibration.unknowns, self.starts, rng)
        optimum = estimate.optimum
        times = self.clock.outputs()
        values = self.model.values(dict(zip(self.names, optimum.point, strict=True)))
        paths = fitter.predictor.solver.solve(values, times, self.clock.end)
        return {
            "estimate": optimum.point,
            "residuals": optimum.residuals,
            "jacobian": optimum.jacobian,
            "failed_starts": np.array(optimum.failed_starts),
            "fitted": estimate.fitted,
            "scatter": estimate.noise.scales,
            "draws": estimate.draws,
            "band": fitter.predictive_band(self.observed, estimate, rng),
            "stops_short": np.array(fitter.stops_short(self.observed, estimate)),
            "curves": paths.report(self.model, list(self.model.reported.values()), values, times),
            "peaks": paths.peaks[0, : len(self.model.compartments)],
        }

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The estimates with their intervals, the loss, the fitted curves, and warnings about the fit."""
        from surto.inference.adequacy import ode_checks
        from surto.inference.calibration import misfit_warnings
        from surto.inference.noise import ObservationModel

        (part,) = parts
        noise = ObservationModel(self.loss, self.observed.values, self.observed.series, part["scatter"])
        intervals = self._intervals(part, noise.is_count)
        result = self.estimates_result(part["estimate"], intervals, part["draws"], part["fitted"])

        summary: dict[str, Figure] = {}
        if noise.is_count:
            summary["loss"] = -float(noise.log_likelihood(part["fitted"], noise.scales))
        else:
            summary["loss"] = float(np.sum(part["residuals"] ** 2))
        if self.loss == "negative_binomial":
            for name, scale in zip(self.observed.names, noise.scales, strict=True):
                summary[f"dispersion.{name}"] = scale**-2
        variables = list(self.model.reported)
        curve_figures = figures(part["curves"], self.clock.outputs(), variables, self.model.counts)[0]
        summary.update(zip(figure_names(variables, self.model.counts), curve_figures, strict=True))

        warnings = result.warnings + misfit_warnings(noise, part["fitted"], self.observed.names, len(self.names))
        compartment_columns = [variables.index(name) for name in self.model.compartments]
        peaks_on_grid = part["curves"][0].max(axis=0)[compartment_columns]
        warnings += coarse_grid_warning(self.model.compartments, peaks_on_grid, part["peaks"], 0.01, 1e-9)
        failed = int(part["failed_starts"])
        if failed:
            problem = tr("{count} of the searches did not finish, so a better fit may exist", count=failed)
            warnings.append(located("fit.starts", problem))
        if part["stops_short"]:
            problem = tr(
                "values well outside the intervals fit nearly as well, so the intervals are too narrow;"
                " fix a parameter that is known from elsewhere"
            )
            warnings.append(located("fit.estimate", problem))
        tables = result.tables | series_tables(self.clock, variables, {"value": part["curves"]})
        result = ResultData(result.summary | summary, tables, warnings, result.provenance)

        checks = ode_checks(noise, part["fitted"], part["jacobian"], part["band"], self.observed.names)
        if len(part["draws"]):
            checks.append(Check("exploration", DOUBTFUL if part["stops_short"] else PASSED))
        has_converged = not failed and len(part["draws"]) > 0
        assessment = Assessment(checks, part["band"], has_converged)
        return self.assessed(result, intervals, assessment, monitor)

    def _intervals(self, part: ShardOutput, is_count: bool) -> "Intervals":
        """Wald intervals under least squares, and credible intervals for counts."""
        from surto.inference.uncertainty import credible_intervals, wald_intervals

        wald = wald_intervals(self.names, part["estimate"], part["residuals"], part["jacobian"], self.space)
        if not len(part["draws"]):
            return _without_intervals(wald) if is_count else wald
        credible = credible_intervals(self.names, part["draws"], self.space, wald.is_unidentifiable)
        if not is_count:
            return replace(wald, is_weak=credible.is_weak)
        about_parameters = [warning for warning in wald.warnings if warning.startswith("fit.estimate")]
        return replace(credible, warnings=about_parameters + credible.warnings, is_at_bound=wald.is_at_bound)


def _without_intervals(wald: "Intervals") -> "Intervals":
    """What is left for counts when the posterior could not be sampled."""
    blank = np.full(len(wald.se), np.nan)
    problem = tr(
        "the plausible values could not be explored, so there are no intervals;"
        " estimate fewer parameters, or narrow their bounds"
    )
    return replace(wald, se=blank, low=blank, high=blank, warnings=[*wald.warnings, located("fit", problem)])
