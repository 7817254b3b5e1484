"""Checks a model and its first cases against a network."""

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.model import Model
from surto.scenario.networks import Contacts
from surto.scenario.schema import given
from surto.studies.core.engine_checks import cannot_honour, require_features
from surto.studies.core.engines import ENGINES, WITHOUT_NETWORK
from surto.v1.grid_pb2 import GridStart


def require_fits(model: Model, start: Floats, contacts: Contacts) -> None:
    """Raises ScenarioError unless the engine `network` can run the model, with one individual at each node."""
    engine = ENGINES["network"]
    count = len(model.compartments)
    limits.require_within(count, limits.INDIVIDUAL_COMPARTMENTS, tr("compartments"), "model.compartments")
    limits.require_within(
        count * contacts.size, limits.INDIVIDUAL_VALUES // 2, tr("nodes times compartments"), "network"
    )
    require_features(engine, model)
    for flow in model.flows:
        if sorted(flow.change.values()) not in ([], [-1], [1], [-1, 1]):
            raise cannot_honour(
                engine, tr("a change that is not one node's move, birth or death"), flow.place, WITHOUT_NETWORK
            )
        if flow.weights and not flow.per_individual:
            raise cannot_honour(engine, tr('a total with "by"'), flow.place, tr("use rate"))
    people = start[:count].sum()
    if people != contacts.size:
        problem = tr(
            "they hold {people:,.0f} individuals, but the network has {nodes:,} nodes; "
            "make them agree, as with S: population - I",
            people=people,
            nodes=contacts.size,
        )
        raise ScenarioError(problem, "model.compartments")


def named_nodes(
    written: GridStart, model: Model, start: Floats, contacts: Contacts, warnings: list[str]
) -> dict[int, int]:
    """The compartment of each node that `simulate.start` names, both by number.

    If it names more nodes than a compartment holds, `start` is changed in place to fit them, with a warning.
    """
    other_keys = set(given(written)) - {"nodes"}
    if other_keys:
        problem = tr("on a network, list nodes under their compartments, as in {example}", example="{I: [1]}")
        raise ScenarioError(problem, f"simulate.start.{min(other_keys)}")
    named: dict[int, int] = {}
    for entry in written.nodes:
        place = f"simulate.start.{entry.name}"
        if entry.name not in model.compartments:
            advice = remedy(entry.name, model.compartments)
            raise ScenarioError(
                tr("unknown compartment {name}; {advice}", name=quote(entry.name), advice=advice), place
            )
        for name in entry.members:
            node = contacts.node(name, place)
            if node in named:
                raise ScenarioError(tr("the node {name} is listed twice; remove one", name=quote(name)), place)
            named[node] = model.compartments.index(entry.name)
    _make_room(named, model, start, warnings)
    return named


def _make_room(named: dict[int, int], model: Model, start: Floats, warnings: list[str]) -> None:
    """Enlarges the compartments that are too small for their named nodes, from the one with the most unnamed."""
    counts = start[: len(model.compartments)]
    unnamed = counts - np.bincount(list(named.values()), minlength=len(counts))
    surplus = np.maximum(-unnamed, 0)
    if not surplus.any():
        return
    donor = unnamed.argmax()
    if unnamed[donor] < surplus.sum():
        raise ScenarioError(tr("it names more nodes than model.compartments allows; make them agree"), "simulate.start")
    too_small = ", ".join(np.array(model.compartments)[surplus > 0])
    problem = tr(
        "it names more nodes than {names} holds, so {donor} has {count:.0f} fewer",
        names=too_small,
        donor=model.compartments[donor],
        count=surplus.sum(),
    )
    warnings.append(located("simulate.start", problem))
    counts += surplus
    counts[donor] -= surplus.sum()
