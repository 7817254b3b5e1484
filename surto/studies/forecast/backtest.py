"""Forecasts from earlier dates, each from the data as they were known then, and their scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surto import limits
from surto.arrays import Array, Floats, Ints, Table
from surto.errors import ScenarioError
from surto.language.text import located, tr
from surto.result_data import Figure, ResultData
from surto.studies.core.study import count_option
from surto.studies.forecast.counts import Counts
from surto.studies.forecast.scoring import (
    INTERVALS,
    QUANTILE_LEVELS,
    QUANTILE_NAMES,
    coverage,
    flat_baseline,
    weighted_interval_score,
)
from surto.v1.forecast_pb2 import Backtest


def origins_of(options: Backtest, counts: Counts, place: str) -> list[int]:
    """The forecast origins of a backtest, in order, each as the number of rows that are known at it.

    Raises ScenarioError if there are none, or too many.
    """
    after = count_option(options, "after", len(counts) // 2, 10**9, place, least=0)
    every = count_option(options, "every", 1, 10**9, place)
    # Counted back from the latest, so that it is always one of them.
    origins = sorted(range(len(counts) - 1, after, -every))
    if not origins:
        raise ScenarioError(
            tr("there are {count} rows, which leaves nothing to test on; lower it", count=len(counts)), f"{place}.after"
        )
    limits.require_within(len(origins), limits.ORIGINS, tr("origins"), place, tr("raise after or every"))
    return origins


def missing_quantiles(rows: int, variables: int) -> Floats:
    """The NaN that takes the place of `origin_quantiles` at an origin that would have had no forecast."""
    return np.full((2, rows, variables, len(QUANTILE_LEVELS)), np.nan)


def origin_quantiles(paths: Floats, past: Floats, stride: int = 1) -> Floats:
    """The quantiles of one origin's forecast, and then those of assuming no change, each by row, variable and level.

    `paths` is by path, row and variable. `past` is by row and variable, with `stride` of its rows to one of those.
    """
    _, rows, variables = paths.shape
    forecast = np.moveaxis(np.quantile(paths, QUANTILE_LEVELS, axis=0), 0, -1)
    baseline = []
    for row in range(rows):
        baseline.append([flat_baseline(past[:, variable], stride * (row + 1)) for variable in range(variables)])
    return np.array([forecast, baseline])


@dataclass(frozen=True)
class ScoredForecasts:
    """A backtest's forecasts and their scores, with one entry for each value whose outcome is known."""

    # The number of rows that were known, the rows ahead from 0, and the variable's index.
    origin: Ints
    ahead: Ints
    variable: Ints
    quantiles: Floats
    observed: Floats
    wis: Floats
    baseline_wis: Floats

    @classmethod
    def of(cls, by_origin: Floats, origins: Sequence[int], outcomes: Floats) -> "ScoredForecasts":
        """Scores each origin's `origin_quantiles` against `outcomes`, which is by row and variable."""
        forecast = by_origin[:, 0].reshape(-1, len(QUANTILE_LEVELS))
        baseline = by_origin[:, 1].reshape(-1, len(QUANTILE_LEVELS))
        _, _, rows, variables, _ = by_origin.shape
        which, ahead, variable = np.indices((len(origins), rows, variables)).reshape(3, -1)
        origin = np.array(origins)[which]
        observed = np.vstack([outcomes, np.full((rows, variables), np.nan)])[origin + ahead, variable]
        wis = weighted_interval_score(forecast, observed)
        baseline_wis = weighted_interval_score(baseline, observed)
        scored = cls(origin, ahead, variable, forecast, observed, wis, baseline_wis)
        return scored.where(np.isfinite(wis + baseline_wis))

    def where(self, is_kept: Array) -> "ScoredForecasts":
        """The entries that the mask `is_kept` selects."""
        return ScoredForecasts(*(values[is_kept] for values in vars(self).values()))

    def figures(self) -> dict[str, Figure]:
        """The scores of all the entries. In the relative one each variable counts alike, whatever its size."""
        by_variable = [self.where(self.variable == variable) for variable in np.unique(self.variable)]
        with np.errstate(all="ignore"):
            relative = np.mean([own.wis.sum() / own.baseline_wis.sum() for own in by_variable])
        figures: dict[str, Figure] = {
            "relative_wis": relative,
            "wis": self.wis.mean(),
            "baseline_wis": self.baseline_wis.mean(),
        }
        return figures | {f"coverage.{width}": coverage(self.quantiles, self.observed, width) for width in INTERVALS}

    def by_horizon(self) -> Table:
        """The figures for each number of rows ahead."""
        horizons = np.unique(self.ahead)
        rows = [self.where(self.ahead == ahead).figures() for ahead in horizons]
        return {"horizon": horizons + 1} | {key: np.array([row[key] for row in rows]) for key in rows[0]}

    def table(self, counts: Counts, names: Sequence[str], zero: int, offset: int = 0) -> Table:
        """A table of the entries, each dated `offset` days after its row's first day. `zero` is the day of t = 0."""
        table = counts.columns(counts.first + counts.days * (self.origin + self.ahead) + offset, zero)
        table["variable"] = np.array(names, object)[self.variable]
        table |= {"horizon": self.ahead + 1, "observed": self.observed}
        table |= dict(zip(QUANTILE_NAMES, self.quantiles.T, strict=True))
        return table | {"wis": self.wis, "baseline_wis": self.baseline_wis}


def count_scores(
    by_origin: Floats, origins: Sequence[int], final: Counts, names: Sequence[str], place: str, zero: int
) -> ResultData:
    """The backtest's result for the forecast series, whose outcomes are the first columns of `final`."""
    scored = ScoredForecasts.of(by_origin, origins, final.values[:, : len(names)])
    warnings: list[str] = []
    refused = int(np.isnan(by_origin[:, 0, 0, 0, 0]).sum())
    if refused:
        problem = tr(
            "at {refused} of {count} origins there was no forecast (too little data or too few reports by then,"
            " only zeros, or a failed fit), so they are not scored",
            refused=refused,
            count=len(origins),
        )
        warnings.append(located(place, problem))
    if not len(scored.wis):
        return ResultData({"relative_wis": None}, {}, [*warnings, located(place, tr("no forecast could be scored"))])
    summary = scored.figures() | {"origins": len(np.unique(scored.origin))}
    return ResultData(summary, {"scores": scored.by_horizon(), "backtest": scored.table(final, names, zero)}, warnings)


def bed_scores(
    by_origin: Floats, origins: Sequence[int], outcomes: Floats, counts: Counts, names: Sequence[str], offset: int
) -> ResultData:
    """The backtest's result for each kind of bed.

    `outcomes` has the occupancy `offset` days into each row of `counts`.
    """
    scored = ScoredForecasts.of(by_origin, origins, outcomes)
    summary: dict[str, Figure] = {}
    scores = []
    for variable in np.unique(scored.variable):
        own = scored.where(scored.variable == variable)
        figures = own.figures() | {"origins": len(np.unique(own.origin))}
        for key in ("relative_wis", "coverage.50", "coverage.90", "origins"):
            summary[f"{key}.{names[variable]}"] = figures[key]
        by_horizon = own.by_horizon()
        scores.append({"variable": np.full(len(by_horizon["horizon"]), names[variable], object)} | by_horizon)
    if not scores:
        return ResultData({}, {})
    tables = {
        "bed_scores": {key: np.concatenate([each[key] for each in scores]) for key in scores[0]},
        "bed_backtest": scored.table(counts, names, counts.first, offset),
    }
    return ResultData(summary, tables)
