"""The charts of `cities` other than its maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surto.charts.labels import Labels
from surto.charts.plotting import Chart, TimeAxis, band, cells, colour, line, points
from surto.charts.rows import by_variable, rows_of
from surto.language.text import tr
from surto.result_data import ResultData

LOG_AXES: dict[str, Any] = {side: {"type": "log", "rangemode": "normal"} for side in ("xaxis", "yaxis")}


def spread_chart(result: ResultData) -> Chart:
    """The number of places that have been reached, and of those that have someone infected, over time."""
    axis = TimeAxis(result)
    spread = by_variable(result.tables["spread"])
    reached = spread["places_reached"]
    x = axis(reached["t"])
    traces = [
        *_band_of_runs(result, x, reached),
        line(tr("Reached so far"), x, reached["value"], 0),
        line(tr("With infection now"), x, spread["places_infected"]["value"], 1, dash="dash"),
    ]
    caption = tr("A town counts once it has at least one person infected.")
    return Chart(tr("Towns reached over time"), axis.title, tr("Towns"), traces, caption)


def travel_charts(result: ResultData) -> Iterator[Chart]:
    """The last two infected compartments that travel, each with and without travel. The last is the main one."""
    axis = TimeAxis(result)
    labels = Labels(result)
    with_travel = by_variable(result.tables["series"])
    without_travel = by_variable(result.tables["no_travel_series"])
    for i, name in enumerate(reversed(result.provenance["ill"][-2:])):
        rows = with_travel[name]
        x = axis(rows["t"])
        traces = [
            *_band_of_runs(result, x, rows),
            line(tr("With travel"), x, rows["value"], 0),
            line(tr("With no travel"), x, without_travel[name]["value"], 6, dash="dot"),
        ]
        title = tr("{name} in all towns, with and without travel", name=labels.label(name))
        yield Chart(title, axis.title, labels.axis(name), traces, is_diagnostic=i > 0)


def case_size_charts(result: ResultData) -> Iterator[Chart]:
    """The distribution of a place's new cases between outputs, with its power law, if there are any cases."""
    sizes = result.tables["case_sizes"]
    if not len(sizes["cases"]):
        return
    tail = rows_of(sizes, np.isfinite(sizes["fitted"]))
    traces = [
        points(tr("Simulated"), cells(sizes["cases"]), sizes["frequency"], colour(0)),
        line(tr("Power law"), cells(tail["cases"]), tail["fitted"], 1),
    ]
    title = tr("How often a town has so many new cases between outputs")
    yield Chart(title, tr("New cases"), tr("Times in a run"), traces, layout=LOG_AXES)


def _band_of_runs(result: ResultData, x: list[Any], rows: dict[str, Any]) -> list[dict[str, Any]]:
    if result.summary["replicates"] == 1:
        return []
    return band(tr("95% of runs"), x, rows["q025"], rows["q975"], 0, 0.15)
