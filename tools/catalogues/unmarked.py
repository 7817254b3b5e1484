"""Finds English prose in the source that is not marked for translation, and `tr` calls that cannot be filled in."""

import ast
import re
import string
from collections.abc import Iterator
from pathlib import Path

from catalogues.extraction import MARKERS, ROOT, called_name, source_files

# A comment on a statement that holds prose for programs, programmers or operators.
EXEMPTION = "# Not translated"
# The same, as a line of its own, for a whole file.
FILE_EXEMPTION = "# This file is not translated"
# Two words in a row, or a word beside a field.
_PROSE = re.compile(
    r"(?<![\w.\-\\])(?:[A-Za-z][a-z]+,? [a-z]{2,}|[a-z]{2,} \{\}|\{\} [a-z]{2,}|[A-Z]?[a-z]+ a)(?![\w=(])"
)
# What is given to these is for a log, a programmer or the command's help.
_ENGLISH_CALLS = {"debug", "info", "warning", "exception", "compile", "Option", "Argument", "Typer"}
_ENGLISH_CALLS |= {"ValueError", "RuntimeError", "TypeError", "KeyError", "AttributeError", "AssertionError"}


def unmarked_prose() -> Iterator[str]:
    """A line for each fault in the packages' Python."""
    for path in source_files("*.py"):
        if "migrations" not in path.parts:
            yield from faults_of(path, (ROOT / path).read_text(encoding="utf-8"))


def faults_of(path: Path, source: str) -> Iterator[str]:
    """A line for each fault in one file."""
    tree = ast.parse(source)
    if FILE_EXEMPTION not in source:
        for node in prose_in(tree, source.splitlines()):
            yield f"{path}:{node.lineno}: not marked for translation: {template_of(node)[:70]!r}"
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and called_name(call) in ("tr", "tr_plural", "tr_context"):
            yield from (f"{path}:{call.lineno}: {fault}" for fault in _field_faults(call))


def template_of(node: ast.expr) -> str:
    """A string's or an f-string's text, with {} for each field."""
    if isinstance(node, ast.JoinedStr):
        return "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
    return node.value


def prose_in(node: ast.AST, lines: list[str]) -> Iterator[ast.expr]:
    """The strings below a node that read as prose, and are neither marked nor exempt."""
    if _is_exempt(node, lines):
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str)):
        if _PROSE.search(template_of(node)):
            yield node
        children = [child for child in children if isinstance(child, ast.FormattedValue)]
    elif isinstance(node, ast.Call) and called_name(node) in MARKERS:
        marked = [each for each in node.args[: MARKERS[called_name(node)]] if isinstance(each, ast.Constant)]
        children = [child for child in children if child not in marked]
    for child in children:
        yield from prose_in(child, lines)


def _is_exempt(node: ast.AST, lines: list[str]) -> bool:
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return True  # A docstring.
    if isinstance(node, ast.Assert):
        return True
    if isinstance(node, ast.Call):
        return called_name(node) in _ENGLISH_CALLS
    if isinstance(node, ast.stmt):
        above = lines[node.lineno - 2].strip() if node.lineno > 1 else ""
        return above.startswith(EXEMPTION) or EXEMPTION in lines[node.lineno - 1]
    return False


def _field_faults(call: ast.Call) -> Iterator[str]:
    given = {keyword.arg for keyword in call.keywords}
    marker = called_name(call)
    templates = call.args[1:2] if marker == "tr_context" else call.args[: MARKERS[marker]]
    if None in given or not all(isinstance(template, ast.Constant) for template in templates):
        return
    used = {name for each in templates for _, name, _, _ in string.Formatter().parse(each.value) if name is not None}
    if marker == "tr_plural":
        given.add("count")
        used.add("count")
    if used != given:
        yield f"the fields are {sorted(used)}, but the values are {sorted(given)}"
