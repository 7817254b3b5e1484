"""What limits the answer of a simulation or a comparison."""

from dataclasses import replace

import numpy as np

from surto.charts.rows import by_variable
from surto.language.formats import listed
from surto.language.text import Text, as_text, tr
from surto.result_data import ResultData
from surto.studies.calibrate.assessment import rests_on_poor_fit
from surto.studies.core.findings import Findings
from surto.studies.simulate.course import Course

# With fewer runs than this, ranges and intervals are rough.
FEW_RUNS = 30
TOLERATED_BIAS = 0.01
_GRAVE_BIAS = 0.05
_FEWEST_OBSERVATIONS = 3
# A model misses its data if it explains less of their variance than the first, and its band holds less than the second.
_LEAST_EXPLAINED = 0.5
_LEAST_COVERED = 0.8


def distrusted(findings: Findings, caveat: str) -> Findings:
    """The findings with an answer that says that it cannot be trusted, and a caveat that says why."""
    return _overruled(findings, tr("Not reliable: {sentence}", sentence=continued(findings.answer[0])), caveat)


def _overruled(findings: Findings, opening: str, caveat: str) -> Findings:
    """The findings with another first sentence and a graver caveat. Their own caveat is kept among the details."""
    details = findings.details | {tr("Another caveat"): findings.caveat}
    return Findings([opening, *findings.answer[1:]], caveat, findings.headlines, details)


def with_fit_caveat(findings: Findings, result: ResultData) -> Findings:
    """The findings as they stand, unless they start from a fit that is poor, doubtful or untested."""
    if rests_on_poor_fit(result):
        return distrusted(findings, tr("These figures are built on a fit that does not match its data."))
    return _doubting_the_fit(findings) if _has_warning(result, "fit.", "fit:") else findings


def _doubting_the_fit(findings: Findings) -> Findings:
    opening = tr("Check the fit's warnings first: {sentence}", sentence=continued(findings.answer[0]))
    return _overruled(
        findings, opening, tr("The fit behind these figures has a warning, so read it before using them.")
    )


def with_numerical_caveat(findings: Findings, result: ResultData) -> Findings:
    """The findings as they stand, unless the step, the spacing of the outputs or a fit is a graver matter."""
    bias = result.summary.get("dt_bias", 0.0)
    if not isinstance(bias, float) or bias > _GRAVE_BIAS:
        return distrusted(findings, _biased_step())
    checked = with_fit_caveat(findings, result)
    if checked is not findings:
        return checked
    if _has_warning(result, "from_fit"):
        return _doubting_the_fit(findings)
    # Not translated: the start of a warning's English.
    if _has_warning(result, "time.step: the output is too coarse"):
        caveat = tr("The outputs are too far apart to catch a peak, so it is higher than shown; shorten time.step.")
        return replace(findings, caveat=caveat)
    if bias > TOLERATED_BIAS:
        return replace(findings, caveat=_biased_step())
    return findings


def continued(sentence: str) -> Text:
    """A sentence as it reads after a colon. None of these starts with a user's name."""
    return as_text(sentence).map(lambda words: words[:1].lower() + words[1:])


def _biased_step() -> Text:
    return tr("The engine's step is long enough to distort these figures; shorten dt and run it again.")


def _has_warning(result: ResultData, *starts: str) -> bool:
    return any(warning.startswith(starts) for warning in result.warnings)


def missed_data(result: ResultData, course: Course) -> Text | None:
    """A caveat if the model is far from the observations that are drawn over it."""
    # Not translated: the start of a warning's English.
    are_periods_unequal = _has_warning(result, "time.step: the data count flows")
    missed = []
    for name, observed in by_variable(result.tables.get("observations", {"variable": np.zeros(0)})).items():
        is_known = np.isfinite(observed["observed"])
        times = observed["t"][is_known]
        data = observed["observed"][is_known]
        is_comparable = not (are_periods_unequal and course.roles.kinds.get(name) != "compartment")
        if name not in course.roles.kinds or len(data) < _FEWEST_OBSERVATIONS or not is_comparable:
            continue
        curve = course.curve(name)
        columns = ("q025", "q50", "q975") if course.has_ranges else ("value", "value", "value")
        low, middle, high = (np.interp(times, curve["t"], curve[column]) for column in columns)
        # Counts that barely change have little variance to explain, so Poisson noise is allowed for.
        noise = abs(data.mean()) if np.all(data == data.round()) else (0.1 * data.mean()) ** 2
        is_far = np.mean((data - middle) ** 2) > max((1 - _LEAST_EXPLAINED) * data.var(), 2 * noise)
        if is_far and np.mean((low <= data) & (data <= high)) < _LEAST_COVERED:
            missed.append(course.labels.named(name))
    if not missed:
        return None
    return tr("The model is far from the data on {names}; fit it before planning on it.", names=listed(missed))


def what_is_counted(result: ResultData, is_counted: bool) -> dict[str, str]:
    """A paragraph on what the count of new infections holds, unless that is plain, or on how to get a count."""
    sources = result.provenance.get("counted_infections", [])
    topic = tr("What is counted")
    if not result.provenance.get("infected"):
        return {
            topic: tr("No flow is marked as an infection. To count infections, give one “by” or “infection: true”.")
        }
    if not sources:
        return {}
    names = listed(sources)
    if not is_counted:
        advice = tr("To have new infections counted, give each flow of infection its own name, as in name: infection.")
        return {topic: advice}
    if result.provenance.get("hosts"):
        paragraph = tr(
            "New infections are those of {names} alone, and the others are taken to be of vectors. To choose who"
            " counts, give their flows the unit people under labels.",
            names=names,
        )
        return {topic: paragraph}
    return {topic: tr("New infections are summed over {names}.", names=names)} if len(sources) > 1 else {}
