"""Reads the files that a scenario names into the scenario itself. Only the columns that it uses go in."""

import math
from pathlib import Path
from typing import Any

from google.protobuf.message import Message

from surto.errors import ScenarioError, quote
from surto.language.sending import add_notes
from surto.language.text import tr
from surto.scenario.fis import attach_fis
from surto.scenario.groups import attach_contacts, attach_matrix
from surto.scenario.network_files import attach_network
from surto.scenario.place_files import WantedColumns, attach_boundaries, columns_of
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
    """Replaces each file that a scenario names by its contents. Relative paths start from `folder`.

    Raises ScenarioError, with the place that names the file, if it is missing or cannot be read.
    """
    for message, holder, place in with_holders(scenario):
        try:
            if isinstance(message, Source) and message.file and message.HasField("dataset"):
                raise ScenarioError(tr("it has both file and dataset; keep one"))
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
                _attach_source(holder, message, folder)
        except ScenarioError as error:
            raise ScenarioError(error.problem, place) from None


def _attach_source(holder: Any, source: Source, folder: Path) -> None:
    if isinstance(holder, Network):
        attach_network(holder, folder)
    else:
        _attach_table(source, folder, _wanted_columns(holder, source))


def _wanted_columns(holder: Any, source: Source) -> WantedColumns:
    """The columns that the message which holds a source will use, apart from those that the source itself names."""
    if isinstance(holder, Model):
        return WantedColumns(numbers=[trait.column for trait in holder.traits])
    if isinstance(holder, Places | Links | Lines | Timetable):
        return columns_of(holder)
    if not source.time:
        raise ScenarioError(tr("say which column holds the dates or times, with time"))
    if isinstance(holder, Weather):
        return columns_of(holder)
    if source.reported and not source.column:
        # A line list that has a column of counts after all is refused later.
        return WantedColumns(numbers=columns_named(holder), optional={LINE_LIST_COUNT: True})
    return WantedColumns(numbers=columns_named(holder))


def _attach_table(source: Source, folder: Path, wanted: WantedColumns) -> None:
    if source.columns:
        raise ScenarioError(tr("it has both file and columns; keep one"))
    # Whether each required column is numeric.
    required = dict.fromkeys([source.column, *wanted.numbers], True) | dict.fromkeys(wanted.texts, False)
    options = ReadOptions(**{name: getattr(source, name) for name in READ_OPTIONS})
    headings = [name for name in (source.time, source.reported, *required) if name]
    table = read_table(folder / source.file, headings, options=options)
    if source.time:
        _add_times(source, table)
    if source.reported and source.reported != source.time:
        _add_report_dates(source, table)
    optional = {name: is_numeric for name, is_numeric in wanted.optional.items() if positions(table.header, name)}
    for name, is_numeric in (optional | required).items():
        if not name or name == source.time:
            continue
        column = source.columns.add(name=name)
        if is_numeric:
            column.numbers.values.extend(table.numbers(name))
        else:
            column.texts.values.extend(table.texts(name))
    source.origin = table.name
    add_notes(source, table.notes)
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
        missing = [math.isnan(time) for time in column.numbers.values]
    if any(missing):
        line = table.lines[missing.index(True)]
        problem = tr(
            "{file}: line {line} has no {column}; fill it in or remove the row",
            file=quote(table.name),
            line=line,
            column=quote(source.time),
        )
        raise ScenarioError(problem)


def _add_report_dates(source: Source, table: UserTable) -> None:
    """Adds the column of report dates, in which, unlike the times, a cell may be empty."""
    column = source.columns.add(name=source.reported)
    if table.has_dates(source.reported):
        moments = table.dates(source.reported)
        column.texts.values.extend(moment.date().isoformat() if moment else "" for moment in moments)
    else:
        column.numbers.values.extend(table.numbers(source.reported))
