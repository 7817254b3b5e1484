"""Forecasts from earlier dates, and their scores."""

from collections.abc import Callable, Sequence

import numpy as np

from surto import limits
from surto.arrays import Array, Floats, Table
from surto.errors import ScenarioError
from surto.monitor import Monitor
from surto.result import Figure, Result
from surto.studies.forecast.counts import Counts
from surto.studies.forecast.forecasters import Outlook, require_enough
from surto.studies.forecast.scoring import INTERVALS, LEVELS, NAMES, coverage, flat_baseline, weighted_interval_score
from surto.studies.study import count_option
from surto.v1.forecast_pb2 import Backtest

Forecaster = Callable[[Counts, int, np.random.Generator, Monitor], Outlook]


def origins_of(options: Backtest, counts: Counts, place: str) -> list[int]:
    """Each is a number of rows that are known."""
    after = count_option(options, "after", len(counts) // 2, 10**9, place, least=0)
    origins = list(range(len(counts) - 1, after, -count_option(options, "every", 1, 10**9, place)))[::-1]
    if not origins:
        raise ScenarioError(
            f"there are {len(counts)} rows, which leaves nothing to test on; lower it", f"{place}.after"
        )
    limits.require_within(len(origins), limits.ORIGINS, "origins", place, "raise after or every")
    return origins


def forecasts_at(
    forecaster: Forecaster, counts: Counts, origins: Sequence[int], rows: int, seed: int, monitor: Monitor
) -> Floats:
    """By origin, row, variable and level. NaN where there would have been no forecast."""
    quantiles = np.full((len(origins), rows, counts.values.shape[1], len(LEVELS)), np.nan)
    for i, origin in enumerate(origins):
        monitor.report(i / len(origins))
        try:
            require_enough(past := counts.until(origin), "")
            paths = forecaster(past, rows, np.random.default_rng([seed, origin]), monitor).counts
        except ScenarioError:
            continue
        quantiles[i] = np.moveaxis(np.quantile(paths, LEVELS, axis=0), 0, -1)
    return quantiles


def scored(
    quantiles: Floats, counts: Counts, origins: Sequence[int], names: Sequence[str], place: str, zero: int | None
) -> Result:
    """`zero` is the day of t = 0."""
    which, ahead, variable = np.indices(quantiles.shape[:3]).reshape(3, -1)
    origin, forecast = np.array(origins)[which], quantiles.reshape(-1, len(LEVELS))
    padded = np.vstack([counts.values, np.full((quantiles.shape[1], len(names)), np.nan)])
    observed = padded[origin + ahead, variable]
    baseline = np.array(
        [flat_baseline(counts.values[:n, v], h + 1) for n, h, v in zip(origin, ahead, variable, strict=True)]
    )
    ours, flat = (weighted_interval_score(each, observed) for each in (forecast, baseline))
    used, warnings = np.isfinite(ours + flat), []
    if refused := int(np.isnan(quantiles[:, 0, 0, 0]).sum()):
        warnings.append(
            f"{place}: at {refused} of {len(origins)} origins there was no forecast (too little data,"
            " only zeros, or a failed fit), so they are not scored"
        )
    if not used.any():
        return Result({"relative_wis": None}, {}, [*warnings, f"{place}: no forecast could be scored"])

    def scores(some: Array) -> dict[str, Figure]:
        with np.errstate(all="ignore"):
            # Each variable counts alike, whatever its size.
            ratios = [
                ours[own].sum() / flat[own].sum() for v in range(len(names)) if (own := some & (variable == v)).any()
            ]
        figures: dict[str, Figure] = {
            "relative_wis": np.mean(ratios),
            "wis": ours[some].mean(),
            "baseline_wis": flat[some].mean(),
        }
        return figures | {f"coverage.{width}": coverage(forecast[some], observed[some], width) for width in INTERVALS}

    horizons = np.unique(ahead[used])
    each = [scores(used & (ahead == h)) for h in horizons]
    by_horizon: Table = {"horizon": horizons + 1} | {key: np.array([row[key] for row in each]) for key in each[0]}
    table = counts.columns(counts.first + counts.days * (origin + ahead), zero)
    table |= {"variable": np.array(names, object)[variable], "horizon": ahead + 1, "observed": observed}
    table |= dict(zip(NAMES, forecast.T, strict=True)) | {"wis": ours, "baseline_wis": flat}
    summary = scores(used) | {"origins": len(np.unique(origin[used]))}
    return Result(
        summary, {"scores": by_horizon, "backtest": {key: cells[used] for key, cells in table.items()}}, warnings
    )
