"""The drawing of a small network, with the names of the nodes that matter."""

from collections.abc import Iterable, Sequence

import numpy as np

from surto.arrays import Array, Floats
from surto.charts.plotting import Chart, Trace, cells, label, line, points
from surto.result_data import ResultData
from surto.studies.network.name_placement import Sheet

# In a network up to this size, every node is named if there is room.
_MAX_ALL_NAMED = 40
_MAX_NAMED = 30
_NODE_PIXELS = 7
_MARKED_PIXELS = 14


def segments(name: str, starts: Floats, ends: Floats, **style: object) -> Trace:
    """A segment from each row of `starts` to the same row of `ends`."""
    # All the segments are one line, which NaN breaks after each.
    x, y = np.stack([starts, ends, np.full(starts.shape, np.nan)], axis=1).reshape(-1, 2).T
    return line(name, cells(x), y, 0, **style) | {"hoverinfo": "skip"}


class NetworkChart:
    """A result's network, from its tables `layout` and `edges`, on which nodes and edges can be marked."""

    def __init__(self, result: ResultData) -> None:
        layout = result.tables["layout"]
        edges = result.tables["edges"]
        self._names = layout["node"]
        self._positions = np.column_stack([layout["x"], layout["y"]])
        self._row_of = {name: row for row, name in enumerate(self._names)}
        self._marked: list[int] = []
        self._traces = [
            self._edges("", edges["from"], edges["to"], color="#d5dbe0", width=1) | {"showlegend": False},
            self._nodes("", self._names, color="#7d8994", size=_NODE_PIXELS) | {"showlegend": False},
        ]

    def mark_nodes(self, legend: str, nodes: Sequence[str], **marker: object) -> None:
        """Marks and names some nodes. Those marked first have the first claim on room for their names."""
        if nodes:
            self._traces.append(self._nodes(legend, nodes, size=_MARKED_PIXELS, **marker))
            self._marked.extend(self._rows(nodes))

    def mark_edges(self, legend: str, edges: Sequence[Sequence[str]], **style: object) -> None:
        """Marks some edges, each given by its two ends, and names those ends."""
        sources, targets = zip(*edges, strict=True)
        self._traces.append(self._edges(legend, sources, targets, **style))
        self._marked.extend(self._rows(name for edge in edges for name in edge))

    def chart(self, title: str, caption: str = "") -> Chart:
        """The chart, with all that has been marked."""
        sheet = Sheet(self._positions)
        radii = dict.fromkeys(self._marked[:_MAX_NAMED], _MARKED_PIXELS / 2)
        if len(self._names) <= _MAX_ALL_NAMED:
            radii |= {row: _NODE_PIXELS / 2 for row in range(len(self._names)) if row not in radii}
        for row, radius in radii.items():
            sheet.keep_clear(self._positions[row], radius)
        for row, radius in radii.items():
            sheet.write(self._names[row], self._positions[row], radius)
        return Chart(title, "", "", self._traces, caption, sheet.layout() | {"showlegend": bool(self._marked)})

    def _rows(self, names: Iterable[str]) -> Array:
        return np.array([self._row_of[name] for name in names if name in self._row_of], int)

    def _nodes(self, legend: str, nodes: Iterable[str], **marker: object) -> Trace:
        rows = self._rows(nodes)
        x, y = self._positions[rows].T
        texts = [label(name) for name in self._names[rows]]
        return points(legend, cells(x), y) | {"marker": marker, "text": texts, "hoverinfo": "text"}

    def _edges(self, legend: str, sources: Iterable[str], targets: Iterable[str], **style: object) -> Trace:
        return segments(legend, self._positions[self._rows(sources)], self._positions[self._rows(targets)], **style)
