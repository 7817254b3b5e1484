"""Describes a form for any scenario, from the protobuf schema. `static/form.js` draws it.

The form is a tree of items. Each has a `kind`:

- "text", "list", "choice", "file" and "fixed" (read-only) are single inputs, with a `value`.
- "group" has the `items` of a message, "keyed" those of a mapping, and "listed" those of a list.

The usual keys and those that are set are shown. The rest are `collapsed`, under "More options".
"""

from typing import Any

from surto.language.text import tr
from surto.reports.localise import localised
from surto.scenario.encode import to_plain, to_text
from surto.scenario.json_schema import comment_of
from surto.scenario.presets import load_preset, preset_names
from surto.scenario.schema import Descriptor, Field, catch_all_field, fields_by_key, is_keyed, shorthand_field, words
from surto.studies.core.engines import options_for
from surto.studies.core.registry import STUDIES
from surto.v1.scenario_pb2 import Scenario
from surto_client.console.editing import Document, Steps, as_mapping, place_of
from surto_client.console.meanings import meanings
from surto_client.console.wording import CHOICES, FIELDS, TIME_UNITS, USUAL_FIELDS, FieldText

Item = dict[str, Any]

# Each of these has a section of its own if it is set, and is otherwise offered under "About this run".
_SECTION_KEYS = ("model", "network", "rule_base", "time", "from_fit")
# Surto itself fills these in.
_HIDDEN_KEYS = {"format", "origin", "notes", "selected", "reports", "fitted", "ends", "outlines", "translations"}
# These are edited as one line of YAML, although they are messages.
_INLINE_FIELDS = ("columns", "by", "edges", "rules", "set")
# These are in the scenario's unit of time.
_DURATION_FIELDS = ("Time.end", "Time.step", "Control.hold", "Simulate.dt")
# The data of these studies is one column of counts.
_SINGLE_SERIES_STUDIES = ("forecast", "reproduction", "situation")
_MAX_INPUT_LENGTH = 400


def form(document: Document, language: str) -> list[Item]:
    """The sections of a scenario's form, in a language. The scenario may be unfinished or invalid."""
    builder = _FormBuilder(document)
    fields = fields_by_key(Scenario.DESCRIPTOR)
    sections = [
        builder.group(fields[key], document[key], [key]) for key in (*_SECTION_KEYS, *STUDIES) if key in document
    ]
    unset = [key for key in _SECTION_KEYS if key not in document]
    items = [
        builder.item(fields[key], document.get(key), [key]) | {"collapsed": key != "name"}
        for key in ("name", "language", "seed", "description", *unset)
    ]
    sections.append({"kind": "group", "label": tr("About this run"), "help": "", "place": "", "items": items})
    shown: list[Item] = localised(sections, language)
    return shown


