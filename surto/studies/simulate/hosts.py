"""Tells a model's hosts from its vectors by its structure. Names here are without their groups."""

from collections.abc import Iterable

from surto.model.groups import split
from surto.model.infection import drivers
from surto.model.model import Flow, Model


def population_of(model: Model, compartments: Iterable[str]) -> set[str]:
    """The compartments that flows join to these, in either direction."""
    joined = _general(compartments)
    links = {frozenset(_general(flow.change)) for flow in model.flows}
    while True:
        reached = joined.union(*(link for link in links if link & joined))
        if reached == joined:
            return joined
        joined = reached


def likely_hosts(model: Model, known: list[str]) -> set[str]:
    """The hosts' compartments, or none if no population is infected only by another, as vectors are.

    The hosts are the populations of the `known` compartments or else of `I`, or else the first that is listed.
    """
    infected = _general(model.infected)
    listed = [split(name)[0] for name in model.compartments if name in model.infected]
    hosts = population_of(model, known or (["I"] if "I" in infected else listed[:1]))
    others = [flow for flow in model.flows if flow.infection and not _general(flow.change) & hosts]
    if others and not any(_spreaders(flow) & (infected - hosts) for flow in others):
        return hosts
    return set()


def _spreaders(flow: Flow) -> set[str]:
    return _general(flow.infectious or drivers(flow.total))


def _general(names: Iterable[str]) -> set[str]:
    return {split(name)[0] for name in names}
