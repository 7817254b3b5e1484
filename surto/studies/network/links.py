"""Reads and checks the travel between the places of `cities`: a table of links, or bus lines."""

from typing import Any

import numpy as np

from surto.arrays import Floats, Ints, Table
from surto.clock import SECONDS, Clock
from surto.errors import ScenarioError, quote
from surto.language.formats import listed
from surto.language.sending import notes_of
from surto.language.text import Text, located, tr
from surto.model.expression import evaluate
from surto.model.parser import parse
from surto.scenario.place_files import POPULATIONS
from surto.scenario.sources import complete_columns, text_column
from surto.studies.core.study import positive_option
from surto.studies.network.places import Places
from surto.towns.stops import weekly_trips
from surto.v1 import cities_pb2

_LINKS = "cities.links"
_LINES = "cities.lines"
_TIMETABLE = "cities.lines.timetable"
_MAX_TRAVELLERS = 1e15
# The most warnings about lines that have no departure.
_MAX_IDLE_WARNINGS = 5


def read_links(written: cities_pb2.Links, places: Places, clock: Clock, warnings: list[str]) -> tuple[Ints, Floats]:
    """The links of a table, and the travellers who go each way on each at an exchange.

    A link is a row of two places' numbers, the lower first. They are sorted, so that the order of a file's rows changes
    no number. Links from a place to itself are left out, with a warning.
    """
    links, travellers = _read_link_rows(written, places, clock)
    invalid = ~((travellers >= 0) & (travellers < _MAX_TRAVELLERS))
    if invalid.any():
        row = invalid.argmax()
        problem = tr(
            "the link between {ends} has {count:g} travellers; give 0 or more",
            ends=_ends(links[row], places),
            count=travellers[row],
        )
        raise ScenarioError(problem, _LINKS)
    warnings += [located(_LINKS, note) for note in notes_of(written.table)]
    links = np.sort(links, axis=1)
    is_loop = links[:, 0] == links[:, 1]
    _warn_of_loops(links[is_loop], places, warnings)
    _warn_of_repeats(links, places, warnings)
    order = np.lexsort([travellers, links[:, 1], links[:, 0]])
    order = order[~is_loop[order]]
    return links[order], travellers[order]


def _warn_of_loops(loops: Ints, places: Places, warnings: list[str]) -> None:
    if len(loops):
        problem = tr(
            "{count} link(s) join a place to itself, and are left out, such as that between {ends}",
            count=len(loops),
            ends=_ends(loops[0], places),
        )
        warnings.append(located(_LINKS, problem))


def _warn_of_repeats(links: Ints, places: Places, warnings: list[str]) -> None:
    distinct, counts = np.unique(links, axis=0, return_counts=True)
    repeated = distinct[counts > 1]
    if len(repeated):
        problem = tr(
            "{count} link(s) are listed more than once, and each row swaps its own travellers, "
            "such as that between {ends}",
            count=len(repeated),
            ends=_ends(repeated[0], places),
        )
        warnings.append(located(_LINKS, problem))


def _read_link_rows(written: cities_pb2.Links, places: Places, clock: Clock) -> tuple[Ints, Floats]:
    """Each row's two places and its travellers, as the table has them."""
    table = written.table
    source_codes = text_column(table, written.source or "from", _LINKS)
    target_codes = text_column(table, written.target or "to", _LINKS)
    sources = [places.index(code, _LINKS) for code in source_codes]
    targets = [places.index(code, _LINKS) for code in target_codes]
    links = np.array([sources, targets], np.int64).T.reshape(-1, 2)
    expression, names = parse(written.travellers or "travellers", f"{_LINKS}.travellers", clock.time_of)
    columns: dict[str, Any] = dict(zip(POPULATIONS, places.population[links].T, strict=True))
    for name in names:
        if name not in columns:
            columns[name] = complete_columns(table, [name], _LINKS)[0]
    if any(len(column) != len(links) for column in columns.values()):
        raise ScenarioError(tr("its columns have different lengths"), _LINKS)
    return links, np.broadcast_to(evaluate([expression], columns)[0], len(links))


