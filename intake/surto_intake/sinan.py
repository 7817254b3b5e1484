"""Reads Brazil's notifications of cases: SINAN, and SIVEP-Gripe for severe acute respiratory illness (SRAG)."""

from datetime import date
from typing import NamedTuple

from surto.language.text import tr, tr_later
from surto.tables.dates import DAY_FIRST
from surto.tables.numbers import DASHES
from surto_intake.context import ImportContext
from surto_intake.datasus import cnes_code, coded_age, coded_number, roles_named_as_headings
from surto_intake.date_reader import DateReader
from surto_intake.records import (
    CONFIRMED,
    DISCARDED,
    INPATIENT,
    NO_VERSION,
    SUSPECTED,
    VALID,
    Diagnosis,
    Encounter,
    Record,
    Stay,
)
from surto_intake.report_dates import ReportDates
from surto_intake.sheets import Fields, Table
from surto_intake.tabular import take_rows
from surto_intake.values import UnusableRow, checked_end, codes_of, identifier, place_of, sex_of


class _Classes(NamedTuple):
    """The values of CLASSI_FIN, the final classification, that discard a case and that confirm it."""

    discard: set[int]
    confirm: set[int]


_GENERAL_FORM = _Classes(discard={2}, confirm={1})
_GENERAL_DISEASES = ("A928", "A925", "A27", "G03", "A37", "A00", "A01", "B54", "B55", "B57", "A77", "A985")
# For each disease, by the start of its ICD-10 code.
_CLASSES = {
    **dict.fromkeys(["A90", "A91", "A97"], _Classes(discard={5}, confirm={1, 2, 3, 4, 10, 11, 12, 13})),
    "A920": _Classes(discard={2, 5}, confirm={1, 10, 11, 12, 13}),
    **dict.fromkeys(["A95", "B09", "B05", "B06"], _Classes(discard={3}, confirm={1, 2})),
    "B19": _Classes(discard={3}, confirm={1, 2, 4}),
    "A50": _Classes(discard={4}, confirm={1, 2, 3, 5}),
    **dict.fromkeys(_GENERAL_DISEASES, _GENERAL_FORM),
}
# The forms for dengue and chikungunya, and for measles and rubella, are shared, and the class says which it was.
_RECLASSIFIED = {
    ("A90", 13): "A920",
    ("A920", 10): "A90",
    ("A920", 11): "A90",
    ("A920", 12): "A90",
    ("B09", 1): "B05",
    ("B09", 2): "B06",
}
# Onset this many days before notification is a typing error, often the date of birth. Chronic diseases are exempt.
_LONGEST_DELAY = 365
_CHRONIC = ("A1", "A30", "A5", "B1", "B2", "B55", "B57", "B65", "O98", "Z")

# SIVEP-Gripe's classes for influenza, another respiratory virus and COVID-19.
_SRAG_CODES = {1: "J10", 2: "J12", 5: "U071"}
# Admission, outcome, entry to intensive care and exit from it.
_SIVEP_STAY_DATES = ("DT_INTERNA", "DT_EVOLUCA", "DT_ENTUTI", "DT_SAIDUTI")
_SIVEP_NOT_ADMITTED = 2
# TP_IDADE is 1 for days, 2 for months and 3 for years: one less than the units of the other systems.
_SIVEP_YEARS = 3


