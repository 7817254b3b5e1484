"""R0 in words, as `fit` and `analyse` both give it."""

from typing import Any

from surto.language.formats import rounded
from surto.language.text import Text, tr

UNCLEAR_INFECTED = tr("No R0 is given: the model's flows make the susceptible look infected; list model.infected.")

_DIGITS = 3
_MAX_DIGITS = 7


def shown_r0(r0: Any) -> Text:
    """R0 to three digits, or to as many as show on which side of 1 it lies."""
    digits = _DIGITS
    while digits < _MAX_DIGITS and rounded(r0, digits) == "1":
        digits += 1
    return rounded(r0, digits)


def cycle_note(per_cycle: Any) -> Text:
    """What R0 means where infection alternates between two kinds of carrier."""
    return tr(
        "Infection alternates between two kinds of carrier, such as people and mosquitoes, and R0 counts one step."
        " Over the whole cycle, one case leads to {cases}, which is R0 squared.",
        cases=shown_r0(per_cycle),
    )


def higher_at_start(settled: Any) -> Text:
    """What an R0 that is given for the starting population falls to."""
    return tr(
        "This R0 is for the starting population, and falls to {r0} only once that has settled, as after vaccination.",
        r0=shown_r0(settled),
    )
