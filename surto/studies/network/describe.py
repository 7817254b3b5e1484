"""The study `describe`: a network's degrees, clustering, path lengths and centralities.

The kernels and SciPy are imported where they are used, so that checking a scenario stays quick.
"""

from collections.abc import Iterable

import numpy as np

from surto.arrays import Table
from surto.errors import ScenarioError
from surto.language.text import located, tr
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.networks import read_network
from surto.studies.core.study import ShardOutput
from surto.studies.network.drawing import drawing
from surto.v1.scenario_pb2 import Scenario

# The number of random graphs to compare with. One has to do once nodes times edges reaches `_LARGE`.
_RANDOM_GRAPHS = 10
_LARGE = 2e7


class Describe:
    """The study that measures a network, and compares it with Erdős-Rényi graphs of as many nodes and edges.

    Shard 0 measures the network, and shard 1 the random graphs. `small_world` is the index of Humphries and Gurney
    (2008): clustering over mean path length, each relative to the random graphs'.
    """

    shards = 2

    def __init__(self, scenario: Scenario) -> None:
        self.seed = scenario.seed
        self.warnings: list[str] = []
        self.contacts = read_network(scenario, self.warnings)
        for key in ("model", "time"):
            if scenario.HasField(key):
                raise ScenarioError(tr("describe looks at the network alone; remove it"), key)

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Measures the network's nodes and paths, or the random graphs' mean clustering and path length."""
        from surto.networks import generators, metrics

        if shard == 0:
            graph = self.contacts.make()
            paths = metrics.shortest_paths(graph, monitor)
            return {
                "clustering": metrics.clustering(graph),
                "betweenness": paths.betweenness,
                "closeness": paths.closeness,
                "eigenvector": metrics.eigenvector_centrality(graph),
                "core": metrics.core_numbers(graph),
                "paths": np.array([paths.mean_length, paths.diameter, paths.sources]),
            }
        size = self.contacts.size
        edges = self.contacts.edges
        measures = []
        for number in range(_RANDOM_GRAPHS if size * edges < _LARGE else 1):
            graph = generators.erdos_renyi(size, edges, np.random.default_rng([self.seed, number]))
            measures.append((metrics.clustering(graph).mean(), metrics.shortest_paths(graph, monitor).mean_length))
        return {"means": np.mean(measures, axis=0)}

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Makes the summary, the tables of nodes and degrees, and a small network's drawing."""
        from scipy.sparse.csgraph import connected_components

        from surto.networks.metrics import adjacency_matrix

        by_node, random_graphs = parts
        length, diameter, sources = by_node.pop("paths")
        random_clustering, random_length = random_graphs["means"]
        graph = self.contacts.make()
        components, component_of = connected_components(adjacency_matrix(graph))
        clustering = by_node["clustering"].mean()
        with np.errstate(all="ignore"):
            small_world = clustering / random_clustering * random_length / length
        summary: dict[str, Figure] = {
            "nodes": graph.size,
            "edges": len(graph.edges),
            "mean_degree": graph.degrees.mean(),
            "max_degree": graph.degrees.max(),
            "isolated": np.sum(graph.degrees == 0),
            "components": components,
            "largest_component": np.bincount(component_of).max(),
            "clustering": clustering,
            "mean_path_length": length,
            "diameter": diameter,
            "random.clustering": random_clustering,
            "random.mean_path_length": random_length,
            "small_world": small_world,
            "path_sources": sources,
        }

        warnings: list[str] = []
        if components > 1:
            problem = tr(
                "it has {count:,} separate parts, so path lengths are over the pairs that are connected",
                count=components,
            )
            warnings.append(located("network", problem))
        if sources < graph.size:
            problem = tr(
                "path lengths, betweenness and closeness are estimated from {count:,.0f} of its nodes", count=sources
            )
            warnings.append(located("network", problem))

        nodes: Table = {"node": self.contacts.names, "degree": graph.degrees}
        if graph.weights is not None:
            nodes["strength"] = graph.strengths
        nodes |= by_node
        nodes["component"] = component_of + 1
        degrees, counts = np.unique(graph.degrees, return_counts=True)
        tables: dict[str, Table] = {"nodes": nodes, "degrees": {"degree": degrees, "nodes": counts}}
        return ResultData(summary, tables | drawing(graph, self.contacts.names), warnings)
