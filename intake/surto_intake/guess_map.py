"""Guesses a column map from a table's headings, for a file that is imported without one."""

import re
from itertools import islice

from surto.tables import dates
from surto.v1.column_map_pb2 import ROW_KIND_DAILY_COUNTS, ROW_KIND_WEEKLY_COUNTS, Role, TableMap
from surto_intake.sheets import Sheet, Table

# For each role in a line list, a pattern of its usual normalised headings.
_USUAL = {  # Not translated: these are looked for in files.
    "date": r"(date (of )?)?(symptoms? )?onset( date)?"
    r"|(data|dt) (d[eo]s? )?(inicio|primeiros?|1o)( d[eo]s)?( sintomas?)?"
    r"|inicio (d[eo]s )?sintomas|data (d[eo]s )?sintomas",
    "id": r"(case|record) ?(id|number)|id|id (do )?caso",
    "patient": r"patient ?(id|number)|mrn|prontuario|id (do )?paciente",
    "code": r"(icd|cid)[ -]?(10)?|code|codigo|diagnosis code",
    "status": r"(case |final )?classification|case status|classificacao( final)?",
    "sex": r"sex|gender|sexo",
    "age": r"age( years)?|idade",
    "age_unit": r"age unit",
    "place": r"city|town|municipality|municipio|cidade",
    "facility": r"hospital|facility|estabelecimento",
    "ward": r"ward|enfermaria|setor",
}
_DAY = r"date|day|week|data|dia|semana"
_COUNT = r"(new )?(cases|admissions)|count|casos( novos)?|internacoes"
# Headings of report dates, the best first: a record is not visible until it is entered.
_REPORTED = (  # Not translated: these are looked for in files.
    r"(data|dt) (d[ae] )?digita(cao)?|digitado em|date entered|date of data entry|data entry date",
    r"(date (of )?)?report(ed)?|report(ed|ing)? date|reported (on|at)",
    r"(date (of )?)?notifi(cation|ed)|notifi(cation|ed) date|(data|dt) (d[ae] )?notific(acao)?|notificado em",
)
# How many rows are examined to check a guess.
_TRIED_ROWS = 20_000
_ORDERS = (dates.DAY_FIRST, dates.MONTH_FIRST)


def guess_map(sheet: Sheet) -> tuple[Table, TableMap] | None:
    """A sheet's table and its likely map, if it is a line list with one column of onsets, or has dates and counts."""
    table = sheet.table_where(lambda headings: _has_each(headings, _USUAL["date"]))
    if table:
        return table, _line_list_map(table)
    table = sheet.table_where(lambda headings: _has_each(headings, _DAY, _COUNT))
    if table:
        return table, _counts_map(table)
    return None


def count_heading(table: Table) -> str | None:
    """The heading of a column that looks like a count of cases."""
    index = _only_match(table.normalised, _COUNT)
    return None if index is None else table.header[index]


def _line_list_map(table: Table) -> TableMap:
    patterns = dict(_USUAL)
    # Using such ids would merge rows that differ, which a guess must not do.
    has_shared_ids = _has_each(table.normalised, _USUAL["id"]) and not _has_one_row_each(table, _USUAL["id"])
    if has_shared_ids:
        del patterns["id"]
    return TableMap(columns=_roles(table, patterns) + _report_role(table), drop_duplicates=has_shared_ids)


def _counts_map(table: Table) -> TableMap:
    patterns = {"date": _DAY, "count": _COUNT, "code": _USUAL["code"], "place": _USUAL["place"]}
    kind = ROW_KIND_WEEKLY_COUNTS if _is_weekly(table) else ROW_KIND_DAILY_COUNTS
    return TableMap(rows=kind, columns=_roles(table, patterns) + _report_role(table))


def _only_match(headings: list[str], pattern: str) -> int | None:
    """The index of the heading that matches a pattern, if exactly one does."""
    found = [i for i, heading in enumerate(headings) if re.fullmatch(pattern, heading)]
    return found[0] if len(found) == 1 else None


def _has_each(headings: list[str], *patterns: str) -> bool:
    return all(_only_match(headings, pattern) is not None for pattern in patterns)


def _roles(table: Table, patterns: dict[str, str]) -> list[Role]:
    indexes = {role: _only_match(table.normalised, pattern) for role, pattern in patterns.items()}
    return [Role(name=role, text=table.header[i]) for role, i in indexes.items() if i is not None]


def _report_role(table: Table) -> list[Role]:
    """The role `reported`, if a column has a usual heading for it and holds dates."""
    for pattern in _REPORTED:
        index = _only_match(table.normalised, pattern)
        if index is None:
            continue
        texts = {text for text, _ in _column(table, pattern)}
        if any(dates.parse_date(text, order) for text in texts for order in _ORDERS):
            return [Role(name="reported", text=table.header[index])]
    return []


def _column(table: Table, pattern: str) -> list[tuple[str, list[str]]]:
    """The first cells of the column whose heading matches a pattern, each with its whole row."""
    index = _only_match(table.normalised, pattern) or 0
    return [(cells[index].strip(), cells) for _, cells in islice(table.rows(), _TRIED_ROWS) if index < len(cells)]


def _has_one_row_each(table: Table, pattern: str) -> bool:
    """Whether rows that share a value in a column are identical."""
    first_rows: dict[str, list[str]] = {}
    return all(first_rows.setdefault(value, cells) == cells for value, cells in _column(table, pattern) if value)


def _is_weekly(table: Table) -> bool:
    """Whether most cells of the date column are dates, at least three, and all of those fall on one weekday."""
    texts = {text for text, _ in _column(table, _DAY)}
    for order in _ORDERS:
        parsed = [dates.parse_date(text, order) for text in texts]
        weekdays = [day.weekday() for day in parsed if day]
        if len(weekdays) > max(2, len(texts) / 2) and len(set(weekdays)) == 1:
            return True
    return False
