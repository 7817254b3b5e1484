"""The texts of the console and the examples, in the ways that `tools/translations.py check` cannot see."""

import re

import pytest
import yaml

from surto_client.console.page_routes import STATIC_FOLDER, get_translations
from surto_client.examples import bundled_scenarios

SCRIPTS = "\n".join(path.read_text(encoding="utf-8") for path in STATIC_FOLDER.glob("*.js"))


def test_the_page_translates_only_literal_texts():
    """A variable would escape the extraction, and might hold a user's own name."""
    assert re.findall(r'(?<!function )\bt\((?!\s*").*', SCRIPTS) == []
    assert re.findall(r"[(,] ?t\)", SCRIPTS) == []


def test_the_page_is_sent_its_own_texts_and_not_the_whole_catalogue():
    texts = set(re.findall(r'\bt\(\s*"([^"]+)"', SCRIPTS))
    sent = get_translations("pt")
    assert sent["Sign in"] == "Entrar"
    assert "Sign in" in texts
    assert texts - sent.keys() == set()
    assert "The scenario is sound." not in sent
    assert get_translations("en") == {}


def without_words(text):
    """A scenario without what is only for readers."""
    document = yaml.safe_load(text)
    model = document.get("model", {})
    for part in (document, model):
        for key in ("name", "description", "language"):
            part.pop(key, None)
    model["labels"] = list(model.get("labels", {}))
    return document


@pytest.mark.parametrize("name", bundled_scenarios())
def test_an_example_in_portuguese_differs_only_in_its_words(name):
    example = bundled_scenarios()[name]
    text = example.in_language("pt")
    assert example.in_language("en") == example.text
    assert without_words(text) == without_words(example.text)
    assert re.findall("#.*", text) == re.findall("#.*", example.text)
    document = yaml.safe_load(text)
    assert document["language"] == "pt"
    assert document["name"] == example.title.in_language("pt")
    assert not re.search(r"unit: (people|per day)\b", text)
    if "description" in document:
        assert document["description"] != yaml.safe_load(example.text)["description"]


def test_a_label_keeps_the_number_of_its_stage():
    labels = yaml.safe_load(bundled_scenarios()["staged"].in_language("pt"))["model"]["labels"]
    assert labels["I2"]["label"].endswith("estágio 2")
    assert labels["I2"]["unit"] == "pessoas"
