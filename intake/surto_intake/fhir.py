"""Converts FHIR R4 resources into records. References become keys, so resources can come in any order."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from urllib.parse import unquote

from surto.language.text import tr, tr_later
from surto_intake import field_names
from surto_intake.context import ImportContext
from surto_intake.fhir_elements import (
    Json,
    birth_year_and_month,
    coding_codes,
    concept_codes,
    effective_time,
    instant,
    quantity_value,
    reference_labels,
    result_words,
    timestamp_of,
    town_of,
    version_of,
)
from surto_intake.records import (
    CONFIRMED,
    DISCARDED,
    EMERGENCY,
    HOSPITAL,
    INPATIENT,
    MAX_PARTS,
    MENTIONED,
    OUTPATIENT,
    SUSPECTED,
    VALID,
    VOID,
    Alias,
    Beds,
    Diagnosis,
    Encounter,
    Facility,
    LabResult,
    Patient,
    Record,
    Stay,
    Ward,
)
from surto_intake.values import (
    UnusableRow,
    checked_end,
    is_intensive,
    label,
    outcome_of,
    sex_of,
)

# The types of resource that are kept, in the order in which a server is asked for them.
TYPES = ("Organization", "Location", "Patient", "Encounter", "Condition", "Observation")
_ENCOUNTER_KINDS = {
    **dict.fromkeys(["IMP", "ACUTE", "NONAC", "SS", "OBSENC", "INPATIENT"], INPATIENT),
    "EMER": EMERGENCY,
}
# If a condition has several, the first here stands.
_VERIFICATION_STATUSES = {
    "entered-in-error": VOID,
    "refuted": DISCARDED,
    "confirmed": CONFIRMED,
    "unconfirmed": SUSPECTED,
    "provisional": SUSPECTED,
    "differential": SUSPECTED,
}
_ICU_ROLES = {"ICU", "CCU", "PEDICU", "PEDNICU"}


class FhirConverter:
    """Converts FHIR resources into records for one import. Each type that is kept has a method of its name."""

    def __init__(self, context: ImportContext) -> None:
        self._context = context

    def entry(self, entry: Json) -> list[Record]:
        """The records of a bundle's entry. Raises Unusable if it cannot be used.

        A lone resource is given as {"resource": …}.
        """
        try:
            return self._entry(entry)
        except (AttributeError, TypeError, ValueError, LookupError, OverflowError):
            raise UnusableRow(tr("it is not a well-formed R4 resource")) from None

    def _entry(self, entry: Json) -> list[Record]:
        if entry.get("request", {}).get("method") == "DELETE":
            return self._deletion(entry)
        resource = entry["resource"]
        url = entry.get("fullUrl", "")
        kind = resource["resourceType"]
        if kind not in TYPES:
            if not re.fullmatch("[A-Z][a-z][A-Za-z]{0,40}", kind):
                raise UnusableRow(tr("its resourceType is not one of FHIR's"))
            self._context.tally(tr_later("{count:,} {kind} resource(s) are of a type that is not kept"), kind=kind)
            return []
        key, *other_keys = self._own_keys(kind, resource, url)
        convert: Callable[[Json, int, int], list[Record]] = getattr(self, f"_{kind.lower()}")
        records = convert(resource, key, version_of(resource))
        # No reference to a condition or an observation is followed, so those need no aliases.
        if kind not in ("Condition", "Observation"):
            records += [Alias(other, key) for other in other_keys if other != key]
        return records

    def _own_keys(self, kind: str, resource: Json, url: str) -> list[int]:
        """The keys by which a resource may be referred to, the best first."""
        by_identifier = [self._key_of(kind, {"identifier": each}) for each in resource.get("identifier", ())]
        by_id = self._key_of(kind, {"reference": resource.get("id")})
        # A bundle's own address for a resource may be new at every export, so it comes last.
        by_url = self._key_of(kind, {"reference": url})
        keys = [key for key in (by_id, *by_identifier, by_url) if key]
        if not keys:
            raise UnusableRow(tr("it has no id"))
        return keys

    def _deletion(self, entry: Json) -> list[Record]:
        kind, _, name = re.sub("/_history/.*", "", entry["request"]["url"]).rpartition("/")
        if not kind or "?" in kind + name:
            raise UnusableRow(tr("it deletes by a search, which only a server can follow"))
        kind = kind.rpartition("/")[2]
        when = entry.get("response", {}).get("lastModified")
        key = self._context.key(kind, "fhir", name)
        version = instant(when or datetime.now(UTC).isoformat())
        tombstones: dict[str, Record] = {
            "Patient": Patient(key, version, VOID),
            "Encounter": Encounter(key, version, HOSPITAL, VOID),
            "Condition": Diagnosis(key, version, HOSPITAL, VOID),
            "Observation": LabResult(key, version, VOID),
            "Location": Beds(key, version, None, None, 0),
        }
        return [tombstones[kind]] if kind in tombstones else []

    def _key_of(self, kind: str, reference: Json | None) -> int | None:
        """The key of the resource of type `kind` that a reference names: by a search, an address or an identifier."""
        text = (reference or {}).get("reference") or ""
        logical = (reference or {}).get("identifier") or {}
        search = re.search(r"\?identifier=([^&]*)", text)
        if search:
            system, _, value = unquote(search[1]).rpartition("|")
            return self._context.key(kind, system, value)
        if text and not text.startswith("#") and "?" not in text:
            *path, name = re.sub("/_history/.*", "", text).removeprefix("urn:uuid:").split("/")
            is_another_type = path and path[-1] != kind
            return None if is_another_type else self._context.key(kind, "fhir", name)
        if logical.get("value"):
            return self._context.key(kind, logical.get("system", ""), logical["value"])
        return None

    def _subject(self, resource: Json) -> int:
        patient = self._key_of("Patient", resource.get("subject"))
        if patient is None:
            raise UnusableRow(tr("its subject is not a reference to a patient"))
        return patient

    def _reported(self, resource: Json, name: str) -> str | None:
        """The day in the element `name`. meta.lastUpdated is no report date: each edit and bulk load moves it."""
        try:
            timestamp = timestamp_of(resource.get(name), name)
        except (UnusableRow, TypeError):
            note = tr_later("{count:,} resource(s) have no usable day in {name}, and are kept with no report date")
            self._context.tally(note, name=name)
            return None
        return timestamp and timestamp[:10]

    def _organization(self, resource: Json, key: int, version: int) -> list[Record]:
        code = next((each.get("value") for each in resource.get("identifier", ())), None) or resource.get("id", "")
        name = resource.get("name", "")
        return [Facility(key, version, label(code), label(name), town_of(resource.get("address", ())))]

    def _location(self, resource: Json, key: int, version: int) -> list[Record]:
        """A ward, or an alias for the place that a bed (bd) or a room (ro) is part of. A bed is counted too."""
        physical_types = coding_codes(resource.get("physicalType"))
        roles = coding_codes(*resource.get("type", ()))
        parent = self._key_of("Location", resource.get("partOf"))
        name = resource.get("name", "")
        facility = self._key_of("Organization", resource.get("managingOrganization"))
        intensive = bool(_ICU_ROLES.intersection(roles)) or is_intensive(name)
        records: list[Record] = []
        if "bd" in physical_types:
            is_open = resource.get("status", "active") == "active"
            records.append(Beds(key, version, facility, parent, int(is_open), intensive))
        if parent and {"bd", "ro"}.intersection(physical_types):
            return [*records, Alias(key, parent)]
        # A home is named after its address or its owner, which must not be stored.
        if "ho" in physical_types or "PTRES" in roles:
            name = "home"
        return [*records, Ward(key, version, facility, label(resource.get("id", "")), label(name), intensive)]

    def _patient(self, resource: Json, key: int, version: int) -> list[Record]:
        year, month = birth_year_and_month(resource.get("birthDate", ""))
        sex = sex_of(resource.get("gender", ""))
        place = town_of(resource.get("address", ()))
        records: list[Record] = [Patient(key, version, VALID, sex, year, month, place)]
        for link in resource.get("link", ()):
            other = self._key_of("Patient", link.get("other"))
            if other and link.get("type") == "replaced-by":
                records.append(Alias(key, other))
            elif other and link.get("type") == "replaces":
                records.append(Alias(other, key))
        return records

    def _encounter(self, resource: Json, key: int, version: int) -> list[Record]:
        if resource.get("status") in ("entered-in-error", "cancelled", "planned"):
            note = tr_later("{count:,} encounter(s) are planned, cancelled or entered in error, and are not counted")
            self._context.tally(note)
            return [Encounter(key, version, HOSPITAL, VOID)]
        period = resource.get("period", {})
        patient = self._subject(resource)
        started = timestamp_of(period.get("start"), "period.start")
        if started is None:
            self._context.tally(tr_later("{count:,} encounter(s) have no start, so they are in no series"))
        ended = timestamp_of(period.get("end"), "period.end")
        ended = checked_end(started, ended) if started else ended
        provider = resource.get("serviceProvider", {})
        facility = self._key_of("Organization", provider)
        encounter = Encounter(key, version, HOSPITAL, VALID, patient, started=started, ended=ended, facility=facility)
        mentions: list[Record] = [Facility(facility, MENTIONED, *reference_labels(provider))] if facility else []
        stays, wards = self._stays(resource, encounter)
        kind = _ENCOUNTER_KINDS.get(str(resource.get("class", {}).get("code")).upper(), OUTPATIENT)
        return [encounter._replace(kind=kind, own_stays=len(stays)), *stays, *mentions, *wards]

    def _stays(self, resource: Json, encounter: Encounter) -> tuple[list[Stay], list[Ward]]:
        """An encounter's stays, and the wards that they mention. A stay with no times of its own takes the whole."""
        stays: list[Stay] = []
        wards = []
        for location in resource.get("location", ())[:MAX_PARTS]:
            ward = self._key_of("Location", location.get("location"))
            period = location.get("period", {})
            since = timestamp_of(period.get("start"), field_names.LOCATION_START) or encounter.started
            if not ward or not since or location.get("status") in ("planned", "reserved"):
                continue
            until = checked_end(since, timestamp_of(period.get("end"), field_names.LOCATION_END) or encounter.ended)
            part = len(stays)
            stay = Stay(
                encounter.key + part, encounter.version, encounter.patient, encounter.key, ward, since, until, part
            )
            stays.append(stay)
            code, name = reference_labels(location["location"])
            if resource.get("class", {}).get("code") == "HH":  # Home care, where the name may be an address.
                name = "home"
            wards.append(Ward(ward, MENTIONED, encounter.facility, code, name, is_intensive(name or "")))
        return stays, wards

    def _condition(self, resource: Json, key: int, version: int) -> list[Record]:
        verification = resource.get("verificationStatus")
        words = [verification] if isinstance(verification, str) else coding_codes(verification)
        status = next((status for word, status in _VERIFICATION_STATUSES.items() if word in words), CONFIRMED)
        if status in (VOID, DISCARDED):
            self._context.tally(tr_later("{count:,} condition(s) are refuted or entered in error, and are not counted"))
            return [Diagnosis(key, version, HOSPITAL, status)]
        onset = resource.get("onsetDateTime") or resource.get("onsetPeriod", {}).get("start")
        day = timestamp_of(onset, field_names.ONSET)
        encounter = self._key_of("Encounter", resource.get("encounter"))
        if day is None:
            day = timestamp_of(resource.get("recordedDate"), "recordedDate")
            if day is None and encounter is None:
                raise UnusableRow(tr("it has no onset, recorded date or encounter"))
            note = tr_later(
                "{count:,} condition(s) have no date of onset, and are dated by their recording or encounter"
            )
            self._context.tally(note)
        codes = concept_codes(resource.get("code"))
        if not any(codes):
            raise UnusableRow(tr("it has no code"))
        patient = self._subject(resource)
        reported = self._reported(resource, "recordedDate")
        return [
            Diagnosis(key, version, HOSPITAL, status, day and day[:10], *codes, patient, encounter, reported=reported)
        ]

    def _observation(self, resource: Json, key: int, version: int) -> list[Record]:
        categories = coding_codes(*resource.get("category", ()))
        if categories and not {"laboratory", "LAB"}.intersection(categories):
            self._context.tally(tr_later("{count:,} observation(s) are not laboratory results, and are not kept"))
            return []
        if resource.get("status") in ("entered-in-error", "cancelled", "registered"):
            note = tr_later("{count:,} result(s) are pending, cancelled or entered in error, and are not counted")
            self._context.tally(note)
            return [LabResult(key, version, VOID)]
        day = timestamp_of(effective_time(resource), field_names.EFFECTIVE_TIME)
        if day is None:
            raise UnusableRow(tr("it has no effective or issued time"))
        codes = concept_codes(resource.get("code"))
        if not any(codes):
            raise UnusableRow(tr("it has no code"))
        concept = resource.get("valueCodeableConcept", {})
        flags = coding_codes(*resource.get("interpretation", ()))
        is_abnormal = "A" in flags or "AA" in flags
        positive, found = outcome_of(result_words(resource, flags), concept_codes(concept).snomed, is_abnormal)
        amount = resource.get("valueQuantity", {})
        value = quantity_value(amount)
        patient = self._subject(resource)
        encounter = self._key_of("Encounter", resource.get("encounter"))
        codes = codes._replace(snomed=found or codes.snomed)
        unit = label(amount.get("unit", ""))
        result = LabResult(key, version, VALID, day[:10], *codes, patient, encounter, positive, value, unit)
        return [result.reported_on(self._reported(resource, "issued"))]
