"""The scenario file's JSON Schema, for editors. It describes the shapes; `check` finds the faults that it cannot."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from surto.scenario.presets import preset_names
from surto.scenario.schema import Descriptor, Field, catch_all_field, fields_by_key, is_keyed, shorthand_field, words
from surto.v1.scenario_pb2 import Scenario

Schema = dict[str, Any]
_SCALAR = ["string", "number", "boolean"]


@cache
def _comments() -> dict[str, str]:
    comments: dict[str, str] = json.loads(files("surto.v1").joinpath("comments.json").read_text("utf-8"))
    return comments


def comment_of(field: Field) -> str:
    """The comment above a field in the .proto files, on one line."""
    return _comments()[f"{field.containing_type.name}.{field.name}"]


def scenario_schema() -> Schema:
    """The JSON Schema (draft 7) of a scenario file, derived from the `Scenario` message."""
    definitions: dict[str, Schema] = {}
    _reference(Scenario.DESCRIPTOR, definitions)
    # Not translated: the schema is for editors.
    schema: Schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Surto scenario"}
    schema |= definitions.pop("Scenario")
    schema["type"] = "object"
    schema["definitions"] = dict(sorted(definitions.items()))
    return schema


def _reference(message: Descriptor, definitions: dict[str, Schema]) -> Schema:
    """A reference to a message's schema, which is added to `definitions` if it is new."""
    if message.name not in definitions:
        # A placeholder, so that a message which contains itself does not recurse for ever.
        definitions[message.name] = {}
        definitions[message.name] = _message(message, definitions)
    return {"$ref": f"#/definitions/{message.name}"}


def _message(message: Descriptor, definitions: dict[str, Schema]) -> Schema:
    if message.name == "Column":
        return {"type": "array", "items": {"type": [*_SCALAR, "null"]}}
    fields = fields_by_key(message)
    rest = catch_all_field(message)
    if rest and not rest.is_repeated:
        fields = fields_by_key(rest.message_type) | fields
    properties = {
        key: {"description": comment_of(field), "allOf": [_field(field, definitions)]} for key, field in fields.items()
    }
    others = {"type": ["array", "integer", "string"]} if rest and rest.is_repeated else False
    full_form = {"type": ["object", "null"], "properties": properties, "additionalProperties": others}
    shorthands = [shorthand_field(message, kind) for kind in (str, list, dict)]
    forms = [_field(field, definitions) for field in shorthands if field]
    if not forms:
        return full_form
    # A mapping that stands for one field cannot also be the full form.
    if shorthand_field(message, dict) is None:
        forms.append(full_form)
    return {"anyOf": forms}


def _field(field: Field, definitions: dict[str, Schema]) -> Schema:
    item = _item(field, definitions)
    if is_keyed(field):
        names = {"type": ["string", "number", "array"], "items": {"type": _SCALAR}}
        return {"anyOf": [{"type": ["object", "null"], "additionalProperties": item}, names]}
    return {"anyOf": [{"type": "array", "items": item}, item]} if field.is_repeated else item


def _item(field: Field, definitions: dict[str, Schema]) -> Schema:
    if field.message_type:
        return _reference(field.message_type, definitions)
    if field.enum_type:
        return {"enum": list(words(field.enum_type))}
    if field.full_name == "surto.v1.Model.preset":
        return {"enum": preset_names()}
    if field.type == field.TYPE_BOOL:
        return {"type": "boolean"}
    if field.type == field.TYPE_STRING:
        return {"type": _SCALAR}
    # Some YAML readers take 1e-6 for text.
    return {"type": ["number", "string"], "pattern": "^[-+.0-9eE]+$"}
