"""The laboratory's form, edits and diagram, with no server or browser."""

from unittest.mock import Mock

import numpy as np
import pytest

import surto
from surto.frames import make_frame
from surto.scenario.document import parse_document, to_python
from surto_client.console import scenario_routes
from surto_client.console.diagram import diagram
from surto_client.console.editing import Edit, apply_edit
from surto_client.console.form import form
from surto_client.console.live_film import live_film
from surto_client.console.schemas import Draft


@pytest.mark.parametrize(
    ("text", "kind", "language", "value"),
    [
        ("0,25", "text", "pt", "0.25"),
        ("0,25", "text", "en", "0,25"),
        ("20,30", "list", "pt", ["20", "30"]),
        ("{mean: 3}", "text", "en", {"mean": "3"}),
    ],
)
def test_typed_text_becomes_a_value(text, kind, language, value):
    document = {}
    apply_edit(document, Edit(steps=["simulate", "size"], text=text, kind=kind), language)
    assert document == {"simulate": {"size": value}}


def test_empty_text_removes_a_key():
    document = {"time": {"end": "10", "step": "2"}}
    apply_edit(document, Edit(steps=["time", "step"], text=" "), "en")
    assert document == {"time": {"end": "10"}}


def test_the_form_offers_the_options_of_the_chosen_engine_and_any_that_are_set():
    def offered(options):
        section, _about = form({"simulate": options}, "en")
        return {item["steps"][-1] for item in section["items"]}

    watched = {"rtol", "size", "replicates"}
    assert offered({"engine": "ode"}) & watched == {"rtol"}
    assert offered({"engine": "lattice"}) & watched == {"size", "replicates"}
    assert offered({"engine": "ode", "size": ["9", "9"]}) & watched == {"rtol", "size"}


def test_a_named_flow_replaces_the_presets_in_the_diagram():
    text = "model: {preset: sir, flows: [{name: infection, from: S, to: I, rate: 2*beta, by: I}]}"
    arrows = diagram(Draft(text=text))["arrows"]
    infections = [arrow for arrow in arrows if arrow["infection"]]
    assert infections == [{"from": "S", "to": "I", "label": "2*beta · I", "infection": True}]


def items_by_place(items):
    found = {}
    for item in items:
        found |= {item["place"]: item} | items_by_place(item.get("items", []))
    return found


@pytest.mark.parametrize(
    ("language", "beta", "end"),
    [("en", "Transmission rate (per day)", "weeks"), ("pt", "Taxa de transmissão (por dia)", "semanas")],
)
def test_the_form_shows_labels_and_leaves_the_users_own_words_alone(language, beta, end):
    # "Beds", "Rate" and "days" are all in the catalogue.
    labels = {"Rate": {"label": "Beds", "unit": "days"}, "I": "Beds"}
    model = {"preset": "sir", "parameters": {"Rate": "1"}, "labels": labels}
    items = items_by_place(form({"model": model, "time": {"unit": "week"}}, language))
    assert items["model.parameters.beta"]["help"].startswith(beta)
    assert items["model.parameters.Rate"]["label"] == "Rate"
    assert items["model.parameters.Rate"]["help"] == "Beds (days)"
    assert items["model.labels.Rate.unit"]["value"] == "days"
    assert items["model.labels.I"]["value"] == "Beds"
    assert items["time.end"]["unit"] == end


def test_the_form_offers_a_language_and_labels_but_no_translations():
    items = items_by_place(form({"model": {}, "situation": {"translations": [{"en": "a", "pt": "b"}]}}, "en"))
    assert items["language"]["choices"] == [["en", "English"], ["pt", "Português"]]
    assert items["model.labels"]["kind"] == "keyed"
    assert "situation.translations" not in items


@pytest.mark.parametrize("labels", [None, "W", ["W"], {"W": None}, {"W": ["a"]}, {"W": {"label": {"a": "b"}}}])
def test_unfinished_labels_still_give_a_form(labels):
    assert "model.labels" in items_by_place(form({"model": {"preset": ["sir"], "labels": labels}}, "pt"))


LABELLED = """
model:
  preset: sir
  compartments: {W: 0}
  outputs: {stay: 5*I}
  flows: [{name: admission, from: I, to: W, rate: 0.01}]
  labels: {admission: Internações, stay: Permanência, recovery: Altas}
time: {end: 10}
simulate: {engine: ode}
"""


def edited(text, steps, typed):
    """The labels and the fault that the laboratory gives after an edit."""
    request = scenario_routes.LaboratoryRequest(text=text, edits=[Edit(steps=["model", *steps], text=typed)])
    answer = scenario_routes.edit(Mock(), request)
    return to_python(parse_document(answer["text"]))["model"].get("labels"), answer["fault"]


@pytest.mark.parametrize(
    ("steps", "typed", "labels"),
    [
        (["outputs", "stay"], "", {"admission": "Internações", "recovery": "Altas"}),
        (["flows", 0], "", {"stay": "Permanência", "recovery": "Altas"}),
        (["flows", 0, "name"], "entrada", {"entrada": "Internações", "stay": "Permanência", "recovery": "Altas"}),
        (["outputs", "stay"], "6", {"admission": "Internações", "stay": "Permanência", "recovery": "Altas"}),
        (["preset"], "si", {"admission": "Internações", "stay": "Permanência"}),
    ],
)
def test_a_label_follows_its_name(steps, typed, labels):
    assert edited(LABELLED, steps, typed) == (labels, None)


def test_a_misspelt_label_is_kept_and_shown_as_a_fault():
    labels, fault = edited(LABELLED.replace("stay: Perm", "stya: Perm"), ["outputs", "stay"], "")
    assert "stya" in labels
    assert fault.place == "model.labels.stya"


def test_a_running_jobs_film_has_labels_a_unit_and_dates():
    frames = [make_frame(t, t, np.eye(2, dtype=np.uint8) * t, "square", ["S", "I"]) for t in (0, 1)]
    time = {"end": 2, "unit": "week", "start_date": "2026-03-01"}
    model = {"compartments": {"S": 3, "I": 1}, "labels": {"I": "Colonizados"}}
    film = live_film(surto.load({"model": model, "time": time, "simulate": {"engine": "lattice"}}), frames, "pt")
    assert film["state_labels"] == ["S", "Colonizados"]
    assert (film["unit"], film["dates"]) == ("week", ["2026-03-01", "2026-03-08"])
    assert "poster" not in film
    assert film["chart_layout"]["xaxis"]["title"]["text"] == "Tempo, em semanas"
    automaton = surto.load({"time": {"end": 2}, "automaton": {"size": [2, 2], "mobile_sir": {"beta": 1}}})
    assert live_film(automaton, frames, "pt")["state_labels"] == ["Suscetíveis", "Infecciosos"]
