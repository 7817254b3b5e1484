"""Reads weekly counts as DATASUS's TabNet exports them: a cross-tabulation under a few lines of titles."""

import re
from collections.abc import Iterator

from surto.errors import ScenarioError
from surto.language.text import located, tr, tr_later
from surto.tables.cells import tidy
from surto.tables.layout import normalise
from surto_intake import field_names
from surto_intake.context import ImportContext
from surto_intake.diseases import export_disease
from surto_intake.export_dates import tabnet_dates
from surto_intake.records import NO_VERSION, Codes, Notification, Record
from surto_intake.report_dates import stated_day
from surto_intake.sheets import Fields, Row, Table
from surto_intake.values import UnusableRow, count_of, place_of
from surto_intake.weeks import week_starts

# These patterns are for normalised text.
_WEEK = re.compile(r"(?:semana|sem\.?|se) ?([0-9]{1,2})")
_YEAR = re.compile("(19|20)[0-9]{2}")
_NOTIFICATION_WEEK = re.compile(r"sem\w*\.? ?epi\w*\.? ?(de )?notif")
_STATE_AXIS = re.compile("uf|estado|unidade da fed")
_PLACE_OR_YEAR_AXIS = re.compile("mun|uf|estado|unidade da fed|capital|ano")
# Cases are placed by where the patient lives, was infected or was notified.
_BASIS = re.compile(r"\b(?:mun|uf|estado)\D{0,20}?(resid|infec|notif)")
_BASES = {"resid": "residence", "infec": "infection", "notif": "notification"}
# IBGE's code for each state, a region to a line.
_STATE_CODES = {
    "ro": 11, "ac": 12, "am": 13, "rr": 14, "pa": 15, "ap": 16, "to": 17,
    "ma": 21, "pi": 22, "ce": 23, "rn": 24, "pb": 25, "pe": 26, "al": 27, "se": 28, "ba": 29,
    "mg": 31, "es": 32, "rj": 33, "sp": 35,
    "pr": 41, "sc": 42, "rs": 43,
    "ms": 50, "mt": 51, "go": 52, "df": 53,
}  # fmt: skip


def is_tabnet_header(headings: list[str]) -> bool:
    """Whether normalised headings are TabNet's, with weeks across the columns or down the first one."""
    has_weeks_down = re.match(r"sem(ana|\.) ?epi", headings[0]) and any(headings[1:])
    return _has_weeks_across(headings) or bool(has_weeks_down)


def _has_weeks_across(headings: list[str]) -> bool:
    return any(map(_WEEK.fullmatch, headings[1:]))


def read_tabnet(context: ImportContext, table: Table, values: Fields) -> None:
    """Imports a count for each week and each place or year. A map's `values` override what the titles say."""
    _Export(context, table, values).read()


class _Export:
    """One export, with what its titles say of the disease, the year and the axis that is not weeks."""

    def __init__(self, context: ImportContext, table: Table, values: Fields) -> None:
        self._context = context
        self._table = table
        self._values = values
        titles = normalise(" / ".join(table.titles))
        self._has_weeks_across = _has_weeks_across(table.normalised)
        period = re.search(r"periodo: *([^/]*)", titles)
        self._period = values.get("year") or (period[1].strip() if period else "")
        other_axis = table.normalised[0] if self._has_weeks_across else titles.partition(" por ")[2]
        if self._has_weeks_across and not _PLACE_OR_YEAR_AXIS.match(other_axis):
            problem = tr("it is a TabNet table whose rows are not places; export it with a row for each Município")
            raise ScenarioError(problem)
        self._has_places = self._has_weeks_across or bool(_BASIS.search(other_axis))
        self._source = _source_name(other_axis, f"{titles} {table.normalised[0]}")
        disease = normalise(table.titles[0]).partition(" - ")[0][:60] if table.titles else ""
        self._codes = export_disease(context, disease, values, Codes(other_code=disease or "unknown"))
        # Each row is now one place's or one year's series, and each label is a week, a total or an unknown week.
        self._labels = table.header[1:]
        self._rows = _checked_rows(context, table)
        if not self._has_weeks_across:
            self._labels, self._rows = _transposed(table.header, self._rows)
        self._weeks = [_week_number(label) for label in self._labels]
        self._sundays_by_year: dict[int, dict[int, str]] = {}
        self._stated_day = stated_day(values["reported"]) if "reported" in values else None
        self._updated = tabnet_dates(table)

    def read(self) -> None:
        unit = self._table.sheet.unit if self._has_weeks_across else "column"
        self._context.take(unit, self._rows, self._convert)

    def _convert(self, cells: list[str]) -> list[Record]:
        name = cells[0]
        is_year = bool(_YEAR.fullmatch(name))
        year = name if is_year else self._period
        if not _YEAR.fullmatch(year):
            advice = tr("export a year at a time, or give year under values in a map")
            raise ScenarioError(tr("its Período is not one year; {advice}", advice=advice))
        if self._has_places and not is_year:
            place = _place(name)
            subject = place or name
        else:
            place = place_of(self._values.get("place", ""))
            subject = place or ""
        sundays = self._sundays(int(year))
        counts = self._weekly_counts(cells[1:], sundays)
        source = self._source
        codes = self._codes
        key = self._context.key(source, str(codes), year, subject)
        reported = self._stated_day or self._updated.get(int(year)) or self._updated.get(None)
        return [
            Notification(key + week, NO_VERSION, source, sundays[week], 7, cases, *codes, place, reported=reported)
            for week, cases in counts.items()
        ]

    def _sundays(self, year: int) -> dict[int, str]:
        """The start of every week from the export's first to its last, since one with no case has no column."""
        if year not in self._sundays_by_year:
            weeks = [week for week in self._weeks if week]
            span = range(min(weeks, default=1), max(weeks, default=0) + 1)
            self._sundays_by_year[year] = week_starts(year, span)
        return self._sundays_by_year[year]

    def _weekly_counts(self, cells: list[str], sundays: dict[int, str]) -> dict[int, int]:
        counts = dict.fromkeys(sundays, 0)
        for label, week, cell in zip(self._labels, self._weeks, cells, strict=False):
            if week in sundays:
                counts[week] += count_of(cell, field_names.COUNT)
            elif normalise(label) != "total" and cell:
                cases = count_of(cell, field_names.COUNT)
                if cases:
                    note = tr_later("{count:,} case(s) have no week of the file's year, and are not counted")
                    self._context.tally(note, cases)
        return counts


