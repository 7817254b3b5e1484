"""Charts as the plain data that plotly.js draws."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

from surto.arrays import Array, Floats
from surto.charts.labels import Calendar
from surto.language.text import Text, tr
from surto.result_data import ResultData, plain_cells

Trace = dict[str, Any]

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
DASHES = ("solid", "dash", "dot", "dashdot")
_MAX_POINTS = 2000


@dataclass
class Chart:
    """One chart of a report. Any `Text` in it, however deep in its traces or layout, is shown in the reader's language.

    `layout` adds to plotly's layout, and to the common settings of each axis. A diagnostic is folded away.
    """

    title: str
    x_title: str
    y_title: str
    traces: list[Trace]
    caption: str = ""
    layout: dict[str, Any] = field(default_factory=dict)
    is_diagnostic: bool = False

    def figure(self) -> dict[str, Any]:
        """The figure that plotly.js draws."""
        axis = {
            "gridcolor": "#e8ebee",
            "zeroline": False,
            "automargin": True,
            "exponentformat": "none",
            "separatethousands": True,
            "ticklabelstandoff": 4,
        }
        x_axis = axis | {"title": {"text": label(self.x_title), "standoff": 10}}
        y_axis = axis | {"title": {"text": label(self.y_title), "standoff": 10}, "rangemode": "tozero"}
        layout = {
            "xaxis": x_axis | self.layout.get("xaxis", {}),
            "yaxis": y_axis | self.layout.get("yaxis", {}),
            "margin": {"t": 30, "r": 20, "b": 50, "l": 60},
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1c2733"},
            "hovermode": "closest",
        }
        return {"data": self.traces, "layout": self.layout | layout}


def label(text: object) -> str:
    """Text made safe for a label, in which plotly.js would read a little HTML."""
    if isinstance(text, Text):
        return text.map(label)
    return escape(str(text), quote=False)


def colour(index: int) -> str:
    """The colour of the trace with this number."""
    return _COLOURS[index % len(_COLOURS)]


def cells(values: Any) -> list[Any]:
    """An array as a list for JSON, rounded to six digits, which is more than a screen shows."""
    plain = plain_cells(np.asarray(values))
    return [float(f"{value:.6g}") if isinstance(value, float) else value for value in plain]


def line(name: str, x: list[Any], y: Array, index: int, **style: Any) -> Trace:
    """A line trace. `index` picks its colour and dash, and `style` overrides plotly's `line` settings."""
    stroke = {"color": colour(index), "width": 2, "dash": DASHES[index // len(_COLOURS) % len(DASHES)]} | style
    return {"name": label(name), "x": x, "y": cells(y), "mode": "lines", "line": stroke}


def points(name: str, x: list[Any], y: Array, fill: str = "#111111") -> Trace:
    """A trace of separate markers."""
    marker = {"color": fill, "size": 8, "line": {"color": "white", "width": 1}}
    return {"name": label(name), "x": x, "y": cells(y), "mode": "markers", "marker": marker}


def band(
    name: str, x: list[Any], low: Array, high: Array, index: int, opacity: float, fill: str | None = None
) -> list[Trace]:
    """The two traces that shade the area from `low` to `high`. `fill`, as #rrggbb, replaces the index's colour."""
    fill = fill or colour(index)
    edge = {
        "name": label(name),
        "x": x,
        "mode": "lines",
        "line": {"width": 0, "color": fill},
        "legendgroup": label(name),
    }
    shade = f"{fill}{round(255 * opacity):02x}"
    return [
        edge | {"y": cells(low), "showlegend": False},
        edge | {"y": cells(high), "fill": "tonexty", "fillcolor": shade},
    ]


def thinned(values: Floats) -> Array:
    """The indices of the rows to draw. Of a long curve, they are each stretch's extremes, so that no peak is lost."""
    if len(values) <= _MAX_POINTS:
        return np.arange(len(values))
    known = np.nan_to_num(values)
    stretches = np.array_split(np.arange(len(values)), _MAX_POINTS // 2)
    extremes = [rows[pick(known[rows])] for rows in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *extremes, len(values) - 1])


class TimeAxis:
    """Converts t to the values of a chart's x axis: dates if the scenario has a start date, and t otherwise."""

    def __init__(self, result: ResultData) -> None:
        self._calendar = Calendar(result)
        self.unit = self._calendar.unit
        self.start = self._calendar.start
        self.title = "" if self.start else tr("Time, in {units}", units=self._calendar.units)

    def __call__(self, times: Floats) -> list[Any]:
        if self.start is None:
            return list(times.tolist())
        return [str(self._calendar.moment(t)) for t in times.tolist()]
