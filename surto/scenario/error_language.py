"""Finds the language in which to raise a scenario's errors, even if the scenario cannot be read.

Each `language_of_…` function gives "en", "pt", or "" if no language is named.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from surto.errors import SurtoError
from surto.scenario.document import Node

# Only en and pt are accepted, but someone who writes pt-BR or Português is told so in Portuguese.
_SPELLINGS = {"en": re.compile(r"en", re.I), "pt": re.compile(r"pt\b|pt_|portugu", re.I)}
# The key in YAML or JSON, at the start of a line: its indentation, and its value.
_LANGUAGE_LINE = re.compile(r"""^([ \t]*)["']?language["']?[ \t]*:[^\S\n]*["']?([\w-]+)""", re.M)


@contextlib.contextmanager
def errors_in(language: str) -> Iterator[None]:
    """Gives a language, unless it is "", to any SurtoError raised in the block. Of nested blocks, the outer decides."""
    try:
        yield
    except SurtoError as error:
        error.language = language or error.language
        raise


def language_of_document(document: Node) -> str:
    """The language that a scenario's tree names: at its top, or else in its `situation`."""
    return language_of_values(document.value) if isinstance(document.value, dict) else ""


def language_of_values(values: Mapping[str, Any]) -> str:
    """The language that a scenario's mapping, or its overrides, name. A value may be a `Node`."""
    situation = _value_of(values.get("situation"))
    in_situation = situation.get("language") if isinstance(situation, Mapping) else None
    return _meant_by(values.get("language")) or _meant_by(in_situation)


def language_of_text(text: str) -> str:
    """The language on the least indented `language` line of a text, which need not be valid YAML."""
    lines = [(len(found[1]), found[2]) for found in _LANGUAGE_LINE.finditer(text)]
    return _meant_by(min(lines)[1]) if lines else ""


def _value_of(value: object) -> object:
    return value.value if isinstance(value, Node) else value


def _meant_by(written: object) -> str:
    word = _value_of(written)
    if not isinstance(word, str):
        return ""
    return next((language for language, spelling in _SPELLINGS.items() if spelling.match(word.strip())), "")
