"""Reads DATASUS's files of admissions (SIH) and of beds (CNES), and parses the codes that all its systems share."""

from surto.language.text import tr
from surto.tables.dates import DAY_FIRST
from surto_intake.context import ImportContext
from surto_intake.date_reader import DateReader
from surto_intake.records import (
    CONFIRMED,
    INPATIENT,
    NO_VERSION,
    VALID,
    Beds,
    Diagnosis,
    Encounter,
    Facility,
    Record,
)
from surto_intake.sheets import Fields, Table
from surto_intake.tabular import take_rows
from surto_intake.values import (
    UnusableRow,
    checked_end,
    codes_of,
    count_of,
    identifier,
    place_of,
    sex_of,
    years_of,
)

# The values of CODLEITO that are for intensive care.
_ICU_BEDS = {51, 52, 61, 62, 63, *range(74, 84), 85, 86}
_SIH_SEXES = {1: "male", 2: "female", 3: "female"}
_AGE_UNITS = {1: "hours", 2: "days", 3: "months", 4: "years"}
_YEARS_PAST_A_HUNDRED = 5


def coded_number(text: str) -> int | None:
    """A numeric code of up to nine digits, or None for anything else."""
    digits = text.removesuffix(".0")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else None


def cnes_code(text: str) -> str:
    """A facility's seven-digit code, with the leading zeros that a spreadsheet drops. It is empty if there is none."""
    number = coded_number(text)
    return f"{number:07}" if number else ""


def coded_age(unit: int | None, amount: int | None) -> int | None:
    """An age in completed years. The units from 1 to 5 are hours, days, months, years, and years past a hundred."""
    if amount is None:
        return None
    if unit == _YEARS_PAST_A_HUNDRED:
        return years_of(str(amount + 100))
    if unit in _AGE_UNITS:
        return years_of(str(amount), _AGE_UNITS[unit])
    return None


def roles_named_as_headings(*headings: str) -> dict[str, str]:
    """The columns for `take_rows`, such that a row's fields go by their own headings."""
    return {heading: heading for heading in headings}


def read_sih(context: ImportContext, table: Table) -> None:
    """Imports an admission and its main diagnosis for each bill (AIH) in a SIH RD file."""
    columns = roles_named_as_headings(
        "N_AIH", "CNES", "MUNIC_RES", "SEXO", "IDADE", "COD_IDADE", "DT_INTER", "DT_SAIDA"
    )
    columns |= roles_named_as_headings("DIAG_PRINC", "ANO_CMPT", "MES_CMPT")
    date_reader = DateReader(table, ["DT_INTER", "DT_SAIDA"], DAY_FIRST)

    def convert(row: Fields) -> list[Record]:
        bill_number = identifier(row["N_AIH"], "N_AIH")
        if not bill_number:
            raise UnusableRow(tr("its {what} is missing", what="N_AIH"))
        # A long stay is billed again each month under the same number, so the latest discharge stands.
        key = context.key("sih", bill_number)
        started = date_reader.required(row["DT_INTER"], "DT_INTER")
        ended = checked_end(started, date_reader.optional(row["DT_SAIDA"], "DT_SAIDA"))
        version = _bill_version(row, ended or started)
        age = coded_age(coded_number(row["COD_IDADE"]), coded_number(row["IDADE"]))
        place = place_of(row["MUNIC_RES"])
        sex = _SIH_SEXES.get(coded_number(row["SEXO"]) or 0) or sex_of(row["SEXO"])
        facility = context.facility(cnes_code(row["CNES"]))
        codes = codes_of(row["DIAG_PRINC"])
        encounter = Encounter(
            key, version, "sih", VALID, None, INPATIENT, started, ended, facility, own_diagnoses=1, age=age, place=place
        )
        diagnosis = Diagnosis(
            key,
            version,
            "sih",
            CONFIRMED,
            None,
            *codes,
            encounter=key,
            facility=facility,
            sex=sex,
            age=age,
            place=place,
            part=0,
        )
        return [encounter, diagnosis]

    take_rows(context, table, columns, convert)


def _bill_version(row: Fields, last_time: str) -> int:
    """A bill's month and then its last day, as the number YYYYMMYYYYMMDD."""
    year = coded_number(row["ANO_CMPT"]) or 0
    month = coded_number(row["MES_CMPT"]) or 0
    billing_month = (100 * year + month) % 10**6
    return billing_month * 10**8 + int(last_time[:10].replace("-", ""))


def read_cnes_beds(context: ImportContext, table: Table) -> None:
    """Imports the beds of each kind that each facility had in a month, from a CNES LT file."""

    def convert(row: Fields) -> list[Record]:
        unit = cnes_code(row["CNES"])
        kind = coded_number(row["CODLEITO"])
        place = place_of(row["CODUFMUN"])
        if not unit or kind is None:
            raise UnusableRow(tr("its CNES or its CODLEITO is not a number"))
        year, month = divmod(coded_number(row["COMPETEN"]) or 0, 100)
        if not (1900 < year < 2200 and 1 <= month <= 12):
            raise UnusableRow(tr("its COMPETEN is not a month"))
        key = context.key("beds", unit, str((coded_number(row["TP_LEITO"]), kind, year, month)))
        facility = context.facility(unit, place)
        beds = count_of(row["QT_EXIST"], "QT_EXIST")
        register = f"cnes {(place or '')[:2]}"  # Not translated: it is stored as a key.
        capacity = Beds(key, NO_VERSION, facility, None, beds, kind in _ICU_BEDS, register, f"{year}-{month:02}-01")
        if facility is None or not place:
            return [capacity]
        # Another file may have named the facility without its town.
        return [capacity, Facility(facility, NO_VERSION, unit, unit, place)]

    columns = roles_named_as_headings("CNES", "CODUFMUN", "TP_LEITO", "CODLEITO", "QT_EXIST", "COMPETEN")
    take_rows(context, table, columns, convert)
