"""Keeps the translations of texts that travel in protobuf messages, whose released fields are plain English."""

from collections.abc import Iterable
from typing import Any

from surto.language.text import Text, from_languages, in_all_languages
from surto.v1.language_pb2 import Translation


def translations_of(texts: Iterable[str]) -> list[Translation]:
    """What a message's `translations` must hold for these texts."""
    return [Translation(**in_all_languages(text)) for text in dict.fromkeys(texts) if isinstance(text, Text)]


def with_translations(texts: Iterable[str], translations: Iterable[Translation]) -> list[str]:
    """A message's English texts, each as a `Text` if the message has its translation."""
    known = {}
    for translation in translations:
        known[translation.en] = from_languages({field.name: value for field, value in translation.ListFields()})
    return [known.get(text, text) for text in texts]


def add_notes(message: Any, notes: Iterable[str]) -> None:
    """Adds to the `notes` of a message that has `translations` too."""
    added = list(notes)
    message.notes.extend(added)
    message.translations.extend(translations_of(added))


def notes_of(message: Any) -> list[str]:
    """The `notes` of a message, with the translations that it has."""
    return with_translations(message.notes, message.translations)
