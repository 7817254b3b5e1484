"""Approximate Bayesian computation (ABC): a posterior from the simulations that most resemble the data.

Each shard adapts its own importance-sampling proposal over a few pilot rounds, and then simulates from it. The shards'
simulations are pooled. Summary statistics come from a regression of the parameters on the simulated data
(semi-automatic ABC; Fearnhead and Prangle, 2012). The nearest simulations are accepted, and corrected for how they
still differ from the data by a linear regression adjustment (Beaumont, Zhang and Balding, 2002).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surto.arrays import Floats
from surto.inference.sampling import DRAWS, MultivariateT
from surto.inference.space import ParameterSpace

_PILOT_ROUNDS = 4
# The share of a shard's simulations that each pilot round takes.
_PILOT_SHARE = 0.1
# The share of the last round's simulations that a shard keeps.
_KEPT_SHARE = 0.5
_MAX_COMPONENTS = 12
_SIMULATIONS_PER_COMPONENT = 20


@dataclass(frozen=True)
class Simulations:
    """An importance sample of parameters, each with the data that it gave. Each array has a row for each simulation."""

    # The parameters, in unconstrained coordinates.
    unconstrained: Floats
    # The logarithm of the prior density over that of the proposal.
    log_weights: Floats
    simulated: Floats


@dataclass(frozen=True)
class AbcPosterior:
    """Draws from the approximate posterior, with two measures of how far they can be trusted."""

    draws: Floats
    # That of the accepted simulations' weights (Kish, 1965).
    effective_sample_size: float
    # The share of the kept simulations whose squared distance from their mean is at least half that of the data.
    # It is near 0 if the model cannot produce such data.
    typicality: float
    # The weighted mean of the accepted simulations, for each observation.
    fitted: Floats
    # The accepted simulations' data, by simulation and observation.
    accepted: Floats


def importance_sample(
    simulate: Callable[[Floats], Floats], observed: Floats, space: ParameterSpace, count: int, rng: np.random.Generator
) -> Simulations:
    """One shard's sample: of `count` simulations, those of the last round that are nearest to the data.

    `simulate` maps points to their simulated observations, which are NaN where the model cannot be run.
    """
    pilot_size = round(_PILOT_SHARE * count)
    last_size = count - _PILOT_ROUNDS * pilot_size
    elite_size = max(pilot_size // 8, 4 * len(space.low))
    unconstrained = space.to_unconstrained(space.sample(pilot_size, rng))
    log_weights = np.zeros(pilot_size)
    for pilots_done in range(1, _PILOT_ROUNDS + 1):
        distances = _distances(simulate(space.from_unconstrained(unconstrained)), observed)
        elite = np.argsort(distances, kind="stable")[:elite_size]
        # Unweighted, each round would count the data again, and leave the proposal narrower than the posterior.
        weights = _truncated_weights(log_weights[elite], cap=4)
        proposal = MultivariateT.fit(unconstrained[elite], inflation=2, weights=weights)
        unconstrained = proposal.sample(pilot_size if pilots_done < _PILOT_ROUNDS else last_size, rng)
        log_weights = space.log_prior(unconstrained) - proposal.log_density(unconstrained)

    simulated = simulate(space.from_unconstrained(unconstrained))
    distances = _distances(simulated, observed)
    kept_size = min(round(_KEPT_SHARE * last_size), np.isfinite(distances).sum())
    kept = np.argsort(distances, kind="stable")[:kept_size]
    return Simulations(unconstrained[kept], log_weights[kept], simulated[kept])


def adjusted_posterior(
    sample: Simulations, observed: Floats, space: ParameterSpace, rng: np.random.Generator
) -> AbcPosterior:
    """The posterior from the shards' pooled sample, of which the nearest quarter is accepted and adjusted."""
    count = len(sample.log_weights)
    weights = _truncated_weights(sample.log_weights, cap=np.sqrt(count))
    offsets = signed_sqrt(sample.simulated) - signed_sqrt(observed)
    centred = offsets - offsets.mean(axis=0)

    # The features are principal components, and the total. All are 0 for the data themselves.
    _, _, components = np.linalg.svd(centred, full_matrices=False)
    components = components[: min(_MAX_COMPONENTS, count // _SIMULATIONS_PER_COMPONENT)]
    # A sum of roots is not the root of a sum, which says the most about the size of an outbreak.
    total_offsets = signed_sqrt(sample.simulated.sum(axis=1)) - signed_sqrt(observed.sum(keepdims=True))
    features = np.column_stack([offsets @ components.T, total_offsets])

    accepted = np.arange(count)
    for _ in range(2):  # The second time, the slopes are those near the data.
        # The parameters that each simulation's features predict, less those that the data predict.
        summaries = features @ _regression_slopes(features[accepted], sample.unconstrained[accepted], weights[accepted])
        distances = np.square(summaries / (summaries.std(axis=0) + 1e-300)).sum(axis=1)
        accepted = np.argsort(distances, kind="stable")[: len(accepted) // 2]

    weights = weights[accepted] / weights[accepted].sum()
    slopes = _regression_slopes(summaries[accepted], sample.unconstrained[accepted], weights)
    adjusted = sample.unconstrained[accepted] - summaries[accepted] @ slopes
    is_as_far_out = np.square(centred).sum(axis=1) >= 0.5 * np.square(offsets.mean(axis=0)).sum()
    return AbcPosterior(
        draws=space.from_unconstrained(adjusted[rng.choice(len(accepted), DRAWS, p=weights)]),
        effective_sample_size=1 / np.square(weights).sum(),
        typicality=float(np.mean(is_as_far_out)),
        fitted=weights @ sample.simulated[accepted],
        accepted=sample.simulated[accepted],
    )


def signed_sqrt(values: Floats) -> Floats:
    """A variance-stabilising transform, which gives small and large counts about the same noise."""
    roots: Floats = np.sign(values) * np.sqrt(np.abs(values))
    return roots


def _distances(simulated: Floats, observed: Floats) -> Floats:
    """Each simulation's squared distance from the data, in square roots. It is infinite for one that failed."""
    squares = np.square(signed_sqrt(simulated) - signed_sqrt(observed))
    distances: Floats = np.nan_to_num(squares.sum(axis=1), nan=np.inf)
    return distances


def _truncated_weights(log_weights: Floats, cap: float) -> Floats:
    """Importance weights of at most `cap` times their mean (Ionides, 2008), so that none from a tail can dominate."""
    weights = np.exp(log_weights - log_weights.max())
    truncated: Floats = np.minimum(weights, cap * weights.mean())
    return truncated


def _regression_slopes(features: Floats, targets: Floats, weights: Floats) -> Floats:
    """The slopes of a weighted linear regression with an intercept, by feature and target."""
    root_weights = np.sqrt(weights)[:, None]
    design = np.column_stack([features, np.ones(len(features))]) * root_weights
    coefficients: Floats = np.linalg.lstsq(design, targets * root_weights, rcond=1e-9)[0]
    return coefficients[:-1]
