"""Finds and replaces values in a document by their paths, such as `model.flows[1].rate`."""

import re

from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.document import Node

# Brackets hold a position in a list, or else a group's name, which is part of the key.
_STEP = re.compile(r"[^.\[\]]+(?:\[(?![0-9]+\])[^\[\]]+\])?")
_PATH = re.compile(rf"{_STEP.pattern}(\.{_STEP.pattern}|\[[0-9]{{1,9}}\])*")


def _steps(path: str) -> list[str]:
    return _STEP.findall(path)


def _child(node: Node, step: str) -> Node | None:
    if isinstance(node.value, dict):
        return node.value.get(step)
    if isinstance(node.value, list) and step.isdecimal() and int(step) < len(node.value):
        return node.value[int(step)]
    return None


def line_of(root: Node, path: str) -> int | None:
    """The line of the path, or of as much of it as the document has."""
    node = root
    line = None
    for step in _steps(path):
        child = _child(node, step)
        if child is None:
            break
        node = child
        line = child.line
    return line


def override(root: Node, path: str, value: Node) -> Node:
    """A copy of a document with the value at `path` replaced or added.

    Aliases share nodes, so nothing is changed in place. Raises ScenarioError if the path cannot lead to a value.
    """
    if not _PATH.fullmatch(path):
        raise ScenarioError(tr("{path} is not a path; write one such as model.flows[0].rate", path=quote(path)))
    return _replace(root, _steps(path), value, path)


def _replace(node: Node, steps: list[str], value: Node, path: str) -> Node:
    if not steps:
        return value
    step = steps[0]
    child = _child(node, step)
    if isinstance(node.value, list):
        if child is None:
            problem = tr(
                "the list has {count} entries, numbered from 0, and no {step}", count=len(node.value), step=quote(step)
            )
            raise ScenarioError(problem, path)
        items = list(node.value)
        items[int(step)] = _replace(child, steps[1:], value, path)
        return Node(items, node.line)
    if isinstance(node.value, str):
        problem = tr("{value} is a single value, so it has no {step}", value=quote(node.value), step=quote(step))
        raise ScenarioError(problem, path)
    entries = dict(node.value or {})
    entries[step] = _replace(child or Node(None), steps[1:], value, path)
    return Node(entries, node.line)


def without_lines(node: Node) -> Node:
    """A copy of a tree with no line numbers, for a value that is in no file, where they would mislead."""
    if isinstance(node.value, dict):
        return Node({key: without_lines(child) for key, child in node.value.items()})
    if isinstance(node.value, list):
        return Node([without_lines(item) for item in node.value])
    return Node(node.value)
