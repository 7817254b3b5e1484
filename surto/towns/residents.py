"""Counts whole people, and checks that a place has those it sends. It imports no kernel, so checking can use it."""

import numpy as np

from surto.arrays import Array, Floats, Ints
from surto.errors import ScenarioError, quote
from surto.language.text import tr

# A count that falls short of a whole number by less than this does so by rounding error.
_ROUNDING = 1e-9


def whole_people(people: Floats) -> Floats:
    """The counts rounded down to whole numbers, with an allowance for rounding error."""
    return np.floor(people + _ROUNDING)


def at_least_one_person(people: Floats) -> Array:
    """A mask of the counts that reach one, with an allowance for rounding error."""
    return people >= 1 - _ROUNDING


def require_residents(links: Ints, travellers: Ints, residents: Floats, labels: Array, t: float) -> None:
    """Raises ScenarioError if a place's links together take more travellers than it has residents who can travel."""
    leaving = np.bincount(links.ravel(), np.repeat(travellers, 2), len(residents))
    short = np.flatnonzero(leaving > residents)
    if len(short):
        place = short[0]
        problem = tr(
            "{name} would send {travellers:,.0f} travellers,"
            " but has {residents:,.0f} residents who can travel at t = {t:g}; thin its links",
            name=quote(labels[place]),
            travellers=leaving[place],
            residents=residents[place],
            t=t,
        )
        raise ScenarioError(problem, "cities")
