"""The forecast with no model, from a series' own past."""

import numpy as np

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.monitor import Monitor
from surto.studies.forecast.counts import PATHS, Counts, by_path
from surto.studies.forecast.trend import TrendFilter

# With a nowcast, by the length of a row: how many rows are filtered, and how many of them may differ between paths.
_FILTERED_ROWS = {1: 182, 7: 78}
_MAX_DRAWN_ROWS = {1: 42, 7: 10}
# A row whose draws differ by less than this share of it counts as known.
_SETTLED_SPREAD = 0.03


def require_enough(past: Counts, place: str) -> None:
    """Raises ScenarioError if the first column is too short to forecast from, or all zeros."""
    known = int((~np.isnan(past.values[:, 0])).sum())
    fewest = 7 if past.days == 1 else 4
    if known < fewest:
        if past.days == 1:
            problem = tr(
                "{known} day(s) of data are too few to forecast from; it needs {fewest}", known=known, fewest=fewest
            )
        else:
            problem = tr(
                "{known} whole week(s) of data are too few to forecast from; it needs {fewest}",
                known=known,
                fewest=fewest,
            )
        if past.days == 7 and len(past) >= fewest:
            problem += ", " + tr("so give every day a row and a count, which may be 0")
        raise ScenarioError(problem, place)
    if not np.nansum(past.values[:, 0]):
        raise ScenarioError(
            tr("every count is zero, so the data say nothing of when cases will come, or how many"), place
        )


class SeriesForecaster:
    """Forecasts the first column of the counts that it is given. One instance belongs to one shard."""

    def __init__(self) -> None:
        self._trend: TrendFilter | None = None

    def __call__(self, past: Counts, rows: int, rng: np.random.Generator, monitor: Monitor) -> Floats:
        """The counts of the next rows, by path, row and variable."""
        return rng.poisson(self.means(past, rows, rng, monitor))[:, :, None].astype(float)

    def means(self, past: Counts, rows: int, rng: np.random.Generator, monitor: Monitor) -> Floats:
        """The expected counts of the next rows, by path and row."""
        if past.unsettled:
            return _means_after_nowcast(past, rows, rng, monitor)
        cases = past.values[:, 0]
        trend = self._trend
        # A backtest's next origin only adds rows.
        if trend is None or not np.array_equal(trend.counts, cases[: len(trend.counts)], equal_nan=True):
            trend = TrendFilter(past.days)
            self._trend = trend
        _add_all(trend, cases[len(trend.counts) :], monitor)
        return trend.sample_means(rows, trend.sample_variants(PATHS, rng), rng)


def _add_all(trend: TrendFilter, counts: Floats, monitor: Monitor) -> None:
    for count in counts.tolist():
        monitor.check()
        trend.add(count)


def _means_after_nowcast(past: Counts, rows: int, rng: np.random.Generator, monitor: Monitor) -> Floats:
    """The expected counts after a nowcast.

    Its centre weighs the variants. Each path then filters its own draw, with its own variant.
    """
    cases = past.values[:, 0]
    draws = past.recent(_MAX_DRAWN_ROWS[past.days])[:, :, 0]
    is_uncertain = draws.std(axis=0) > _SETTLED_SPREAD * draws.mean(axis=0)
    draws = draws[:, np.logical_or.accumulate(is_uncertain)]
    first_filtered = max(0, len(cases) - _FILTERED_ROWS[past.days])
    first_drawn = len(cases) - draws.shape[1]

    settled = TrendFilter(past.days, cases[:first_filtered].tolist())
    _add_all(settled, cases[first_filtered:first_drawn], monitor)
    central = settled.select()
    _add_all(central, cases[first_drawn:], monitor)
    paths = settled.select(central.sample_variants(PATHS, rng))
    for count, own in zip(cases[first_drawn:].tolist(), by_path(draws).T, strict=True):
        paths.add(count, own)
    return paths.sample_means(rows, np.arange(PATHS), rng)
