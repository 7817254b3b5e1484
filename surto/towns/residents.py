"""The check that a place has the people it sends. Light enough for checking a scenario."""

import numpy as np

from surto.arrays import Array, Floats, Ints
from surto.errors import ScenarioError, quote


def require_residents(links: Ints, travellers: Ints, residents: Floats, labels: Array, t: float) -> None:
    leaving = np.bincount(links.ravel(), np.repeat(travellers, 2), len(residents))
    for place in np.flatnonzero(leaving > residents)[:1]:
        problem = f"{quote(labels[place])} would send {leaving[place]:,.0f} travellers"
        problem += f", but has {residents[place]:,.0f} residents who can travel at t = {t:g}"
        raise ScenarioError(f"{problem}; thin its links", "cities")
