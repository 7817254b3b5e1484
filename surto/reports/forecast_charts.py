"""Charts of fits, Rt, forecasts and beds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.reports.plotting import Chart, TimeAxis, Trace, band, cells, colour, label, line, points
from surto.reports.series_charts import by_variable, rows_of
from surto.result import Result

_SHOWN_DAYS = 380


def _x(table: Table) -> list[Any]:
    return list(table["date" if "date" in table else "t"].tolist())


def _recent(table: Table, days: int = _SHOWN_DAYS) -> Table:
    return rows_of(table, table["t"] > table["t"].max() - days)


def _bars(rows: Table) -> Trace:
    return {
        "name": "observed",
        "type": "bar",
        "x": _x(rows),
        "y": cells(rows["observed"]),
        "marker": {"color": "#8a97a3"},
    }


def _fan(rows: Table) -> list[Trace]:
    x = _x(rows)
    shades = [
        *band("90% range", x, rows["q05"], rows["q95"], 0, 0.15),
        *band("50% range", x, rows["q25"], rows["q75"], 0, 0.25),
    ]
    return [*shades, line("median", x, rows["q50"], 0) | {"mode": "lines+markers" if len(x) < 9 else "lines"}]


def _level(name: str, x: list[Any], value: float, index: int) -> Trace:
    return line(name, [x[0], x[-1]], np.full(2, value), index, dash="dash")


def count_charts(result: Result) -> Iterator[Chart]:
    table, unit = result.tables["counts"], "cases a week" if result.provenance["days"] == 7 else "cases"
    if len(table["date"]):
        bars = _bars({"date": table["date"], "observed": table["cases"]}) | {"marker": {"color": colour(0)}}
        yield Chart("Epidemic curve", "", unit, [bars], layout={"bargap": 0.1 * (len(table["date"]) < 120)})


def history_charts(result: Result) -> Iterator[Chart]:
    forecasts = by_variable(result.tables["forecast"]) if "forecast" in result.tables else {}
    unit = "cases a week" if result.provenance.get("days") == 7 else "cases"
    for name, rows in by_variable(result.tables["history"]).items():
        if name in forecasts:
            is_cases = len(forecasts) == 1 and "model" not in result.provenance.get("scenario", {})
            shown = _recent(rows, _SHOWN_DAYS if result.provenance["days"] == 7 else 100)
            yield Chart(
                "Cases and forecast" if is_cases else name,
                "",
                unit if is_cases else name,
                [_bars(shown), *_fan(forecasts[name])],
            )
        else:
            yield Chart("Cases", "", "cases", [_bars(rows)])


def bed_charts(result: Result) -> Iterator[Chart]:
    past = by_variable(result.tables["bed_history"]) if "bed_history" in result.tables else {}
    for name, rows in sorted(by_variable(result.tables["beds"]).items(), reverse=True):
        traces, x = _fan(rows), _x(rows)
        if name in past:
            traces.insert(0, line("observed", _x(shown := _recent(past[name], 84)), shown["observed"], 6))
            x = _x(shown) + x
        if "aided_q50" in rows:
            traces.append(line("median with the measure", _x(rows), rows["aided_q50"], 2))
        if isinstance(capacity := result.summary.get(f"capacity.{name}"), float):
            traces.append(_level("capacity", x, capacity, 1))
        yield Chart({"ward": "Ward beds", "icu": "Intensive-care beds"}.get(name, name), "", "beds in use", traces)


def rt_charts(result: Result) -> Iterator[Chart]:
    rows = _recent(result.tables["rt"]) if "forecast" in result.tables else result.tables["rt"]
    x, traces = _x(rows), list[Trace]()
    # A band is drawn for each unbroken stretch, since a fill would bridge the gaps.
    for stretch in np.split(np.arange(len(x)), np.flatnonzero(np.diff(rows["reliable"])) + 1):
        if rows["reliable"][stretch[0]]:
            own = band("95% interval", [x[i] for i in stretch], rows["q025"][stretch], rows["q975"][stretch], 0, 0.2)
            traces += [each | {"showlegend": False} for each in own] if traces else own
    traces += [line("Rt", x, np.where(rows["reliable"], rows["value"], np.nan), 0), _level("steady", x, 1, 6)]
    yield Chart(
        "Reproduction number", "", "Rt", traces, "Above 1 the epidemic grows. Days with too few cases are left blank."
    )


def backtest_charts(result: Result) -> Iterator[Chart]:
    table = result.tables["backtest"]
    for name, rows in by_variable(rows_of(table, table["horizon"] == table["horizon"].max())).items():
        seen = points("observed", _x(rows), rows["observed"])
        seen["marker"] |= {"size": 5, "line": {"width": 0}}
        caption = "Each was made at the longest horizon, with only the data up to its date."
        yield Chart("Past forecasts, and what happened", "", name, [*_fan(rows), seen], caption)


def estimate_charts(result: Result) -> Iterator[Chart]:
    table, axis = result.tables["estimates"], TimeAxis(result)
    if "series" not in result.tables and "observations" in result.tables:
        for name, rows in by_variable(result.tables["observations"]).items():
            traces = [
                line("nearest runs", axis(rows["t"]), rows["fitted"], 0),
                points("observed", axis(rows["t"]), rows["observed"]),
            ]
            yield Chart(f"{name}: model and data", axis.title, name, traces)
    if "since" in table and "observations" in result.tables:
        stems = np.array([name.rpartition("_")[0] for name in table["parameter"]], object)
        for name, rows in by_variable(rows_of(table | {"variable": stems}, np.isfinite(table["since"]))).items():
            x = axis(np.repeat([*rows["since"], result.tables["observations"]["t"].max()], 2)[1:-1])
            low, value, high = (np.repeat(rows[key], 2) for key in ("q025", "value", "q975"))
            yield Chart(
                f"{name} over time",
                axis.title,
                name,
                [*band("95% interval", x, low, high, 0, 0.2), line("estimate", x, value, 0)],
            )


def draw_charts(result: Result) -> Iterator[Chart]:
    (first, x), *others = result.tables["draws"].items()
    if not others:
        bars = {"type": "histogram", "x": cells(x), "name": label(first), "marker": {"color": colour(0)}}
        yield Chart("Plausible values", first, "draws", [bars])
    elif len(others) <= 2:
        for name, y in others:
            cloud = points("draws", cells(x), y) | {"marker": {"color": colour(0), "size": 4, "opacity": 0.4}}
            yield Chart("Plausible values", first, name, [cloud], layout={"yaxis": {"rangemode": "normal"}})
