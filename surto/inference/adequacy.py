"""Tests of whether a fitted model could have produced the data."""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr, chdtrc

from surto.arrays import Array, Floats, Ints
from surto.inference.approximate import signed_sqrt
from surto.inference.noise import ObservationModel
from surto.inference.verdict import DOUBTFUL, FAILED, PASSED, Check

# A check fails below the first p-value, and is doubtful below the second, if its effect is also large enough to matter.
_FAILING_P = 0.001
_DOUBTFUL_P = 0.05
# With fewer informative observations than this beyond the parameters, the checks can hardly fail.
_MIN_DEGREES_OF_FREEDOM = 8
_MIN_SERIES_LENGTH = 5
# The bootstrap makes the first number of replicates, or as many as make the second number of values.
_REPLICATES = 4000
_REPLICATED_VALUES = 4_000_000
# The variance that is added to each square root of a simulated count. That of a Poisson count is about 0.25.
_RIDGE = 0.1


def ode_checks(
    noise: ObservationModel, fitted: Floats, jacobian: Floats, band: Floats, names: Sequence[str]
) -> list[Check]:
    """The checks of a fit on the ODE engine against its data.

    Args:
        noise: The observations and their fitted noise.
        fitted: The prediction for each observation.
        jacobian: That of the residuals, which are followed by the steps of any random walk.
        band: The ends of each observation's 95% predictive interval, as two rows.
        names: Those of the series.
    """
    observed = noise.observed
    basis = _column_basis(jacobian)
    # Each observation's leverage. They add up to the effective number of parameters.
    leverage = np.square(basis[: len(observed)]).sum(axis=1)
    residuals = noise.residuals(fitted)
    replicated = _wild_bootstrap(residuals, basis, leverage)
    checks = []
    for series, name in enumerate(names):
        rows = noise.series == series
        if is_exact(observed[rows], fitted[rows]):
            checks.append(Check("pattern", PASSED, name))
        elif rows.sum() >= _MIN_SERIES_LENGTH:
            is_plain = is_autocorrelated(residuals[rows])
            checks.append(_pattern_check(name, residuals[rows], replicated[:, rows], is_plain))

    dispersion = dispersion_check(observed, fitted, jacobian.shape[1]) if noise.loss == "poisson" else None
    if dispersion:
        checks.append(dispersion)
    is_informative = _informative(observed, fitted) if noise.is_count else np.ones(len(observed), bool)
    if noise.loss == "negative_binomial":
        checks += noise_checks(names, noise.scales, noise.series[is_informative])
    if not noise.is_count and not is_exact(observed, fitted):
        checks.append(_scatter_check(residuals, leverage))
    if np.isfinite(band).all():
        checks.append(_coverage_check(np.round(observed) if noise.is_count else observed, band))
    return [*checks, _observations_check(is_informative.sum() - leverage.sum())]


def simulation_checks(
    observed: Floats, series: Ints, names: Sequence[str], accepted: Floats, band: Floats
) -> list[Check]:
    """Posterior predictive checks of a fit by simulation, whose `accepted` runs are what the data should resemble."""
    simulated = signed_sqrt(accepted)
    centre = simulated.mean(axis=0)
    residuals = signed_sqrt(observed) - centre
    replicated = simulated - centre
    checks = []
    for index, name in enumerate(names):
        rows = series == index
        if rows.sum() >= _MIN_SERIES_LENGTH:
            checks.append(_pattern_check(name, residuals[rows], replicated[:, rows], is_plain=False))
    checks.append(_resemblance_check(residuals, replicated))
    checks.append(_coverage_check(np.round(observed) if np.all(band % 1 == 0) else observed, band))
    return [*checks, _observations_check(_informative(observed, accepted.mean(axis=0)).sum())]


def noise_checks(names: Sequence[str], scales: Floats, series: Ints) -> list[Check]:
    """For each series, whether its negative binomial noise is wide enough to hide a wrong curve.

    The noise grows to absorb any misfit. It is too wide if it is over 40% of the mean and leaves the curve's level
    uncertain by over 10%, or if it exceeds the mean. `series` is the series of each observation that counts.
    """
    checks = []
    for index, (name, scale) in enumerate(zip(names, scales.tolist(), strict=True)):
        widest = np.clip(0.1 * np.sqrt(np.sum(series == index)), 0.4, 1.0)
        checks.append(Check("noise", DOUBTFUL if scale > widest else PASSED, name, scale))
    return checks


def is_exact(observed: Floats, fitted: Floats) -> bool:
    """Whether the residuals are no more than the solver's error."""
    return bool(np.allclose(fitted, observed, rtol=1e-4, atol=1e-6))


def is_autocorrelated(residuals: Floats) -> bool:
    """Whether the autocorrelation at lag 1 exceeds both 0.4 and three standard errors."""
    centred = residuals - residuals.mean()
    threshold = max(0.4, 3 / np.sqrt(len(centred)))
    return bool(centred[1:] @ centred[:-1] > threshold * (centred @ centred))


def dispersion_check(observed: Floats, fitted: Floats, parameters: int) -> Check | None:
    """Pearson's chi-squared test of Poisson counts, or None with no degrees of freedom. Its value is the dispersion."""
    is_used = fitted > 0.5
    degrees_of_freedom = is_used.sum() - parameters
    if degrees_of_freedom <= 0:
        return None
    chi_squared = (np.square(observed - fitted)[is_used] / fitted[is_used]).sum()
    dispersion = float(chi_squared / degrees_of_freedom)
    p_value = float(chdtrc(degrees_of_freedom, chi_squared))
    return Check("dispersion", _outcome(p_value, dispersion > 1.2, dispersion > 1.5), "", dispersion, p_value)


