"""Keeps a draft's labels in step with its names, since a label for a name that has gone is a fault."""

from surto.errors import ScenarioError
from surto.scenario.document import parse_document
from surto.scenario.encode import to_text
from surto.scenario.label_checks import stray_labels
from surto.scenario.loader import filled
from surto_client.console.editing import Document, as_mapping


def follow_names(before: Document, after: Document, new_name: str = "") -> None:
    """Removes from `after` the labels of the names that a change has removed.

    If the change gave something `new_name`, that name takes over the label. A label that was already stray is kept,
    so that its fault is shown.
    """
    model = as_mapping(after.get("model"))
    labels = as_mapping(model.get("labels"))
    if not labels:
        return
    was_labelled = as_mapping(as_mapping(before.get("model")).get("labels"))
    try:
        lost = _strays_in(after) - _strays_in(before)
    except ScenarioError:
        return  # The draft has a graver fault, which is shown first.
    for name in [name for name in labels if name in lost and name in was_labelled]:
        label = labels.pop(name)
        if new_name:
            labels.setdefault(new_name + "".join(name.partition("[")[1:]), label)
    if not labels:
        del model["labels"]


def _strays_in(document: Document) -> set[str]:
    scenario = filled(parse_document(to_text(document)))
    return {name for name, _ in stray_labels(scenario)}
