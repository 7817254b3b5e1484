"""Reads a network from an edge list or a GraphML file, into the message's compact form."""

import io
import math
import re
from pathlib import Path
from typing import Any

from surto import limits
from surto.errors import ScenarioError, quote
from surto.language.sending import add_notes
from surto.language.text import located, tr
from surto.scenario.groups import read_options
from surto.tables.layout import positions
from surto.tables.reader import UserTable, read_table
from surto.tables.text import decode, read_bytes
from surto.v1.network_pb2 import Network
from surto.v1.table_pb2 import Source

_USUAL_HEADINGS = (("from", "to"), ("source", "target"), ("origem", "destino"), ("de", "para"))

# The names of the two ends and, in a weighted network, the weight.
_Edge = tuple[Any, ...]


def attach_network(network: Network, folder: Path) -> None:
    """Replaces a network's file by its nodes, the positions of its edges' ends among them, and any weights."""
    if network.edges or network.ends or network.WhichOneof("generator"):
        raise ScenarioError(tr("it has a file, and edges or a generator too; keep one"))
    path = folder / network.table.file
    if ".graphml" in path.name.lower():
        edges, notes = _read_graphml(network, path)
    else:
        edges, notes = _read_edge_list(network, path)
    ends = [name for edge in edges for name in edge[:2]]
    names = list(dict.fromkeys([*network.nodes, *ends]))
    index = {name: i for i, name in enumerate(names)}
    network.nodes[:] = names
    network.ends.extend(index[name] for name in ends)
    network.weights.extend(edge[2] for edge in edges if len(edge) > 2)
    for field in ("table", "source", "target", "weight", "header"):
        network.ClearField(field)
    network.table.origin = path.name
    add_notes(network.table, notes)


def _read_edge_list(network: Network, path: Path) -> tuple[list[_Edge], list[str]]:
    """The edges in a table, and notes on how it was read."""
    options = read_options(network.table)
    source = _column_reference(network.source)
    target = _column_reference(network.target)
    weight = _column_reference(network.weight)
    headings = [column for column in (source, target, weight) if isinstance(column, str) and column]
    table = read_table(path, headings, header=network.header if network.HasField("header") else True, options=options)

    # Unless they are named, the ends are under a usual pair of headings, or else in the first two columns.
    header = [heading.casefold() for heading in table.header]
    usual = next((pair for pair in _USUAL_HEADINGS if set(pair) <= set(header)), None)
    source = source or (header.index(usual[0]) + 1 if usual else 1)
    target = target or (header.index(usual[1]) + 1 if usual else 2)
    is_header_known = headings or usual or network.HasField("header")
    if not is_header_known and not _has_header(table, [source, target]):
        table = read_table(path, header=False, options=options)

    edges = _edges_in(table, source, target, weight)
    if not weight and {"weight", "peso"} & set(header):
        note = tr("its column of weights is not used; name it with the option weight")
        table.notes.append(located(quote(table.name), note))
    return edges, table.notes


def _column_reference(text: str) -> str | int:
    """A column's number from 1, or else its heading."""
    return int(text) if text.isdecimal() and len(text) < 9 else text


def _edges_in(table: UserTable, source: str | int, target: str | int, weight: str | int) -> list[_Edge]:
    columns = [source, target, weight] if weight else [source, target]
    used = {column - 1 if isinstance(column, int) else positions(table.header, column)[0] for column in columns}
    if len(used) < len(columns):
        problem = tr("one column would serve twice; name each with from, to and weight")
        raise ScenarioError(located(quote(table.name), problem))
    cells: list[list[Any]] = [table.texts(source), table.texts(target)]
    if weight:
        cells.append(table.numbers(weight))
    edges = list(zip(*cells, strict=True))
    for line, edge in zip(table.lines, edges, strict=True):
        if not all(edge[:2]) or (weight and math.isnan(edge[2])):
            problem = tr("line {line} lacks an end or a weight; list a node with no edge under nodes", line=line)
            raise ScenarioError(located(quote(table.name), problem))
    return edges


def _has_header(table: UserTable, ends: list[str | int]) -> bool:
    """Guesses whether an edge list's first row is headings, and refuses it if that is unclear.

    It is an edge if it has a number, or a name that comes again. It is headings if all of the other ends are numbers.
    """
    first = [table.header[int(column) - 1] for column in ends if int(column) <= len(table.header)]
    names = {name for column in ends for name in table.texts(column)}
    if any(cell.isdigit() for cell in table.header) or names.intersection(first):
        return False
    if names and all(name.isdigit() for name in names):
        return True
    problem = tr(
        "{file}: its first row ({cells}) could be headings or an edge; add the option header: true or header: false",
        file=quote(table.name),
        cells=", ".join(map(quote, first)),
    )
    raise ScenarioError(problem)


def _read_graphml(network: Network, path: Path) -> tuple[list[_Edge], list[str]]:
    """The edges in a GraphML file, and notes on how it was read. Its nodes are added to the message."""
    # It is slow to import, and only GraphML needs it.
    import networkx

    if (
        network.source
        or network.target
        or network.HasField("header")
        or read_options(network.table) != read_options(Source())
    ):
        raise ScenarioError(tr("of the options for a file, GraphML takes only weight; remove the others"))
    content = read_bytes(path, limits.TABLE_BYTES)
    if re.match(rb"[^>]*encoding=.utf-8", content[:200].replace(b"\0", b""), re.I):
        # An editor that saves in another encoding leaves the declaration as it was.
        content = decode(content).encode()
    try:
        graph = networkx.read_graphml(io.BytesIO(content), force_multigraph=True)
        edges = graph.edges(data=network.weight) if network.weight else graph.edges()
        rows = [(a, b, *map(float, weight)) for a, b, *weight in edges]
    except Exception as error:  # A damaged file can raise nearly anything.
        problem = tr("{file} cannot be read as GraphML ({error})", file=quote(path.name), error=quote(error, 100))
        if network.weight and not isinstance(error, SyntaxError):
            problem += "; " + tr("does every edge have a numeric {weight}?", weight=quote(network.weight))
        raise ScenarioError(problem) from None
    network.nodes.extend(graph.nodes)
    if graph.is_directed():
        return rows, [located(quote(path.name), tr("its edges have directions, which are ignored"))]
    return rows, []
