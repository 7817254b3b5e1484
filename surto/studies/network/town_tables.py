"""The short tables of `cities`: where infection arrives first, and where it makes the most cases."""

from typing import Any

import numpy as np

from surto.arrays import Table
from surto.charts.labels import Calendar
from surto.language.formats import MISSING, percent, rounded
from surto.language.text import Text, joined, tr
from surto.result_data import ResultData
from surto.studies.core.findings import AnswerTable
from surto.studies.network.town_ranking import by_arrival, by_cases, is_still_rising, origins

_ARRIVAL_ROWS = 15
_HARDEST_HIT_ROWS = 10


def whole_count(mean: Any) -> Text:
    """A mean number of people or towns, whole."""
    return rounded(mean, 1, scale=1)


def whole_time(calendar: Calendar, t: float) -> float:
    """A mean time without false precision. One that gives a date is kept as it is."""
    return t if calendar.start else _whole_length(calendar, t)


def _whole_length(calendar: Calendar, length: float) -> float:
    """A length of time in whole units, or in tenths if it is a few weeks, months or years."""
    is_short = length < 10 and calendar.unit not in ("hour", "day")
    return round(length, 1 if is_short else 0)


def arrival_table(result: ResultData) -> AnswerTable:
    """The first towns to be reached, with the mean time, its standard deviation and the probability."""
    places = result.tables["places"]
    ranked = by_arrival(places)
    header: list[str] = [tr("Town"), tr("Arrival")]
    caption = [tr("A town is reached when it first has a whole person infected, even a visitor.")]
    if result.summary["replicates"] != 1:
        header.append(tr("Runs that reach it"))
        caption.append(tr("The time is the mean of the runs that reach it, ± one standard deviation."))
    if len(ranked) > _ARRIVAL_ROWS:
        caption.append(tr("Every town is in the table places."))
    calendar = Calendar(result)
    rows = [_arrival_row(places, row, calendar)[: len(header)] for row in ranked[:_ARRIVAL_ROWS]]
    return AnswerTable(tr("Where infection arrives first"), header, rows, joined(" ", caption))


def _arrival_row(places: Table, row: int, calendar: Calendar) -> list[str]:
    town = places["name"][row]
    if origins(places)[row]:
        town = tr("{town} (origin)", town=town)
    arrival = calendar.when(whole_time(calendar, places["arrival"][row]))
    deviation = _whole_length(calendar, places["arrival_sd"][row]) if "arrival_sd" in places else np.nan
    if deviation > 0:
        arrival += " ± " + calendar.length(deviation)
    return [town, arrival, percent(places["reached"][row])]


def hardest_hit_table(result: ResultData) -> AnswerTable:
    """The towns with the most new cases, with their incidence and the time of their peak."""
    places = result.tables["places"]
    calendar = Calendar(result)
    is_rising = is_still_rising(places, result.tables["series"]["t"][-1])
    rows: list[list[str]] = []
    for row in by_cases(places)[:_HARDEST_HIT_ROWS]:
        cases = places["cases"][row]
        population = places["population"][row]
        incidence = whole_count(100_000 * cases / population) if population else MISSING
        peak_time = tr("not yet") if is_rising[row] else calendar.when(whole_time(calendar, places["peak_time"][row]))
        rows.append([places["name"][row], whole_count(cases), incidence, peak_time])
    header: list[str] = [tr("Town"), tr("New infections"), tr("Per 100,000 residents"), tr("Peak")]
    caption = tr(
        "Infections count where they happen, with those of travellers and any reinfections, so they can exceed a "
        "town's population."
    )
    return AnswerTable(tr("The hardest-hit towns"), header, rows, caption)
