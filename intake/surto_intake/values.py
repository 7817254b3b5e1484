"""Parses single values as health systems write them: identifiers, ages, places, counts, codes and results."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache

from surto.language.text import tr
from surto.tables import numbers
from surto.tables.layout import normalise
from surto_intake import field_names
from surto_intake.records import Codes, Record

ICD10 = re.compile(r"[A-Z][0-9][0-9A-Z][0-9A-Z]{0,4}")
LOINC = re.compile(r"[0-9]{1,7}-[0-9]")
SNOMED = re.compile(r"[1-9][0-9]{5,17}")
# A long identifier that a spreadsheet has turned into such as 1.23E+11.
_ROUNDED_NUMBER = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")
_INTENSIVE = re.compile(r"(?<![a-z])(uti(n|p|neo|ped)?|cti|[mnpsc]?icu|ccu|uco)(?![a-z])|intensiv")
_STEP_DOWN = re.compile(r"semi|intermedi|step")
_SEXES = {
    **dict.fromkeys(["m", "male", "man", "masc", "masculino", "homem"], "male"),
    **dict.fromkeys(["f", "female", "woman", "fem", "feminino", "femenino", "mulher"], "female"),
}
_OLDEST_AGE = 125
_LONGEST_LABEL = 200
# By the unit's first letter, in English or Portuguese: years or anos, months, weeks or semanas, days, hours.
_UNITS_PER_YEAR = {"y": 1, "a": 1, "m": 12, "w": 52.18, "s": 52.18, "d": 365.25, "h": 8766}
# The SNOMED CT codes are those for detected, positive, present and reactive, and for their opposites.
_POSITIVE = re.compile(
    r"pos(itiv[eoa])?|det(ected|ectad[oa]|ectavel)?|reactive|reagente|presente?|\++|260373001|10828004|52101004|11214006"
)
_NEGATIVE = re.compile(
    r"neg(ativ[eoa])?|nd|nr|(not?|non|nao)[ -]?(detect\w+|reactive|reagente|growth|isolated)|[iu]ndetect\w+"
    r"|absent|ausente|260415000|260385009|2667000|131194007|264868006"
)
# Inconclusive, indeterminate, equivocal and invalid.
_UNDECIDED = frozenset(["419984006", "82334004", "42425007", "455371000124106"])


class UnusableRow(Exception):
    """A row cannot be used. The reason names the field, and never its value."""

    def __init__(self, reason: str = "", placeholders: Sequence[Record] = ()) -> None:
        """`placeholders` are stored all the same, to mark the gap that the row leaves."""
        super().__init__(reason)
        self.reason = reason
        self.placeholders = placeholders


def label(text: str) -> str | None:
    """A name or code that is safe to store, being short and printable. It is None if nothing is left."""
    return "".join(filter(str.isprintable, text[:_LONGEST_LABEL])).strip() or None


def identifier(text: str, what: str) -> str:
    """An identifier without the ".0" that floating point adds. Raises Unusable if it has been rounded.

    Here and below, `what` names the field in the reason for a rejection.
    """
    if "E+" in text and _ROUNDED_NUMBER.fullmatch(text):
        raise UnusableRow(tr("a spreadsheet has rounded its {what}; export that column as text", what=what))
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def checked_timestamp(moment: datetime, what: str) -> str:
    """A local time as YYYY-MM-DD HH:MM:SS. Raises Unusable if it is before 1900 or in the future."""
    if moment.year < 1900:
        raise UnusableRow(tr("its {what} is before 1900", what=what))
    # A day's grace, for time zones.
    if moment.date() > date.today() + timedelta(days=1):
        raise UnusableRow(tr("its {what} is in the future", what=what))
    return moment.replace(tzinfo=None).isoformat(" ", "seconds")


def checked_end(started: str, ended: str | None) -> str | None:
    """The end of a period, which is never before its start. Raises Unusable if it is clearly earlier.

    An end that is slightly early becomes the start: local time runs backwards for an hour when the clocks change, and
    an end may have a day but no time.
    """
    if ended is None or ended >= started:
        return ended
    is_same_day = ended == f"{started[:10]} 00:00:00"
    if is_same_day or datetime.fromisoformat(started) - datetime.fromisoformat(ended) <= timedelta(hours=1):
        return started
    raise UnusableRow(tr("it ends before it starts"))


def sunday_of(day: date) -> date:
    """The Sunday that starts a day's epidemiological week."""
    return day - timedelta(days=day.isoweekday() % 7)


@lru_cache(1024)
def sex_of(text: str) -> str | None:
    """A word for a sex as "male" or "female", or None if it is neither."""
    return _SEXES.get(normalise(text))


