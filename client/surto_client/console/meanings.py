"""What the form says beside each of a model's names."""

from surto.language.text import Text, joined, looked_up
from surto.scenario.labels import Label, read_labels
from surto.scenario.presets import parameter_notes
from surto_client.console.editing import Document


def meanings(preset: str, written_labels: Document) -> dict[str, Text]:
    """Each name's label and unit, and the comment beside it in its preset.

    Args:
        preset: The name of the model's preset, or "" if it has none.
        written_labels: The model's own `labels`, as a draft has them.
    """
    labels = read_labels({"preset": preset, "labels": written_labels})
    notes = parameter_notes(preset) if preset else {}
    return {name: _meaning(labels.get(name, Label()), notes.get(name, "")) for name in labels | notes}


def _meaning(label: Label, note: str) -> Text:
    """Such as "Recovery rate (per day): 1 / the infectious period in days"."""
    labelled = label.text
    if label.unit:
        labelled = joined("", [label.text, " (", label.unit, ")"]) if label.text else label.unit
    return joined(": ", filter(None, [labelled, looked_up(note)]))