def _outcome(p_value: float, is_notable: bool, is_large: bool) -> str:
    """A check's outcome from its p-value and the size of its effect. With enough data, any trifle is significant."""
    if p_value < _FAILING_P and is_large:
        return FAILED
    return DOUBTFUL if p_value < _DOUBTFUL_P and is_notable else PASSED


def _column_basis(jacobian: Floats) -> Floats:
    """An orthonormal basis of the changes in the residuals that the parameters can make."""
    norms = np.linalg.norm(jacobian, axis=0)
    vectors, singular_values, _ = np.linalg.svd(jacobian / np.where(norms > 0, norms, 1), full_matrices=False)
    basis: Floats = vectors[:, singular_values > 1e-6]
    return basis


def _replicates(length: int) -> int:
    return max(50, min(_REPLICATES, _REPLICATED_VALUES // length))


def _wild_bootstrap(residuals: Floats, basis: Floats, leverage: Floats) -> Floats:
    """Residuals as independent errors would leave them, by replicate and observation (Wu, 1986).

    Each keeps its size and gets a random sign, so the errors need not have equal variance. Projecting out `basis`
    stands for fitting again.
    """
    count = len(residuals)
    replicates = _replicates(len(basis))
    rng = np.random.default_rng(0)
    sizes = residuals / np.sqrt(np.maximum(1 - leverage, 0.1))
    errors = sizes * rng.choice([-1.0, 1.0], (replicates, count))
    steps = rng.standard_normal((replicates, len(basis) - count))
    absorbed = np.hstack([errors, steps]) @ basis
    replicated: Floats = errors - absorbed @ basis[:count].T
    return replicated


def _autocorrelation(residuals: Floats) -> Floats:
    """That of each row at lag 1. It is taken about zero, so a series that is all on one side of the model counts."""
    products = (residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1)
    correlation: Floats = products / (np.square(residuals).sum(axis=-1) + 1e-300)
    return correlation


def _pattern_check(name: str, residuals: Floats, replicated: Floats, is_plain: bool) -> Check:
    """Whether a series stays on one side of the model for longer than its replicates do. If `is_plain`, it fails."""
    correlation = float(_autocorrelation(residuals))
    p_value = float(np.mean(_autocorrelation(replicated) >= correlation))
    outcome = FAILED if is_plain else _outcome(p_value, correlation > 0.1, correlation > 0.4)
    return Check("pattern", outcome, name, correlation, p_value)


def _scatter_check(residuals: Floats, leverage: Floats) -> Check:
    """Whether the errors are larger where they sway the estimates most, which narrows the intervals of least squares.

    The value is the leverage-weighted mean of the squared residuals over their plain mean, and the test is by
    permutation. It never fails, since the model itself may well be right.
    """
    squares = np.square(residuals) / np.maximum(1 - leverage, 0.1)
    weights = leverage / (leverage.sum() * squares.mean() + 1e-300)
    ratio = float(squares @ weights)
    copies = np.tile(squares, (_replicates(len(squares)), 1))
    shuffled = np.random.default_rng(0).permuted(copies, axis=1)
    p_value = float(np.mean(shuffled @ weights >= ratio))
    return Check("scatter", _outcome(p_value, ratio > 1.3, is_large=False), "", ratio, p_value)


def _resemblance_check(residuals: Floats, replicated: Floats) -> Check:
    """Whether the data are further from the runs than those are from each other, by a Mahalanobis distance.

    Half of the runs give the covariance, and the others the distances to compare with. The value is the data's squared
    distance over their median.
    """
    training = replicated[::2]
    _, singular_values, directions = np.linalg.svd(training, full_matrices=False)
    variances = np.square(singular_values) / len(training)
    points = np.vstack([residuals, replicated[1::2]])
    explained = np.square(points @ directions.T) @ (variances / (variances + _RIDGE))
    distances = np.square(points).sum(axis=1) - explained
    p_value = float(np.mean(distances[1:] >= distances[0]))
    ratio = float(distances[0] / (np.median(distances[1:]) + 1e-12))
    return Check("resemblance", _outcome(p_value, ratio > 1.2, ratio > 2), "", ratio, p_value)


def _coverage_check(observed: Floats, band: Floats) -> Check:
    """A binomial test of the share of the observations that lie within their 95% predictive intervals."""
    low, high = band
    slack = 1e-4 * np.abs(observed) + 1e-9
    is_inside = (low - slack <= observed) & (observed <= high + slack)
    share = float(is_inside.mean())
    p_value = float(bdtr(is_inside.sum(), len(observed), 0.95))
    return Check("coverage", _outcome(p_value, share < 0.88, share < 0.8), "", share, p_value)


def _informative(observed: Floats, fitted: Floats) -> Array:
    """Which counts could contradict the model. A zero where it expects next to nothing could not."""
    return np.asarray((observed != 0) | (fitted > 0.5))


def _observations_check(degrees_of_freedom: float) -> Check:
    spare = max(0, round(degrees_of_freedom))
    return Check("observations", PASSED if spare >= _MIN_DEGREES_OF_FREEDOM else DOUBTFUL, value=spare)
