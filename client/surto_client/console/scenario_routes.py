"""Routes for examples, checking and the laboratory. There the scenario's text is the truth, and the form is a view.

A route's name and docstring, and a model's, appear in the OpenAPI document.
"""

from copy import deepcopy
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from surto.errors import NotFound, ScenarioError, quote
from surto.language.text import tr, translated
from surto.scenario.document import parse_document, to_python
from surto.scenario.encode import to_text
from surto.scenario.schema import scenario_language
from surto.studies.core.registry import STUDIES
from surto.studies.core.steps import check_study
from surto_client.console.access import Session, SignedIn
from surto_client.console.diagram import diagram
from surto_client.console.drafts import opened_draft
from surto_client.console.editing import Document, Edit, apply_edit, with_study
from surto_client.console.form import form
from surto_client.console.relabelling import follow_names
from surto_client.console.schemas import Draft, Fault, Language
from surto_client.examples import bundled_scenarios

router = APIRouter(tags=["scenarios"])


class Example(BaseModel):
    """A scenario that comes with Surto. Its kind is `example`, or `preset` for a built-in model."""

    name: str
    kind: str
    title: str
    study: str


class Verdict(BaseModel):
    """The outcome of checking a scenario: its first fault, or else its warnings."""

    fault: Fault | None = None
    warnings: list[str] = []


class LaboratoryRequest(Draft):
    """A draft, with the edits to make in it and any study to change to."""

    edits: list[Edit] = Field([])
    study: str = ""
    language: Language = "en"


@router.get("/examples")
def list_examples(session: SignedIn, language: Language = "en") -> list[Example]:
    """The examples, and the built-in models."""
    examples = []
    for name, scenario in bundled_scenarios().items():
        study = next(key for key in STUDIES if f"\n{key}:" in scenario.text)
        title = scenario.title.in_language(language)
        examples.append(Example(name=name, kind=scenario.kind, title=title, study=study))
    return examples


@router.get("/examples/{name}")
def get_example(session: SignedIn, name: str, language: Language = "en") -> dict[str, str]:
    """The scenario of an example or a built-in model, in YAML, under the key `text`."""
    scenario = bundled_scenarios().get(name)
    if scenario is None:
        raise NotFound(tr("there is no example {name}", name=quote(name)))
    text = scenario.in_language(language)
    if scenario.kind == "example":
        return {"text": text}
    # The model is given by the preset's name, so that the form shows its parameters with their units.
    document = to_python(parse_document(text))
    return {"text": to_text(document | {"model": {"preset": name}})}


@router.post("/scenarios/check")
def check(session: SignedIn, draft: Draft, language: Language | None = None) -> Verdict:
    """Finds whatever faults show without running. By default they are in the scenario's language."""
    return _check_draft(session, draft, language)


@router.post("/page/laboratory", include_in_schema=False)
def edit(session: SignedIn, request: LaboratoryRequest) -> Any:
    """Applies the edits to a draft and checks it. Returns its new text, its form, its diagram and any fault."""
    try:
        document = _parse_scenario(request.text)
    except ScenarioError as error:
        return {"text": request.text, "sections": None, "fault": Fault.of(error, request.language), "warnings": []}
    edit_fault = None
    for change in request.edits:
        before = deepcopy(document)
        try:
            apply_edit(document, change, request.language)
            follow_names(before, document, change.new_name)
        except ScenarioError as error:
            edit_fault = Fault.of(error, request.language)
    if request.study:
        before = deepcopy(document)
        document = with_study(document, request.study, request.language)
        follow_names(before, document)
    draft = request
    if request.edits or request.study:  # Otherwise the text stays as it was typed, with its comments.
        draft = request.model_copy(update={"text": to_text(document)})
    verdict = _check_draft(session, draft, request.language)
    return {
        "text": draft.text,
        "study": next((key for key in STUDIES if key in document), ""),
        "sections": form(document, request.language),
        "diagram": diagram(draft),
        "fault": edit_fault or verdict.fault,
        "warnings": verdict.warnings,
    }


def _parse_scenario(text: str) -> Document:
    document = to_python(parse_document(text))
    if not isinstance(document, dict):
        raise ScenarioError(tr("this is not a scenario, which has keys such as model and time"))
    return document


def _check_draft(session: Session, draft: Draft, language: str | None) -> Verdict:
    try:
        with opened_draft(draft) as scenario:
            session.client._attach_fit(scenario)
            session.datasets.attach(scenario)
            warnings = dict.fromkeys(check_study(scenario).warnings)
            shown_in = language or scenario_language(scenario)
            return Verdict(warnings=[translated(warning, shown_in) for warning in warnings])
    except ScenarioError as error:
        return Verdict(fault=Fault.of(error, language))
