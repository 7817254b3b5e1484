"""A scenario's errors and notes reach its reader in the scenario's language."""

import pickle

import numpy as np
import pytest

import surto
from support.scenarios import assert_says, refusal, scenario, sir
from surto.language.sending import add_notes, notes_of
from surto.language.text import tr, translated
from surto.result_data import ResultData
from surto.result_words import in_language, store_words
from surto.scenario.datasets import attach_datasets
from surto.scenario.fits import fitted_of
from surto.scenario.report_dates import known_table
from surto.scenario.sources import select_rows
from surto.v1.hospital_service_pb2 import Series

UNKNOWN_KEY = 'chave desconhecida "modle"; você quis dizer "model"?'
NOTE = tr("the incomplete last week is not used")
NOTE_IN_PORTUGUESE = "a última semana está incompleta e não é usada"


@pytest.fixture
def file_of(tmp_path):
    def write(text):
        path = tmp_path / "scenario.yaml"
        path.write_text(text, encoding="utf-8")
        return path

    return write


def loading_with(**overrides):
    return lambda given: surto.load(given, overrides=overrides)


def portuguese_notes(message):
    return [translated(note, "pt") for note in notes_of(message)]


@pytest.mark.parametrize("action", [surto.check, surto.run])
@pytest.mark.parametrize("form", [dict, surto.load])
def test_a_fault_in_the_model_is_in_the_scenarios_language(action, form):
    with pytest.raises(surto.ScenarioError) as caught:
        action(form(scenario(sir(s=-1.5), 10) | {"language": "pt"}))
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.language == "pt"
    assert str(error) == "model.compartments.S: -1,5 é negativo; um compartimento começa com 0 ou mais"
    assert error.problem == "-1.5 is negative; a compartment starts at 0 or more"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("modle: {}\nlanguage: pt", f"(linha 1): {UNKNOWN_KEY}"),
        ("modle: {}\nsituation: {language: pt}", UNKNOWN_KEY),
        ("modle: {}\nsituation: {language: pt}\nlanguage: en", "unknown key"),
        ("modle: {}", "unknown key"),
        ("language: pt\nseed: [1]", "seed (linha 2): esperava-se um único valor, mas há uma lista"),
        ("language: pt\nformat: 2", "esta versão lê o formato 1"),
        ("language: pt\nseed: 1\nseed: 2", 'a chave "seed" já aparece na linha 2'),
        ("language: pt\nfit: {data: {file: a.csv}}", "fit.data (linha 2): indique com time"),
    ],
)
def test_a_fault_in_the_file_is_in_the_scenarios_language(file_of, text, expected):
    assert_says(refusal(file_of(text), surto.load), expected)


@pytest.mark.parametrize(
    ("text", "english", "portuguese"),
    [
        ("time:\n\tend: 5", "cannot start any token", "não pode iniciar uma chave"),
        ("time: {end: 5\nseed: 1", "did not find expected ',' or '}'", "o '}' que fecha"),
        ("name: [a, b\nseed: 1", "did not find expected ',' or ']'", "o ']' que fecha"),
        ('name: "flu\nseed: 1', "found unexpected end of stream", "sem que as aspas sejam fechadas"),
        ("time:\n    end: 5\n  step: 1", "did not find expected key", "o recuo está errado"),
        ("name: flu: 2026", 'not allowed in this context in "name: flu: 2026"; check', "valor com dois-pontos"),
        ("name flu\nseed: 1", "could not find expected ':'", "faltam os dois-pontos"),
        ('name: "C:\\Users"', "hexdecimal number", "barra invertida"),
        ('name: "C:\\dados"', "unknown escape character", "barra invertida"),
    ],
)
def test_the_commonest_faults_in_yaml_are_translated(file_of, text, english, portuguese):
    assert_says(refusal(file_of(f"format: 1\n{text}\n")), "not valid YAML: ", english)
    assert_says(refusal(file_of(f"language: 'pt'  # ours\n{text}\n")), "YAML inválido", portuguese)


def test_the_top_language_of_a_broken_file_decides(file_of):
    assert_says(refusal(file_of("situation:\n  language: en\nlanguage: pt\nseed: [")), "YAML inválido")
    assert_says(refusal(file_of('{\n  "language": "pt",\n  "seed": [\n')), "YAML inválido")
    assert_says(refusal(file_of("# language: pt\nseed: [")), "not valid YAML")


