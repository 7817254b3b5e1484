"""The 95% intervals of estimates, with warnings about parameters that the data do not identify."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, stdtrit

from surto.arrays import Array, Floats
from surto.inference.space import ParameterSpace
from surto.language.text import located, tr, tr_later

# A singular value below this share of the largest marks a direction in which the fit does not change.
_FLAT_SINGULAR_VALUE = 1e-4
# Parameters are confounded in a posterior if their correlation and their standard deviations exceed these.
# Both are in unconstrained coordinates, where the prior's standard deviation is 1.8.
_HIGH_CORRELATION = 0.9
_WIDE_SD = 0.6
# The data say little about a parameter whose interval holds more than this share of its prior.
_VAGUE_SHARE = 0.8
# Draws pile up against a bound if their median is within this many standard deviations of it. A half-normal has 1.12.
_PILED_UP = 1.2


@dataclass(frozen=True)
class Intervals:
    """Each parameter's standard error and 95% interval, which are NaN where the data cannot give them."""

    se: Floats
    low: Floats
    high: Floats
    warnings: list[str]
    # For each parameter: the data do not determine it at all, or only together with another.
    is_unidentifiable: Array
    # For each parameter: its estimate is at a bound, or its draws pile up against one.
    is_at_bound: Array
    # For each parameter: the data say so little that its bounds shape its draws.
    is_weak: Array


def wald_intervals(
    names: Sequence[str], estimate: Floats, residuals: Floats, jacobian: Floats, space: ParameterSpace
) -> Intervals:
    """Intervals from the model's linear approximation and Student's t, clipped to the bounds.

    They assume independent errors of equal variance. A singular value decomposition of the Jacobian, with its columns
    scaled to unit length, finds the parameters that are confounded.
    """
    low = space.low
    high = space.high
    degrees_of_freedom = len(residuals) - len(names)
    column_norms = np.linalg.norm(jacobian, axis=0)
    effect_over_range = column_norms * (high - low)
    has_no_effect = effect_over_range <= 1e-7 * max(effect_over_range.max(), np.linalg.norm(residuals))

    scaled_jacobian = np.where(has_no_effect, 0, jacobian / np.where(has_no_effect, 1, column_norms))
    _, singular_values, directions = np.linalg.svd(scaled_jacobian, full_matrices=False)
    is_flat = singular_values <= _FLAT_SINGULAR_VALUE * singular_values[0]
    is_confounded = (np.abs(directions[is_flat]) > 0.01).any(axis=0) & ~has_no_effect
    is_unidentifiable = has_no_effect | is_confounded

    margin = np.minimum(estimate - low, high - estimate)
    is_at_bound = (margin <= 1e-6 * np.maximum(np.abs(estimate), 1e-3 * (high - low))) & ~has_no_effect

    with np.errstate(all="ignore"):
        scaled_variance = np.sum((directions[~is_flat] / singular_values[~is_flat, None]) ** 2, axis=0)
        se = np.sqrt(scaled_variance / column_norms**2 * np.sum(residuals**2) / degrees_of_freedom)
    se[is_unidentifiable | is_at_bound] = np.nan
    problems = {
        tr_later(
            "the observations do not depend on {names}, so any value fits; remove it, or observe something that does"
        ): (has_no_effect),
        tr_later("{names} cannot be told apart, so other values fit as well; fix one of them"): is_confounded,
        tr_later("the estimate of {names} is at a bound; widen the range if that bound is not real"): is_at_bound,
    }
    warnings = _warnings(names, problems)
    if degrees_of_freedom == 0:
        se[:] = np.nan
        warnings.append(
            located("fit.data", tr("there are only as many observations as parameters, so there are no intervals"))
        )

    half_width = stdtrit(max(degrees_of_freedom, 1), 0.975) * se
    return Intervals(
        se=se,
        low=np.maximum(estimate - half_width, low),
        high=np.minimum(estimate + half_width, high),
        warnings=warnings,
        is_unidentifiable=is_unidentifiable,
        is_at_bound=is_at_bound,
        is_weak=np.zeros(len(names), bool),
    )


def credible_intervals(
    names: Sequence[str], draws: Floats, space: ParameterSpace, is_unidentifiable: Array
) -> Intervals:
    """Equal-tailed intervals from a posterior's draws. A parameter that is known to be unidentifiable has none."""
    unconstrained = space.to_unconstrained(draws)
    with np.errstate(all="ignore"):
        correlations = np.abs(np.atleast_2d(np.corrcoef(unconstrained.T)) - np.eye(len(names)))
    is_wide = unconstrained.std(axis=0) > _WIDE_SD
    has_wide_partner = ((correlations > _HIGH_CORRELATION) & is_wide).any(axis=1)
    is_confounded = has_wide_partner & is_wide & ~is_unidentifiable
    prior_below_low, prior_below_high = np.quantile(expit(unconstrained), [0.025, 0.975], axis=0)
    is_vague = (prior_below_high - prior_below_low > _VAGUE_SHARE) & ~is_confounded & ~is_unidentifiable
    problems = {
        tr_later("{names} can hardly be told apart, so their bounds shape the answer; fix one of them"): is_confounded,
        tr_later("the data say little about {names}, so its bounds shape the answer"): is_vague,
    }

    se = np.where(is_unidentifiable, np.nan, draws.std(axis=0, ddof=1))
    low, high = np.where(is_unidentifiable, np.nan, np.quantile(draws, [0.025, 0.975], axis=0))
    is_weak = is_confounded | is_vague
    is_at_bound = _piles_up(expit(unconstrained)) & ~is_weak
    return Intervals(se, low, high, _warnings(names, problems), is_unidentifiable, is_at_bound, is_weak)


def _piles_up(positions: Floats) -> Array:
    """For each parameter, whether its draws crowd against a bound. Their positions between the bounds are 0 to 1."""
    median = np.median(positions, axis=0)
    return np.asarray(np.minimum(median, 1 - median) < _PILED_UP * positions.std(axis=0))


def _warnings(names: Sequence[str], problems: Mapping[str, Array]) -> list[str]:
    """A warning for each problem that some parameter has. `problems` maps a template to a mask of the parameters."""
    warnings: list[str] = []
    for template, has_problem in problems.items():
        if has_problem.any():
            listed = ", ".join(np.array(names)[has_problem])
            warnings.append(located("fit.estimate", tr(template, names=listed)))
    return warnings
