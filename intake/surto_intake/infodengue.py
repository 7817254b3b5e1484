"""Reads InfoDengue's weekly counts of cases."""

import re
from datetime import date

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.tables.dates import DAY_FIRST
from surto_intake.context import ImportContext
from surto_intake.date_reader import DateReader
from surto_intake.diseases import export_disease
from surto_intake.export_dates import infodengue_date
from surto_intake.records import NO_VERSION, Codes, Notification, Record
from surto_intake.report_dates import stated_day
from surto_intake.sheets import Fields, Table
from surto_intake.tabular import take_rows
from surto_intake.values import count_of, place_of, sunday_of
from surto_intake.weeks import week_starts

_COLUMNS = {
    "day": "data_iniSE",
    "week": "SE",
    "cases": "casos",
    "town": "municipio_geocodigo",
    "id": "id",
    "model": "versao_modelo",
}


def read_infodengue(context: ImportContext, table: Table, values: Fields, name: str) -> None:
    """Imports a count for each row. The disease comes from a map's `values` or the file's `name`, or is dengue."""
    codes = export_disease(context, name, values, Codes("A90"))
    date_reader = DateReader(table, ["data_iniSE"], DAY_FIRST)
    reported = stated_day(values["reported"]) if "reported" in values else infodengue_date(table)

    def convert(row: Fields) -> list[Record]:
        sunday = _week_start(row, date_reader)
        place = place_of(values.get("place") or row["town"] or _town_in_id(row["id"]))
        if place is None:
            raise ScenarioError(tr("it does not show its town; give place under values in a map"))
        version = int(row["model"].replace("-", "")) if re.fullmatch(r"\d{4}-\d\d-\d\d", row["model"]) else NO_VERSION
        key = context.key("infodengue", str(codes), place, sunday)
        cases = count_of(row["cases"], "casos")
        return [Notification(key, version, "infodengue", sunday, 7, cases, *codes, place, reported=reported)]

    take_rows(context, table, _COLUMNS, convert)


def _week_start(row: Fields, date_reader: DateReader) -> str:
    """The Sunday of a row's week. SE, written YYYYWW, decides, because a data_iniSE is now and then a few days off."""
    day = date.fromisoformat(date_reader.required(row["day"], "data_iniSE")[:10])
    if row["week"]:
        year, week = divmod(count_of(row["week"], "SE"), 100)
        if 1900 < year < 2200 and week:
            sundays = week_starts(year, [week])
            if week in sundays:
                return sundays[week]
    return sunday_of(day).isoformat()


def _town_in_id(row_id: str) -> str:
    """A row's long id starts with the seven digits of its town's code."""
    return row_id[:7] if row_id.isdigit() and len(row_id) > 13 else ""
