"""Several results on the same axes, and what differed between their scenarios."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from surto.arrays import Table
from surto.charts.labels import Calendar, Labels
from surto.charts.plotting import DASHES, Chart, TimeAxis
from surto.charts.rows import by_variable, rows_of
from surto.charts.series import line_with_band, thinned_rows
from surto.language.text import tr
from surto.reports.digest import STATISTIC, figure_with_ranges
from surto.reports.localise import localised
from surto.reports.view import drawn, opening
from surto.result_data import ResultData
from surto.result_words import in_language

_MAX_CHARTS = 12
_MAX_ROWS = 80
_LONGEST_VALUE = 80
_LONGEST_NAME = 57


def comparison(results: Sequence[ResultData], language: str) -> dict[str, Any]:
    """What the console shows of several results: their answers, the settings that differ, figures and curves."""
    scenarios = [result.provenance.get("scenario", {}) for result in results]
    names = []
    for i, scenario in enumerate(scenarios):
        letter = chr(ord("A") + i)
        names.append(f"{letter}: " + (scenario.get("name", "")[:_LONGEST_NAME] or tr("Untitled")))
    differences = _differences(scenarios)
    figures = [[tr("figure"), *names]]
    for key in results[0].summary:
        if all(key in result.summary for result in results) and not STATISTIC.search(key):
            figures.append([key, *(figure_with_ranges(key, result.summary) for result in results)])
    charts = list(_overlays(results, names))[:_MAX_CHARTS]
    openings = [opening(in_language(result, language)) for result in results]
    shown = {
        "names": names,
        "answers": [f"{each['answer']} {each['caveat']}".strip() for each in openings],
        "differences": [[tr("setting"), *names], *differences[:_MAX_ROWS]],
        "more_differences": max(0, len(differences) - _MAX_ROWS),
        "figures": figures,
        "charts": drawn(charts),
    }
    return dict(localised(shown, language))


def _differences(scenarios: list[dict[str, Any]]) -> list[list[str]]:
    """A row for each setting that is not the same in all the scenarios: its path, and its value in each."""
    settings = []
    for scenario in scenarios:
        unnamed = {key: value for key, value in scenario.items() if key != "name"}
        settings.append(dict(_leaves(unnamed, "")))
    rows = []
    for path in dict.fromkeys(path for each in settings for path in each):
        values = [each.get(path) for each in settings]
        if len(set(values)) > 1:
            rows.append([path, *map(_brief, values)])
    return rows


def _leaves(value: Any, place: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from _leaves(inner, f"{place}.{key}".lstrip("."))
    elif isinstance(value, list) and value and all(isinstance(inner, dict) for inner in value):
        for i, inner in enumerate(value):
            yield from _leaves(inner, f"{place}[{i}]")
    else:
        yield place, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _brief(text: str | None) -> str:
    if text is None:
        return "–"
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def _overlays(results: Sequence[ResultData], names: list[str]) -> Iterator[Chart]:
    for table in ("series", "forecast", "beds", "rt"):
        # The series of a sweep or a comparison hold many runs already.
        usable = {
            i: result
            for i, result in enumerate(results)
            if table in result.tables and "sweep" not in result.tables and "residuals" not in result.tables
        }
        if usable:
            yield from _table_overlays(table, usable, names)


def _table_overlays(table: str, results: dict[int, ResultData], names: list[str]) -> Iterator[Chart]:
    """A chart for each variable that several results have.

    They go on a calendar only if all of them have dates, and on an axis of t only if they have the first one's unit.
    """
    is_dated = all("date" in result.tables[table] for result in results.values())
    axes = {i: TimeAxis(result) for i, result in results.items()}
    unit = axes[min(axes)].unit
    curves = {i: _curves(table, result.tables[table]) for i, result in results.items()}
    for variable in dict.fromkeys(name for own in curves.values() for name in own):
        having = [i for i in results if variable in curves[i]]
        if len(having) < 2:
            continue
        traces = []
        for i in having:
            if is_dated or axes[i].unit == unit:
                rows = thinned_rows(curves[i][variable])
                x = _dates(rows, axes[i]) if is_dated else rows["t"].tolist()
                opacity = 0.12 if "q025" in rows else None
                traces += line_with_band(names[i], x, rows, i, opacity, dash=DASHES[i % len(DASHES)])
        layout = {"legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"}, "showlegend": True}
        labels = Labels(results[having[0]])
        x_title = "" if is_dated else tr("Time, in {units}", units=Calendar(results[min(axes)]).units)
        yield Chart(labels.label(variable), x_title, labels.axis(variable), traces, layout=layout)


def _curves(name: str, table: Table) -> dict[str, Table]:
    if name == "rt":
        return {"Rt": rows_of(table, table["reliable"])}
    return by_variable(table)


def _dates(rows: Table, axis: TimeAxis) -> list[Any]:
    return axis(rows["t"]) if axis.start else list(rows["date"].tolist())
