"""Charts of cases, Rt and forecasts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.charts.plotting import Chart, Trace, band, cells, colour, line, points
from surto.charts.rows import by_variable, rows_of
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.forecast.names import Names
from surto.studies.forecast.outlook import may_be_incomplete

_SHOWN_DAYS = 380
# From this many bars on, there is no gap between them.
_CROWDED_BARS = 120


def dates_of(table: Table) -> list[Any]:
    """A table's dates or, if it has none, its times."""
    return list(table["date" if "date" in table else "t"].tolist())


def time_title(table: Table) -> str:
    """The title of the axis of `dates_of`. Dates need none."""
    return "" if "date" in table else tr("Day")


def recent(table: Table, days: int = _SHOWN_DAYS) -> Table:
    """The rows of a table's last `days` days."""
    return rows_of(table, table["t"] > table["t"].max() - days)


def _bars(rows: Table) -> Trace:
    return {
        "name": tr("observed"),
        "type": "bar",
        "x": dates_of(rows),
        "y": cells(rows["observed"]),
        "marker": {"color": "#8a97a3"},
    }


def fan(rows: Table) -> list[Trace]:
    """The traces of a fan chart: a median, with its 50% and 90% ranges."""
    x = dates_of(rows)
    shades = [
        *band(tr("90% range"), x, rows["q05"], rows["q95"], 0, 0.15),
        *band(tr("50% range"), x, rows["q25"], rows["q75"], 0, 0.25),
    ]
    return [*shades, line(tr("median"), x, rows["q50"], 0) | {"mode": "lines+markers" if len(x) < 9 else "lines"}]


def level(name: str, x: list[Any], value: float, index: int) -> Trace:
    """A dashed horizontal line at `value`, across `x`, in the colour `index`."""
    return line(name, [x[0], x[-1]], np.full(2, value), index, dash="dash")


def count_charts(result: ResultData) -> Iterator[Chart]:
    """The epidemic curve of a result's table `counts`, unless that is empty."""
    table = result.tables["counts"]
    unit = tr("cases a week") if result.provenance["days"] == 7 else tr("cases")
    if len(table["date"]):
        bars = _bars({"date": table["date"], "observed": table["cases"]}) | {"marker": {"color": colour(0)}}
        gap = 0.1 if len(table["date"]) < _CROWDED_BARS else 0.0
        yield Chart(tr("Epidemic curve"), "", unit, [bars], layout={"bargap": gap})


def history_charts(result: ResultData) -> Iterator[Chart]:
    """A chart for each observed series: its counts, with any nowcast and forecast."""
    forecasts = by_variable(result.tables["forecast"]) if "forecast" in result.tables else {}
    nowcasts = by_variable(result.tables["nowcast"]) if "nowcast" in result.tables else {}
    is_weekly = result.provenance.get("days") == 7
    names = Names(result)
    for name, rows in by_variable(result.tables["history"]).items():
        chart = Chart(names.series(name), time_title(rows), _axis_title(result, name), [_bars(rows)])
        if name in forecasts:
            chart.traces = [_bars(recent(rows, _SHOWN_DAYS if is_weekly else 100)), *fan(forecasts[name])]
            chart.title = tr("Cases and forecast") if names.is_cases(name) else tr("{name}: forecast", name=chart.title)
        if name in nowcasts:
            _add_nowcast(chart, nowcasts[name])
        if may_be_incomplete(result):
            chart.caption = tr("The last counts, and all that rests on them, are too low if reports are late.")
        yield chart


def _axis_title(result: ResultData, name: str) -> str:
    """What a series' values are. A level, such as beds in use, has no total and is not counted by the week."""
    names = Names(result)
    is_weekly = result.provenance.get("days") == 7
    if names.is_cases(name):
        return tr("cases a week") if is_weekly else tr("cases a day")
    unit = names.unit(name) or names.series(name)
    if f"total.{name}" not in result.summary:
        return unit
    return tr("{unit} a week", unit=unit) if is_weekly else tr("{unit} a day", unit=unit)


def _add_nowcast(chart: Chart, nowcast: Table) -> None:
    """Stacks the cases that are still to be reported on the chart's first trace, which has the reported ones."""
    rows = rows_of(nowcast, (nowcast["q95"] - nowcast["q05"] >= 1) & np.isfinite(nowcast["reported"]))
    if not len(rows["t"]):
        return
    whiskers = {"array": cells(rows["q95"] - rows["q50"]), "arrayminus": cells(rows["q50"] - rows["q05"])}
    still_to_come = {
        "name": tr("estimated, not yet reported"),
        "type": "bar",
        "x": dates_of(rows),
        "base": cells(rows["reported"]),
        "y": cells(rows["q50"] - rows["reported"]),
        "marker": {"color": colour(4), "pattern": {"shape": "/"}},
        "error_y": whiskers | {"type": "data", "symmetric": False, "color": colour(6), "thickness": 1, "width": 2},
    }
    chart.traces[0]["name"] = tr("reported")
    chart.traces.insert(1, still_to_come)
    chart.layout = {"barmode": "overlay"}
    chart.caption = tr("The whiskers are 90% ranges of the count once all reports are in.")


def rt_charts(result: ResultData) -> Iterator[Chart]:
    """The chart of Rt over time, with its 95% interval. Windows that are not reliable are left blank."""
    rows = recent(result.tables["rt"]) if "forecast" in result.tables else result.tables["rt"]
    x = dates_of(rows)
    traces: list[Trace] = []
    # A band is drawn for each unbroken stretch, since a fill would bridge the gaps.
    for stretch in np.split(np.arange(len(x)), np.flatnonzero(np.diff(rows["reliable"])) + 1):
        if rows["reliable"][stretch[0]]:
            edges = band(
                tr("95% interval"), [x[i] for i in stretch], rows["q025"][stretch], rows["q975"][stretch], 0, 0.2
            )
            if traces:  # The legend has the first one already.
                edges = [edge | {"showlegend": False} for edge in edges]
            traces += edges
    traces += [line("Rt", x, np.where(rows["reliable"], rows["value"], np.nan), 0), level(tr("steady"), x, 1, 6)]
    caption = tr("Above 1 the epidemic grows. Days with too few cases are left blank.")
    if may_be_incomplete(result):
        caption = tr("Above 1 the epidemic grows. The last values are too low if reports are late.")
    yield Chart(tr("Reproduction number"), time_title(rows), "Rt", traces, caption)


def past_forecasts(table: Table) -> Iterator[tuple[str, list[Trace], str]]:
    """For each variable of a backtest: its name, its traces at the longest horizon, and their caption."""
    for name, rows in by_variable(rows_of(table, table["horizon"] == table["horizon"].max())).items():
        seen = points(tr("observed"), dates_of(rows), rows["observed"])
        seen["marker"] |= {"size": 5, "line": {"width": 0}}
        yield name, [*fan(rows), seen], tr("Each was made at the longest horizon, with only the data up to its date.")


def backtest_charts(result: ResultData) -> Iterator[Chart]:
    """A chart of past forecasts against their outcomes, for each forecast series."""
    table = result.tables["backtest"]
    for name, traces, caption in past_forecasts(table):
        title = tr("{name}: past forecasts, and what happened", name=Names(result).series(name))
        yield Chart(title, time_title(table), _axis_title(result, name), traces, caption, is_diagnostic=True)