def _source_name(other_axis: str, description: str) -> str:
    """The name of an export's source. Exports that count the same cases in different ways must not share one.

    A source's counts are added together, so a state's would otherwise be added to those of its own towns.
    """
    basis = _BASIS.search(other_axis)
    source = f"tabnet_{_BASES[basis[1]]}" if basis else "tabnet"
    if _STATE_AXIS.match(other_axis):
        source += "_by_state"
    if _NOTIFICATION_WEEK.search(description):
        source += "_by_notification_week"
    return source


def _week_number(label: str) -> int | None:
    week = _WEEK.fullmatch(normalise(label))
    return int(week[1]) if week else None


def _place(label: str) -> str | None:
    """The place in a label. A state, and its cases with no known town, go under the state's code and four zeros."""
    state = re.match(r"([1-5][0-9]) \D", label)
    if state:
        return f"{state[1]}0000"
    unknown_town = re.search(r"ignorado - ([a-z]{2})$", normalise(label))
    if unknown_town and unknown_town[1] in _STATE_CODES:
        return f"{_STATE_CODES[unknown_town[1]]}0000"
    if re.match(r"ign|em branco", normalise(label)):  # Not translated: it is looked for in files.
        return None
    return place_of(label)


def _transposed(header: list[str], rows: Iterator[Row]) -> tuple[list[str], Iterator[Row]]:
    """The labels in a table's first column, and its other columns as numbered rows, apart from that of totals."""
    body = [cells for _, cells in rows]
    first, *others = (list(column) for column in zip(header, *body, strict=False))
    columns = [(number, cells) for number, cells in enumerate(others, 2) if normalise(cells[0]) != "total"]
    return first[1:], iter(columns)


def _checked_rows(context: ImportContext, table: Table) -> Iterator[Row]:
    """The rows above the Total row, checked against TabNet's own totals, which show whether a file is whole."""
    width = max(i for i, cell in enumerate(table.header, 1) if cell)
    has_total_column = table.normalised[width - 1] == "total"
    total_so_far = 0
    for line, row in table.rows():
        cells = [tidy(cell) for cell in row[:width]]
        if not any(cells[1:]) or cells == table.header[:width]:
            continue
        counts = _checked_counts(cells[1:], width - 1, has_total_column)
        if counts is None:
            problem = tr("the counts on line {line} are cut off or do not add up; export it again", line=line)
            raise ScenarioError(problem)
        if normalise(cells[0]) == "total":
            if counts[-1] != total_so_far:
                mismatch = tr(
                    "its rows add up to {cases:,} cases, but its Total is {total:,}",
                    cases=total_so_far,
                    total=counts[-1],
                )
                context.note(located(context.where, mismatch))
            return
        total_so_far += counts[-1]
        yield line, [cells[0], *map(str, counts)]
    context.note(tr("{where} has no Total row, so it may be cut off", where=context.where))


def _checked_counts(cells: list[str], expected: int, has_total: bool) -> list[int] | None:
    """A row's counts, or None if one is bad, there are too few, or they do not add up to the last."""
    try:
        counts = [count_of(cell, field_names.COUNT) if cell else 0 for cell in cells]
    except UnusableRow:
        return None
    if len(counts) < expected or (has_total and sum(counts[:-1]) != counts[-1]):
        return None
    return counts
