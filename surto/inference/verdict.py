"""The checks of a fit, and the verdict that follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

PASSED = "passed"
DOUBTFUL = "doubtful"
FAILED = "failed"

# The checks, with the one that says the most about a fit first.
CHECKS = (
    "pattern",
    "dispersion",
    "resemblance",
    "coverage",
    "identification",
    "bounds",
    "exploration",
    "observations",
    "scatter",
    "noise",
    "convergence",
)


@dataclass(frozen=True)
class Check:
    """The outcome of one check of a fit.

    Attributes:
        name: One of CHECKS.
        outcome: PASSED, DOUBTFUL or FAILED.
        subject: The series or the parameter that it is about, or "" for the whole fit.
        value: Its statistic, if it has one.
        p_value: The probability of so extreme a statistic if the model is right.
    """

    name: str
    outcome: str
    subject: str = ""
    value: float = math.nan
    p_value: float = math.nan


def verdict_of(checks: Sequence[Check]) -> tuple[str, str]:
    """The verdict, which is "good", "untested", "doubtful" or "poor", and the name of the check that decides it.

    A fit is untested if it has too few observations for the checks to fail, and no graver fault.
    """
    for outcome, verdict in ((FAILED, "poor"), (DOUBTFUL, "doubtful")):
        names = [check.name for check in checks if check.outcome == outcome]
        if names:
            gravest = min(names, key=CHECKS.index)
            return "untested" if gravest == "observations" else verdict, gravest
    return "good", ""
