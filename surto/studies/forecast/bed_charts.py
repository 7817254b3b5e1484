"""Charts of beds: their outlook against capacity, and how past forecasts of them did."""

from collections.abc import Iterator

import numpy as np

from surto.arrays import Table
from surto.charts.plotting import Chart, Trace, band, line, points
from surto.charts.rows import by_variable
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.forecast.bed_details import futures
from surto.studies.forecast.bed_risk import bed_risks
from surto.studies.forecast.case_charts import dates_of, fan, level, past_forecasts, recent, time_title
from surto.studies.forecast.names import Names

_RECORD_TITLES = {"ward": tr("Past forecasts of ward beds"), "icu": tr("Past forecasts of intensive-care beds")}
_SHOWN_DAYS = 84
# The axis ends at this multiple of the highest line, so that a wide range does not flatten the lines.
_HEADROOM = 1.6


def bed_charts(result: ResultData) -> Iterator[Chart]:
    """A chart for each kind of bed, the most urgent first: its recent occupancy, its forecast and its capacity."""
    past = by_variable(result.tables["bed_history"]) if "bed_history" in result.tables else {}
    forecasts = by_variable(result.tables["beds"])
    for risk in bed_risks(result):
        name = risk.name
        rows = forecasts[name]
        traces = _outlook(rows, "if_late.delay" in result.summary)
        dates = dates_of(rows)
        occupied = result.summary.get(f"occupied.{name}")
        if name in past:
            shown = recent(past[name], _SHOWN_DAYS)
            traces = _history(shown) + traces
            dates = dates_of(shown) + dates
        elif isinstance(occupied, float):
            is_estimated = result.summary[f"occupied.{name}.q025"] != result.summary[f"occupied.{name}.q975"]
            legend = tr("estimated today") if is_estimated else tr("in use today")
            traces.append(points(legend, [_day_before(dates[0])], np.array([occupied])))
        capacity = result.summary.get(f"capacity.{name}")
        if isinstance(capacity, float):
            traces.append(level(tr("capacity"), dates, capacity, 1))
        chart = Chart(Names(result).beds(name), time_title(rows), tr("beds in use"), traces)
        yield _with_axis_on_lines(chart, rows["persisting_q95"].max()) if "persisting_q95" in rows else chart


def _day_before(day: str | int) -> str | int:
    return str(np.datetime64(day) - 1) if isinstance(day, str) else day - 1


def _history(rows: Table) -> list[Trace]:
    if "estimated" not in rows:
        return [line(tr("observed"), dates_of(rows), rows["observed"], 6)]
    return [
        line(tr("reported"), dates_of(rows), rows["observed"], 6),
        line(tr("estimated, with late reports"), dates_of(rows), rows["estimated"], 6, dash="dot"),
    ]


def _outlook(rows: Table, supposes_delay: bool) -> list[Trace]:
    if "persisting_q50" not in rows:
        return fan(rows)
    persisting, fading = futures(supposes_delay=False)
    if supposes_delay:  # The sentences' names for these are too long for a legend.
        persisting = tr("Late reports, trend persists")
        fading = tr("Complete counts, trend fades")
    traces = [*_median_and_range(persisting, rows, "persisting_", 3), *_median_and_range(fading, rows, "", 0)]
    if "aided_q50" in rows:
        traces.append(line(tr("With the measure"), dates_of(rows), rows["aided_q50"], 2))
    return traces


def _median_and_range(name: str, rows: Table, prefix: str, colour: int) -> list[Trace]:
    """A median and its 90% range, with one entry in the legend."""
    dates = dates_of(rows)
    edges = band(name, dates, rows[f"{prefix}q05"], rows[f"{prefix}q95"], colour, 0.15)
    median = line(name, dates, rows[f"{prefix}q50"], colour) | {"legendgroup": edges[0]["legendgroup"]}
    return [*(edge | {"showlegend": False} for edge in edges), median]


def _with_axis_on_lines(chart: Chart, highest_range: float) -> Chart:
    lines = [trace for trace in chart.traces if trace.get("showlegend", True)]
    top = _HEADROOM * max(value or 0 for trace in lines for value in trace["y"])
    chart.caption = tr("Lines are medians, and shades are 90% ranges.")
    if highest_range > top > 10:
        chart.layout = {"yaxis": {"range": [0, top]}}
        chart.caption = tr("Lines are medians, and shades are 90% ranges. A range goes on above the top of the chart.")
    return chart


def bed_backtest_charts(result: ResultData) -> Iterator[Chart]:
    """A chart of past forecasts against their outcomes, for each kind of bed that was backtested."""
    table = result.tables["bed_backtest"]
    for name, traces, caption in past_forecasts(table):
        title = _RECORD_TITLES.get(name) or tr("{name}: past forecasts, and what happened", name=name)
        yield Chart(title, time_title(table), tr("beds in use"), traces, caption, is_diagnostic=True)
