"""The two ways to forecast. Each is given the past, and nothing else of the data."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.arrays import Floats, Ints
from surto.clock import SECONDS
from surto.errors import ScenarioError
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.scenario.schema import word_of
from surto.scenario.setting import Setting, read_setting
from surto.studies.calibration import Calibration
from surto.studies.forecast.counts import Counts
from surto.studies.observations import Observations
from surto.studies.study import count_option
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.inference.prediction import Predictor
    from surto.studies.forecast.trend import Trend

PATHS = 4096


@dataclass(frozen=True)
class Outlook:
    # By path, row and variable.
    counts: Floats
    # With no model: the cases that each path expects, by row.
    means: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    # With a model: by path, day and kind of bed, and the parameters' draws.
    beds: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))
    draws: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    warnings: Sequence[str] = ()


def require_enough(past: Counts, place: str) -> None:
    known, fewest = int((~np.isnan(past.values[:, 0])).sum()), 7 if past.days == 1 else 4
    if known < fewest:
        unit = "day" if past.days == 1 else "whole week"
        raise ScenarioError(f"{known} {unit}(s) of data are too few to forecast from; it needs {fewest}", place)
    if not np.nansum(past.values[:, 0]):
        raise ScenarioError("every count is zero, so the data say nothing of when cases will come, or how many", place)


class FromSeries:
    seconds = 0.004

    def __init__(self) -> None:
        self._trend: Trend | None = None

    def __call__(self, past: Counts, rows: int, rng: np.random.Generator, monitor: Monitor) -> Outlook:
        from surto.studies.forecast.trend import Trend

        cases, trend = past.values[:, 0], self._trend
        # A backtest's next origin only adds rows.
        if trend is None or not np.array_equal(trend.counts, cases[: len(trend.counts)], equal_nan=True):
            trend = self._trend = Trend(past.days)
        for count in cases[len(trend.counts) :].tolist():
            monitor.check()
            trend.add(count)
        means = trend.means(rows, PATHS, rng)
        return Outlook(rng.poisson(means)[:, :, None].astype(float), means)


class FromModel:
    """Fits the model to the past, and runs each plausible set of parameters on."""

    seconds = 1.0

    def __init__(self, scenario: Scenario, counts: Counts, rows: int) -> None:
        options, scenario = scenario.forecast, _anchored(scenario, counts)
        self.origin = date.fromisoformat(scenario.time.start_date).toordinal() - 7 if counts.is_dated else 0
        last_day = counts.end + rows * counts.days - 1 - self.origin

        def end(setting: Setting) -> float:
            return last_day * SECONDS["day"] / SECONDS[setting.clock.unit]

        def read(given: Scenario) -> Setting:
            return read_setting(given, end=max(end(read_setting(given, end=1.0)), 1e-9))

        ordered = sorted(options.observe, key=lambda entry: entry.name)
        self.calibration = Calibration(scenario, options.estimate, ordered, "forecast", read, end)
        self.setting, self.model = self.calibration.setting, self.calibration.model
        self._day = SECONDS["day"] / SECONDS[self.setting.clock.unit]
        self.names = [entry.name for entry in self.calibration.observe]
        self.loss = word_of(options, "loss") or "negative_binomial"
        self.starts = count_option(options, "starts", 8, limits.STARTS, "forecast")
        self.beds: list[str] = []
        refuse_equality(self.model, stochastic=False)
        check_values(self.model, self.model.values())
        self.calibration.check_data(self.observations(counts), self.loss, self.calibration.unknowns)
        if early := int((counts.starts() - 1 < self.origin).sum()):
            self.setting.warnings.append(
                f"forecast.data: {early} row(s) start before t = 0, and only their levels from then on are used"
            )
        self._predictor: Predictor | None = None

    def fresh(self) -> "FromModel":
        """For one shard, since a solver belongs to one monitor."""
        return copy.copy(self)

    def _times(self, counts: Counts, starts: Ints) -> Floats:
        """By row and variable. A count belongs to its row's last day, and a mean level to its middle one."""
        times: Floats = (
            starts[:, None] - self.origin + (counts.days - 1) * np.where(counts.is_level, 0.5, 1)
        ) * self._day
        return times

    def observations(self, past: Counts) -> Observations:
        times, period = self._times(past, past.starts()), past.days * self._day
        row, series = np.nonzero(~np.isnan(past.values) & (times - period * ~past.is_level >= -1e-9))
        return Observations(self.names, series, times[row, series], past.values[row, series], period)

    def __call__(
        self, past: Counts, rows: int, rng: np.random.Generator, monitor: Monitor, with_beds: bool = False
    ) -> Outlook:
        from surto.inference.calibration import misfit_warnings
        from surto.inference.noise import observe
        from surto.inference.prediction import Periods, Predictor, surviving
        from surto.inference.uncertainty import linear_intervals
        from surto.studies.forecast.occupancy import with_chance

        observed, everything = self.observations(past), self.calibration.unknowns
        which = [each for each in everything if each.since < observed.times.max(initial=0) or each.since <= 0]
        self.calibration.check_data(observed, self.loss, which)
        predictor = self._predictor = self._predictor or Predictor(self.model, [], monitor)
        found = self.calibration.estimate(predictor, observed, self.loss, which, self.starts, rng, monitor)
        if not len(found.draws):
            advice = "add data, estimate fewer parameters, or narrow their bounds"
            raise ScenarioError(
                f"the fit could not measure its uncertainty, so there is no forecast; {advice}", "forecast"
            )
        points = np.zeros((len(found.draws), len(everything)))
        for i, each in enumerate(everything):
            # A walk goes on, and any other value holds.
            walked = points[:, i - 1] * np.exp(each.drift * rng.standard_normal(len(points)))
            points[:, i] = found.draws[:, which.index(each)] if each in which else np.clip(walked, each.low, each.high)
        predictor.parameters = self.calibration.names

        def predict(names: list[str], times: Floats) -> Floats:
            series = np.tile(np.arange(len(names)), len(times))
            periods = Periods(
                self.model, [self.model.reported[name] for name in names], series, times.ravel(), observed.period
            )
            means = surviving(predictor.at(periods, quick=True), points, times.size)
            if not np.isfinite(means).all():
                raise ScenarioError(
                    "with some plausible parameters the model cannot be run that far; narrow the bounds", "forecast"
                )
            return np.tile(means.reshape(len(points), *times.shape), (PATHS // len(points), 1, 1))

        scatter = np.tile(found.scatter, (PATHS // len(points), 1))[:, None, :]
        outlook = Outlook(
            observe(self.loss, predict(self.names, self._times(past, past.starts(rows)[-rows:])), scatter, rng),
            draws=points,
        )
        if not with_beds:
            return outlook
        space, names, best = self.calibration.space(which), [each.name for each in which], found.best
        doubts = linear_intervals(names, best.point, best.residuals, best.jacobian, space.low, space.high).warnings
        doubts += misfit_warnings(found.noise, found.fitted, self.names, len(which))
        outlook = replace(outlook, warnings=[doubt.replace("fit", "forecast", 1) for doubt in doubts])
        if not self.beds:
            return outlook
        days = (past.end - self.origin + np.arange(rows * past.days)) * self._day
        means = predict(self.beds, np.repeat(days[:, None], len(self.beds), axis=1))
        return replace(outlook, beds=np.dstack([with_chance(means[:, :, i], rng) for i in range(len(self.beds))]))


def _anchored(scenario: Scenario, counts: Counts) -> Scenario:
    """By default the model starts as the first row does."""
    anchored = Scenario()
    anchored.CopyFrom(scenario)
    if counts.is_dated and not scenario.time.start_date:
        anchored.time.start_date = counts.name(counts.first - (not counts.is_level.all()))
    read_setting(anchored, end=1.0)  # For a clear message about a bad date.
    return anchored
