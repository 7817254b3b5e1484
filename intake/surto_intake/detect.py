"""Detects each file's format from its content, and hands the file to that format's reader."""

import contextlib
import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatch
from functools import partial
from typing import NamedTuple

from surto.errors import ScenarioError, quote
from surto.language.text import joined, located, tr
from surto.v1.column_map_pb2 import ColumnMap, TableMap
from surto_intake import datasus, sinan
from surto_intake.column_map import kind_of, options_of
from surto_intake.context import ImportContext
from surto_intake.dbase import dbase_sheet, is_dbase
from surto_intake.fhir_files import read_fhir
from surto_intake.guess_map import count_heading, guess_map
from surto_intake.hl7 import Hl7Converter
from surto_intake.hl7_messages import looks_like_hl7, split_messages
from surto_intake.infodengue import read_infodengue
from surto_intake.inputs import Input, UnknownFormat, about, unpacked
from surto_intake.mapped import read_mapped
from surto_intake.omop import SIGNATURES, OmopReader
from surto_intake.sheets import Sheet, Table, sheets_of
from surto_intake.tabnet import is_tabnet_header, read_tabnet

# Each format's name, the headings that identify it, and its reader. The first that matches is used.
_DATASUS: list[tuple[str, tuple[str, ...], Callable[[ImportContext, Table], None]]] = [
    ("sinan", ("ID_AGRAVO", "DT_SIN_PRI"), sinan.read_sinan),
    ("sinan", ("ID_AGRAVO", "DT_NOTIFIC"), sinan.read_sinan),
    ("sivep", ("DT_SIN_PRI", "CLASSI_FIN", "CO_MUN_RES"), sinan.read_sivep),
    ("sivep", ("DT_SIN_PRI", "DT_INTERNA"), sinan.read_sivep),
    ("sivep", ("DT_SIN_PRI", "TP_IDADE"), sinan.read_sivep),
    ("sih", ("N_AIH", "DT_INTER", "DIAG_PRINC"), datasus.read_sih),
    ("cnes", ("CNES", "CODLEITO", "QT_EXIST", "COMPETEN"), datasus.read_cnes_beds),
]
_UNKNOWN = tr("its format is not one that Surto knows; for a line list, say what its columns are with a map")
_MAX_FILES_LISTED = 5


class _Match(NamedTuple):
    """The format of a table that was found in a file, and the call that reads it."""

    format: str
    read: Callable[[], None]


class _OmopTable(NamedTuple):
    name: str
    table: Table
    source: Input


def read_inputs(context: ImportContext, inputs: Sequence[Input], column_map: ColumnMap) -> None:
    """Reads all the files of an import, and those in its archives, into `context`.

    Raises ScenarioError for a file that cannot be read as a whole, or if no row at all could be used.
    """
    with contextlib.ExitStack() as archives:
        files = _FileReader(context, column_map)
        for source in inputs:
            with contextlib.ExitStack() as held:
                omop_before = len(files.omop_tables)
                for part in unpacked(source, held):
                    files.read(part, held)
                # OMOP's tables are read last, so their archive must stay open.
                if len(files.omop_tables) > omop_before:
                    archives.push(held.pop_all())
        files.finish()
    if context.rows and context.rows == context.rejected:
        problem = tr(
            "none of the {rows:,} row(s) could be used; {first}", rows=context.rows, first=context.first_rejection
        )
        raise ScenarioError(problem)


