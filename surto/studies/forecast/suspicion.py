"""Whether late reports could explain the last counts of a series that has no report dates."""

from dataclasses import dataclass

import numpy as np

from surto.arrays import Floats
from surto.language.text import located, tr
from surto.result_data import Figure
from surto.studies.forecast.counts import Counts, interpolate_gaps
from surto.studies.forecast.delays import DEFAULT_DELAY_CV, stated_completeness
from surto.studies.forecast.dispersion import excess_variance
from surto.studies.forecast.latent import MODELLED_ROWS, LatentIncidence

# The mean delays, in days, that are tried on data with no report dates.
_TRIED_DELAYS = (1, 2, 4, 7, 12, 20)
# The log Bayes factor from which the shape of the last counts is evidence of a delay.
_EVIDENT = 3
# By how much the logarithm of a wave's weekly growth may drop in a week while it is still rising.
_USUAL_SLOWING = 0.1
_NEARLY_COMPLETE = 0.9
# In weekly log growth: the least that counts as a decline, and how much steeper a real one may become.
_LEAST_DECLINE = 0.02
_USUAL_STEEPENING = 0.2


@dataclass(frozen=True)
class SuspectedDelay:
    """A reporting delay that could explain why the last counts are low."""

    # The mean delay, in days, that fits them best.
    delay: int
    # They are lower than noise would make them.
    is_significant: bool
    # The day on which the counts were known.
    as_of: int


def suspect_delay_in_usable_rows(counts: Counts, usable: int) -> SuspectedDelay | None:
    """The delay that `suspect_late_reports` finds for the first `usable` rows.

    The rest were set aside as incomplete, but may show a delay that reaches further back than they do.
    """
    known = int(np.flatnonzero(~np.isnan(counts.values[:, 0]))[-1]) + 1
    if usable < known:
        suspicion = suspect_late_reports(counts.until(known))
        if suspicion and suspicion.is_significant:
            delay = suspicion.delay
            shares = stated_completeness(delay, DEFAULT_DELAY_CV * delay, counts.until(usable), suspicion.as_of).shares
            if shares[-7 // counts.days :].mean() < _NEARLY_COMPLETE:
                return suspicion
    return suspect_late_reports(counts.until(usable))


def suspect_late_reports(counts: Counts) -> SuspectedDelay | None:
    """The delay that best explains the last counts of one column of cases, if they give ground to suspect one.

    Delays are compared by their marginal likelihoods under `LatentIncidence`.
    """
    cases = counts.values[:, 0]
    weekly = counts.by_week(counts.first + len(counts) % 7).values[-5:, 0]
    if len(weekly) < 2 or np.isnan(weekly).all():
        return None
    weekly = interpolate_gaps(weekly) + 0.5
    growth = np.diff(np.log(weekly))
    excess = excess_variance(cases, counts.days)[-1] / 7 if counts.days == 1 else 0
    noise = np.sqrt(1 / weekly[:-1] + 1 / weekly[1:] + 2 * excess)
    rows = min(len(counts), MODELLED_ROWS[counts.days])
    evidence = []
    for delay in (0, *_TRIED_DELAYS):
        completeness = stated_completeness(delay, DEFAULT_DELAY_CV * delay, counts, counts.end - 1)
        shares = completeness.shares[-rows:]
        evidence.append(LatentIncidence(cases[-rows:], shares, completeness.errors[-rows:], counts.days).log_evidence)
    is_evident = max(evidence[1:]) - evidence[0] > _EVIDENT
    if not is_evident and _is_established_decline(growth, noise):
        return None
    is_significant = is_evident or _is_last_week_short(growth, noise, counts.days)
    if growth[-1] >= 0 and not is_significant:
        return None
    return SuspectedDelay(_TRIED_DELAYS[int(np.argmax(evidence[1:]))], is_significant, counts.end - 1)


def _is_last_week_short(growth: Floats, noise: Floats, days: int) -> bool:
    """Whether the last week is lower than noise would make it.

    Daily counts show a delay by their shape. Weekly ones can only be compared with the growth of earlier weeks.
    """
    earlier = max(growth[:-1].mean(), 0) if days == 7 and len(growth) > 2 else 0
    expected = earlier if growth[-1] < 0 else earlier - _USUAL_SLOWING
    return bool(growth[-1] < expected - 2 * noise[-1])


def _is_established_decline(growth: Floats, noise: Floats) -> bool:
    """Whether the weekly counts were already falling two to four weeks ago, and fall little faster now.

    Late reports make a fall steeper towards the end.
    """
    if len(growth) < 3:
        return False
    earlier = growth[:-2].mean()
    has_fallen = earlier < -_LEAST_DECLINE and growth[:-1].sum() < -2 * noise[:-1].max()
    return bool(has_fallen and growth[-1] > max(earlier, growth[-2]) - _USUAL_STEEPENING - 2 * noise[-1])


def suspicion_figures(suspicion: SuspectedDelay | None) -> dict[str, Figure]:
    """The summary's `suspected_delay`, if the suspicion is significant."""
    if suspicion is None or not suspicion.is_significant:
        return {}
    return {"suspected_delay": float(suspicion.delay)}


def suspicion_warning(suspicion: SuspectedDelay | None, place: str) -> list[str]:
    """The warning of a significant suspicion, if there is one, for a study that takes the counts as they are."""
    if suspicion is None or not suspicion.is_significant:
        return []
    problem = tr(
        "the last counts are low, which late reports could explain, and these figures would then be too low;"
        " give report dates, state a reporting_delay, which is 0 if the counts are complete, or set incomplete"
    )
    return [located(f"{place}.data", problem)]
