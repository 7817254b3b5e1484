"""A result's labels, and its words in either language."""

import csv
import json
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surto
from support.findings import headlines, said
from support.scenarios import assert_says, refusal
from surto.charts.labels import Calendar, Labels
from surto.charts.rows import by_variable
from surto.language.text import tr, translated
from surto.reports.view import view
from surto.result_words import store_words
from surto.scenario.context import read_context
from surto.scenario.encode import to_plain
from surto.scenario.labels import read_labels
from surto.scenario.presets import load_preset, preset_names
from surto.studies.core.spec import StudySpec

# The event gives a warning.
HOSPITAL = {
    "model": {"preset": "seir_hospital", "events": [{"at": 999, "set": {"beta": 0}}]},
    "time": {"end": 300},
    "seed": 1,
    "simulate": {},
}


@pytest.fixture(scope="module")
def english():
    return surto.run(HOSPITAL)


def with_model(model, **provenance):
    return surto.Result({}, {}, [], {"scenario": {"model": model}} | provenance)


@pytest.mark.parametrize("name", preset_names())
def test_every_name_of_a_preset_has_a_label_and_a_unit_in_both_languages(name):
    stages = 4 if name in ("staged", "immune_response") else None
    preset = load_preset(name, stages)
    names = {*read_context(preset).model.reported, *to_plain(preset.model)["parameters"]}
    labels = read_labels({"preset": name, "stages": stages})
    assert set(labels) == names
    for label in labels.values():
        assert translated(label.text, "pt") != label.text
        assert translated(label.unit, "pt") != label.unit


def test_an_axis_does_not_repeat_a_unit_that_its_label_has():
    axis = Labels(with_model({"preset": "seir_hospital"})).axis("W")
    assert (axis, axis.in_language("pt")) == ("Ward beds", "Leitos de enfermaria")


def test_a_users_own_label_is_not_translated_even_if_surto_uses_the_same_words():
    own = {"W": "Ward beds", "U": {"unit": "people"}, "cases": {"label": "Cases", "unit": "days"}}
    labels = Labels(with_model({"preset": "seir_hospital", "labels": own}))
    shown = [labels.axis(name).in_language("pt") for name in ("W", "U", "cases", "I[old]", "Infectious")]
    assert shown == [
        "Ward beds (leitos)",
        "Leitos de UTI (people)",
        "Cases (days)",
        "Infecciosos, old (pessoas)",
        "Infectious",
    ]


@pytest.mark.parametrize(
    ("model", "unit"),
    [
        ({"preset": "carriage"}, "of the population"),
        ({"preset": "carriage", "parameters": {"population": "500"}}, "people"),
        ({"preset": "sir", "compartments": {"S": "0.99", "I": "0.01"}}, "of the population"),
        ({"preset": "sir", "compartments": {"S": "99", "I": "1"}}, "people"),
    ],
)
def test_a_preset_in_proportions_does_not_count_people(model, unit):
    assert Labels(with_model(model)).unit("infection") == unit


@pytest.mark.parametrize(
    ("unit", "start", "english", "portuguese"),
    [
        ("day", None, "on day 12", "no dia 12"),
        ("week", None, "in week 12", "na semana 12"),
        ("week", "2024-01-01", "on 25 March 2024", "em 25/03/2024"),
        ("hour", "2024-01-01", "at hour 12", "na hora 12"),
    ],
)
def test_a_time_is_a_date_or_a_numbered_unit(unit, start, english, portuguese):
    result = surto.Result({}, {}, [], {"unit": unit, "scenario": {"time": {"start_date": start}}})
    time = Calendar(result).on(12.0)
    assert (time, time.in_language("pt")) == (english, portuguese)


def test_a_result_shown_in_another_language_is_the_one_that_was_run_in_it(english):
    portuguese = surto.run(HOSPITAL | {"language": "pt"})
    assert portuguese.summary == english.summary
    assert portuguese.warnings != english.warnings
    assert portuguese.findings != english.findings
    for result, other, language in ((english, portuguese, "pt"), (portuguese, english, "en")):
        shown = result.in_language(language)
        assert shown.warnings == other.warnings
        assert shown.to_dict()["tables"] == other.to_dict()["tables"]
    assert english.provenance["language"] == "en"
    assert_says(refusal("fr", english.in_language), 'unknown language "fr"')


def test_what_a_program_gets_is_plain_text(english):
    words = [*english.warnings, *english.findings, *english.tables["headlines"]["value"]]
    assert {type(each) for each in words} == {str}


