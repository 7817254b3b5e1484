"""The labels and units of a model's names: its preset's, which are translated, and its own, which are not."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from surto.language.text import Text, looked_up
from surto.scenario.presets import load_preset


@dataclass(frozen=True)
class Label:
    """How a report names a quantity, and its unit. Either may be empty."""

    text: str = ""
    unit: str = ""


def read_labels(model: Mapping[str, Any]) -> dict[str, Label]:
    """The label of each name that has one, from a model as a result's provenance holds it."""
    labels: dict[str, Label] = {}
    if model.get("preset"):
        labels |= preset_labels(model["preset"], model.get("stages"))
    for name, written in model.get("labels", {}).items():
        own = written if isinstance(written, Mapping) else {"label": written}
        inherited = labels.get(name, Label())
        labels[name] = Label(
            str(own.get("label") or "") or inherited.text, str(own.get("unit") or "") or inherited.unit
        )
    return labels


@cache
def preset_labels(preset: str, stages: int | None = None) -> dict[str, Label]:
    """A preset's labels, in every language. The result is cached, so do not change it."""
    written = load_preset(preset, stages).model.labels
    return {entry.name: Label(_translatable(entry.label), looked_up(entry.unit)) for entry in written}


def without_stage(label: str) -> str:
    """A preset's label as the catalogue has it, which is without the number of a stage."""
    return re.sub(r" \d+$", "", label)


def _translatable(label: str) -> Text:
    words = without_stage(label)
    return looked_up(words) + label.removeprefix(words)
