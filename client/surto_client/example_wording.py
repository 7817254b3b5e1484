"""Rewrites a bundled scenario in another language, keeping its comments and layout."""

import json
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import yaml

from surto.language.catalogue import ENGLISH
from surto.scenario.labels import bundled_text
from surto_client.examples import bundled_scenarios

_LINE_WIDTH = 120
# Text that YAML reads as it is written, even between braces.
_NEEDS_NO_QUOTES = re.compile(r"[^\W\d][\w ()%/'’.+–-]*")


def translated_scenario(text: str, language: str) -> str:
    """A bundled scenario with its `language` set, and its name, descriptions, labels and units in that language."""
    if language == ENGLISH:
        return text
    # From the end, so that a replacement moves none of the positions that are still to come.
    for node in sorted(_wording(yaml.compose(text)), key=lambda node: node.start_mark.index, reverse=True):
        translation = bundled_text(node.value).in_language(language)
        if translation != node.value:
            before = text[: node.start_mark.index]
            text = before + _as_yaml(translation, node, before) + text[node.end_mark.index :]
    name_line, _, rest = text.partition("\n")
    return f"{name_line}\nlanguage: {language}\n{rest}"


def wording_overrides(written: Any, language: str) -> dict[str, Any]:
    """The overrides that translate a copy of a bundled scenario, which is known by its name.

    Only the name, the description and the labels that still read as they came are translated. Any that the user has
    changed or added are their own words.
    """
    if language == ENGLISH or not isinstance(written, dict):
        return {}
    bundled = next((each for each in bundled_scenarios().values() if each.title == written.get("name")), None)
    if bundled is None:
        return {}
    own = _words_by_path(written)
    original = _words_by_path(yaml.safe_load(bundled.text))
    translation = _words_by_path(yaml.safe_load(translated_scenario(bundled.text, language)))
    return {path: translation[path] for path, words in original.items() if own.get(path) == words}


def _words_by_path(scenario: dict[str, Any]) -> dict[str, Any]:
    words: dict[str, Any] = {key: scenario[key] for key in ("name", "description") if key in scenario}
    model = scenario.get("model")
    labels = model.get("labels") if isinstance(model, dict) else None
    if isinstance(labels, dict):
        words |= {f"model.labels.{name}": label for name, label in labels.items()}
    return words


def _wording(root: yaml.Node | None) -> Iterator[yaml.ScalarNode]:
    """The values that are words for a reader."""
    scenario = _entries(root)
    model = _entries(scenario.get("model"))
    nodes = [scenario.get("name"), scenario.get("description"), model.get("description")]
    for label in _entries(model.get("labels")).values():
        nodes += [label, *_entries(label).values()]
    return (node for node in nodes if isinstance(node, yaml.ScalarNode))


def _entries(node: yaml.Node | None) -> dict[str, yaml.Node]:
    if not isinstance(node, yaml.MappingNode):
        return {}
    return {key.value: value for key, value in node.value}


def _as_yaml(words: str, original: yaml.ScalarNode, before: str) -> str:
    """The words in the original's style: as a folded block, or on one line. `before` is the file up to there."""
    if original.style != ">":
        return words if _NEEDS_NO_QUOTES.fullmatch(words) else json.dumps(words, ensure_ascii=False)
    key_line = before.rpartition("\n")[2]
    indent = " " * (len(key_line) - len(key_line.lstrip()) + 2)
    lines = textwrap.wrap(words, _LINE_WIDTH - len(indent), break_long_words=False, break_on_hyphens=False)
    return ">-\n" + "".join(f"{indent}{line}\n" for line in lines)
