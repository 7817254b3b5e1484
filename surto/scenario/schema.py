"""How the messages' fields are spelt in scenario files."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from google.protobuf.message import Message

from surto.language.catalogue import ENGLISH
from surto.v1 import spelling_pb2
from surto.v1.scenario_pb2 import Scenario

# The protobuf runtimes have no common type for descriptors.
Descriptor = Any
Field = Any


def key_of(field: Field) -> str:
    """The key under which a field is written: its name, unless the schema gives another."""
    return str(field.GetOptions().Extensions[spelling_pb2.key] or field.name)


@cache
def fields_by_key(message: Descriptor) -> dict[str, Field]:
    """A message's fields, by their keys. The result is cached, so do not change it."""
    return {key_of(field): field for field in message.fields}


def _shorthand_of(field: Field) -> int:
    return int(field.GetOptions().Extensions[spelling_pb2.shorthand])


def is_keyed(field: Field) -> bool:
    """Whether a repeated field is written as a mapping, with each entry's name as its key."""
    keyed = (spelling_pb2.SHORTHAND_KEYED, spelling_pb2.SHORTHAND_ENTRIES, spelling_pb2.SHORTHAND_REST)
    return bool(field.is_repeated) and _shorthand_of(field) in keyed


@cache
def catch_all_field(message: Descriptor) -> Field | None:
    """The field that takes the keys which the message does not know."""
    return next((field for field in message.fields if _shorthand_of(field) == spelling_pb2.SHORTHAND_REST), None)


def shorthand_field(message: Descriptor, kind: type) -> Field | None:
    """The field that a scalar (str), a list or a mapping (dict) sets when it is written in place of the message."""
    return _stand_ins(message).get(kind)


@cache
def _stand_ins(message: Descriptor) -> dict[type, Field]:
    kinds: dict[int, type] = {
        spelling_pb2.SHORTHAND_SCALAR: str,
        spelling_pb2.SHORTHAND_LIST: list,
        spelling_pb2.SHORTHAND_MAPPING: dict,
        spelling_pb2.SHORTHAND_ENTRIES: dict,
    }
    return {kinds[_shorthand_of(field)]: field for field in message.fields if _shorthand_of(field) in kinds}


@cache
def words(enum: Descriptor) -> dict[str, int]:
    """The number of each word of an enum, without its unspecified value. ENGINE_TAU_LEAP is spelt tau_leap."""
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    return {value.name.removeprefix(prefix).lower(): value.number for value in enum.values[1:]}


def word_of(message: Message, field: str) -> str:
    """An enum field's word, or "" when it is not set."""
    spelt = {number: word for word, number in words(message.DESCRIPTOR.fields_by_name[field].enum_type).items()}
    return spelt.get(getattr(message, field), "")


def scenario_language(scenario: Scenario) -> str:
    """The language that a scenario asks for: at its top, or else in its `situation`, or else English."""
    return stated_language(scenario) or ENGLISH


def stated_language(scenario: Scenario) -> str:
    """As `scenario_language`, but "" for a scenario that names no language."""
    return word_of(scenario, "language") or word_of(scenario.situation, "language")


def given(message: Message) -> list[str]:
    """The keys of the fields that are set in a message."""
    return [key_of(field) for field, _ in message.ListFields()]


def join(place: str, key: str) -> str:
    """The place of a key inside another place, which is empty at the top level."""
    return f"{place}.{key}" if place else key


def walk(message: Message, place: str = "") -> Iterator[tuple[Message, str]]:
    """The message and all those inside it, each with its place in a file."""
    yield message, place
    for field, value in message.ListFields():
        if field.message_type is None:
            continue
        is_inline = field in (shorthand_field(message.DESCRIPTOR, dict), catch_all_field(message.DESCRIPTOR))
        here = place if is_inline else join(place, key_of(field))
        if not field.is_repeated:
            yield from walk(value, here)
            continue
        for i, item in enumerate(value):
            yield from walk(item, join(here, item.name) if is_keyed(field) else f"{here}[{i}]")


def with_holders(scenario: Message) -> list[tuple[Message, Any, str]]:
    """Every message in a scenario, with the message that holds it and its place.

    Unlike `walk` it gives a list, so that the caller can change the scenario while going through it.
    """
    holders: dict[str, Message] = {}
    found = []
    for message, place in walk(scenario):
        # A parameter's data shares its place; any other source is one key below its holder.
        parent = place.rpartition(".")[0]
        found.append((message, holders.get(place) or holders.get(parent), place))
        holders[place] = message
    return found


def columns_named(holder: Any) -> list[str]:
    """The columns of a study's data that its `observe` and `beds` name."""
    observed = [entry.column or entry.name for entry in getattr(holder, "observe", [])]
    of_beds = [name for beds in getattr(holder, "beds", []) for name in (beds.column, beds.admissions) if name]
    return observed + of_beds