def test_a_saved_result_can_be_shown_in_either_language(english, tmp_path):
    english.in_language("pt").save(tmp_path)
    stored = json.loads((tmp_path / "provenance.json").read_text(encoding="utf-8"))["words"]
    assert stored["en"]["warnings"] == english.warnings
    with (tmp_path / "findings.csv").open(encoding="utf-8") as file:
        assert [row["text"] for row in csv.DictReader(file)] == stored["pt"]["findings"]["text"]


def test_portuguese_tables_have_portuguese_separators_and_no_traces_of_people(english):
    peak = round(english.summary["peak.I"])
    assert peak > 10_000
    assert 0 < english.summary["final.I"] < 0.5
    *_, by_variable = view(english, "pt")["digest"]
    (row,) = [row for row in by_variable if row[0] == "Infecciosos (I)"]
    assert row[1] == f"{peak // 1000}.{peak % 1000:03}"
    assert row[3] == "menos de 1"


def test_a_result_from_before_findings_still_has_a_report(english, tmp_path):
    tables = {"series": english.tables["series"]}
    provenance = {key: english.provenance[key] for key in ("unit", "variables", "scenario", "seed", "version")}
    old = surto.Result(english.summary, tables, ["time.step: as it was stored"], provenance)
    page = old.in_language("pt").save(tmp_path).read_text(encoding="utf-8")
    assert old.findings == []
    assert_says(page, "<details open><summary>Todos os números", "time.step: as it was stored", "Relatório gerado em")


def test_a_label_stays_text_in_a_report_and_a_workbook(tmp_path):
    label = '=1+1</script><img src=x onerror="f()">{I}'
    labels = dict.fromkeys(["I", "W", "infection"], label)
    result = surto.run(HOSPITAL | {"model": {"preset": "seir_hospital", "labels": labels}})
    assert label in said(result) + str(headlines(result))
    page = result.save(tmp_path).read_text(encoding="utf-8")
    assert "<img src=x" not in page
    for figure in re.findall(r'application/json">(.*?)</script>', page):
        assert "<img" not in json.dumps(json.loads(figure))
    result.export(tmp_path / "result.xlsx")
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    assert {cell.data_type for name in ("findings", "headlines") for row in book[name] for cell in row} <= {
        "s",
        "n",
        "inlineStr",
    }


def test_an_export_of_the_main_table_is_still_the_numbers(tmp_path):
    result = surto.run({"model": {"preset": "sir"}, "analyse": {}})
    words_only = {name: result.tables[name] for name in ("findings", "headlines")}
    surto.Result(result.summary, words_only).export(tmp_path / "main.csv")
    assert (tmp_path / "main.csv").read_text().startswith("name,value")


def test_a_fault_in_the_findings_does_not_lose_the_figures(english, monkeypatch, wording_faults):
    monkeypatch.setattr(StudySpec, "explain", lambda spec, result: 1 / 0)
    result = surto.run(HOSPITAL)
    assert result.summary == english.summary
    assert "could not put this result into words" in result.findings[0]
    assert view(result, "pt")["answer"].startswith("O Surto não conseguiu")
    assert "ZeroDivisionError" in wording_faults.pop()


def test_the_tests_notice_a_translation_that_was_dropped(wording_faults):
    result = surto.Result({}, {}, [f"time.end: {tr('remove it')}", "time.end: " + tr("remove it")])
    store_words(result, "pt")
    assert wording_faults == ["time.end: remove it"]
    wording_faults.clear()


def test_a_sweeps_table_shows_no_traces_of_people():
    sweep = surto.run(HOSPITAL | {"simulate": {"sweep": {"gamma": [0.1, 1]}, "variables": ["I"]}})
    assert 0 < sweep.tables["sweep"]["final.I"].max() < 0.01
    header, *rows = view(sweep, "en")["tables"]["sweep"]
    assert rows[0][header.index("final.I")] == "under 1"


@given(st.lists(st.sampled_from("abc"), max_size=9) | st.integers(1, 9).map(lambda rows: list("abcabcabc"[:rows])))
def test_a_tables_rows_are_grouped_by_variable_whatever_their_order(names):
    table = {"variable": np.array(names, object), "row": np.arange(len(names))}
    found = [(name, rows["row"].tolist()) for name, rows in by_variable(table).items()]
    assert found == [(name, [i for i, each in enumerate(names) if each == name]) for name in dict.fromkeys(names)]
