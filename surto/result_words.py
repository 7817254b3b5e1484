"""A result's warnings and sentences, which its provenance keeps in every language."""

import copy
from typing import Any, TypeVar

import numpy as np

from surto.language.catalogue import ENGLISH, LANGUAGES
from surto.language.text import from_languages, translated
from surto.result_data import ResultData

# The tables whose cells are all words for a reader.
WORD_TABLES = ("findings", "headlines", "assumptions")

AnyResult = TypeVar("AnyResult", bound=ResultData)


def language_of(result: ResultData) -> str:
    """The language that a result's words are in."""
    return str(result.provenance.get("language", ENGLISH))


def store_words(result: ResultData, language: str) -> None:
    """Records a new result's words under `words` in its provenance, and leaves them as plain text in `language`."""
    result.provenance["words"] = {each: _words_in(result, each) for each in LANGUAGES}
    _show_words(result, language)


def in_language(result: AnyResult, language: str) -> AnyResult:
    """A copy of a result with its words in a language. They stay as they are if it has none stored."""
    shown = copy.copy(result)
    shown.tables = dict(result.tables)
    shown.provenance = dict(result.provenance)
    if language != language_of(result):
        _show_words(shown, language)
    return shown


def translatable_warnings(result: ResultData) -> list[str]:
    """A result's warnings with their translations, whether it is being made or has its words stored."""
    stored = result.provenance.get("words")
    if stored is None:
        return list(result.warnings)
    by_warning = zip(*(words["warnings"] for words in stored.values()), strict=True)
    return [from_languages(dict(zip(stored, wordings, strict=True))) for wordings in by_warning]


def _words_in(result: ResultData, language: str) -> dict[str, Any]:
    words: dict[str, Any] = {"warnings": [translated(warning, language) for warning in result.warnings]}
    for name in WORD_TABLES:
        if name in result.tables:
            columns = result.tables[name].items()
            words[name] = {column: [translated(cell, language) for cell in cells] for column, cells in columns}
    return words


def _show_words(result: ResultData, language: str) -> None:
    result.provenance["language"] = language
    words = result.provenance.get("words", {}).get(language)
    if words is None:
        return
    result.warnings = list(words["warnings"])
    for name in WORD_TABLES:
        if name in result.tables and name in words:
            # The table gives the order of the columns, which the provenance loses over gRPC.
            result.tables[name] = {column: np.array(words[name][column], object) for column in result.tables[name]}
