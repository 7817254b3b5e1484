"""Which way the epidemic is going, from Rt and from the growth of the weekly counts."""

from dataclasses import dataclass

import numpy as np

from surto.studies.forecast.counts import DRAWS, Counts
from surto.studies.forecast.dispersion import excess_variance
from surto.studies.forecast.rt import FEWEST_CASES
from surto.studies.forecast.suspicion import SuspectedDelay

_WEEKS = 4


@dataclass(frozen=True)
class Growth:
    """The relative change in cases in a week, with its 95% interval."""

    median: float
    low: float
    high: float


def steady_growth(cases: Counts, seed: int) -> Growth | None:
    """The growth over the last four weeks, by weighted least squares on the logarithms of each draw of the nowcast.

    None unless it is clearly a rise or a fall, and the last week went the same way.
    """
    weekly = cases.by_week(cases.first + len(cases) % 7)
    totals = weekly.recent(_WEEKS)[:, :, 0] + 0.5
    if len(weekly) < _WEEKS or not totals.sum(axis=1).mean() >= 2 * FEWEST_CASES:
        return None
    excess = excess_variance(cases.one_draw(DRAWS // 2).values[:, 0], cases.days)[-1] * cases.days / 7
    logs = np.log(totals)
    weights = 1 / (1 / totals + excess)
    mean_week = (weights * np.arange(_WEEKS)).sum(axis=1) / weights.sum(axis=1)
    weeks = np.arange(_WEEKS) - mean_week[:, None]
    precision = (weights * weeks**2).sum(axis=1)
    slope = (weights * weeks * logs).sum(axis=1) / precision
    residuals = logs - np.average(logs, axis=1, weights=weights)[:, None] - slope[:, None] * weeks
    # Weeks that stray from the line by more than noise widen the interval.
    misfit = np.maximum((weights * residuals**2).sum(axis=1) / (_WEEKS - 2), 1)
    slopes = np.random.default_rng(seed).normal(slope, np.sqrt(misfit / precision))
    low, median, high = np.expm1(np.quantile(slopes, [0.025, 0.5, 0.975]))
    last_change = np.median(logs[:, -1] - logs[:, -2])
    if (low > 0 and last_change > 0) or (high < 0 and last_change < 0):
        return Growth(median, low, high)
    return None


# Not translated: programs read these values.
def direction_of(growing: float | None, growth: Growth | None, suspicion: SuspectedDelay | None) -> str:
    """The summary's `direction`, such as "growing" or "possibly late".

    `growing` is the probability that Rt exceeds 1, if there is an Rt. Few cases leave Rt uncertain even when they have
    risen week after week, and `growth` then decides. A fall that late reports could explain is not taken at its word.
    """
    if growth and (growing is None or (growing > 0.5) == (growth.median > 0)):
        growing = float(growth.median > 0)
    if growing is None:
        return "possibly late" if suspicion and suspicion.is_significant else "unknown"
    if growing > 0.9:
        return "growing" if growing > 0.975 else "probably growing"
    if suspicion and (suspicion.is_significant or growing < 0.1):
        return "possibly late"
    if growing < 0.1:
        return "shrinking" if growing < 0.025 else "probably shrinking"
    return "unclear"