class _FormBuilder:
    """Makes the items of one scenario. In each method, `steps` is the path to `value`, which is None if unset."""

    def __init__(self, document: Document) -> None:
        preset_name = as_mapping(document.get("model")).get("preset")
        if isinstance(preset_name, str) and preset_name in preset_names():
            preset = load_preset(preset_name)
        else:
            preset = Scenario()
            preset_name = ""
        self._meanings = meanings(preset_name, as_mapping(as_mapping(document.get("model")).get("labels")))
        self._preset_model = to_plain(preset.model)
        self._time_unit = as_mapping(document.get("time")).get("unit") or to_plain(preset.time).get("unit", "day")
        self._engine = str(as_mapping(document.get("simulate")).get("engine") or "ode")

    def item(self, field: Field, value: Any, steps: Steps, is_shown: bool = False) -> Item:
        """The item for any field. A message that is neither set nor shown stays a single input."""
        message = field.message_type
        if message is None or (value is None and not is_shown) or field.name in _INLINE_FIELDS:
            return self._input(field, value, steps)
        if is_keyed(field) and isinstance(value, dict | None):
            entries = self._keyed_entries(field, value or {}, steps)
            return self._describe(field, steps) | {"kind": "keyed", "items": entries}
        if field.is_repeated and isinstance(value, list | None) and not _has_shorthand(message):
            entries = self._listed_entries(message, value or [], steps)
            return self._describe(field, steps) | {"kind": "listed", "items": entries}
        if field.is_repeated or shorthand_field(message, dict) or (value is None and _has_shorthand(message)):
            return self._input(field, value, steps)
        return self.group(field, value, steps)

    def group(self, field: Field, value: Any, steps: Steps) -> Item:
        """The item for a message, with one for each of its fields. Written as a shorthand, it is a single input."""
        if not isinstance(value, dict | None):
            return self._input(field, value, steps)
        items = self._field_items(field.message_type, value or {}, steps)
        return self._describe(field, steps) | {"kind": "group", "items": items}

    def _describe(self, field: Field, steps: Steps) -> Item:
        """What every kind of item has."""
        text = _text_of(field, steps)
        unit = TIME_UNITS.get(str(self._time_unit), "") if _full_name(field) in _DURATION_FIELDS else ""
        return {
            "steps": steps,
            "place": place_of(steps),
            "label": text.label,
            "help": text.help,
            "unit": unit,
            "default": text.default,
        }

    def _field_items(self, message: Descriptor, value: Document, steps: Steps, is_named: bool = False) -> list[Item]:
        """The items for a message's fields. `is_named` says that its name is its key, and so needs no input."""
        fields = fields_by_key(message)
        items: list[Item] = []
        for key, field in fields.items():
            if not field.is_repeated and field == catch_all_field(message) and key not in value:
                # This field's own keys are written directly in the message that holds it.
                inlined = self._field_items(field.message_type, value, steps)
                items.extend(item for item in inlined if item["steps"][-1] not in fields)
                continue
            if key in _HIDDEN_KEYS or (is_named and key == "name"):
                continue
            if _full_name(field) == "Model.labels":  # They can be many, and change no number.
                items.append(self.item(field, value.get(key), [*steps, key], is_shown=True) | {"collapsed": True})
            elif key in value or self._applies_to_engine(field):
                is_shown = key in value or self._is_usual(field, value, steps)
                item = self.item(field, value.get(key), [*steps, key], is_shown)
                items.append(item | {"collapsed": not is_shown})
        return items

    def _applies_to_engine(self, field: Field) -> bool:
        return field.containing_type.name != "Simulate" or field.name in options_for(self._engine)

    def _is_usual(self, field: Field, parent: Document, parent_steps: Steps) -> bool:
        """Whether a field is shown although it is not set."""
        name = _full_name(field)
        if name == "Model.preset":
            return bool(self._preset_model)
        if name == "Model.flows":
            return not self._preset_model
        if field.name not in USUAL_FIELDS.get(field.containing_type.name, ()):
            return False
        if field.containing_type.name == "Source":
            return _is_usual_in_source(field, parent, parent_steps)
        return True

    def _listed_entries(self, message: Descriptor, values: list[Any], steps: Steps) -> list[Item]:
        return [
            {
                "kind": "group",
                "label": str(i + 1),
                "help": "",
                "steps": [*steps, i],
                "place": place_of([*steps, i]),
                "removable": True,
                "items": self._field_items(message, as_mapping(value), [*steps, i]),
            }
            for i, value in enumerate(values)
        ]

    def _keyed_entries(self, field: Field, values: Document, steps: Steps) -> list[Item]:
        """The entries of a mapping. In a model, those of its preset come first, with their values as defaults."""
        message = field.message_type
        # A preset's labels are shown beside its names, and only the scenario's own are listed.
        is_in_model = steps[:-1] == ["model"] and field.name != "labels"
        inherited = self._preset_model.get(field.name, {}) if is_in_model else {}
        entries = []
        for name, value in (dict.fromkeys(inherited) | values).items():
            entry_steps: Steps = [*steps, name]
            entry: Item = {
                "steps": entry_steps,
                "place": place_of(entry_steps),
                "label": name,
                "removable": name not in inherited,
                "help": self._meanings.get(name, "") if is_in_model else "",
                "default": _as_text(inherited.get(name)),
            }
            if _is_entry_a_group(message, value):
                entry["kind"] = "group"
                entry["items"] = self._field_items(message, value or {}, entry_steps, is_named=True)
            else:
                entry["kind"] = "text"
                entry["value"] = _as_text(value)
            entries.append(entry)
        return entries

    def _input(self, field: Field, value: Any, steps: Steps) -> Item:
        """The item for a value that is edited in a single input."""
        is_list = field.is_repeated and field.message_type is None
        text = ", ".join(value) if is_list and _can_join_with_commas(value) else _as_text(value)
        item = self._describe(field, steps)
        if len(text) > _MAX_INPUT_LENGTH:
            return item | {"kind": "fixed", "value": tr("It is long, so edit it as text.")}
        if field.name == "file":
            return item | {"kind": "file", "value": text}
        choices = _choices(field, steps)
        if choices and not field.is_repeated:
            if text and text not in choices:  # A wrong word stays visible, beside its error.
                choices.append(text)
            labelled = [[word, CHOICES.get(word, word)] for word in choices]
            return item | {"kind": "choice", "value": text, "choices": labelled}
        return item | {"kind": "list" if is_list else "text", "value": text}


def _full_name(field: Field) -> str:
    return f"{field.containing_type.name}.{field.name}"


def _text_of(field: Field, steps: Steps) -> FieldText:
    """A field's own wording, or its study's, or else its key and its comment in the schema."""
    if _full_name(field) in FIELDS:
        return FIELDS[_full_name(field)]
    if field.containing_type.name == "Scenario" and field.name in STUDIES:
        study = STUDIES[field.name]
        return FieldText(study.label, study.description)
    return FieldText(str(steps[-1]), comment_of(field))


def _is_usual_in_source(field: Field, source: Document, source_steps: Steps) -> bool:
    """Whether the input for a file, or for one of its columns, is shown for a source of data."""
    if "dataset" in source or "columns" in source:
        return False
    if source_steps[-1] == "data":
        return field.name != "column" or source_steps[0] in _SINGLE_SERIES_STUDIES
    return field.name == "file" and len(source_steps) > 1


def _is_entry_a_group(message: Descriptor, value: Any) -> bool:
    """Whether an entry of a mapping gets an input for each field, and not one for its whole value."""
    if _has_shorthand(message) and message.name != "Label":
        return isinstance(value, dict) and message.name == "Beds"
    return isinstance(value, dict | None)


def _has_shorthand(message: Descriptor) -> bool:
    return any(shorthand_field(message, kind) for kind in (str, list, dict))


def _choices(field: Field, steps: Steps) -> list[str]:
    if steps == ["model", "preset"]:
        return list(preset_names())
    if field.enum_type:
        return list(words(field.enum_type))
    if field.type == field.TYPE_BOOL:
        return ["true", "false"]
    return []


def _can_join_with_commas(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, str) and "," not in entry for entry in value)


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, dict | list):
        return to_text(value, inline=True)
    return str(value)
