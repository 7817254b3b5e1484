"""No entry of `model.labels` is silently ignored."""

import numpy as np
import pytest

import surto
from support.scenarios import assert_says, model, refusal, scenario, sir
from surto.result_data import ResultData
from surto.scenario.fits import attach_fit
from surto.scenario.integrity import check_integrity

GROUPS = "groups: {names: [young, old], sizes: [900, 100], contacts: [[1, 1], [1, 1]]}"
FIT = "data: {time: day, columns: {day: [1, 2, 3, 4, 5, 6], I: [12, 15, 18, 22, 26, 31]}}"


def labelled(labels, **entries):
    return scenario(sir() | {"labels": labels} | entries, 10)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"gama": "Recovery"}, ['model.labels.gama: unknown name "gama"; did you mean "gamma"?']),
        ({"zzz": "Sleep"}, ["model.labels.zzz", "a named flow"]),
        ({"N": "Everyone"}, ['unknown name "N"']),
        ({"population": "Everyone"}, ['unknown name "population"']),
        ({"beta_1": "At first"}, ['did you mean "beta"?']),
        ({"I[old]": "Old"}, ["model.labels.I[old]", 'unknown group "old"']),
        ({"I[]": "Old"}, ["unknown group"]),
        ({"I": {}}, ["model.labels.I", "a label, a unit or both"]),
        (["I"], ["model.labels.I", "a label, a unit or both"]),
        ({"I": {"label": " ", "unit": "beds"}}, ["model.labels.I", "empty"]),
        ({"I": {"label": "Ill", "unit": " "}}, ["model.labels.I", "empty"]),
        ({"I": "In\nbed"}, ["model.labels.I.label", "control character"]),
        ({"I": {"unit": "be\x1bds"}}, ["model.labels.I.unit", "control character"]),
        ({"I": "x" * 81}, ["model.labels.I.label", "limit of 80"]),
        ({"I": {"unit": "x" * 41}}, ["model.labels.I.unit", "limit of 40"]),
    ],
)
def test_a_label_that_no_report_could_show_is_refused(labels, words):
    assert_says(refusal(labelled(labels)), *words)


def test_every_kind_of_name_can_have_a_label_and_a_unit_up_to_the_limits():
    entries = model("{states: {D: {initial: 1, derivative: 0}}, outputs: {W: I/10}, traits: {age: {uniform: [0, 9]}}}")
    labels = {name: {"label": "é" * 80, "unit": "x" * 40} for name in ("S", "beta", "infection", "D", "W", "age")}
    given = labelled(labels | {"I": {"unit": "people"}}, **entries) | {"simulate": {"engine": "individual"}}
    assert surto.check(given) == ["model.traits.age: nothing uses this trait"]


def test_a_presets_names_can_be_labelled_up_to_its_last_stage():
    assert surto.check(scenario("{preset: sir, labels: {I: Ill, beta: Spread}}", 10)) == []
    staged = "{preset: immune_response, stages: 3, labels: {%s: Last}}"
    assert surto.check(scenario(staged % "I3", 10)) == []
    assert_says(refusal(scenario(staged % "I4", 10)), 'unknown name "I4"')


def test_a_groups_copy_can_be_labelled():
    assert surto.check(labelled({"I[old]": "Old and ill", "population": "People"}, **model(GROUPS))) == []
    assert_says(refusal(labelled({"I[olde]": "Old"}, **model(GROUPS))), 'did you mean "old"?')


def test_a_regions_copy_can_be_labelled():
    lattice = model("{engine: lattice, size: [40, 40], regions: {north: {from: [0, 0], to: [9, 9]}}}")
    surto.check(labelled({"I[north]": "Ill in the north"}) | {"simulate": lattice})


def test_a_rule_bases_output_can_be_labelled():
    given = labelled({"beta": "Spread"}, parameters={"gamma": 0.1})
    given["rule_base"] = model("""
        inputs: {I: {any: {trapezoid: [-2, -1, 2000, 2001]}}}
        outputs: {beta: {low: {triangle: [0, 0.2, 0.4]}}}
        rules: [if I is any then beta is low]
    """)
    assert surto.check(given) == []


def test_the_names_that_a_fit_adds_can_be_labelled():
    given = labelled({"beta_2": "After the closure", "reported_I": "Notified"})
    del given["simulate"]
    estimate = "estimate: {beta: {min: 0, max: 1, changes: [3]}}"
    given["fit"] = model(f"{{{FIT}, observe: {{I: {{reporting: 0.5}}}}, {estimate}}}")
    surto.check(given)


def test_a_comparisons_runs_share_the_models_labels():
    given = labelled({"uptake": "Uptake"})
    del given["simulate"]
    overlay = model("{parameters: {uptake: 0.01}, flows: [{from: S, to: R, rate: uptake}]}")
    given["compare"] = {"runs": [{"name": "none"}, {"name": "vaccine", "model": overlay}]}
    assert surto.check(given) == []
    overlay["labels"] = {"uptake": "Uptake"}
    assert_says(refusal(given), "compare.runs[1].model.labels", "put them under model.labels")


def test_names_wait_for_the_model_of_a_fits_job():
    check_integrity(surto.load({"model": {"labels": {"I": "Ill"}}, "from_fit": {"job": "earlier"}}))


def test_a_study_from_a_fits_job_inherits_the_labels_that_still_apply():
    earlier = labelled({"I": "Ill", "reported_I": "Notified"})
    del earlier["simulate"]
    earlier["fit"] = {"observe": {"I": {"reporting": 0.5}}}
    result = ResultData({}, {"estimates": {"parameter": [], "value": np.array([])}, "draws": {}}, [], {})
    later = surto.load({"from_fit": {"job": "earlier"}, "simulate": {}})
    attach_fit(later, lambda job: (surto.load(earlier), result))
    check_integrity(later)
    assert [entry.name for entry in later.model.labels] == ["I"]


def test_the_error_gives_the_labels_line(tmp_path):
    path = tmp_path / "scenario.yaml"
    path.write_text("model:\n  preset: sir\n  labels:\n    I: Ill\n    gama: Recovery\ntime: {end: 5}\nsimulate: {}\n")
    assert refusal(path).startswith("model.labels.gama (line 5): ")
