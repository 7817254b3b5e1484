"""Sets of codes, as people write them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.tables.layout import normalise
from surto.v1.hospital_service_pb2 import CaseDefinition
from surto.v1.selection_pb2 import Selection
from surto_intake.values import LOINC, SNOMED, plain_code

# The US National Healthcare Safety Network's window for a repeat of the same infection.
EPISODE_DAYS = 14
_MAX_CODES = 400
_MAX_CODE_LENGTH = 200
_MAX_EPISODE_DAYS = 100_000
# Added to a prefix, it sorts after every code that starts with that prefix.
_LAST_SUFFIX = "ZZZZZZ"
_ICD10_PREFIX = r"[A-Z](?:[0-9](?:[0-9][0-9A-Z]{0,4})?)?"


class CodeRange(NamedTuple):
    """The codes of one coding system from `low` to `high`, both included."""

    # One of the fields of `Codes`.
    system: str
    low: str
    high: str


def code_ranges(written: Iterable[str]) -> list[CodeRange]:
    """The sorted ranges that some codes stand for. Raises ScenarioError for one that cannot be read.

    Each text lists codes between commas or semicolons: ICD-10 codes, prefixes or ranges such as J09-J11, or SNOMED CT,
    LOINC or local codes. FHIR's `system|` before a code is ignored.
    """
    codes = [code.strip().rpartition("|")[2] for text in written for code in re.split("[,;]", text)]
    if len(codes) > _MAX_CODES:
        problem = tr(
            "{count:,} codes is over the limit of {limit}; use prefixes or ranges", count=len(codes), limit=_MAX_CODES
        )
        raise ScenarioError(problem, "code")
    return sorted({each for code in codes for each in _ranges(code)})


def _ranges(code: str) -> list[CodeRange]:
    if not 0 < len(code) <= _MAX_CODE_LENGTH or not code.isprintable():
        raise ScenarioError(tr("{code} is not a code", code=quote(code)), "code")
    plain = plain_code(code)
    # Anything may also be one of the hospital's own codes.
    local = CodeRange("other_code", normalise(code), normalise(code))
    ends = re.fullmatch(rf"({_ICD10_PREFIX})(?: ?[-–] ?({_ICD10_PREFIX}))?", plain)
    if ends:
        low = ends[1]
        high = (ends[2] or ends[1]) + _LAST_SUFFIX
        if low > high:
            raise ScenarioError(tr("the range {code} runs backwards", code=quote(code)), "code")
        return [CodeRange("icd10", low, high), local]
    if "*" in code:
        problem = tr("{code} is not the start of an ICD-10 code, and only those take a *", code=quote(code))
        raise ScenarioError(problem, "code")
    if SNOMED.fullmatch(code):
        return [CodeRange("snomed", code, code), local]
    if LOINC.fullmatch(code):
        return [CodeRange("loinc", code, code), local]
    return [local]


def episode_days(holder: Selection | CaseDefinition) -> int:
    """The length of an episode in a selection or a case definition, checked, or else the default."""
    if not 0 <= holder.episode_days <= _MAX_EPISODE_DAYS:
        problem = tr(
            "{days} is outside the limits of 0 to {limit:,}", days=holder.episode_days, limit=_MAX_EPISODE_DAYS
        )
        raise ScenarioError(problem, "episode_days")
    return holder.episode_days if holder.HasField("episode_days") else EPISODE_DAYS
