"""Fills a message from a parsed document, guided by the schema alone."""

import math
import re
from collections.abc import Iterable
from typing import Any

from google.protobuf.message import Message

from surto.errors import ScenarioError, nearest, quote, remedy
from surto.language.text import tr
from surto.scenario.document import Node
from surto.scenario.schema import Field, catch_all_field, fields_by_key, is_keyed, join, shorthand_field, words
from surto.v1.table_pb2 import Column

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_KINDS = {str: tr("a single value"), list: tr("a list"), dict: tr("a mapping")}
_COMMA_ADVICE = tr(
    "inside {{ }} a comma ends the value, so write numbers with a decimal point and no thousands"
    " separator, and quote an expression with commas"
)


def _follows_comma(key: str, node: Node) -> bool:
    """Whether a key is likely the rest of a value that a comma cut short, as in {rate: 0,5} or {rate: max(a, b)}."""
    return node.value is None and bool(re.fullmatch(r"[0-9]+|.*\)", key))


def _error(problem: str, place: str, node: Node) -> ScenarioError:
    return ScenarioError(problem, place, node.line)


def _wrong_kind(wanted: str, place: str, node: Node) -> ScenarioError:
    if node.value is None:
        return _error(tr("it is empty; write {wanted}, or remove the key", wanted=wanted), place, node)
    found = quote(node.value) if isinstance(node.value, str) else _KINDS[type(node.value)]
    return _error(tr("expected {wanted}, but found {found}", wanted=wanted, found=found), place, node)


def fill(message: Message, node: Node, place: str = "", named: bool = False) -> None:
    """Sets a message's fields from a document's node, which is at `place` in the scenario.

    `named` says that the message is an entry of a mapping, whose key has already given its name. Raises
    ScenarioError, with the place and the line, for an unknown key or a value of the wrong kind.
    """
    message.SetInParent()
    if isinstance(message, Column):
        _fill_column(message, node, place)
        return
    field = _shorthand(message, node, named)
    if field:
        _assign(message, field, node, place)
    elif isinstance(node.value, dict):
        _fill_fields(message, node.value, place, named)
    elif node.value is not None or named:
        wanted = tr("a value") if shorthand_field(message.DESCRIPTOR, str) else tr("a mapping")
        raise _wrong_kind(wanted, place, node)


def _shorthand(message: Message, node: Node, named: bool) -> Field | None:
    """The field that the node sets, if it is written in place of the whole message."""
    field = shorthand_field(message.DESCRIPTOR, type(node.value))
    if not field and named and isinstance(node.value, str):
        # A named entry that is a list may be written as its one item.
        return shorthand_field(message.DESCRIPTOR, list)
    return field


def _fill_fields(message: Message, entries: dict[str, Node], place: str, named: bool) -> None:
    fields = dict(fields_by_key(message.DESCRIPTOR))
    if named:
        fields.pop("name", None)
    rest = catch_all_field(message.DESCRIPTOR)
    rest_keys = list(fields_by_key(rest.message_type)) if rest and not rest.is_repeated else []

    for_rest = {}
    for key, child in entries.items():
        if rest and key not in fields and (key in rest_keys or (rest.is_repeated and _is_entry(key, child, fields))):
            for_rest[key] = child
    if for_rest:
        _assign(message, rest, Node(for_rest), place)

    for key, child in entries.items():
        if key in for_rest:
            continue
        if key not in fields:
            advice = _COMMA_ADVICE if _follows_comma(key, child) else remedy(key, [*fields, *rest_keys])
            raise _error(tr("unknown key {key}; {advice}", key=quote(key), advice=advice), place, child)
        oneof = fields[key].containing_oneof
        already_set = message.WhichOneof(oneof.name) if oneof else None
        if already_set:
            problem = tr("{key} and {other} cannot go together; keep one", key=quote(key), other=quote(already_set))
            raise _error(problem, place, child)
        _assign(message, fields[key], child, join(place, key))


def _is_entry(key: str, node: Node, fields: Iterable[str]) -> bool:
    """Whether an unknown key names an entry: its value is a list, or one item and the key resembles no field."""
    return isinstance(node.value, list) or (isinstance(node.value, str) and nearest(key, fields) is None)