class _FileReader:
    """Reads an import's files one by one, and remembers those of unknown format and the map's unused entries."""

    def __init__(self, context: ImportContext, column_map: ColumnMap) -> None:
        self._context = context
        self._entries = list(column_map.tables)
        self._unused = set(range(len(self._entries)))
        self._unknown: list[str] = []
        self.omop_tables: list[_OmopTable] = []

    def read(self, source: Input, held: contextlib.ExitStack) -> None:
        """Reads one file, once for each entry of the map that matches its name. `held` keeps temporary copies open."""
        self._context.where = source.label
        matching = [
            i for i, entry in enumerate(self._entries) if fnmatch(source.name.lower(), entry.file.lower() or "*")
        ]
        try:
            with about(source.label):
                if not self._read_messages(source):
                    self._unused.difference_update(matching)
                    for entry in [self._entries[i] for i in matching] or [TableMap()]:
                        self._read_table(source, entry, held)
        except UnknownFormat:
            if not source.found:
                raise
            self._unknown.append(source.label)
        self._context.flush()

    def _read_messages(self, source: Input) -> bool:
        """Reads a file if it is HL7 or FHIR, and returns whether it was."""
        if not source.head(4096).strip():
            raise UnknownFormat(tr("it is empty"))
        with source.text() as file, contextlib.suppress(UnicodeError):
            start = file.read(4096).lstrip()
            if looks_like_hl7(start):
                self._context.formats["hl7"] = None
                self._context.take("line", split_messages(source.lines()), Hl7Converter(self._context).message)
                return True
            if re.match(r"(\[\s*)?\{", start) or source.name.endswith(".ndjson"):
                read_fhir(self._context, source)
                return True
            if start[:1] == "<":
                raise UnknownFormat(tr("it is XML or a web page; export FHIR as JSON, and tables as CSV or xlsx"))
        return False

    def _read_table(self, source: Input, entry: TableMap, held: contextlib.ExitStack) -> None:
        sheets = _open_sheets(source, entry, held)
        matches = []
        for sheet in sheets:
            match = self._match(source, sheet, entry)
            if match is None:
                continue
            matches.append(match)
            # In text, the likeliest delimiter that gives a table stands. A workbook's other sheets may rival this one.
            if sheet.unit != "row":
                break
        if not matches:
            raise _no_table_error(sheets, entry)
        if len(matches) > 1:
            raise ScenarioError(tr("several of its sheets have such a table; choose one with sheet in a map"))
        self._context.formats[matches[0].format] = None
        matches[0].read()

    def _match(self, source: Input, sheet: Sheet, entry: TableMap) -> _Match | None:
        """The table that a map's entry describes or, if the entry has no columns, a known or guessed one."""
        context = self._context
        values = {role.name: role.text for role in entry.values}
        if entry.columns:
            table = sheet.table(role.text for role in entry.columns)
            return _Match(kind_of(entry), partial(read_mapped, context, table, entry)) if table else None
        table = sheet.table(["data_iniSE", "casos"])
        if table:
            return _Match("infodengue", partial(read_infodengue, context, table, values, source.name))
        table = sheet.table_where(is_tabnet_header)
        if table:
            return _Match("tabnet", partial(read_tabnet, context, table, values))
        known = self._fixed_layout(source, sheet)
        if known and values:
            problem = tr("it is in the format {format}, which takes no values from a map", format=known.format)
            raise ScenarioError(problem)
        if known:
            return known
        guessed = guess_map(sheet)
        if guessed is None:
            return None
        table, guess = guessed
        return _Match(kind_of(guess), partial(self._read_guessed, table, guess, entry))

    def _fixed_layout(self, source: Input, sheet: Sheet) -> _Match | None:
        for name, headings, read in _DATASUS:
            table = sheet.table(headings)
            if table:
                return _Match(name, partial(read, self._context, table))
        for name, headings in SIGNATURES.items():
            table = sheet.table(headings)
            if table:
                return _Match("omop", partial(self.omop_tables.append, _OmopTable(name, table, source)))
        return None

    def _read_guessed(self, table: Table, guess: TableMap, entry: TableMap) -> None:
        stated = {role.name for role in entry.values}
        if "reported" in stated and guess.columns[-1].name == "reported":
            del guess.columns[-1]
        roles = ", ".join(f"{role.name}: {quote(role.text)}" for role in guess.columns)
        where = self._context.where
        kind = kind_of(guess)
        note = tr(
            "{where} was read as {kind}, with {roles}; a map can say otherwise", where=where, kind=kind, roles=roles
        )
        self._context.note(note)
        counted = count_heading(table)
        if counted and kind == "cases":
            note = tr(
                "each row was taken as one case;"
                " if {name} is a count, import it with a map that has rows: daily_counts",
                name=quote(counted),
            )
            self._context.note(located(where, note))
        guess.values.extend(entry.values)
        read_mapped(self._context, table, guess, is_guess=True)

    def finish(self) -> None:
        """Reads OMOP's tables, and reports the files and the map's entries that were not used."""
        self._read_omop()
        self._context.flush()
        if not self._context.formats:
            raise ScenarioError(
                located(self._unknown[0], _UNKNOWN) if self._unknown else tr("there is no file to import")
            )
        if self._unknown:
            shown = joined("; ", self._unknown[:_MAX_FILES_LISTED])
            if len(self._unknown) > _MAX_FILES_LISTED:
                shown += "; …"
            note = tr(
                "{count} file(s) hold nothing that Surto keeps, and were passed over: {shown}",
                count=len(self._unknown),
                shown=shown,
            )
            self._context.note(note)
        if self._entries and len(self._unused) == len(self._entries):
            raise ScenarioError(tr("no table among the files matches it"), "map")
        for i in sorted(self._unused):
            self._context.note(tr("no table among the files matches map[{index}]", index=i))

    def _read_omop(self) -> None:
        omop = OmopReader(self._context)
        for _, table, source in self.omop_tables:
            with about(source.label):
                omop.collect_concept_ids(table)
        lookups_first = sorted(self.omop_tables, key=lambda each: each.name not in ("concept", "location"))
        for name, table, source in lookups_first:
            self._context.where = source.label + f" ({name})"
            with about(self._context.where):
                if name == "concept":
                    omop.read_concepts(table)
                else:
                    omop.read(name, table)


def _open_sheets(source: Input, entry: TableMap, held: contextlib.ExitStack) -> list[Sheet]:
    """A file's sheets. One that cannot be opened is an error if it is named like a table, and else just unknown."""
    options = options_of(entry)
    if is_dbase(source.head(65)):
        return [dbase_sheet(source, options, held)]
    try:
        return sheets_of(source, options)
    except ScenarioError as error:
        if source.name.lower().endswith((".csv", ".tsv", ".xls", ".xlsx")):
            raise
        raise UnknownFormat(error.problem) from None


def _no_table_error(sheets: list[Sheet], entry: TableMap) -> ScenarioError:
    if entry.columns:
        return ScenarioError(
            sheets[0].missing_column_message([role.text for role in entry.columns]) if sheets else tr("it is empty")
        )
    if _has_rows_in_one_cell(sheets):
        problem = tr("each row is in one cell, as after opening it with the wrong delimiter; use the original")
        return UnknownFormat(problem)
    return UnknownFormat(_UNKNOWN)


def _has_rows_in_one_cell(sheets: list[Sheet]) -> bool:
    """Whether the likeliest sheet has a single column, and some lone cell is full of semicolons."""
    lone_cells = [cells[0] for sheet in sheets for _, cells in sheet.head[-5:] if len(cells) == 1]
    return any(cell.count(";") > 2 for cell in lone_cells) and all(len(cells) == 1 for _, cells in sheets[0].head)
