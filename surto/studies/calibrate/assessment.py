"""The verdict on a fit, as its result holds it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from surto.arrays import Array, Floats, Table
from surto.inference.verdict import DOUBTFUL, PASSED, Check, verdict_of
from surto.language.text import located, tr
from surto.result_data import Figure, ResultData
from surto.result_words import translatable_warnings

if TYPE_CHECKING:
    from surto.inference.uncertainty import Intervals

# A study that starts from a fit inherits the fit's warnings, and so the one about its verdict.
POOR_FIT = located(
    "fit", tr("the model fits the data poorly, so do not rely on its estimates, or on anything built on them")
)
_WARNINGS = {
    "good": [],
    "untested": [located("fit", tr("the data are too few to show whether the model fits, so treat it with caution"))],
    "doubtful": [located("fit", tr("a check of the fit is in doubt, so treat its estimates with caution"))],
    "poor": [POOR_FIT],
}


@dataclass(frozen=True)
class Assessment:
    """What a method of fitting knows of how well it did.

    Attributes:
        checks: Those of the model against the data.
        band: The ends of each observation's 95% predictive interval, as two rows.
        has_converged: Whether every search finished, and the posterior was sampled well.
    """

    checks: list[Check]
    band: Floats
    has_converged: bool


def with_verdict(
    result: ResultData, parameters: Sequence[str], intervals: "Intervals", assessment: Assessment
) -> ResultData:
    """A fit's result with its verdict, the table `checks`, the predictive band, and a warning unless it is good."""
    checks = [
        *assessment.checks,
        *_parameter_checks("identification", parameters, intervals.is_unidentifiable | intervals.is_weak),
        *_parameter_checks("bounds", parameters, intervals.is_at_bound),
        Check("convergence", PASSED if assessment.has_converged else DOUBTFUL),
    ]
    verdict, reason = verdict_of(checks)
    summary: dict[str, Figure] = {"verdict": verdict}
    if reason:
        summary["verdict.reason"] = reason
    summary["coverage"] = next((check.value for check in checks if check.name == "coverage"), None)

    low, high = assessment.band
    observations = result.tables["observations"] | {"predicted_q025": low, "predicted_q975": high}
    tables = result.tables | {"observations": observations, "checks": _checks_table(checks)}
    warnings = [*_WARNINGS[verdict], *result.warnings]
    return ResultData(result.summary | summary, tables, warnings, result.provenance)


def rests_on_poor_fit(result: ResultData) -> bool:
    """Whether a result is a poor fit, or starts from one."""
    return POOR_FIT in translatable_warnings(result)


def _parameter_checks(name: str, parameters: Sequence[str], has_fault: Array) -> list[Check]:
    """A doubtful check for each parameter that has a fault, or one that passed."""
    checks = [Check(name, DOUBTFUL, parameters[index]) for index in np.flatnonzero(has_fault).tolist()]
    return checks or [Check(name, PASSED)]


def _checks_table(checks: Sequence[Check]) -> Table:
    return {
        "check": np.array([check.name for check in checks], object),
        "subject": np.array([check.subject for check in checks], object),
        "outcome": np.array([check.outcome for check in checks], object),
        "value": np.array([check.value for check in checks], float),
        "p_value": np.array([check.p_value for check in checks], float),
    }
