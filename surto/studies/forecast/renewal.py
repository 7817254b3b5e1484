"""The renewal equation (Fraser, 2007): a day's cases are R times the earlier ones, weighted by the serial interval."""

import numpy as np
from scipy.special import gammainc, gammaincinv

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.v1.forecast_pb2 import SerialInterval

# A projection grows no further than this many cases a day.
_MAX_CASES = 1e9


def read_interval(given: SerialInterval, place: str) -> Floats:
    """The probability of each serial interval in days, from day 0. Raises ScenarioError if it is no distribution."""
    probabilities = np.array(given.chances)
    is_gamma = given.HasField("mean") or given.HasField("sd")
    if bool(len(probabilities)) == is_gamma:
        raise ScenarioError(tr("give its chances from day 0, or its days as {{mean: 4, sd: 2}}"), place)
    if is_gamma:
        if not (1 < given.mean <= 200 and 0.01 <= given.sd <= min(200, 5 * (given.mean - 1))):
            raise ScenarioError(tr("give a mean above 1 day and up to 200, and a positive sd of a like size"), place)
        return gamma_interval(given.mean, given.sd)
    if probabilities[0] != 0:
        raise ScenarioError(tr("it starts at day 0, whose chance must be 0"), place)
    if probabilities.min() < 0 or abs(probabilities.sum() - 1) > 0.01 or len(probabilities) > 2000:
        problem = tr(
            "its chances add up to {total:.4g}; give up to 2,000, none negative, that add up to 1",
            total=probabilities.sum(),
        )
        raise ScenarioError(problem, place)
    normalised: Floats = probabilities / probabilities.sum()
    return normalised


def gamma_interval(mean: float, sd: float) -> Floats:
    """The probabilities of a serial interval that is one day plus a gamma distribution, from day 0.

    Each time is shared between the two nearest days, which keeps the mean (Cori and others, 2013).
    """
    shape = ((mean - 1) / sd) ** 2
    scale = sd**2 / (mean - 1)
    edges = np.maximum(np.arange(-2.0, np.ceil(scale * gammaincinv(shape, 1 - 1e-6)) + 2), 0)
    integral = edges * gammainc(shape, edges / scale) - shape * scale * gammainc(shape + 1, edges / scale)
    probabilities = np.maximum(np.diff(integral, 2), 0)
    normalised: Floats = probabilities / probabilities.sum()
    return normalised


def mean_interval(interval: Floats) -> float:
    """The mean of a serial interval, in days."""
    return float(interval @ np.arange(len(interval)))


def infectiousness(cases: Floats, interval: Floats) -> Floats:
    """Each day's total infectiousness: the earlier cases, weighted by the serial interval.

    It is NaN where a gap would have had more than a hundredth of the weight.
    """
    known = np.convolve(np.nan_to_num(cases), interval)[: len(cases)]
    return np.where(np.convolve(np.isnan(cases), interval)[: len(cases)] > 0.01, np.nan, known)


def project(past: Floats, interval: Floats, rt: Floats, susceptible: Floats | None, rng: np.random.Generator) -> Floats:
    """Future cases by path and day, as a Poisson branching process.

    `past` has the latest cases by path and day, and `rt` the reproduction number by path and future day. With
    `susceptible`, which is each path's number now, the reproduction number falls in proportion as they become cases.
    """
    paths, days = rt.shape
    reach = len(interval) - 1
    cases = np.hstack([np.zeros((paths, reach)), past, np.zeros((paths, days))])[:, -reach - days :]
    left = susceptible
    for day in range(days):
        expected = rt[:, day] * (cases[:, day : day + reach] @ interval[:0:-1])
        if susceptible is None or left is None:
            cases[:, day + reach] = rng.poisson(np.minimum(expected, _MAX_CASES))
        else:
            new = np.minimum(rng.poisson(np.minimum(expected * left / susceptible, _MAX_CASES)), left)
            cases[:, day + reach] = new
            left = left - new
    return cases[:, reach:]
