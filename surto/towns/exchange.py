"""The swap of travellers along links."""

import numpy as np

from surto.arrays import Array, Floats, Ints
from surto.errors import ScenarioError, quote


def require_residents(links: Ints, travellers: Ints, residents: Floats, labels: Array, t: float) -> None:
    leaving = np.bincount(links.ravel(), np.repeat(travellers, 2), len(residents))
    for place in np.flatnonzero(leaving > residents)[:1]:
        problem = f"{quote(labels[place])} would send {leaving[place]:,.0f} travellers"
        problem += f", but has {residents[place]:,.0f} residents"
        raise ScenarioError(f"{problem} who can travel at t = {t:g}; thin its links", "cities")


class Exchange:
    def __init__(self, links: Ints, labels: Array) -> None:
        self.links, self.labels, self._from, self._to = links, labels, links.ravel(), links[:, ::-1].ravel()
        order = np.argsort(self._from, kind="stable")
        turn = np.empty(len(order), int)
        turn[order] = np.arange(len(order)) - np.searchsorted(self._from[order], self._from[order])
        # In each round a place fills at most one of its links, so a round's draws are independent.
        self._rounds = [np.flatnonzero(turn == k) for k in range(turn.max(initial=-1) + 1)]

    def __call__(self, people: Floats, travellers: Ints, t: float, random: np.random.Generator) -> Floats:
        """`people` has a row for each place. Whole people go, drawn without replacement from those there before."""
        pool = np.floor(people + 1e-9).astype(np.int64)
        require_residents(self.links, travellers, pool.sum(axis=1), self.labels, t)
        after, seats = people - pool, np.repeat(travellers, 2)
        for routes in self._rounds:
            home, left = self._from[routes], seats[routes]
            others = pool[home].sum(axis=1)
            for compartment in range(pool.shape[1]):
                own = pool[home, compartment]
                others -= own
                drawn = random.hypergeometric(own, others, left) if compartment + 1 < pool.shape[1] else left
                pool[home, compartment], left = own - drawn, left - drawn
                after[:, compartment] += np.bincount(self._to[routes], drawn, len(after))
        return np.maximum(after + pool, 0.0)
