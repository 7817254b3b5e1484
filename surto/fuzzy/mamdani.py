"""A rule base with one output, laid out for the kernel. The centroid is exact for triangles and trapezoids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from surto.arrays import Floats
from surto.fuzzy.kernel import infer
from surto.fuzzy.sets import FuzzySet

Terms = Mapping[str, FuzzySet]


@dataclass(frozen=True)
class Rule:
    """If every (input, term) of `conditions` holds, then the output is `conclusion`."""

    conditions: tuple[tuple[str, str], ...]
    conclusion: str


class Mamdani:
    def __init__(self, inputs: Mapping[str, Terms], output: Terms, rules: Sequence[Rule]) -> None:
        named = [(name, term) for name, terms in inputs.items() for term in terms]
        sets = np.array([(*inputs[name][term].numbers, np.nan, np.nan)[:4] for name, term in named], float)
        table = np.full((len(rules), max(len(rule.conditions) for rule in rules) + 2), -1, np.int64)
        for row, rule in zip(table, rules, strict=True):
            row[: len(rule.conditions)], row[-1] = (
                list(map(named.index, rule.conditions)),
                list(output).index(rule.conclusion),
            )
        edges, ends = _pieces(list(output.values()))
        piece, term = np.nonzero(ends.max(axis=2) > 1e-14)
        reads = np.array([list(inputs).index(name) for name, _ in named], np.int64)
        starts = np.searchsorted(piece, np.arange(len(edges)))
        self._tables = (sets, reads, table, edges, starts, np.ascontiguousarray(term), ends[piece, term])
        self._room = max(len(sets), len(output) ** 2)

    def __call__(self, points: Floats) -> Floats:
        """`points` has a column for each input. The answer is NaN where no rule fires."""
        out = np.empty(len(points))
        infer(np.ascontiguousarray(points, dtype=float), *self._tables, np.zeros((3, self._room)), out)
        return out


def _ends(terms: Sequence[FuzzySet], edges: Floats) -> Floats:
    """By piece, term and side. They are taken from inside the piece, since a set may jump at its edge."""
    widths = np.diff(edges)
    near, far = (np.array([term.membership(edges[:-1] + share * widths) for term in terms]).T for share in (0.25, 0.75))
    ends: Floats = np.stack([1.5 * near - 0.5 * far, 1.5 * far - 0.5 * near], axis=2)
    return ends.clip(0, 1)


def _pieces(terms: Sequence[FuzzySet]) -> tuple[Floats, Floats]:
    edges = np.unique(np.concatenate([term.knots() for term in terms]))
    ends, crossings = _ends(terms, edges), [edges]
    for i, j in combinations(range(len(terms)), 2):
        before, after = (ends[:, i] - ends[:, j]).T
        cross = before * after < -1e-24
        crossings.append(edges[:-1][cross] + np.diff(edges)[cross] * before[cross] / (before - after)[cross])
    edges = np.unique(np.concatenate(crossings))
    return edges, _ends(terms, edges)
