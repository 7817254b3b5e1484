"""A test of whether a posterior's draws reach all the values that fit.

On a narrow, curved ridge the chains spread so slowly that they can seem to have converged, and their intervals are
then too narrow. The profile likelihood shows whether the ridge goes on beyond them.
"""

from dataclasses import replace

import numpy as np

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.inference.least_squares import LeastSquaresProblem, Optimum, minimise
from surto.monitor import Monitor

# A parameter lies on a ridge if the others explain all but this share of its variance.
_RIDGE_SHARE = 0.2
# The profile is taken this many of the interval's widths beyond its ends. For a normal posterior that is 3.9 standard
# deviations from the mean, where the deviance has risen by 15.
_REACH = 0.5
_MIN_RISE = 5.0


def stops_short(problem: LeastSquaresProblem, optimum: Optimum, draws: Floats, monitor: Monitor) -> bool:
    """Whether values well outside the draws' 95% interval fit nearly as well as the optimum.

    It tries both sides of the one parameter that is most closely tied to the others.
    """
    space = problem.space
    count = len(space.low)
    if count < 2 or not len(draws):
        return False
    unconstrained = space.to_unconstrained(draws)
    if not unconstrained.std(axis=0).all():
        return False
    inflation = np.diag(np.linalg.pinv(np.corrcoef(unconstrained.T)))
    tied = int(inflation.argmax())
    if inflation[tied] * _RIDGE_SHARE < 1:
        return False

    least = np.square(optimum.residuals).sum()
    variance = 1.0 if problem.noise.is_count else least / max(1, len(optimum.residuals) - count)
    low, high = np.quantile(draws[:, tied], [0.025, 0.975])
    reach = _REACH * (high - low)
    is_tied = np.arange(count) == tied
    below = replace(space, high=np.where(is_tied, low - reach, space.high))
    above = replace(space, low=np.where(is_tied, high + reach, space.low))
    for beyond, nearest in ((below, draws[:, tied].argmin()), (above, draws[:, tied].argmax())):
        if beyond.low[tied] >= beyond.high[tied]:
            continue
        try:
            profile = minimise(replace(problem, space=beyond), draws[nearest], 1, Monitor.beside(monitor))
        except ScenarioError:  # The model cannot be fitted out there.
            continue
        if np.square(profile.residuals).sum() - least < _MIN_RISE * variance:
            return True
    return False
