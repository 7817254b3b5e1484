"""Parses YAML or JSON text into a tree that remembers its lines, and converts Python values to and from such trees.

Scalars stay text: the schema decides what is a number. So `1e-6` is one, and `N`, `y` and `no` are names.
"""

import json
import numbers
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import yaml

from surto import limits
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.syntax_errors import syntax_error, too_deep_error

_NULLS = ("", "~", "null", "Null", "NULL")
_CORE_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq", "timestamp")}


@dataclass
class Node:
    """A value in a document: text, a list, a mapping or nothing. `line` counts from 1, if it came from a file."""

    value: "str | list[Node] | dict[str, Node] | None"
    line: int | None = None
    # How many values it stands for, with aliases written out.
    size: int = 1


def parse_document(text: str) -> Node:
    """The tree of a YAML or JSON text. Raises ScenarioError, with any line, if it is malformed or too large."""
    # Text from a web page or a chat has no-break spaces, which YAML would not count as indentation, and fences.
    text = re.sub(r"^```\w*[ \r]*$", "", text.replace("\u00a0", " "), flags=re.M)
    try:
        return _Composer(text).document()
    except yaml.YAMLError as error:
        try:
            # YAML readers refuse some valid JSON, such as escaped emoji.
            return from_python(json.loads(text, object_pairs_hook=_mapping_without_repeats))
        except (ValueError, RecursionError):
            raise syntax_error(error, text) from None


def _mapping_without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ValueError("a repeated key")
    return found


class _Composer:
    """Builds the tree from YAML parser events, within the limits on depth and on size with aliases expanded."""

    def __init__(self, text: str) -> None:
        self.events: Iterator[Any] = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.anchors: dict[str, Node] = {}
        self.count = 0

    def document(self) -> Node:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                root = self.node(next(self.events), 0)
                if root.value is not None:
                    documents.append(root)
        if len(documents) > 1:
            raise ScenarioError(tr("a second document starts here; keep one in each file"), line=documents[1].line)
        return documents[0] if documents else Node(None)

    def node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                problem = tr("the alias {anchor} has no anchor above it", anchor=quote(event.anchor))
                raise ScenarioError(problem, line=line)
            self.count_values(self.anchors[event.anchor].size, depth, line)
            return self.anchors[event.anchor]
        self.count_values(1, depth, line)
        if event.tag and event.tag not in _CORE_TAGS:
            raise ScenarioError(tr("the tag {tag} has no meaning here; remove it", tag=quote(event.tag)), line=line)
        if isinstance(event, yaml.ScalarEvent):
            is_null = event.implicit[0] and event.value in _NULLS
            node = Node(None if is_null else event.value, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self.children(depth)), line)
        else:
            node = Node(self.mapping(self.children(depth)), line)
        node.size = self.count - before
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def count_values(self, size: int, depth: int, line: int) -> None:
        self.count += size
        if depth > limits.SCENARIO_DEPTH:
            raise too_deep_error(line)
        limits.require_within(
            self.count, limits.SCENARIO_VALUES, tr("values"), "", tr("put long series in a data file")
        )

    def children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield self.node(event, depth + 1)

    def mapping(self, children: Iterator[Node]) -> dict[str, Node]:
        """`children` alternate between keys and values. Each value takes its key's line."""
        entries: dict[str, Node] = {}
        key_lines: dict[str, int | None] = {}
        for key, value in zip(children, children, strict=True):
            if not isinstance(key.value, str):
                raise ScenarioError(tr("a key must be a name"), line=key.line)
            name = key.value.strip()
            if name in key_lines:
                problem = tr(
                    "the key {key} is repeated from line {line}; keep one", key=quote(name), line=key_lines[name]
                )
                raise ScenarioError(problem, line=key.line)
            key_lines[name] = key.line
            if name == "<<":
                _merge(entries, value, key.line)
            else:
                entries[name] = Node(value.value, key.line, value.size)
        return entries


def _merge(entries: dict[str, Node], merged: Node, line: int | None) -> None:
    """Applies YAML's merge key, <<, which adds the entries that a mapping does not have yet."""
    bases = merged.value if isinstance(merged.value, list) else [merged]
    for base in bases:
        if not isinstance(base.value, dict):
            raise ScenarioError(tr("<< merges a mapping, or a list of mappings"), line=line)
        for name, node in base.value.items():
            entries.setdefault(name, node)


def from_python(value: object, depth: int = 0) -> Node:
    """The tree of a Python value, with every scalar as text.

    Besides plain data, it takes dates, paths, NumPy arrays, pandas data frames and networkx graphs. Raises
    ScenarioError for any other type.
    """
    if depth > limits.SCENARIO_DEPTH:
        raise ScenarioError(tr("the scenario is nested deeper than the limit of {limit}", limit=limits.SCENARIO_DEPTH))
    if isinstance(value, date):
        return Node(value.isoformat().removesuffix("T00:00:00"))
    if hasattr(value, "edges") and hasattr(value, "adj"):
        return from_python(_network(value), depth + 1)
    if isinstance(value, Mapping) or hasattr(value, "columns"):  # A data frame is a mapping of columns.
        return Node({str(key): from_python(item, depth + 1) for key, item in value.items()})  # type: ignore[attr-defined]
    if hasattr(value, "tolist"):
        return from_python(value.tolist(), depth + 1)
    if isinstance(value, list | tuple | range):
        return Node([from_python(item, depth + 1) for item in value])
    if value is None or isinstance(value, str | numbers.Real | os.PathLike):
        return Node(None if value is None else str(value))
    problem = tr("a scenario cannot hold a {kind}; use numbers, text, lists and mappings", kind=type(value).__name__)
    raise ScenarioError(problem)


def _network(graph: Any) -> dict[str, Any]:
    """A networkx graph in a scenario's form. Its edges keep their weights if any has one, and the others weigh 1."""
    index = {node: i for i, node in enumerate(graph)}
    ends = []
    weights = []
    for first, second, weight in graph.edges(data="weight"):
        ends += [index[first], index[second]]
        weights.append(weight)
    if all(weight is None for weight in weights):
        weights = []
    return {
        "nodes": [str(node) for node in index],
        "ends": ends,
        "weights": [1 if weight is None else weight for weight in weights],
    }


def to_python(node: Node) -> Any:
    """A tree as plain dictionaries, lists, text and None."""
    if isinstance(node.value, dict):
        return {key: to_python(child) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [to_python(child) for child in node.value]
    return node.value