def read_sinan(context: ImportContext, table: Table) -> None:
    """Imports a case for each notification, dated by its onset and placed by its town of residence."""
    columns = roles_named_as_headings("ID_AGRAVO", "NU_NOTIFIC", "DT_NOTIFIC", "DT_SIN_PRI", "ID_MUNICIP", "ID_MN_RESI")
    columns |= roles_named_as_headings("ID_UNIDADE", "CS_SEXO", "NU_IDADE_N", "CLASSI_FIN", "DT_DIGITA")
    if not table.has("DT_SIN_PRI"):
        columns["DT_SIN_PRI"] = "DT_DIAG" if table.has("DT_DIAG") else "DT_NOTIFIC"
        note = tr(
            "{where} has no DT_SIN_PRI, so its cases are dated by {column}",
            where=context.where,
            column=columns["DT_SIN_PRI"],
        )
        context.note(note)
    date_reader = DateReader(table, ["DT_NOTIFIC", columns["DT_SIN_PRI"]], DAY_FIRST)
    entry_dates = _entry_dates(context, date_reader)
    context.has_rows_without_id |= not table.has("NU_NOTIFIC")

    def convert(row: Fields) -> list[Record]:
        disease = codes_of(row["ID_AGRAVO"]).icd10
        if not disease:
            raise UnusableRow(tr("its ID_AGRAVO is not an ICD-10 code"))
        onset, notified = _onset_and_notification(row, date_reader, is_chronic=disease.startswith(_CHRONIC))
        status, final_code = _classify(context, disease, coded_number(row["CLASSI_FIN"]))
        # The first of its four digits is the unit.
        age_code = coded_number(row["NU_IDADE_N"])
        age = coded_age(*divmod(age_code, 1000)) if age_code else None
        sex = sex_of(row["CS_SEXO"])
        place = place_of(row["ID_MN_RESI"])
        unit = cnes_code(row["ID_UNIDADE"])
        origin = ("sinan", disease, notified, place_of(row["ID_MUNICIP"]) or "")
        form_number = identifier(row["NU_NOTIFIC"], "NU_NOTIFIC").lstrip("0")
        if form_number:
            key = context.key(*origin, form_number)
        else:
            key, _ = number(*origin, unit, onset, str((age_code, sex, place)))
        facility = context.facility(unit)
        reported = _report_date(row, entry_dates, onset, notified)
        case = Diagnosis(
            key,
            NO_VERSION,
            "sinan",
            status,
            onset,
            final_code,
            facility=facility,
            sex=sex,
            age=age,
            place=place,
            reported=reported,
        )
        return [case]

    with context.numbering() as number:
        take_rows(context, table, columns, convert)


def _classify(context: ImportContext, disease: str, final_class: int | None) -> tuple[str, str]:
    """A case's status and its final ICD-10 code, from the disease that was notified and its CLASSI_FIN."""
    family = next((start for start in _CLASSES if disease.startswith(start)), "")
    if not family and final_class is not None:
        note = tr(
            "for {disease}, CLASSI_FIN was read as on the general form: 1 confirmed, 2 discarded", disease=disease
        )
        context.note(note)
    classes = _CLASSES.get(family, _GENERAL_FORM)
    final_code = _RECLASSIFIED.get((family, final_class or 0), disease)
    if final_class in classes.discard:
        context.tally(tr_later("{count:,} case(s) are discarded, and are not counted"))
        return DISCARDED, final_code
    status = CONFIRMED if final_class in classes.confirm else SUSPECTED
    return status, final_code


