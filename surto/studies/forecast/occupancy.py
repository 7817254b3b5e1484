"""From cases to occupied beds. A share is admitted, and each night a patient leaves with the chance 1 / stay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, xlogy
from scipy.stats import poisson

from surto.arrays import Floats

_RECENT_DAYS = 365
_STAYS = tuple(np.geomspace(1, 45, 40))


@dataclass(frozen=True)
class Use:
    share: float
    stay: float
    delay: int
    # How many admissions the share was estimated from. Infinite if it was given.
    evidence: float = np.inf

    def expected(self, cases: Floats) -> Floats:
        """The mean of the beds in use on each day, from empty."""
        shifted = np.concatenate([np.zeros(self.delay), cases])[: len(cases)]
        means: Floats = lfilter([self.share], [1, 1 / self.stay - 1], shifted)
        return means

    def simulate(self, past: Floats, future: Floats, occupied: float | None, rng: np.random.Generator) -> Floats:
        """`future` has the expected cases by path and day."""
        paths, days = future.shape
        waiting = np.concatenate([np.zeros(self.delay), past])[len(past) :]
        cases = np.hstack([np.tile(waiting, (paths, 1)), future])[:, :days]
        doubt = rng.gamma(self.evidence, 1 / self.evidence, (paths, 1)) if self.evidence < np.inf else 1.0
        beds = rng.poisson(self.expected(past)[-1], paths) if occupied is None else np.full(paths, round(occupied))
        admitted, result = rng.poisson(np.minimum(self.share * doubt * cases, 1e12)), np.empty((paths, days))
        for day in range(days):
            result[:, day] = beds = rng.binomial(beds, 1 - 1 / self.stay) + admitted[:, day]
        return result


def estimate_use(cases: Floats, occupied: Floats, share: float | None, stay: float | None, delay: int | None) -> Use:
    """The likeliest values of those that are None, over the last year."""
    known = ~np.isnan(occupied) & (np.arange(len(cases)) >= len(cases) - _RECENT_DAYS)
    seen, found = occupied[known], []
    delays: Sequence[int] = range(15) if delay is None else [delay]
    for each_stay in _STAYS if stay is None else [stay]:
        for each_delay in delays:
            unit = Use(1, each_stay, each_delay).expected(cases)[known]
            # Half an admission, so that a ward that has had none is not taken to be safe for ever.
            admissions = seen.sum() / each_stay + 0.5
            own = admissions * each_stay / max(unit.sum(), 1e-9) if share is None else share
            mean = own * unit + 0.05
            use = Use(own, each_stay, each_delay, admissions if share is None else np.inf)
            found.append((float((mean - xlogy(seen, mean)).sum()), use))
    return min(found, key=lambda each: each[0])[1]


def by_day(weekly: Floats, before: float) -> Floats:
    """Shares each path's weeks among their days, along its trend. `before` is the count of the week before."""
    logs = np.log(np.column_stack([np.full(len(weekly), before), weekly]) + 0.5)
    shares = np.exp(np.gradient(logs, axis=1)[:, 1:, None] * (np.arange(7) - 3) / 7)
    daily: Floats = (weekly[:, :, None] * shares / shares.sum(axis=2, keepdims=True)).reshape(len(weekly), -1)
    return daily


def with_chance(means: Floats, rng: np.random.Generator) -> Floats:
    """Poisson counts around a model's beds, by path and day, which stay high or low for about a week."""
    left, shocks = 1 - 1 / 7, rng.standard_normal(means.shape)
    shocks[:, 1:] *= np.sqrt(1 - left**2)
    shares = np.clip(ndtr(lfilter([1], [1, -left], shocks, axis=1)), 1e-9, 1 - 1e-9)
    counts: Floats = poisson.ppf(shares, np.maximum(means, 1e-12))
    return counts
