"""Ways to choose the doses."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from surto.arrays import Floats
from surto.model.graph import Graph
from surto.networks import metrics
from surto.networks.names import TOKENS
from surto.networks.outbreaks import Process, Sample

# `optimised` also starts from these, since one dose at a time is blind to doses that only work together.
_RIVALS = ("weighted_degree", "adaptive_degree", "tokens_union")
_SWEEPS = 3


class Planner:
    """`barred` are the nodes that may not be chosen. `known` keeps centralities from one planner to the next."""

    def __init__(
        self, graph: Graph, process: Process, sample: Sample, barred: Sequence[int], known: dict[str, Floats]
    ) -> None:
        self.graph, self.process, self.sample, self._known = graph, process, sample, known
        self._barred = [] if process.cuts else list(barred)
        self._plans: dict[str, tuple[list[int], Floats]] = {}

    def plan(self, strategy: str, doses: int) -> tuple[list[int], Floats]:
        """The choices in order, and everyone's score before the first."""
        if strategy not in self._plans:
            kind, _, name = strategy.rpartition("_")
            if strategy == "optimised":
                self._plans[strategy] = self._optimised(doses)
            elif kind == "adaptive":
                self._plans[strategy] = self._adaptive(name, doses), self._scores(name)
            else:
                scores = self._scores(name) * self._tokens[0] if kind == "weighted" else self._scores(strategy)
                self._plans[strategy] = self._best(scores, [], doses), scores
        return self._plans[strategy]

    @cached_property
    def _tokens(self) -> Floats:
        return self.process.tokens(self.graph, self.sample)

    def _best(self, scores: Floats, taken: list[int], count: int = 1) -> list[int]:
        """Of equal scores, the first."""
        open_scores = np.round(scores / (np.abs(scores).max() or 1.0), 12)
        open_scores[[*self._barred, *taken]] = -np.inf
        return [int(choice) for choice in np.argsort(-open_scores, kind="stable")[:count]]

    def _scores(self, name: str) -> Floats:
        if name in TOKENS:
            return np.asarray(self._tokens[1 + TOKENS.index(name)])
        if name == "random":
            return np.random.default_rng(self.sample.seed).random(
                len(self.graph.edges) if self.process.cuts else self.graph.size
            )
        if name not in self._known:
            self._known[name] = self._centrality(name, self.graph)
        return self._known[name]

    def _centrality(self, name: str, graph: Graph) -> Floats:
        """An edge's is the product of its ends', except for betweenness, which it has of its own."""
        if name == "betweenness":
            paths = metrics.shortest_paths(graph, self.process.monitor)
            return paths.edge_betweenness if self.process.cuts else paths.betweenness
        if name == "acquaintance":
            # The chance of being named when a random person names a random contact.
            scores = metrics.matrix(graph) @ (1 / np.maximum(graph.degrees, 1)) / graph.size
        else:
            scores = (
                graph.degrees.astype(float)
                if name == "degree"
                else (metrics.cores if name == "core" else metrics.eigenvector)(graph)
            )
        return np.asarray(scores[graph.edges].prod(axis=1) if self.process.cuts else scores)

    def _adaptive(self, name: str, doses: int) -> list[int]:
        chosen = self._best(self._scores(name), [])
        while len(chosen) < doses:
            kept = self.process.remaining(self.graph, chosen)
            scores = np.zeros(len(self._scores(name)))
            scores[kept if self.process.cuts else slice(None)] = self._centrality(name, self.graph.keeping(kept))
            chosen += self._best(scores, chosen)
        return chosen

    def _size(self, chosen: list[int]) -> float:
        return float(self.process.cases(self.graph, chosen, self.sample).mean())

    def _next(self, chosen: list[int]) -> list[int]:
        return chosen + self._best(self.process.gains(self.graph, chosen, self.sample), chosen)

    def _optimised(self, doses: int) -> tuple[list[int], Floats]:
        """Dose by dose; then from the best of that and its rivals, swapping each dose for the best in its place."""
        gains = self.process.gains(self.graph, [], self.sample)
        greedy = self._best(gains, [])
        while len(greedy) < doses:
            greedy = self._next(greedy)
        for rival in _RIVALS:
            self.plan(rival, doses)
        chosen = min([greedy, *(plan for plan, _ in self._plans.values())], key=self._size)
        size = self._size(chosen)
        for _ in range(_SWEEPS * (doses > 1)):
            before = size
            for dose in list(chosen):
                trial = self._next([other for other in chosen if other != dose])
                if trial[-1] != dose and (smaller := self._size(trial)) < size:
                    chosen, size = trial, smaller
            if size == before:
                break
        return self._ranked(chosen), gains

    def _ranked(self, chosen: list[int]) -> list[int]:
        """So that if doses run short, the first of the list are the ones to give."""
        ranked: list[int] = []
        while left := [dose for dose in chosen if dose not in ranked]:
            ranked.append(
                left[int(self.process.gains(self.graph, ranked, self.sample)[left].argmax())]
                if len(left) > 1
                else left[0]
            )
        return ranked
