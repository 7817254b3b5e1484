"""From a message to plain data in a scenario file's form. Loading that gives the message back."""

import math
from typing import Any

from google.protobuf.message import Message

from surto.scenario.schema import Field, is_keyed, key_of, stand_in, words
from surto.v1.table_pb2 import Column


def to_plain(message: Message, named: bool = False) -> Any:
    if isinstance(message, Column):
        return [*message.texts.values, *(_number(value) for value in message.numbers.values)]
    fields = [(field, value) for field, value in message.ListFields() if not (named and field.name == "name")]
    if len(fields) == 1 and any(fields[0][0] is stand_in(message.DESCRIPTOR, kind) for kind in (str, list, dict)):
        return _value(*fields[0])
    return {key_of(field): _value(field, value) for field, value in fields}


def _value(field: Field, value: Any) -> Any:
    if is_keyed(field):
        return {item.name: to_plain(item, named=True) for item in value}
    return [_item(field, item) for item in value] if field.is_repeated else _item(field, value)


def _item(field: Field, value: Any) -> Any:
    if field.message_type:
        return to_plain(value)
    if field.enum_type:
        return next(word for word, number in words(field.enum_type).items() if number == value)
    return _number(value) if isinstance(value, float) else value


def _number(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
