"""Bounded nonlinear least squares from several starts.

Each local search is SciPy's trust-region reflective method (Branch, Coleman and Li, 1999).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.inference.noise import ObservationModel
from surto.inference.space import ParameterSpace
from surto.language.text import tr
from surto.monitor import Monitor

# An epidemic's loss is flat over most of a box, so this many points are screened for each start.
_CANDIDATES_PER_START = 16
_EVALUATIONS_PER_PARAMETER = 300
# A finite difference's step, as a share of the parameter's value.
_RELATIVE_STEP = 1e-5


@dataclass(frozen=True)
class LeastSquaresProblem:
    """A model's residuals against the data, as a function of its parameters."""

    # From points to their predictions, by point and observation.
    predict: Callable[[Floats], Floats]
    noise: ObservationModel
    space: ParameterSpace

    def residuals(self, points: Floats) -> Floats:
        """For each point, the residuals of the observations and then those of any random walk's steps."""
        with np.errstate(all="ignore"):
            return np.hstack([self.noise.residuals(self.predict(points)), self.space.standardised_steps(points)])

    def residuals_or_nan(self, point: Floats) -> Floats:
        """One point's residuals. They are NaN where the model cannot be run, which makes a search step back."""
        try:
            residuals: Floats = self.residuals(point[None])[0]
        except ScenarioError:
            return np.full(len(self.noise.observed) + len(self.space.walk_steps), np.nan)
        return np.where(np.abs(residuals) < 1e100, residuals, np.nan)

    def jacobian(self, point: Floats) -> Floats:
        """The derivatives by residual and parameter, from central differences, which are one-sided at a bound.

        Raises ScenarioError if one is not finite.
        """
        low = self.space.low
        high = self.space.high
        # A parameter that can be zero needs a step there too.
        least_magnitude = np.where(low > 0, 0.0, np.minimum(1e-3 * (high - low), 1e-3))
        steps = np.diag(_RELATIVE_STEP * np.maximum(np.abs(point), least_magnitude))
        above = np.minimum(point + steps, high)
        below = np.maximum(point - steps, low)
        residuals_above, residuals_below = np.split(self.residuals(np.vstack([above, below])), 2)
        jacobian: Floats = (residuals_above - residuals_below).T / np.diag(above - below)
        if not np.isfinite(jacobian).all():
            raise ScenarioError(
                tr("an observed variable has no finite value near the best fit; narrow the bounds"), "fit"
            )
        return jacobian


@dataclass(frozen=True)
class Optimum:
    """The best point that the searches found, with its residuals and their Jacobian."""

    point: Floats
    residuals: Floats
    jacobian: Floats
    # How many of the searches did not converge.
    failed_starts: int


def minimise(problem: LeastSquaresProblem, guess: Floats, starts: int, monitor: Monitor) -> Optimum:
    """The best of up to `starts` local searches: one from `guess`, and the rest from points spread over the bounds.

    Raises ScenarioError if the model cannot be run at any start, or if no search converges.
    """
    low = problem.space.low
    high = problem.space.high
    points = _starting_points(problem, np.clip(guess, low, high), starts)
    converged = []
    failure = ScenarioError(
        tr("the search did not converge from any start; narrow the bounds, or estimate fewer"), "fit"
    )
    for done, point in enumerate(points):
        monitor.within(done / len(points))
        try:
            outcome = least_squares(
                problem.residuals_or_nan,
                point,
                problem.jacobian,
                bounds=(low, high),
                x_scale="jac",
                ftol=1e-12,
                xtol=1e-10,
                gtol=None,
                max_nfev=_EVALUATIONS_PER_PARAMETER * len(point),
            )
        except ScenarioError as error:
            failure = error
        except ValueError:  # SciPy moved the start off a bound, and it has no finite residuals there.
            continue
        else:
            if outcome.success:
                converged.append(outcome)
    if not converged:
        raise failure
    best = min(converged, key=lambda outcome: outcome.cost)
    return Optimum(best.x, best.fun, best.jac, failed_starts=len(points) - len(converged))


def _starting_points(problem: LeastSquaresProblem, guess: Floats, count: int) -> list[Floats]:
    """Up to `count` points with a finite loss: the guess, and then the best of the screened ones."""
    candidates = [guess, *_quasirandom_points(problem.space, _CANDIDATES_PER_START * (count - 1))]
    losses = np.array([np.sum(problem.residuals_or_nan(point) ** 2) for point in candidates])
    usable = np.flatnonzero(np.isfinite(losses))
    if not len(usable):
        problem.residuals(guess[None])  # Raises the model's own fault, if it has one.
        if problem.noise.loss == "log_least_squares":
            fault = tr("at every start an observed variable is zero or not finite at some observed time")
        else:
            fault = tr("at every start an observed variable is not finite at some observed time")
        raise ScenarioError(fault, "fit.observe")
    guess_then_best = sorted(usable, key=lambda index: (index > 0, losses[index]))
    return [candidates[index] for index in guess_then_best[:count]]


def _quasirandom_points(space: ParameterSpace, count: int) -> Floats:
    """Points of the R_d low-discrepancy sequence (Roberts, 2018), on a log scale wherever the box is positive."""
    low = space.low
    high = space.high
    dimensions = len(low)
    # The generalised golden ratio, which solves x ** (d + 1) = x + 1, by fixed-point iteration.
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    positions = (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1
    with np.errstate(all="ignore"):
        geometric = low * (high / low) ** positions
    # From a bound of zero, a cube reaches the small values where rates usually lie.
    linear = low + (high - low) * np.where(low == 0, positions**3, positions)
    points: Floats = np.where(low > 0, geometric, linear)
    return np.clip(points, low, high)
