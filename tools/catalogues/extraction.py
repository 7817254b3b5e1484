"""Finds the messages that are marked for translation, in Python, JavaScript, templates and bundled scenarios."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml
from babel.messages.extract import extract_from_file
from jinja2.ext import babel_extract

from surto.scenario.labels import without_stage
from surto.scenario.presets import parameter_notes, preset_names, preset_text

ROOT = Path(__file__).parents[2]
PACKAGES = ("surto", "intake", "storage", "workers", "services", "client")
# How many of each function's first arguments are templates or a context.
MARKERS = {"tr": 1, "tr_later": 1, "tr_plural": 2, "tr_context": 2}


@dataclass(frozen=True)
class Message:
    """An English template, with its plural and its context if it has them."""

    text: str
    plural: str | None = None
    context: str | None = None


def source_files(pattern: str) -> list[Path]:
    """The packages' files that match a pattern, relative to the root, without generated code."""
    found = [path.relative_to(ROOT) for package in PACKAGES for path in (ROOT / package).rglob(pattern)]
    return sorted(path for path in found if "v1" not in path.parts)


def area_of(path: Path) -> str:
    """The name of the catalogue that holds a file's messages. There is one for each folder of features."""
    top, *folders = path.parts[:-1]
    if top != "surto":
        return "console" if "console" in folders else top
    if not folders or folders == ["language"]:
        return "common"
    return "-".join(folders[:2]) if folders[0] == "studies" else folders[0]


def extract() -> dict[str, dict[Message, str]]:
    """The messages of each catalogue in the order of the source, each with the first file that has it."""
    areas: dict[str, dict[Message, str]] = {}
    readers = {"*.py": _from_python, "*.js": _from_javascript, "*.html.jinja": _from_template}
    for pattern, read in readers.items():
        for path in source_files(pattern):
            for message in read(ROOT / path):
                areas.setdefault(area_of(path), {}).setdefault(message, path.name)
    for name in preset_names():
        notes = [Message(note) for note in parameter_notes(name).values()]
        for message in [*_from_scenario(preset_text(name)), *notes]:
            areas.setdefault("presets", {}).setdefault(message, name)
    for path in sorted((ROOT / "examples").glob("*.yaml")):
        for message in _from_scenario(path.read_text(encoding="utf-8")):
            areas.setdefault("examples", {}).setdefault(message, path.name)
    return areas


def called_name(call: ast.Call) -> str:
    """The last part of the name of the function that a call calls."""
    return getattr(call.func, "id", None) or getattr(call.func, "attr", "")


def _from_python(path: Path) -> Iterator[Message]:
    calls = [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Call)]
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        marker = called_name(call)
        if marker not in MARKERS:
            continue
        texts = [argument.value for argument in call.args[: MARKERS[marker]] if isinstance(argument, ast.Constant)]
        if len(texts) < MARKERS[marker]:
            continue  # It is given a template that `tr_later` marked.
        if marker == "tr_context":
            yield Message(texts[1], context=texts[0])
        else:
            yield Message(*texts)


def _from_javascript(path: Path) -> Iterator[Message]:
    for _, text, _, _ in extract_from_file("javascript", path, {"t": None}, options={"parse_template_string": True}):
        if text:
            yield Message(text)


def _from_template(path: Path) -> Iterator[Message]:
    for _, text, _, _ in extract_from_file(babel_extract, path, {"tr": None}, options={"silent": "false"}):
        yield Message(text)


def _from_scenario(text: str) -> Iterator[Message]:
    """A bundled scenario's name, descriptions, labels and units."""
    scenario = yaml.safe_load(text)
    texts = [scenario.get("name"), scenario.get("description"), scenario.get("model", {}).get("description")]
    for written in scenario.get("model", {}).get("labels", {}).values():
        entry = written if isinstance(written, dict) else {"label": written}
        texts += [without_stage(entry.get("label", "")), entry.get("unit")]
    for each in texts:
        if each:
            yield Message(re.sub(r"\s+", " ", each).strip())
