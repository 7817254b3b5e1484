"""A checked set of places, and the model that runs in each."""

from dataclasses import dataclass

import numpy as np

from surto.arrays import Array, Floats, Ints
from surto.model.model import Model, Values
from surto.model.spec import Series


@dataclass(frozen=True)
class Restriction:
    start: float
    until: float
    # The links that it applies to, and the share of their travellers that is left.
    links: Array
    share: float


@dataclass(frozen=True)
class Region:
    model: Model
    # A constant is one number, or has an entry for each place.
    values: Values
    # For a parameter that follows the weather: the series of those places that have their own.
    weather: dict[str, dict[int, Series]]
    labels: Array
    links: Ints
    travellers: Floats
    restrictions: list[Restriction]
    every: float
    travelling: list[str]

    def seats(self, t: float) -> Ints:
        shares = np.ones(len(self.links))
        for each in self.restrictions:
            if each.start <= t < each.until:
                shares[each.links] = each.share
        return np.floor(self.travellers * shares + 1e-9).astype(np.int64)
