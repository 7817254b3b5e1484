"""Changes to a scenario, as the laboratory's form makes them."""

import re
from itertools import pairwise
from typing import Any, Literal

from pydantic import Field

from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.document import parse_document, to_python
from surto.scenario.encode import to_plain
from surto.scenario.presets import load_preset, preset_names
from surto.studies.core.registry import STUDIES
from surto_client.console.schemas import RequestBody
from surto_client.examples import bundled_scenarios

# A scenario, or a part of one, as mappings, lists and text.
Document = dict[str, Any]
# The keys and list indices that lead from the top of a scenario to one of its values.
Steps = list[str | int]

# Their values stay text even if they start with a bracket.
_FREE_TEXT_KEYS = ("name", "description", "label", "unit")
_KEPT_ACROSS_STUDIES = ("name", "language", "model", "time", "seed")


class Edit(RequestBody):
    """A change to one value of a scenario.

    Attributes:
        steps: The path to the value.
        text: What the user typed. Empty text removes the value.
        kind: With "list", commas separate its entries. "new" adds an entry, and keeps any that is already there.
    """

    steps: Steps = Field(min_length=1, max_length=16)
    text: str = ""
    kind: Literal["text", "list", "new"] = "text"

    @property
    def new_name(self) -> str:
        """The name that it gives to a part of the scenario, such as a flow, or "" if it gives none."""
        return self.text.strip() if self.steps[-1] == "name" else ""


def place_of(steps: Steps) -> str:
    """A path as errors give it, such as model.flows[1].rate."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")


def apply_edit(document: Document, edit: Edit, language: str) -> None:
    """Makes an edit in place. Raises ScenarioError if its text is invalid YAML, or its path cannot exist."""
    value = _parse_value(edit, language)
    try:
        _set_value(_parent_of(document, edit.steps), edit.steps[-1], value, is_new=edit.kind == "new")
    except (LookupError, TypeError):
        raise ScenarioError(tr("the scenario has no {place}", place=quote(place_of(edit.steps)))) from None


def _parse_value(edit: Edit, language: str) -> Any:
    text = edit.text.strip()
    if text.startswith(("{", "[")) and edit.steps[-1] not in _FREE_TEXT_KEYS:
        try:
            return to_python(parse_document(text))
        except ScenarioError as error:
            raise ScenarioError(error.problem, place_of(edit.steps)) from None
    if edit.kind == "list" and "," in text:
        return [part.strip() for part in text.split(",")]
    if language == "pt" and re.fullmatch(r"-?\d+,\d+", text):  # A decimal comma.
        return text.replace(",", ".")
    return text


def _parent_of(document: Document, steps: Steps) -> Any:
    """The mapping or list that holds the value at a path. Any that is missing on the way is made."""
    parent: Any = document
    for step, next_step in pairwise(steps):
        container = list if isinstance(next_step, int) else dict
        if isinstance(parent, dict) and not isinstance(parent.get(step), container):
            parent[step] = container()
        parent = parent[step]
    return parent


def _set_value(parent: Any, key: str | int, value: Any, is_new: bool) -> None:
    if isinstance(parent, list) and key == len(parent):
        parent.append(value or {})
    elif is_new:
        parent.setdefault(key, value or None)
    elif value != "":
        parent[key] = value
    elif isinstance(key, int) or key in parent:
        del parent[key]


def with_study(document: Document, study: str, language: str) -> Document:
    """The scenario with another study. It keeps its model if the study can use it, or else becomes the study's example.

    The example is in `language`. Raises ScenarioError if the study is unknown.
    """
    if study not in STUDIES:
        raise ScenarioError(tr("unknown study {name}", name=quote(study)))
    options = _starting_options(document, study)
    if options is None:
        text = bundled_scenarios()[STUDIES[study].example].in_language(language)
        example: Document = to_python(parse_document(text))
        return example
    kept = {key: value for key, value in document.items() if key in _KEPT_ACROSS_STUDIES}
    return kept | {study: options}


def _starting_options(document: Document, study: str) -> Document | None:
    """Options with which a study can start on the scenario's own model, or None if there are none."""
    model = document.get("model")
    if not isinstance(model, dict):
        return None
    preset = to_plain(load_preset(model["preset"]).model) if model.get("preset") in preset_names() else {}
    parameters = preset.get("parameters", {}) | as_mapping(model.get("parameters"))
    compartments = preset.get("compartments", {}) | as_mapping(model.get("compartments"))
    rates = _numeric_parameters(parameters)[:2]
    infected = _infected_compartment(compartments)
    options: dict[str, Document] = {
        "simulate": {"engine": "ode"},
        "analyse": {},
        "compare": {"engines": ["ode", "gillespie"]},
        "sensitivity": {
            "vary": {name: _bounds(value, 0.5, 1.5) for name, value in rates},
            "of": [f"peak.{infected}"],
        },
        "zadeh": {"fuzzy": {name: _triangle(value) for name, value in rates}},
        "expectation": {
            "fuzzy": {name: _triangle(value) for name, value in rates[:1]},
            "of": [infected],
            "measure": "possibility",
        },
        "fit": {
            "data": {"time": "date"},
            "observe": {infected: "cases"},
            "estimate": {name: _bounds(value, 0.1, 10) for name, value in rates},
        },
    }
    return options.get(study)


def _numeric_parameters(parameters: Document) -> list[tuple[str, float]]:
    """The parameters that are plain positive numbers, apart from the population."""
    return [
        (name, float(text))
        for name, text in parameters.items()
        if name != "population" and re.fullmatch(r"\d*\.?\d+", str(text)) and float(text) > 0
    ]


def _infected_compartment(compartments: Document) -> str:
    """The compartment of the infected by its usual name, or else the first."""
    for name in ("I", "Hi"):
        if name in compartments:
            return name
    return next(iter(compartments), "")


def _bounds(value: float, low_factor: float, high_factor: float) -> Document:
    return {"min": f"{low_factor * value:.3g}", "max": f"{high_factor * value:.3g}"}


def _triangle(value: float) -> Document:
    return {"triangle": [f"{factor * value:.3g}" for factor in (0.8, 1, 1.2)]}


def as_mapping(value: object) -> Document:
    """A value of a draft where a mapping belongs. Anything else counts as an empty one."""
    return value if isinstance(value, dict) else {}
