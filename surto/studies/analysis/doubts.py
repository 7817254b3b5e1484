"""What makes a study's words unsafe, whatever the study: an R0 that misleads, or a fit that is not good."""

from dataclasses import replace

from surto.analysis.reproduction import NextGeneration, counts_susceptible_as_infected
from surto.language.text import Text, located, tr
from surto.model.model import Values
from surto.result_data import ResultData
from surto.studies.analysis.wording import SUSCEPTIBLE_AS_INFECTED, has_warning
from surto.studies.calibrate.assessment import rests_on_poor_fit
from surto.studies.calibrate.r0_wording import UNCLEAR_INFECTED
from surto.studies.core.findings import Findings

HIGHER_AT_START = located(
    "R0", tr("it is taken once the population without infection has settled, and is higher at the start")
)
_IMPORTS = tr("infections also come from outside, which can make R0 too low; remove them to study it")


def r0_warnings(generation: NextGeneration, values: Values, count: int, place: str) -> list[str]:
    """A warning if R0 misleads for any of `count` rows of `values`. One about imports is located at `place`."""
    model = generation.field.model
    if counts_susceptible_as_infected(model, model.values()):
        return [SUSCEPTIBLE_AS_INFECTED]
    if generation.has_imports(values, count):
        return [located(place, _IMPORTS)]
    return [HIGHER_AT_START] if generation.is_higher_at_start(values, count) else []


def why_r0_misleads(result: ResultData, place: str) -> Text | None:
    """The sentence that stands in for R0, if `r0_warnings` gave a warning for this `place`."""
    if has_warning(result, SUSCEPTIBLE_AS_INFECTED):
        return UNCLEAR_INFECTED
    if has_warning(result, located(place, _IMPORTS)):
        return tr("Infections also come from outside, which can make R0 too low; remove them to study it.")
    if has_warning(result, HIGHER_AT_START):
        return tr(
            "R0 understates the spread at the start, since it is taken once the population has settled, as after"
            " vaccination."
        )
    return None


def with_doubt_of_fit(findings: Findings, result: ResultData) -> Findings:
    """The findings as they stand, unless the study starts from a fit whose verdict is not good."""
    if rests_on_poor_fit(result):
        answer = [tr("This starts from a poor fit, so do not plan on it."), findings.answer[0]]
        caveat = tr("The model did not fit its data, so its parameters and their intervals are unreliable.")
        return replace(findings, answer=answer, caveat=caveat)
    if has_warning(result, "fit:"):
        caveat = tr("The fit behind these figures has a warning, so read it before using them.")
        return replace(findings, caveat=caveat)
    return findings
