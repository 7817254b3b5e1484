"""Parses the elements of FHIR R4 resources: times, codes, addresses and values.

A malformed element raises whatever Python does, such as TypeError. The converter then rejects its resource.
"""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from surto.language.text import tr
from surto_intake.records import EARLIEST_BIRTH_YEAR, LAB_VALUE_LIMIT, NO_VERSION, Codes
from surto_intake.values import UnusableRow, checked_timestamp, codes_of, label, merge_codes, place_of

Json = dict[str, Any]


def instant(text: str) -> int:
    """A time in microseconds since 1970, for ordering only. One with no offset is taken as UTC."""
    moment = datetime.fromisoformat(text)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1e6)


def version_of(resource: Json) -> int:
    """A number that orders a resource's versions: meta.lastUpdated, with a numeric versionId added to break ties."""
    meta = resource.get("meta", {})
    version_id = str(meta.get("versionId", ""))
    version = int(version_id) if version_id.isdecimal() and len(version_id) < 10 else NO_VERSION
    if meta.get("lastUpdated"):
        version += instant(meta["lastUpdated"])
    return version


def timestamp_of(text: str | None, what: str) -> str | None:
    """A dateTime as local YYYY-MM-DD HH:MM:SS, or None if it is absent. Raises Unusable, naming `what`, if bad."""
    if not text:
        return None
    if re.fullmatch(r"[0-9]{4}(-[0-9]{2})?", text):
        raise UnusableRow(tr("its {what} has no day", what=what))
    if len(text) > 19 and text[16] == ":":
        text = text[:19]  # Whatever follows the seconds is not used.
    try:
        return checked_timestamp(datetime.fromisoformat(text), what)
    except ValueError:
        raise UnusableRow(tr("its {what} is not a date", what=what)) from None


def birth_year_and_month(birth_date: str) -> tuple[int | None, int | None]:
    """The year and the month of a birthDate, as far as it has them. Both are None if either is impossible."""
    parts = [int(part) for part in birth_date[:7].split("-") if part]
    year = parts[0] if parts else None
    month = parts[1] if len(parts) > 1 else None
    if (year and not EARLIEST_BIRTH_YEAR <= year <= datetime.now().year) or (month and month > 12):
        return None, None
    return year, month


def coding_codes(*concepts: Json | None) -> list[str]:
    """The code of every coding in some CodeableConcepts, whatever its system."""
    return [coding.get("code", "") for concept in concepts if concept for coding in concept.get("coding", ())]


def concept_codes(concept: Json | None) -> Codes:
    """A CodeableConcept's first code in each coding system."""
    codings = (concept or {}).get("coding", ())
    return merge_codes(*(codes_of(coding.get("code", ""), coding.get("system", "")) for coding in codings))


def town_of(addresses: Sequence[Json]) -> str | None:
    """The town of the first current address that has one."""
    for address in addresses:
        if address.get("city") and address.get("use") != "old":
            return place_of(address["city"])
    return None


def reference_labels(reference: Json) -> tuple[str | None, str | None]:
    """A code and a name for what a reference points to, for use until the resource itself is imported."""
    code = label(re.split("[/|:]", reference.get("reference", ""))[-1])
    return code, label(reference.get("display", "")) or code


def effective_time(observation: Json) -> str | None:
    """When an observation was made or, failing that, issued, as it is written."""
    times = [
        observation.get("effectiveDateTime"),
        observation.get("effectiveInstant"),
        observation.get("effectivePeriod", {}).get("start"),
        observation.get("issued"),
    ]
    return next(filter(None, times), None)


def result_words(observation: Json, flags: list[str]) -> list[str]:
    """All that may say whether an observation is positive, the most reliable first. `flags` are its interpretations."""
    concept = observation.get("valueCodeableConcept", {})
    boolean_words = {True: "positive", False: "negative", None: ""}
    return [
        *coding_codes(concept),
        *(coding.get("display", "") for coding in concept.get("coding", ())),
        concept.get("text", ""),
        observation.get("valueString", ""),
        *flags,
        boolean_words[observation.get("valueBoolean")],
    ]


def quantity_value(quantity: Json) -> float | None:
    """A Quantity's number, or None if it has none or an absurd one."""
    value = quantity.get("value", math.inf)
    return float(value) if abs(value) < LAB_VALUE_LIMIT else None
