"""A whole fit on the ODE engine: the best estimate, draws from the posterior, and checks of the residuals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from surto.arrays import Floats
from surto.inference.adequacy import dispersion_check, is_autocorrelated, is_exact
from surto.inference.least_squares import LeastSquaresProblem, Optimum, minimise
from surto.inference.noise import ObservationModel
from surto.inference.prediction import predict_or_nan
from surto.inference.sampling import MultivariateT, sample_posterior
from surto.inference.space import ParameterSpace
from surto.inference.verdict import FAILED
from surto.language.text import located, tr
from surto.monitor import Monitor

# A negative binomial fit alternates between the parameters and the noise scales, until those change by less than this.
_SCALE_TOLERANCE = 1e-5
_MAX_ALTERNATIONS = 20
# The variance of an unconstrained coordinate under the prior, which is a standard logistic distribution.
_PRIOR_VARIANCE = np.pi**2 / 3
# The chains start from a noise scale of at least this, with this variance in its unconstrained coordinate.
_MIN_STARTING_SCALE = 0.03
_STARTING_SCALE_VARIANCE = 0.3
# For an estimate on a bound, they start no further out than this unconstrained coordinate.
_MAX_STARTING_COORDINATE = 6


@dataclass(frozen=True)
class Estimate:
    """The outcome of a fit."""

    optimum: Optimum
    # It has the estimated noise scales.
    noise: ObservationModel
    # The prediction for each observation, at the optimum.
    fitted: Floats
    # From the posterior, by draw and parameter. There are no rows if it could not be sampled.
    draws: Floats
    # By draw and series, as `sample_observations` takes them.
    scale_draws: Floats


def calibrate(
    problem: LeastSquaresProblem,
    quick_predict: Callable[[Floats], Floats],
    guess: Floats,
    starts: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Estimate:
    """Finds the maximum-likelihood estimate, penalised by any random walk's steps, and samples the posterior around it.

    `quick_predict` is a faster and less exact `problem.predict`, for the sampler. `guess` and `starts` are as in
    `minimise`, whose ScenarioError is passed on.
    """
    optimum = minimise(problem, guess, starts, monitor)
    if problem.noise.loss == "negative_binomial":
        problem, optimum = _fit_noise_scales(problem, optimum, monitor)
    fitted = problem.predict(optimum.point[None])[0]
    sampled = _posterior_draws(problem, quick_predict, optimum, rng, monitor)
    if sampled is None:
        sampled = (np.zeros((0, len(optimum.point))), np.zeros((0, len(problem.noise.scales))))
    return Estimate(optimum, problem.noise, fitted, *sampled)


def _fit_noise_scales(
    problem: LeastSquaresProblem, optimum: Optimum, monitor: Monitor
) -> tuple[LeastSquaresProblem, Optimum]:
    """Maximises the likelihood over the noise scales and over the parameters, in turn."""
    for _ in range(_MAX_ALTERNATIONS):
        earlier_scales = problem.noise.scales
        noise = problem.noise.with_fitted_scales(problem.predict(optimum.point[None])[0])
        problem = replace(problem, noise=noise)
        refined = minimise(problem, optimum.point, 1, Monitor.beside(monitor))
        optimum = replace(refined, failed_starts=optimum.failed_starts)
        if np.abs(noise.scales - earlier_scales).max() < _SCALE_TOLERANCE:
            break
    return problem, optimum


def _posterior_draws(
    problem: LeastSquaresProblem,
    predict: Callable[[Floats], Floats],
    optimum: Optimum,
    rng: np.random.Generator,
    monitor: Monitor,
) -> tuple[Floats, Floats] | None:
    """Draws of the parameters and of the noise scales. None if the posterior cannot be sampled."""
    noise = problem.noise
    size = len(optimum.point)
    degrees_of_freedom = len(optimum.residuals) - size
    if degrees_of_freedom < 1 and not noise.is_count:
        return None
    samples_scales = noise.loss == "negative_binomial"
    space = problem.space.with_noise_scales(len(noise.scales) if samples_scales else 0)

    def log_posterior(unconstrained: Floats) -> Floats:
        points = space.from_unconstrained(unconstrained)
        with np.errstate(all="ignore"):
            predicted = predict_or_nan(predict, points[:, :size], len(noise.observed))
            density = noise.log_likelihood(predicted, points[:, size:]) + space.log_prior(unconstrained)
            return np.nan_to_num(density, nan=-np.inf, neginf=-np.inf)

    variance = _residual_variance(noise, optimum.residuals, degrees_of_freedom)
    centre, covariance = _laplace_approximation(problem, space, optimum, variance)
    try:
        unconstrained = sample_posterior(log_posterior, MultivariateT(centre, covariance), rng, monitor)
    except np.linalg.LinAlgError:
        return None
    if unconstrained is None:
        return None

    points = space.from_unconstrained(unconstrained)
    # The posterior of the errors' variance is a scaled inverse chi-squared distribution. Only least squares uses it,
    # but it is drawn under every loss, and a seed's forecast depends on that.
    if degrees_of_freedom > 0:
        error_sd = np.sqrt(variance * degrees_of_freedom / rng.chisquare(degrees_of_freedom, (len(points), 1)))
    else:
        error_sd = np.ones((len(points), 1))
    if samples_scales:
        return points[:, :size], points[:, size:]
    return points, error_sd.repeat(len(noise.scales), axis=1)


def _residual_variance(noise: ObservationModel, residuals: Floats, degrees_of_freedom: int) -> float:
    """The variance of one residual. It is 1 for deviance residuals, and is above 0 even if the fit is exact."""
    if noise.is_count:
        return 1.0
    solver_error = 1e-9 * np.square(noise.observed).sum() if noise.loss == "least_squares" else 0.0
    variance: float = max(np.square(residuals).sum(), solver_error, 1e-12) / degrees_of_freedom
    return variance


def _laplace_approximation(
    problem: LeastSquaresProblem, space: ParameterSpace, optimum: Optimum, variance: float
) -> tuple[Floats, Floats]:
    """A rough mean and covariance of the posterior in unconstrained coordinates, from the Gauss-Newton Hessian.

    `space` is that of the problem, followed by any noise scales that are sampled.
    """
    size = len(optimum.point)
    low = problem.space.low
    high = problem.space.high
    scales = np.maximum(problem.noise.scales[: len(space.low) - size], _MIN_STARTING_SCALE)
    centre = space.to_unconstrained(np.append(optimum.point, scales))
    is_at_bound = np.minimum(optimum.point - low, high - optimum.point) < 1e-9 * (high - low)
    inside = np.clip(centre[:size], -_MAX_STARTING_COORDINATE, _MAX_STARTING_COORDINATE)
    centre[:size] = np.where(is_at_bound, inside, centre[:size])

    # The derivative of each parameter by its unconstrained coordinate, for the chain rule.
    slopes = (space.from_unconstrained(centre + 1e-4) - space.from_unconstrained(centre - 1e-4))[:size] / 2e-4
    information = (optimum.jacobian * slopes).T @ (optimum.jacobian * slopes) / variance
    covariance = np.eye(len(centre)) * _STARTING_SCALE_VARIANCE
    covariance[:size, :size] = np.linalg.inv(information + np.eye(size) / _PRIOR_VARIANCE)
    return centre, (covariance + covariance.T) / 2


def misfit_warnings(noise: ObservationModel, fitted: Floats, names: Sequence[str], parameters: int) -> list[str]:
    """Warnings of autocorrelated residuals and of overdispersion, either of which makes the intervals too narrow.

    `names` are those of the series, and `parameters` is how many were estimated.
    """
    warnings: list[str] = []
    residuals = noise.residuals(fitted)
    for series, name in enumerate(names):
        in_series = noise.series == series
        if not is_exact(noise.observed[in_series], fitted[in_series]) and is_autocorrelated(residuals[in_series]):
            problem = tr(
                "{name} stays above or below the model for long stretches, so the intervals are too narrow;"
                " let a parameter change over time, or use a stochastic engine",
                name=name,
            )
            warnings.append(located("fit", problem))
    if noise.loss == "poisson":
        dispersion = dispersion_check(noise.observed, fitted, parameters)
        if dispersion and dispersion.outcome == FAILED:
            problem = tr(
                "the counts vary {dispersion:.1f} times as much as Poisson counts, so the intervals are too narrow;"
                " use negative_binomial",
                dispersion=dispersion.value,
            )
            warnings.append(located("fit.loss", problem))
    return warnings
