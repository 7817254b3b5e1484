"""Reads files of FHIR in JSON: a resource, a bundle of any size, or a bulk export with a resource on each line."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

import ijson

from surto import limits
from surto.errors import ScenarioError
from surto.language.text import tr
from surto_intake.context import ImportContext
from surto_intake.fhir import FhirConverter
from surto_intake.inputs import Input, UnknownFormat
from surto_intake.records import Record
from surto_intake.values import UnusableRow

_LINES_TRIED = 20


def _parsed(text: str) -> Any:
    """The value of some JSON, or None if it is not valid."""
    try:
        return json.loads(text.strip("\ufeff\x1a\0"))
    except (ValueError, RecursionError):
        return None


def _is_resource(value: Any) -> bool:
    return isinstance(value, dict) and "resourceType" in value


def _is_bundle(value: Any) -> bool:
    return _is_resource(value) and value["resourceType"] == "Bundle"


def _entries(value: Any) -> Iterator[Any]:
    """The entries of a bundle, a list or a lone resource. Bundles within bundles are opened too."""
    if isinstance(value, list):
        for item in value:
            yield from _entries(item)
    elif _is_bundle(value):
        for entry in value.get("entry") or ():
            yield from _flattened(entry)
    else:
        yield {"resource": value}


def _flattened(entry: Any) -> Iterator[Any]:
    """A bundle's entry or, if it holds another bundle, the entries of that."""
    inner = entry.get("resource") if isinstance(entry, dict) else None
    return _entries(inner) if _is_bundle(inner) else iter([entry])


def read_fhir(context: ImportContext, source: Input) -> None:
    """Imports a file of FHIR. Raises UnknownFormat for other JSON, and ScenarioError for a bundle that is damaged."""
    converter = FhirConverter(context)
    with source.text() as file:
        start = file.read(limits.RECORD_BYTES)
    whole = _parsed(start) if len(start) < limits.RECORD_BYTES else None
    if '"resourceType"' not in start and not source.name.endswith(".ndjson"):
        raise UnknownFormat(tr("it is JSON, but holds no FHIR resource"))
    context.formats["fhir"] = None
    if whole is not None:
        context.take("entry", enumerate(_entries(whole), 1), converter.entry)
    elif _is_ndjson(start):
        _read_ndjson(context, source, converter)
    else:
        entries = _streamed_entries(source, is_list=start.lstrip().startswith("["))
        context.take("entry", enumerate(entries, 1), converter.entry)


def _is_ndjson(start: str) -> bool:
    """Whether any of the first lines is a whole resource."""
    lines = re.split(r"[\r\n]+", start.lstrip(), maxsplit=_LINES_TRIED)[:_LINES_TRIED]
    return any(line.startswith("{") and _is_resource(_parsed(line)) for line in lines)


def _read_ndjson(context: ImportContext, source: Input, converter: FhirConverter) -> None:
    """A line that is not valid JSON is rejected by itself."""

    def numbered_entries() -> Iterator[tuple[int, Any]]:
        for number, line in enumerate(source.lines(), 1):
            if line.strip(" \t\r\n\x1a\0"):
                for entry in _entries(_parsed(line)):
                    yield number, entry

    def convert(entry: Any) -> list[Record]:
        if entry == {"resource": None}:
            raise UnusableRow(tr("it is not valid JSON"))
        return converter.entry(entry)

    context.take("line", numbered_entries(), convert)


class _Utf8Reader:
    """A text file in any encoding, as the UTF-8 bytes that ijson needs."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        return self._file.read(size).encode()


def _streamed_entries(source: Input, is_list: bool) -> Iterator[Any]:
    """The entries of a bundle, or of a list of resources, parsed one at a time."""
    with source.text() as file:
        try:
            for item in ijson.items(_Utf8Reader(file), "item" if is_list else "entry.item", use_float=True):
                yield from _entries(item) if is_list else _flattened(item)
        except ijson.JSONError:
            raise ScenarioError(tr("it is not valid JSON, and may be cut off; export it again")) from None