def _ends(link: Ints, places: Places) -> Text:
    return listed(quote(label) for label in places.labels[link])


def read_lines(
    written: cities_pb2.Lines, places: Places, clock: Clock, every: float, warnings: list[str]
) -> tuple[Ints, Floats, Table]:
    """The links and travellers that bus lines give, as `read_links` has them, and a table of the unmatched stops.

    Travellers are weekly trips times passengers, scaled from a week to `every`, the time between exchanges.
    """
    passengers = positive_option(written, "passengers", _LINES)
    if passengers is None:
        raise ScenarioError(tr("it is missing; say how many people are on one trip"), f"{_LINES}.passengers")
    codes = text_column(written.table, written.line or "line", _LINES)
    routes = _read_routes(written, codes)
    if written.HasField("timetable"):
        trips_by_line = _trips_from_timetable(written, codes, warnings)
    else:
        trips_by_line = _trips_from_column(written, codes)
    trips_by_link, unmatched = weekly_trips(routes, trips_by_line, list(places.names))
    warnings += [located(_LINES, note) for note in notes_of(written.table) + notes_of(written.timetable.table)]
    if unmatched:
        problem = tr(
            "{count} stop(s) match no place, such as {name}; see the table unmatched_stops",
            count=len(unmatched),
            name=quote(min(unmatched)),
        )
        warnings.append(located(_LINES, problem))
    weeks = every * SECONDS[clock.unit] / SECONDS["week"]
    links = np.array(list(trips_by_link), np.int64).reshape(-1, 2)
    travellers = np.array(list(trips_by_link.values())) * passengers * weeks
    table: Table = {"stop": np.array(list(unmatched), object), "reason": np.array(list(unmatched.values()), object)}
    return links, travellers, table


def _read_routes(written: cities_pb2.Lines, codes: list[str]) -> dict[str, list[str]]:
    """Each line's stops. A cell may hold several, and a line's rows are joined in order."""
    routes: dict[str, list[str]] = {}
    cells = text_column(written.table, written.stops or "stops", _LINES)
    for code, cell in zip(codes, cells, strict=False):
        stops = [stop.strip() for stop in cell.replace("–", "-").split(written.separator or " - ")]
        routes.setdefault(code, []).extend(stop for stop in stops if stop)
    return routes


def _trips_from_column(written: cities_pb2.Lines, codes: list[str]) -> dict[str, float]:
    """Each line's weekly trips, which must be the same in all of its rows."""
    counts = complete_columns(written.table, [written.trips or "trips"], _LINES)[0]
    rows = list(zip(codes, counts, strict=False))
    trips = dict.fromkeys(codes, 0.0) | dict(rows)
    for code, count in rows:
        if count != trips[code] or count < 0:
            problem = tr(
                "the line {name} has {count:g} trips; give it one number, 0 or more", name=quote(code), count=count
            )
            raise ScenarioError(problem, _LINES)
    return trips


def _trips_from_timetable(written: cities_pb2.Lines, codes: list[str], warnings: list[str]) -> dict[str, float]:
    """Each line's weekly trips, as the sum over its departures of the days a week on which they leave."""
    if written.trips:
        raise ScenarioError(tr("the timetable gives the trips; remove one or the other"), f"{_LINES}.trips")
    timetable = written.timetable
    departures = text_column(timetable.table, timetable.line or "line", _TIMETABLE)
    if timetable.days:
        days = complete_columns(timetable.table, [timetable.days], _TIMETABLE)[0]
    else:
        days = np.ones(len(departures))
    trips = dict.fromkeys(codes, 0.0)
    for code, count in zip(departures, days, strict=False):
        if code not in trips or not 0 <= count <= 7:
            problem = tr(
                "the line {name} is unknown, or leaves on {count:g} days a week", name=quote(code), count=count
            )
            raise ScenarioError(problem, _TIMETABLE)
        trips[code] += count
    idle = [code for code, count in trips.items() if not count]
    for code in idle[:_MAX_IDLE_WARNINGS]:
        problem = tr("the line {name} has no departure, and carries nobody", name=quote(code))
        warnings.append(located(_TIMETABLE, problem))
    return trips
