"""Checks a scenario's network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surto import limits
from surto.arrays import Array, Floats
from surto.errors import ScenarioError, quote, remedy
from surto.language.sending import notes_of
from surto.language.text import located, tr
from surto.model.graph import Graph, edge_codes
from surto.scenario.schema import given
from surto.v1.network_pb2 import Network
from surto.v1.scenario_pb2 import Scenario

_LONGEST_NAME = 200
_WEIGHT_LIMIT = 1e15
# How many nodes' names are searched for one like a misspelt name.
_MAX_SUGGESTIONS = 5000
# With the seed, it keys the random stream of a generated network.
_GENERATOR_STREAM = 2**32


@dataclass(frozen=True)
class Contacts:
    """A checked contact network: its numbers of nodes and edges, its nodes' names, and a function that builds it.

    `make` may need a kernel, so checking does not call it.
    """

    size: int
    edges: int
    make: Callable[[], Graph]
    # The nodes' names, or None for a generated network, whose nodes are 1, 2 and so on.
    listed: Sequence[str] | None = None

    @cached_property
    def names(self) -> Array:
        """The name of each node."""
        return np.array(self.listed or [str(i) for i in range(1, self.size + 1)], object)

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.listed or ())}

    def node(self, name: str, place: str) -> int:
        """The index of the node with this name. Raises ScenarioError at `place` if there is none."""
        if self.listed is None and name.isdecimal() and len(name) < 12 and 1 <= int(name) <= self.size:
            return int(name) - 1
        if name not in self._index:
            if self.listed:
                advice = remedy(name, self.listed[:_MAX_SUGGESTIONS])
            else:
                advice = tr("they run from 1 to {size}", size=self.size)
            raise ScenarioError(tr("unknown node {name}; {advice}", name=quote(name), advice=advice), place)
        return self._index[name]


def read_network(scenario: Scenario, warnings: list[str]) -> Contacts:
    """Checks a scenario's network, whether listed or generated. Edges that are dropped or merged get a warning."""
    network = scenario.network
    options = scenario.immunise
    if network.cases and (not scenario.HasField("immunise") or options.foci or options.every_focus):
        problem = tr("its known cases are not used; only immunise takes them, when it names no foci")
        warnings.append(located("network", problem))
    generator = network.WhichOneof("generator")
    if generator:
        other_keys = set(given(network)) - {generator, "cases"}
        if other_keys:
            problem = tr("it does not go with {generator}; remove it", generator=generator)
            raise ScenarioError(problem, f"network.{min(other_keys)}")
        return _generated(network, generator, scenario.seed)
    return _from_edges(network, warnings)


def _from_edges(network: Network, warnings: list[str]) -> Contacts:
    file_options = set(given(network)) & {"from", "to", "weight", "header"}
    if file_options:
        raise ScenarioError(tr("it needs a file"), f"network.{min(file_options)}")
    names, ends, weights = _listed(network)
    if not names:
        problem = tr("it is missing or empty; give edges, a file, or a generator such as erdos_renyi")
        raise ScenarioError(problem, "network")
    _require_size(len(names), len(ends))
    notes = notes_of(network.table)
    # In order of name, so that the order of a file's rows changes no number.
    order = sorted(range(len(names)), key=lambda i: (len(names[i]), names[i]))
    names = [names[i] for i in order]
    new_index = np.argsort(order)
    graph = _simple_graph(names, np.sort(new_index[ends], axis=1), weights, network.count_repeats, notes)
    warnings += [located("network", note) for note in notes]
    return Contacts(graph.size, len(graph.edges), lambda: graph, names)


