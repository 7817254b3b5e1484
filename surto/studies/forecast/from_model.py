"""The forecast with a model, which is fitted to the past and run on under each draw of its parameters."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.arrays import Floats, Ints
from surto.clock import SECONDS
from surto.language.text import located, tr
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.scenario.context import ModelContext, read_context
from surto.scenario.report_dates import day_of
from surto.scenario.schema import word_of
from surto.studies.calibrate.calibration import Calibration
from surto.studies.core.observations import Observations
from surto.studies.core.study import count_option
from surto.studies.forecast.counts import DRAWS, PATHS, Counts, by_path
from surto.studies.forecast.occupancy import correlated_poisson_counts
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.studies.calibrate.ode_fitter import OdeFitter

# How many of a nowcast's draws the model is fitted to.
IMPUTATIONS = 8
# The time constant, in days, with which the beds return from today's occupancy to the model's own course.
_ANCHOR_DAYS = 14


@dataclass(frozen=True)
class ModelForecast:
    """What a fitted model predicts."""

    # By path, row and variable.
    counts: Floats
    # By draw and parameter.
    draws: Floats
    # The expected beds in use, by path, day and kind.
    beds: Floats
    # About the fit, by their subject.
    warnings: Mapping[str, Sequence[str]]


class ModelForecaster:
    """Forecasts the observed variables of a scenario's model, by fitting it to any past that it is given."""

    def __init__(self, scenario: Scenario, counts: Counts, last_day: int, beds: Sequence[str]) -> None:
        """Checks the model against `counts`, which has a column for each observed variable in order of name.

        `last_day` is the last that will be forecast, and `beds` names the variables that are kinds of bed.
        """
        options = scenario.forecast
        scenario = _with_start_date(scenario, counts)
        # The day of t = 0.
        self.origin = day_of(scenario.time.start_date, "time.start_date") if counts.is_dated else 0

        def last_time(context: ModelContext) -> float:
            return (last_day - self.origin) * SECONDS["day"] / SECONDS[context.clock.unit]

        def read_to_last_day(given: Scenario) -> ModelContext:
            # The first reading only finds the unit of time.
            end = last_time(read_context(given, end=1.0))
            return read_context(given, end=max(end, 1e-9))

        observe = sorted(options.observe, key=lambda entry: entry.name)
        self.calibration = Calibration(scenario, options.estimate, observe, "forecast", read_to_last_day, last_time)
        context = self.calibration.context
        self.names = [entry.name for entry in self.calibration.observe]
        self._beds = beds
        # In the model's unit of time.
        self._day_length = SECONDS["day"] / SECONDS[context.clock.unit]
        self._loss = word_of(options, "loss") or "negative_binomial"
        self._searches = count_option(options, "starts", 8, limits.STARTS, "forecast")
        refuse_equality(context.model, stochastic=False)
        check_values(context.model, context.model.values())
        self.calibration.check_data(self._observations(counts), self._loss, self.calibration.unknowns)
        self.warnings = context.warnings
        early = int((counts.starts() - 1 < self.origin).sum())
        if early:
            problem = tr("{count} row(s) start before t = 0, and only their levels from then on are used", count=early)
            self.warnings.append(located("forecast.data", problem))
        self._fitter: OdeFitter | None = None

    def for_shard(self) -> "ModelForecaster":
        """A copy for one shard to forecast with, since its solver belongs to that shard's monitor."""
        return copy.copy(self)

    def _times(self, counts: Counts, starts: Ints) -> Floats:
        """The model's time for each row that begins on `starts` and each variable.

        A count belongs to its row's last day, and a mean level to its middle one.
        """
        days_into_row = (counts.days - 1) * np.where(counts.is_level, 0.5, 1)
        times: Floats = (starts[:, None] - self.origin + days_into_row) * self._day_length
        return times

    def _observations(self, past: Counts) -> Observations:
        """The known values, apart from levels before t = 0 and counts whose period starts before it."""
        times = self._times(past, past.starts())
        period = past.days * self._day_length
        begins = np.where(past.is_level, times, times - period)
        row, series = np.nonzero(~np.isnan(past.values) & (begins >= -1e-9))
        return Observations(self.names, series, times[row, series], past.values[row, series], period)

    def __call__(self, past: Counts, rows: int, rng: np.random.Generator, monitor: Monitor) -> Floats:
        """The counts of the next rows, by path, row and variable."""
        return self.forecast(past, past.starts(rows)[-rows:], None, rng, monitor).counts

    def forecast(
        self, past: Counts, starts: Ints, bed_days: Ints | None, rng: np.random.Generator, monitor: Monitor
    ) -> ModelForecast:
        """The forecast of the rows that begin on `starts`. Only with `bed_days` does it have beds and warnings.

        With a nowcast, it pools the fits to several of its draws, which is multiple imputation (Rubin, 1987).
        Raises ScenarioError if a fit fails, or if the model cannot be run that far.
        """
        if not past.unsettled:
            return self._from_one_fit(past, starts, bed_days, rng, monitor)
        # Draws are in order of size, so these are evenly spaced quantiles.
        imputed = (np.arange(IMPUTATIONS) * DRAWS + DRAWS // 2) // IMPUTATIONS
        fits = [self._from_one_fit(past.one_draw(draw), starts, bed_days, rng, monitor) for draw in imputed.tolist()]
        kept_paths = rng.choice(PATHS, PATHS // IMPUTATIONS, replace=False)
        return ModelForecast(
            counts=np.concatenate([fit.counts[kept_paths] for fit in fits]),
            draws=np.concatenate([fit.draws for fit in fits]),
            beds=np.concatenate([fit.beds[kept_paths] for fit in fits]),
            warnings=fits[IMPUTATIONS // 2].warnings,
        )

    def _from_one_fit(
        self, past: Counts, starts: Ints, bed_days: Ints | None, rng: np.random.Generator, monitor: Monitor
    ) -> ModelForecast:
        # Checking must not import an engine.
        from surto.studies.calibrate.ode_fitter import OdeFitter
        from surto.studies.forecast.fitted_model import FittedModel

        if self._fitter is None:
            self._fitter = OdeFitter(self.calibration, monitor)
        fitted = FittedModel(self._fitter, self._observations(past), self._loss, self._searches, rng)
        counts = fitted.sample_observed(self._times(past, starts), rng)
        beds = np.zeros((PATHS, 0, 0))
        if bed_days is None:
            return ModelForecast(counts, fitted.draws, beds, {})
        if self._beds:
            times = (bed_days - self.origin) * self._day_length
            beds = fitted.expected(self._beds, np.repeat(times[:, None], len(self._beds), axis=1))
        return ModelForecast(counts, fitted.draws, beds, fitted.warnings(latest_rows=7 // past.days))

    def occupancy(self, forecast: ModelForecast, data: Counts, rng: np.random.Generator) -> Floats:
        """Random beds in use around the expected ones, by path, day and kind.

        A kind that was observed on the first of those days starts from that value, and returns to the model's course.
        """
        beds = np.empty(forecast.beds.shape)
        for i, name in enumerate(self._beds):
            paths = correlated_poisson_counts(forecast.beds[:, :, i], rng)
            if name in self.names and data.days == 1:
                observed = by_path(data.recent(1)[:, 0, self.names.index(name)])
                ratio = np.nan_to_num((observed + 1) / (paths[:, 0] + 1), nan=1)
                decay = np.exp(-np.arange(paths.shape[1]) / _ANCHOR_DAYS)
                paths = np.maximum(np.round((paths + 1) * ratio[:, None] ** decay - 1), 0)
            beds[:, :, i] = paths
        return beds


def _with_start_date(scenario: Scenario, counts: Counts) -> Scenario:
    """A copy of the scenario in which, unless it says otherwise, the model starts as the first dated row does."""
    dated = Scenario()
    dated.CopyFrom(scenario)
    if counts.is_dated and not scenario.time.start_date:
        # A day's count accrues from the end of the day before.
        first_day = counts.first if counts.is_level.all() else counts.first - 1
        dated.time.start_date = counts.name(first_day)
    read_context(dated, end=1.0)  # For a clear message about a bad date.
    return dated
