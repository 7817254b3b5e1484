"""The renewal equation: each day's cases are R times the earlier ones, weighed by the serial interval."""

import numpy as np
from scipy.special import gammainc, gammaincinv

from surto.arrays import Floats

PRIOR_SHAPE, PRIOR_SCALE = 1.0, 5.0


def gamma_interval(mean: float, sd: float) -> Floats:
    """One day plus a gamma law, with each time shared between the two nearest days, which keeps the mean."""
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    edges = np.maximum(np.arange(-2.0, np.ceil(scale * gammaincinv(shape, 1 - 1e-6)) + 2), 0)
    integral = edges * gammainc(shape, edges / scale) - shape * scale * gammainc(shape + 1, edges / scale)
    chances = np.maximum(np.diff(integral, 2), 0)
    shares: Floats = chances / chances.sum()
    return shares


def infectiousness(cases: Floats, interval: Floats) -> Floats:
    """NaN where a gap would have given more than a hundredth of it."""
    known = np.convolve(np.nan_to_num(cases), interval)[: len(cases)]
    return np.where(np.convolve(np.isnan(cases), interval)[: len(cases)] > 0.01, np.nan, known)


def cori(cases: Floats, interval: Floats, window: int) -> tuple[Floats, Floats]:
    """The gamma posterior's shape and scale, for each window from the second day. NaN if nobody was infectious."""
    new, pressure = (
        np.convolve(each[1:], np.ones(window), "valid") for each in (cases, infectiousness(cases, interval))
    )
    return PRIOR_SHAPE + new, np.where(pressure > 1e-3, 1 / (1 / PRIOR_SCALE + pressure), np.nan)


def with_less_transmission(past: Floats, future: Floats, interval: Floats, left: Floats) -> Floats:
    """`future`, by path and day, had each day's R been multiplied by `left`."""
    reach = len(interval) - 1
    before = np.tile(np.concatenate([np.zeros(reach), past])[-reach:], (len(future), 1))
    was, now = np.hstack([before, future]), np.hstack([before, future])
    for day in range(future.shape[1]):
        old, new = (each[:, day : day + reach] @ interval[:0:-1] for each in (was, now))
        # Cases that nobody here could have caused came from outside.
        now[:, day + reach] *= np.where(old > 0, left[day] * new / np.where(old > 0, old, 1), 1)
    return now[:, reach:]
