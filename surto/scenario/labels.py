"""The labels and units of a model's names: its preset's, which are translated, and its own, which are not."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from surto.language.text import Text, in_all_languages, looked_up, tr
from surto.scenario.encode import to_plain
from surto.scenario.presets import load_preset

# The unit of a model that counts in proportions.
OF_THE_POPULATION = tr("of the population")


@dataclass(frozen=True)
class Label:
    """How a report names a quantity, and its unit. Either may be empty."""

    text: str = ""
    unit: str = ""


def is_share_of_population(unit: str) -> bool:
    """Whether a unit is "of the population", in whichever language it was written."""
    return unit in in_all_languages(OF_THE_POPULATION).values()


def read_labels(model: Mapping[str, Any]) -> dict[str, Label]:
    """The label of each name that has one, from a model as a result's provenance holds it."""
    labels: dict[str, Label] = {}
    if model.get("preset"):
        labels |= preset_labels(model["preset"], model.get("stages"))
        if _counts_in_proportions(model):
            people = {name: label for name, label in labels.items() if label.unit == "people"}
            labels |= {name: replace(label, unit=OF_THE_POPULATION) for name, label in people.items()}
    for name, written in model.get("labels", {}).items():
        own = written if isinstance(written, Mapping) else {"label": written}
        inherited = labels.get(name, Label())
        labels[name] = Label(
            str(own.get("label") or "") or inherited.text, str(own.get("unit") or "") or inherited.unit
        )
    return labels


def _counts_in_proportions(model: Mapping[str, Any]) -> bool:
    """Whether a model that starts from a preset has a population of 1, or starts every compartment below that."""
    preset = _preset_model(model["preset"], model.get("stages"))
    population = (preset["parameters"] | model.get("parameters", {})).get("population", "")
    starts = (preset["compartments"] | model.get("compartments", {})).values()
    if any("population" in str(start) for start in starts):
        return "groups" not in model and _is_at_most_one(population)
    return all(map(_is_at_most_one, starts)) and any(0 < float(start) < 1 for start in starts)


def _is_at_most_one(expression: object) -> bool:
    return isinstance(expression, str) and re.fullmatch(r"0?\.\d+|0|1(\.0*)?", expression) is not None


@cache
def _preset_model(preset: str, stages: int | None) -> dict[str, Any]:
    return dict(to_plain(load_preset(preset, stages).model))


@cache
def preset_labels(preset: str, stages: int | None = None) -> dict[str, Label]:
    """A preset's labels, in every language. The result is cached, so do not change it."""
    written = _preset_model(preset, stages)["labels"]
    return {name: Label(bundled_text(entry["label"]), looked_up(entry["unit"])) for name, entry in written.items()}


def without_stage(label: str) -> str:
    """A preset's label as the catalogue has it, which is without the number of a stage."""
    return re.sub(r" \d+$", "", label)


def bundled_text(label: str) -> Text:
    """A label or other text of a preset or an example, with its translations. A stage's number stays as it is."""
    words = without_stage(label)
    return looked_up(words) + label.removeprefix(words)
