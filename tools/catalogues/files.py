"""Reads, updates, checks and compiles one language's .po files."""

import io
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po

from catalogues.extraction import ROOT, Message
from surto.language.catalogue import LOCALES

# A translation of the singular and, if the message has one, of the plural.
Forms = tuple[str, ...]

# A fixed date keeps the files the same from one update to the next.
_DATE = datetime(2026, 1, 1, tzinfo=UTC)
_FIELD = re.compile(r"\{[^{}]*\}")


def folder_of(language: str) -> Path:
    """The folder of a language's .po files and of their compiled form."""
    return ROOT / "surto" / "language" / language


def read_catalogues(language: str) -> dict[str, dict[Message, Forms]]:
    """The translations in each of a language's .po files. Empty and fuzzy ones are left out."""
    areas = {}
    for path in sorted(folder_of(language).glob("*.po")):
        with path.open("rb") as file:
            entries = [entry for entry in read_po(file, abort_invalid=True) if entry.id and not entry.fuzzy]
        known = {}
        for entry in entries:
            texts = entry.id if entry.pluralizable else (entry.id,)
            forms = tuple(entry.string) if entry.pluralizable else (entry.string,)
            if all(forms):
                known[Message(*texts, context=entry.context)] = forms
        areas[path.stem] = known
    return areas


def po_bytes(language: str, messages: dict[Message, str], known: dict[Message, Forms]) -> bytes:
    """A .po file of the messages, with the translations that are known."""
    buffer = io.BytesIO()
    write_po(buffer, _catalog(language, messages, known), width=120, include_lineno=False)
    return buffer.getvalue().rstrip(b"\n") + b"\n"


def mo_bytes(language: str, known: dict[Message, Forms]) -> bytes:
    """The compiled catalogue of all the translations."""
    buffer = io.BytesIO()
    write_mo(buffer, _catalog(language, dict.fromkeys(known, ""), known))
    return buffer.getvalue()


def faults_in(messages: Iterable[Message], known: dict[Message, Forms]) -> Iterator[str]:
    """A line for each message that has no translation, or one with other fields."""
    for message in messages:
        if message not in known:
            yield f"no translation of {message.text!r}"
            continue
        for english, translation in zip((message.text, message.plural), known[message], strict=False):
            if set(_FIELD.findall(english or "")) != set(_FIELD.findall(translation)):
                yield f"the translation of {english!r} has other fields: {translation!r}"


def disagreements(areas: dict[str, dict[Message, Forms]]) -> Iterator[str]:
    """A line for each message that two files translate differently, since only one can be compiled."""
    first: dict[Message, str] = {}
    for area, known in areas.items():
        for message, forms in known.items():
            other = first.setdefault(message, area)
            if areas[other][message] != forms:
                yield f"{area}.po: {message.text!r} is {forms} here, but {areas[other][message]} in {other}.po"


def _catalog(language: str, messages: dict[Message, str], known: dict[Message, Forms]) -> Catalog:
    catalog = Catalog(
        LOCALES[language],
        header_comment="# Surto's messages. `make translations` updates this file from the source.",
        project="Surto",
        version="1",
        msgid_bugs_address=" ",
        last_translator="Surto",
        language_team="Surto",
        creation_date=_DATE,
        revision_date=_DATE,
        fuzzy=False,
    )
    # `tr_plural` chooses between two forms, as English does.
    catalog.mime_headers = [("Plural-Forms", "nplurals=2; plural=(n != 1);")]
    for message, place in messages.items():
        locations = [(place, None)] if place else []
        if message.plural:
            forms = known.get(message, ("", ""))
            entry = catalog.add((message.text, message.plural), forms, locations, context=message.context)
        else:
            (form,) = known.get(message, ("",))
            entry = catalog.add(message.text, form, locations, context=message.context)
        # Babel takes "95% interval" for a %-format.
        entry.flags.clear()
    return catalog