@lru_cache(2**14)
def place_of(text: str) -> str | None:
    """A town as it is stored: its six-digit IBGE code, or else its normalised name. It is None if unknown.

    IBGE's codes come with and without their check digit, and sometimes with the town's name.
    """
    code = re.match(r"([0-9]{6})[0-9]?(\s|$)", _whole_number_text(text))
    if code:
        return code[1] if int(code[1]) else None
    return label(normalise(text))


@lru_cache(4096)
def years_of(amount: str, unit: str = "") -> int | None:
    """An age in completed years, from such as "34", "6 months" or "6" with "meses". None if it is not an age."""
    parts = re.fullmatch(r"([0-9]+(?:[.,][0-9]*)?) *([^\W\d]*)\.?", amount)
    if not parts:
        return None
    per_year = _UNITS_PER_YEAR.get(normalise(parts[2] or unit or "y")[:1])
    if per_year is None:
        return None
    years = float(parts[1].replace(",", ".")) / per_year
    return int(years) if years <= _OLDEST_AGE else None


def _whole_number_text(text: str) -> str:
    """A whole number's digits, however a spreadsheet has formatted it. A mark before three digits groups thousands."""
    plain = numbers.normal_form(text)
    if re.fullmatch(r"[1-9][0-9]{0,2}([.,][0-9]{3})+", plain):
        return re.sub("[.,]", "", plain)
    if re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+?0?[0-9]", plain):
        return f"{float(plain.replace(',', '.')):.15g}"
    return re.sub(r"^([0-9]+)[.,]0*$", r"\1", plain)


def count_of(text: str, what: str) -> int:
    """A count of 0 or more, where a dash is 0. Raises Unusable for anything else, an empty cell included."""
    if text in numbers.DASHES:
        return 0
    if not text:
        raise UnusableRow(tr("its {what} is missing", what=what))
    digits = text if text.isdigit() else _whole_number_text(text)
    if not re.fullmatch("[0-9]{1,9}", digits):
        raise UnusableRow(tr("its {what} is not a whole number of 0 or more", what=what))
    return int(digits)


def change_of(text: str, what: str) -> int:
    """A count that may be negative, as a correction is."""
    if text[:1] in ("-", "\N{MINUS SIGN}") and text[1:2].isdigit():
        return -count_of(text[1:], what)
    return count_of(text, what)


def is_intensive(ward_name: str) -> bool:
    """Whether a ward's name says that it is for intensive care. A step-down unit is not."""
    name = normalise(ward_name)
    return bool(_INTENSIVE.search(name)) and not _STEP_DOWN.search(name)


def plain_code(code: str) -> str:
    """A code as it is stored: in capitals, with no points and no trailing marks such as ICD-10's dagger."""
    return code.strip().upper().replace(".", "").rstrip("+†*- ")


@lru_cache(2**14)
def codes_of(code: str, system: str = "") -> Codes:
    """One code, under the coding system that it belongs to.

    `system` is a URI, an HL7 name or an OMOP vocabulary. With none, the code's shape decides.
    """
    code = identifier(code.strip(), field_names.CODE)
    system = re.sub("[^a-z0-9]", "", system.lower())
    if not code:
        return Codes()
    # Line lists often have the description after the code.
    first = plain_code(code.split()[0])
    if ICD10.fullmatch(first) and first[2].isdigit() and (not system or re.search("icd10|cid10|^i10|^cid$", system)):
        return Codes(icd10=first)
    if SNOMED.fullmatch(first) and (not system or re.search("snomed|^sct|^snm", system)):
        return Codes(snomed=first)
    if LOINC.fullmatch(first) and (not system or re.search("loinc|^ln$", system)):
        return Codes(loinc=first)
    return Codes(other_code=label(normalise(code)))


def merge_codes(*several: Codes) -> Codes:
    """Several sets of codes as one, which has the first code of each system."""
    by_system = zip(Codes(), *several, strict=True)
    return Codes(*(next(filter(None, codes), None) for codes in by_system))


@lru_cache(4096)
def _outcome(word: str) -> bool | None:
    word = re.sub(r"\(.*|[.!]$", "", normalise(word)).strip()
    if _NEGATIVE.fullmatch(word):
        return False
    return True if _POSITIVE.fullmatch(word) else None


def outcome_of(words: list[str], found: str | None, is_abnormal: bool) -> tuple[bool | None, str | None]:
    """Whether a result is positive, and the SNOMED CT code of what was found if it is more than yes or no.

    The first of `words` that means positive or negative decides. Failing that, a finding (`found`) such as an organism
    is positive if it is flagged as abnormal.
    """
    if found in _UNDECIDED:
        return None, None
    if found and _outcome(found) is not None:
        found = None
    for word in words:
        outcome = _outcome(word[:100])
        if outcome is not None:
            return outcome, found
    if found and is_abnormal:
        return True, found
    return None, found
