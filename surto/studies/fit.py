"""`fit`: estimates parameters from observations by bounded least squares."""

from collections.abc import Iterable

import numpy as np

from surto import limits
from surto.errors import ScenarioError, quote
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.result import Figure, Result
from surto.scenario.schema import word_of
from surto.scenario.setting import read_setting
from surto.studies.grid import read_bounds
from surto.studies.observations import read_observations
from surto.studies.series import coarse_grid_warning, figure_names, figures, series_tables
from surto.studies.study import Part, count_option, positive_option
from surto.v1.scenario_pb2 import Scenario


class Fit:
    shards = 1

    def __init__(self, scenario: Scenario) -> None:
        options, setting = scenario.fit, read_setting(scenario)
        self.model, self.clock, self.warnings = setting.model, setting.clock, setting.warnings
        self.description = setting.description()
        rows = self.clock.count * len(self.model.reported)
        limits.require_within(rows, limits.OUTPUT_ROWS, "output rows", "time.step", "lengthen the step")
        if not options.estimate:
            raise ScenarioError("name the parameters to fit, as in estimate: {beta: {min: 0, max: 5}}", "fit.estimate")
        bounds = sorted(options.estimate, key=lambda entry: entry.name)
        self.names = [entry.name for entry in bounds]
        self.low, self.high = np.array([read_bounds(entry, self.model, "fit.estimate") for entry in bounds]).T
        period = positive_option(options, "period", "fit")
        self.observed = read_observations(options.data, options.observe, setting, "fit", period)
        self.on_logs = word_of(options, "loss") == "log_least_squares"
        self.starts = count_option(options, "starts", 8, limits.STARTS, "fit")
        self._check_data()
        refuse_equality(self.model, stochastic=False)
        check_values(self.model, self.model.values())

    def _check_data(self) -> None:
        observed = self.observed
        if len(observed.values) < len(self.names):
            problem = f"{len(observed.values)} observation(s) cannot determine {len(self.names)} parameters"
            raise ScenarioError(f"{problem}; add data, or estimate fewer", "fit.data")
        if self.on_logs and observed.values.min() <= 0:
            row = observed.values.argmin()
            name, time = observed.names[observed.series[row]], observed.times[row]
            problem = f"{quote(name)} is {observed.values[row]:g} at t = {time:g}"
            raise ScenarioError(f"{problem}, which has no logarithm; use least_squares", "fit.loss")

    def run(self, shard: int, monitor: Monitor) -> Part:
        from surto.inference.least_squares import Problem, search
        from surto.inference.prediction import Predictor

        observed, times = self.observed, self.clock.outputs()
        roots = [self.model.reported[name] for name in observed.names]
        predictor = Predictor(self.model, self.names, self.clock.end, monitor)
        predict = predictor.at(roots, observed.series, observed.times, observed.period)
        problem = Problem(predict, observed.values, self.on_logs, self.low, self.high)
        guess = np.array([self.model.values()[name] for name in self.names], dtype=float)
        best = search(problem, guess, self.starts, monitor)
        values = self.model.values(dict(zip(self.names, best.point, strict=True)))
        paths = predictor.solver.solve(values, times, self.clock.end)
        return {
            "estimate": best.point,
            "residuals": best.residuals,
            "jacobian": best.jacobian,
            "failed_starts": np.array(best.failed_starts),
            "fitted": predict(best.point[None])[0],
            "curves": paths.report(self.model, list(self.model.reported.values()), values, times),
            "peaks": paths.peaks[0, : len(self.model.compartments)],
        }

    def merge(self, parts: Iterable[Part], monitor: Monitor) -> Result:
        from surto.inference.uncertainty import linear_intervals

        (part,) = parts
        estimate, variables = part["estimate"], list(self.model.reported)
        spread = linear_intervals(self.names, estimate, part["residuals"], part["jacobian"], self.low, self.high)
        estimates = {"parameter": np.array(self.names), "value": estimate, "se": spread.se}
        estimates |= {"q025": spread.low, "q975": spread.high}
        summary: dict[str, Figure] = {}
        for i, name in enumerate(self.names):
            summary[f"estimate.{name}"] = estimate[i]
            summary |= {f"estimate.{name}.{key}": estimates[key][i] for key in ("se", "q025", "q975")}
        summary |= {"loss": np.sum(part["residuals"] ** 2), "observations": len(part["residuals"])}
        if self.observed.period:
            summary["period"] = self.observed.period
        found = figures(part["curves"], self.clock.outputs(), variables, self.model.counts)[0]
        summary |= dict(zip(figure_names(variables, self.model.counts), found, strict=True))
        on_grid = part["curves"][0].max(axis=0)[[variables.index(name) for name in self.model.compartments]]
        warnings = spread.warnings + coarse_grid_warning(self.model.compartments, on_grid, part["peaks"], 0.01, 1e-9)
        if failed := int(part["failed_starts"]):
            warnings.append(f"fit.starts: {failed} of the searches did not finish, so a better fit may exist")
        tables = {
            "estimates": estimates,
            "observations": self.observed.table(self.clock) | {"fitted": part["fitted"]},
            **series_tables(self.clock, variables, {"value": part["curves"]}),
        }
        return Result(summary, tables, warnings, self.description)
