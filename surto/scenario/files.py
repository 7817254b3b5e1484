"""Reads the files that a scenario names into the scenario itself. Only the columns that it uses go in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from google.protobuf.message import Message

from surto.errors import ScenarioError, quote
from surto.scenario.fis import attach_fis
from surto.scenario.groups import attach_contacts, attach_matrix
from surto.scenario.network_files import attach_network
from surto.scenario.place_files import attach_boundaries, columns_of
from surto.scenario.report_dates import LINE_LIST_COUNT
from surto.scenario.schema import columns_named, with_holders
from surto.tables.layout import positions
from surto.tables.options import READ_OPTIONS, ReadOptions
from surto.tables.reader import UserTable, read_table
from surto.v1.cities_pb2 import Boundaries, Lines, Links, Places, Timetable, Weather
from surto.v1.fuzzy_pb2 import RuleBase
from surto.v1.grid_pb2 import GridStart
from surto.v1.model_pb2 import Groups, Matrix, Model
from surto.v1.network_pb2 import Network
from surto.v1.table_pb2 import Source


def attach_files(scenario: Message, folder: Path) -> None:
    for message, holder, place in with_holders(scenario):
        try:
            if isinstance(message, Source) and message.file and message.HasField("dataset"):
                raise ScenarioError("it has both file and dataset; keep one")
            if isinstance(message, Groups) and message.contacts.data.file:
                place = f"{place}.contacts"
                attach_contacts(message, folder)
            elif isinstance(message, GridStart) and message.map.data.file:
                place = f"{place}.map"
                attach_matrix(message.map, folder)
            elif isinstance(message, Boundaries) and message.file:
                attach_boundaries(message, folder)
            elif isinstance(message, RuleBase) and message.file:
                attach_fis(message, folder)
            elif isinstance(message, Source) and message.file and not isinstance(holder, Matrix):
                _attach_for(holder, message, folder)
        except ScenarioError as error:
            raise ScenarioError(error.problem, place) from None


def _attach_for(holder: Any, source: Source, folder: Path) -> None:
    if isinstance(holder, Network):
        attach_network(holder, folder)
    elif isinstance(holder, Model):
        _attach(source, folder, [], [trait.column for trait in holder.traits])
    elif isinstance(holder, Places | Links | Lines | Timetable):
        _attach(source, folder, *columns_of(holder))
    elif not source.time:
        raise ScenarioError("say which column holds the dates or times, with time")
    elif isinstance(holder, Weather):
        _attach(source, folder, *columns_of(holder))
    elif source.reported and not source.column:
        # A line list that has a column of counts after all is refused later.
        _attach(source, folder, [], columns_named(holder), [(LINE_LIST_COUNT, True)])
    else:
        _attach(source, folder, [], columns_named(holder))


def _attach(
    source: Source, folder: Path, texts: list[str], numbers: list[str], optional: Sequence[tuple[str, bool]] = ()
) -> None:
    if source.columns:
        raise ScenarioError("it has both file and columns; keep one")
    is_numeric = dict.fromkeys([source.column, *numbers], True) | dict.fromkeys(texts, False)
    options = ReadOptions(**{name: getattr(source, name) for name in READ_OPTIONS})
    headings = list(filter(None, [source.time, source.reported, *is_numeric]))
    table = read_table(folder / source.file, headings, options=options)
    if source.time:
        _add_times(source, table)
    if source.reported and source.reported != source.time:
        _add_report_dates(source, table)
    for name, numeric in (
        {name: kind for name, kind in optional if positions(table.header, name)} | is_numeric
    ).items():
        if name and name != source.time and numeric:
            source.columns.add(name=name).numbers.values.extend(table.numbers(name))
        elif name and name != source.time:
            source.columns.add(name=name).texts.values.extend(table.texts(name))
    source.origin = table.name
    source.notes.extend(table.notes)
    for name in ("file", *READ_OPTIONS):
        source.ClearField(name)  # type: ignore[arg-type]


def _add_times(source: Source, table: UserTable) -> None:
    column = source.columns.add(name=source.time)
    if table.has_dates(source.time):
        moments = table.dates(source.time)
        missing = [moment is None for moment in moments]
        column.texts.values.extend(moment.isoformat().removesuffix("T00:00:00") for moment in moments if moment)
    else:
        column.numbers.values.extend(table.numbers(source.time))
        missing = [time != time for time in column.numbers.values]
    if any(missing):
        line = table.lines[missing.index(True)]
        raise ScenarioError(
            f"{quote(table.name)}: line {line} has no {quote(source.time)}; fill it in or remove the row"
        )


def _add_report_dates(source: Source, table: UserTable) -> None:
    """A row may have none."""
    column = source.columns.add(name=source.reported)
    if table.has_dates(source.reported):
        moments = table.dates(source.reported)
        column.texts.values.extend(moment.date().isoformat() if moment else "" for moment in moments)
    else:
        column.numbers.values.extend(table.numbers(source.reported))