def read_sivep(context: ImportContext, table: Table) -> None:
    """Imports a case for each notification, with its admission and its stay in intensive care if it has them."""
    date_headings = ("DT_NOTIFIC", "DT_SIN_PRI", *_SIVEP_STAY_DATES)
    columns = roles_named_as_headings(*date_headings, "NU_NOTIFIC", "CO_MUN_RES", "CO_UNI_NOT", "CS_SEXO")
    columns |= roles_named_as_headings("NU_IDADE_N", "TP_IDADE", "CLASSI_FIN", "HOSPITAL", "DT_DIGITA")
    date_reader = DateReader(table, date_headings, DAY_FIRST)
    entry_dates = _entry_dates(context, date_reader)
    context.has_rows_without_id |= not table.has("NU_NOTIFIC")

    def convert(row: Fields) -> list[Record]:
        onset, notified = _onset_and_notification(row, date_reader)
        unit = cnes_code(row["CO_UNI_NOT"])
        final_class = coded_number(row["CLASSI_FIN"])
        age_unit = (coded_number(row["TP_IDADE"]) or _SIVEP_YEARS) + 1
        age = coded_age(age_unit, coded_number(row["NU_IDADE_N"]))
        sex = sex_of(row["CS_SEXO"])
        place = place_of(row["CO_MUN_RES"])
        facility = context.facility(unit)
        form_number = identifier(row["NU_NOTIFIC"], "NU_NOTIFIC")
        if form_number:
            key = context.key("sivep", form_number)
        else:
            key, _ = number("sivep", notified, onset, unit, str((age, sex, place)))
        case = Diagnosis(
            key,
            NO_VERSION,
            "sivep",
            status=CONFIRMED if final_class else SUSPECTED,
            day=onset,
            icd10=_SRAG_CODES.get(final_class or 0),
            other_code="srag",
            encounter=key,
            facility=facility,
            sex=sex,
            age=age,
            place=place,
            reported=_report_date(row, entry_dates, onset, notified),
        )
        try:
            return [case, *admission(row, case, unit, onset)]
        except UnusableRow:
            note = tr_later(
                "{count:,} case(s) have impossible dates of admission or discharge, and count as cases but not in beds"
            )
            context.tally(note)
            return [case]

    def admission(row: Fields, case: Diagnosis, unit: str, onset: str) -> list[Record]:
        stay_dates = {heading: date_reader.optional(row[heading], heading) for heading in _SIVEP_STAY_DATES}
        started = stay_dates["DT_INTERNA"]
        if started is None or coded_number(row["HOSPITAL"]) == _SIVEP_NOT_ADMITTED:
            return []
        if abs(_days_between(onset, started)) > _LONGEST_DELAY:
            raise UnusableRow
        ended = checked_end(started, stay_dates["DT_EVOLUCA"])
        stays: list[Record] = []
        entered_icu = stay_dates["DT_ENTUTI"]
        icu = context.ward(unit, "UTI") if entered_icu else None
        if entered_icu and icu:
            left_icu = checked_end(entered_icu, stay_dates["DT_SAIDUTI"] or ended)
            stays.append(Stay(case.key, NO_VERSION, None, case.key, icu, entered_icu, left_icu, part=0))
        encounter = Encounter(
            case.key,
            NO_VERSION,
            "sivep",
            VALID,
            kind=INPATIENT,
            started=started,
            ended=ended,
            facility=case.facility,
            own_stays=len(stays),
            age=case.age,
            place=case.place,
            reported=case.reported,
        )
        return [encounter, *stays]

    with context.numbering() as number:
        take_rows(context, table, columns, convert)


def _days_between(first: str, second: str) -> int:
    return (date.fromisoformat(second[:10]) - date.fromisoformat(first[:10])).days


def _onset_and_notification(row: Fields, date_reader: DateReader, is_chronic: bool = False) -> tuple[str, str]:
    """The days of onset and of notification. Raises Unusable if they cannot both be true."""
    onset = date_reader.required(row["DT_SIN_PRI"], "DT_SIN_PRI")[:10]
    notified = (date_reader.optional(row["DT_NOTIFIC"], "DT_NOTIFIC") or onset)[:10]
    if onset > notified:
        raise UnusableRow(tr("its onset is after its notification"))
    if _days_between(onset, notified) > _LONGEST_DELAY and not is_chronic:
        raise UnusableRow(tr("its onset is more than a year before its notification"))
    return onset, notified


def _entry_dates(context: ImportContext, date_reader: DateReader) -> ReportDates:
    return ReportDates(context, date_reader, "DT_DIGITA", tr("count as known from DT_NOTIFIC"))


def _report_date(row: Fields, entry_dates: ReportDates, onset: str, notified: str) -> str | None:
    """The day of data entry, or else of notification. `notified` is the onset if the row has no DT_NOTIFIC."""
    entered = entry_dates.read(row["DT_DIGITA"], onset)
    if entered:
        return entered
    is_notified = row["DT_NOTIFIC"] and row["DT_NOTIFIC"] not in DASHES
    return notified if is_notified else None