@pytest.mark.parametrize(
    ("text", "english", "portuguese"),
    [("modle: {}", "unknown key", UNKNOWN_KEY), ("seed: [", "not valid YAML", "YAML inválido")],
)
def test_an_override_decides_the_language(file_of, text, english, portuguese):
    assert_says(refusal(file_of(f"language: en\n{text}"), loading_with(language="pt")), portuguese)
    assert_says(refusal(file_of(f"language: pt\n{text}"), loading_with(language="en")), english)


def test_faults_in_python_values_and_overrides_are_in_the_scenarios_language():
    assert_says(refusal({"language": "pt", "seed": object()}), "um cenário não pode conter")
    assert_says(refusal({"language": "pt"}, loading_with(modle=1)), UNKNOWN_KEY)


@pytest.mark.parametrize("word", ["pt-BR", "pt_BR", "Portuguese", "português"])
def test_another_name_for_portuguese_is_refused_in_portuguese(word):
    assert_says(refusal({"language": word}), f'language: "{word}" não é um valor conhecido', '"en", "pt"')


def test_another_language_is_refused_in_english():
    assert refusal({"language": "fr"}) == 'language: unknown language "fr"; use one of "en", "pt"'


@pytest.mark.parametrize("name", ["cases", "Cases", "days", "values", "Infectious"])
def test_a_users_own_names_are_not_translated(name):
    misspelt = sir(gamma=f"{name}x") | {"outputs": {name: "I"}}
    message = refusal(scenario(misspelt, 10) | {"language": "pt"})
    assert_says(message, f'"{name}x"; você quis dizer "{name}"?')
    negative = {"compartments": {name: 1}, "flows": [{"from": name, "rate": -1}]}
    assert_says(refusal(scenario(negative, 10) | {"language": "pt"}), f"o fluxo de {name} tem taxa negativa")


def test_a_result_is_repeated_from_its_folder_with_its_notes_in_both_languages(tmp_path):
    (tmp_path / "beta.csv").write_text("day,beta\n0,0.3\n5,0.1\n10,0.1\n")
    message = surto.load(scenario(sir(beta={"file": tmp_path / "beta.csv", "time": "day", "column": "beta"}), 10))
    add_notes(message.model.parameters[0].data, [NOTE])
    surto.run(message).save(tmp_path / "result")
    again = surto.run(tmp_path / "result")
    assert again.warnings == [f"model.parameters.beta: {NOTE}"]
    assert in_language(again, "pt").warnings == [f"model.parameters.beta: {NOTE_IN_PORTUGUESE}"]


def test_a_networks_notes_keep_their_translations(tmp_path):
    (tmp_path / "edges.csv").write_text("from,to,weight\na,b,1\nb,c,2\n")
    (warning,) = surto.check({"network": {"file": tmp_path / "edges.csv"}, "describe": {}})
    assert translated(warning, "pt").startswith('network: "edges.csv": a coluna de pesos não é usada')


def test_notes_on_report_dates_keep_their_translations_in_a_selection_of_rows():
    columns = {"day": [1, 1, 2], "told": [2, None, 3]}
    source = surto.load({"fit": {"data": {"time": "day", "reported": "told", "columns": columns}}}).fit.data
    known = known_table(source, ["cases"], [False], "here", needs_no_column=True).source
    (note,) = portuguese_notes(select_rows(known, [0]))
    assert_says(note, "em 1 linha(s) falta a data de notificação")


def test_a_datasets_notes_keep_their_translations():
    class Records:
        def GetSeries(self, request):
            series = Series(columns=[{"name": "date", "texts": {"values": ["2026-01-04"]}}])
            add_notes(series, [NOTE])
            return series

    message = surto.load({"fit": {"data": {"dataset": "flu"}}})
    attach_datasets(message, Records())
    assert portuguese_notes(message.fit.data) == [NOTE_IN_PORTUGUESE]


@pytest.mark.parametrize("language", ["en", "pt"])
def test_a_fits_warnings_keep_their_translations(language):
    tables = {"estimates": {"parameter": [], "value": np.array([])}, "draws": {}}
    result = ResultData({}, tables, [NOTE], {})
    store_words(result, language)
    fitted = fitted_of(result)
    assert list(fitted.notes) == [NOTE]
    assert portuguese_notes(fitted) == [NOTE_IN_PORTUGUESE]
