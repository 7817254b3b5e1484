"""The nowcast: draws of what the latest counts will be once all their reports are in."""

import numpy as np

from surto.arrays import Floats
from surto.studies.forecast.counts import DRAWS
from surto.studies.forecast.delays import UNSEEN, Completeness
from surto.studies.forecast.latent import MODELLED_ROWS, LatentIncidence

# A row that is this close to complete is left as it is.
_NEGLIGIBLE = 0.002


def _unsettled_rows(completeness: Completeness) -> int:
    """How many of the last rows are still to change."""
    unsettled = np.flatnonzero(np.abs(1 - completeness.shares) > _NEGLIGIBLE)
    return len(completeness.shares) - int(unsettled[0]) if len(unsettled) else 0


def nowcast(reported: Floats, dated: Floats, completeness: Completeness, days: int, rng: np.random.Generator) -> Floats:
    """The final counts of the unsettled rows, by draw and row, with the draws in order of size. A gap stays NaN.

    `dated` is the part of `reported` that `completeness` describes. The rest have no report date, and are taken to
    keep the proportion that they have in settled rows.
    """
    rows = _unsettled_rows(completeness)
    if not rows:
        return np.zeros((DRAWS, 0))
    # The first reports of a week that had not ended at the last batch say only that it has at least as many.
    is_unseen = (completeness.shares <= UNSEEN) & (dated > 0)
    final = _final_counts(np.where(is_unseen, 0, dated), completeness, rows, days, rng)
    final = np.maximum(final, np.where(is_unseen, dated, 0)[-rows:])
    is_settled = completeness.shares > 0.8
    undated = reported - dated
    proportion = np.nansum(undated[is_settled][-112 // days :]) / max(np.nansum(dated[is_settled][-112 // days :]), 1)
    still_to_come = np.maximum(final - dated[-rows:], 0)
    final += undated[-rows:] + np.round(proportion * still_to_come)
    last_weeks = np.nansum(final[:, -14 // days :], axis=1)
    return final[np.argsort(last_weeks, kind="stable")]


def _final_counts(
    reported: Floats, completeness: Completeness, rows: int, days: int, rng: np.random.Generator
) -> Floats:
    """Draws for the last `rows` rows."""
    modelled = min(MODELLED_ROWS[days], len(reported))
    latent = LatentIncidence(
        reported[-modelled:], completeness.shares[-modelled:], completeness.errors[-modelled:], days
    )
    recent = latent.draw(DRAWS, rng)

    # Older rows are nearly complete, and need no help from the trend.
    older = slice(len(reported) - max(rows, modelled), len(reported) - modelled)
    older_shares = completeness.shares[older]
    older_error = completeness.errors[older] * rng.standard_normal((DRAWS, 1))
    older_shares = np.maximum(older_shares * np.exp(older_error), 0.05)
    shares = np.hstack([older_shares, recent.shares])[:, -rows:]
    means = np.hstack([np.nan_to_num(reported[older]) / older_shares, recent.means])[:, -rows:]

    known = reported[-rows:]
    still_to_come = rng.poisson(means * np.maximum(1 - shares, 0))
    can_fall = completeness.shares[-rows:] > 1
    to_be_withdrawn = rng.binomial(np.nan_to_num(known).astype(np.int64), np.maximum(1 - 1 / shares, 0) * can_fall)
    final: Floats = known + still_to_come - to_be_withdrawn
    return final