def _listed(network: Network) -> tuple[list[str], Array, Floats | None]:
    """The nodes' names, each edge's two nodes, and any weights: from `edges`, or from `ends` and `weights`."""
    rows = [list(edge.values) for edge in network.edges]
    if rows and (network.ends or network.weights or {len(row) for row in rows} not in ({2}, {3})):
        raise ScenarioError(tr("give each edge as [a, b], or each as [a, b, weight]"), "network.edges")
    named_ends = [name for row in rows for name in row[:2]]
    names = list(dict.fromkeys([*network.nodes, *named_ends]))
    for name in names:
        if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable():
            problem = tr(
                "{name} will not do as a node's name; use 1 to {limit} ordinary characters",
                name=quote(name),
                limit=_LONGEST_NAME,
            )
            raise ScenarioError(problem, "network")
    index = {name: i for i, name in enumerate(names)}
    ends = np.array([index[name] for name in named_ends] or network.ends, np.int64)
    try:
        weights = np.array([row[2] for row in rows if len(row) > 2] or network.weights, float)
    except ValueError:
        raise ScenarioError(tr("an edge's third entry is its weight, and must be a number"), "network.edges") from None

    lengths_agree = len(ends) % 2 == 0 and len(weights) in (0, len(ends) // 2)
    is_ambiguous = not rows and len(names) != len(network.nodes)
    if not lengths_agree or is_ambiguous or ((ends < 0) | (ends >= len(names))).any():
        problem = tr("ends must be pairs of places in nodes, which has no repeats, with a weight for each or none")
        raise ScenarioError(problem, "network")
    pairs = ends.reshape(-1, 2)
    invalid = np.flatnonzero(~((weights >= 0) & (weights < _WEIGHT_LIMIT)))
    if len(invalid):
        first, second = pairs[invalid[0]]
        problem = tr(
            "the edge from {first} to {second} has the weight {weight:g}; give 0 or more",
            first=quote(names[first]),
            second=quote(names[second]),
            weight=weights[invalid[0]],
        )
        raise ScenarioError(problem, "network")
    return names, pairs, weights if len(weights) else None


def _simple_graph(
    names: list[str], ends: Array, weights: Floats | None, count_repeats: bool, notes: list[str]
) -> Graph:
    """The graph without loops or edges of no weight, and with repeated edges merged. Each change gets a note."""

    def note(rows: Array, what: str) -> None:
        if len(rows):
            first, second = (quote(names[end]) for end in rows[0])
            note = tr(
                "{count:,} {what}, such as {first} to {second}", count=len(rows), what=what, first=first, second=second
            )
            notes.append(note)

    if count_repeats and weights is not None:
        raise ScenarioError(tr("the edges have weights already; remove it"), "network.count_repeats")
    is_loop = ends[:, 0] == ends[:, 1]
    is_weightless = np.zeros(len(ends), bool) if weights is None else weights == 0
    note(ends[is_loop], tr("edge(s) from a node to itself are left out"))
    note(ends[is_weightless & ~is_loop], tr("edge(s) of no weight are left out"))
    is_kept = ~is_loop & ~is_weightless
    kept = ends[is_kept]
    _, first_row, edge_of_row, repeats = np.unique(
        edge_codes(kept, len(names)), return_index=True, return_inverse=True, return_counts=True
    )
    edges = kept[first_row]
    if count_repeats:
        merged_weights = repeats.astype(float)
    elif weights is None:
        note(edges[repeats > 1], tr("edge(s) are listed more than once, and count once"))
        merged_weights = None
    else:
        note(edges[repeats > 1], tr("edge(s) are listed more than once, and their weights are added"))
        merged_weights = np.bincount(edge_of_row, weights[is_kept]).astype(float)
    return Graph(len(names), edges.astype(np.int32), merged_weights)


def _require_size(nodes: int, edges: int) -> None:
    limits.require_within(nodes, limits.NODES, tr("nodes"), "network")
    limits.require_within(edges, limits.EDGES, tr("edges"), "network")


def _generated(network: Network, name: str, seed: int) -> Contacts:
    options = getattr(network, name)
    place = f"network.{name}"
    nodes = options.nodes
    if nodes < 2:
        raise ScenarioError(tr("give 2 or more"), f"{place}.nodes")
    if name == "erdos_renyi":
        _require_count(options.edges, nodes * (nodes - 1) // 2, f"{place}.edges")
        edges = options.edges
    elif name == "barabasi_albert":
        _require_count(options.attach, nodes - 1, f"{place}.attach")
        edges = options.attach * (nodes - options.attach)
    else:
        _require_even_count(options.neighbours, nodes - 1, f"{place}.neighbours")
        edges = nodes * options.neighbours // 2
    if not 0 <= getattr(options, "rewire", 0) <= 1:
        raise ScenarioError(tr("{value:g} is not a share; use 0 to 1", value=options.rewire), f"{place}.rewire")
    _require_size(nodes, edges)

    def make() -> Graph:
        # It imports numba, which checking a scenario must not.
        from surto.networks import generators

        # Each generator has its message's name, and takes its fields in order.
        arguments = [getattr(options, field.name) for field in options.DESCRIPTOR.fields]
        graph: Graph = getattr(generators, name)(*arguments, np.random.default_rng([seed, _GENERATOR_STREAM]))
        return graph

    return Contacts(nodes, edges, make)


def _require_count(value: int, most: int, place: str) -> None:
    if not 1 <= value <= most:
        problem = tr("{value:,} will not do; give a number from 1 to {most:,}", value=value, most=most)
        raise ScenarioError(problem, place)


def _require_even_count(value: int, most: int, place: str) -> None:
    if not 2 <= value <= most or value % 2:
        problem = tr("{value:,} will not do; give an even number from 2 to {most:,}", value=value, most=most)
        raise ScenarioError(problem, place)