def _assign(message: Message, field: Field, node: Node, place: str) -> None:
    if is_keyed(field):
        _add_named_entries(getattr(message, field.name), node, place)
    elif field.is_repeated:
        _add_items(getattr(message, field.name), field, node, place)
    elif field.message_type:
        fill(getattr(message, field.name), node, place)
    else:
        setattr(message, field.name, _scalar(field, node, place))


def _add_named_entries(entries: Any, node: Node, place: str) -> None:
    """Fills a keyed field from a mapping of names to values, or from names alone."""
    if isinstance(node.value, dict):
        for name, child in node.value.items():
            if _follows_comma(name, child):
                raise _error(tr("stray {text}; {advice}", text=quote(name), advice=_COMMA_ADVICE), place, child)
            entry = entries.add(name=_text(Node(name, child.line), place))
            fill(entry, child, join(place, name), named=True)
        return
    for item in _as_list(node):
        if not isinstance(item.value, str):
            raise _wrong_kind(tr("a mapping from names to values"), place, node)
        entries.add(name=_text(item, place))


def _add_items(items: Any, field: Field, node: Node, place: str) -> None:
    for i, item in enumerate(_as_list(node)):
        if field.message_type:
            fill(items.add(), item, f"{place}[{i}]")
        else:
            items.append(_scalar(field, item, place))


def _as_list(node: Node) -> list[Node]:
    """A single value stands for a list of one, and an empty value for an empty list."""
    if isinstance(node.value, list):
        return node.value
    return [] if node.value is None else [node]


def _text(node: Node, place: str) -> str:
    if not isinstance(node.value, str):
        raise _wrong_kind(tr("a single value"), place, node)
    if re.search("[\ud800-\udfff]", node.value):
        raise _error(tr("it is not valid Unicode; type it again"), place, node)
    return node.value


def _scalar(field: Field, node: Node, place: str) -> Any:
    text = _text(node, place)
    word = text.strip()
    if field.type == field.TYPE_STRING:
        return word or text  # Text that is only white space is kept, since a delimiter may be a tab.
    if field.type == field.TYPE_DOUBLE:
        return _number(word, node, place)
    if field.type == field.TYPE_BOOL:
        if word.lower() not in ("true", "false"):
            raise _wrong_kind(tr("true or false"), place, node)
        return word.lower() == "true"
    if field.type == field.TYPE_ENUM:
        choices = words(field.enum_type)
        if word.lower() not in choices:
            problem = tr(
                "unknown {key} {word}; {advice}", key=field.name, word=quote(word), advice=remedy(word, choices)
            )
            raise _error(problem, place, node)
        return choices[word.lower()]
    if field.type == field.TYPE_UINT64:
        return _whole_number(word, node, place, 0, 2**64)
    return _whole_number(word, node, place, -(2**63), 2**63)


def _number(word: str, node: Node, place: str) -> float:
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", word):
        raise _error(tr("a date cannot go here; write the time from the start as a number, such as 90"), place, node)
    if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
        raise _wrong_kind(tr("a number such as 0.25 or 1e-6"), place, node)
    return float(word)


def _whole_number(word: str, node: Node, place: str, low: int, high: int) -> int:
    if re.fullmatch(r"[1-9][0-9]{0,2}\.000", word):
        raise _error(tr("{word} could have a thousands point; write the digits alone", word=quote(word)), place, node)
    if re.fullmatch(r"[+-]?[0-9]{1,30}", word):
        value = int(word)
    elif _NUMBER.fullmatch(word) and float(word).is_integer():
        value = int(float(word))
    else:
        raise _wrong_kind(tr("a whole number"), place, node)
    if not low <= value < high:
        problem = tr("{word} is outside the limits of {low:,} to {high:,}", word=quote(word), low=low, high=high - 1)
        raise _error(problem, place, node)
    return value


def _fill_column(column: Column, node: Node, place: str) -> None:
    if not isinstance(node.value, list):
        raise _wrong_kind(tr("a list"), place, node)
    cells = ["" if cell.value in (None, "nan") else _text(cell, place).strip() for cell in node.value]
    # A leading zero marks a code, which must stay text.
    if all(_NUMBER.fullmatch(cell) and not re.match("0[0-9]", cell) for cell in cells if cell):
        column.numbers.values.extend(float(cell or "nan") for cell in cells)
    else:
        column.texts.values.extend(cells)
