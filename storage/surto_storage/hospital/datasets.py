"""Datasets: finding, describing and deleting them, and their case definitions."""

import re
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from surto.errors import NotFound, ScenarioError, SurtoError, quote, remedy
from surto.language.text import tr
from surto.studies.core.registry import IMPORT
from surto.v1.hospital_service_pb2 import CaseDefinition, Dataset, Holdings
from surto_intake.keys import Keys, pseudonym
from surto_intake.records import HOSPITAL, VALID, Codes
from surto_storage.database import Row
from surto_storage.hospital import schema
from surto_storage.hospital.codes import code_ranges, episode_days
from surto_storage.hospital.schema import case_definitions, case_records, datasets, latest_beds, notifications
from surto_storage.paging import Page, PageRequest, read_page
from surto_storage.schema import jobs

# Keeps a query within the databases' limits on bound parameters.
_KEYS_AT_ONCE = 5000
_MAX_SUGGESTIONS = 1000
# How many of its codes and wards a dataset's description lists.
_LISTED_CODES = 50
_LISTED_WARDS = 200


def check_name(name: str, place: str) -> None:
    """Raises ScenarioError unless this can be the name of a dataset, a feed or a case definition."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        problem = tr("{name} will not do; use 1 to 64 letters, digits, points, dashes or underscores", name=quote(name))
        raise ScenarioError(problem, place)


def lookup(connection: sa.Connection, team: str, name: str, lock: bool = False) -> Row | None:
    """A team's dataset, or None. With `lock`, its row is locked until the transaction ends."""
    check_name(name, "dataset")
    query = datasets.select().filter_by(team=team, name=name)
    if lock:
        # Not FOR UPDATE, which would hold up every job that links to the dataset.
        query = query.with_for_update(key_share=True)
    return connection.execute(query).first()


def find(connection: sa.Connection, team: str, name: str, lock: bool = False) -> Row:
    """As `lookup`, but raises NotFound, with a suggestion, if there is no such dataset."""
    dataset = lookup(connection, team, name, lock)
    if dataset is None:
        names = list(connection.scalars(sa.select(datasets.c.name).filter_by(team=team).limit(_MAX_SUGGESTIONS)))
        advice = remedy(name, names) if names else tr("make one with `surto import`")
        raise NotFound(tr("there is no dataset {name}; {advice}", name=quote(name), advice=advice))
    return dataset


def list_datasets(connection: sa.Connection, team: str, request: PageRequest) -> Page:
    """A page of a team's datasets, oldest first."""
    query = datasets.select().filter_by(team=team)
    return read_page(connection, query, request, "datasets", default_size=1000, max_size=1000)


def require_same_key(dataset: Row | None, key: Keys) -> None:
    """Raises SurtoError if the dataset exists, and its pseudonyms were made with another key."""
    if dataset and dataset.key_check != key("check"):
        problem = tr(
            "the dataset {name} was made with another key, so its patients would not match", name=quote(dataset.name)
        )
        problem = tr(
            "{problem}; restore the file that SURTO_KEY_FILE names, or import into a new dataset", problem=problem
        )
        raise SurtoError(problem)


def pseudonyms(
    connection: sa.Connection, dataset: Row, keys: Keys, identifiers: Sequence[str], patient_system: str
) -> list[str]:
    """The pseudonyms of these patients in a dataset. One who was merged into another gets that other's."""
    require_same_key(dataset, keys)
    patients = [keys.patient(identifier.strip(), patient_system) for identifier in identifiers]
    aliases = schema.aliases.c
    query = sa.select(aliases.key, aliases.target).filter_by(dataset=dataset.number)
    merged_into: dict[int, int] = {}
    for first in range(0, len(patients), _KEYS_AT_ONCE):
        batch = patients[first : first + _KEYS_AT_ONCE]
        for alias, target in connection.execute(query.where(aliases.key.in_(batch))):
            merged_into[alias] = target
    return [pseudonym(merged_into.get(patient, patient)) for patient in patients]


def holdings(connection: sa.Connection, dataset: int) -> Holdings:
    """The numbers of valid records, notified cases and beds in a dataset."""

    def total(measure: Any, table: Any, *conditions: Any) -> int:
        query = sa.select(measure).select_from(table).where(table.c.dataset == dataset, *conditions)
        return int(connection.scalar(query) or 0)

    def count_valid(table: sa.Table) -> int:
        return total(sa.func.count(), table, table.c.status == VALID)

    records = case_records.c
    by_source = sa.select(records.source, sa.func.count()).where(records.dataset == dataset, ~records.is_lab)
    diagnoses: dict[str, int] = dict(connection.execute(by_source.group_by(records.source)).all())
    aggregated_cases = total(sa.func.sum(notifications.c.cases), notifications)
    beds = sa.func.sum(latest_beds.c.beds)
    return Holdings(
        patients=count_valid(schema.patients),
        encounters=count_valid(schema.encounters),
        lab_results=count_valid(schema.lab_results),
        diagnoses=sum(diagnoses.values()),
        notified_cases=aggregated_cases + diagnoses.get("sinan", 0) + diagnoses.get("sivep", 0),
        beds=total(beds, latest_beds),
        icu_beds=total(beds, latest_beds, latest_beds.c.intensive),
    )


def sources(connection: sa.Connection, dataset: int) -> list[str]:
    """The sorted names of the sources that a dataset has records from."""
    tables = (schema.diagnoses, schema.encounters, notifications)
    queries = [sa.select(table.c.source).filter_by(dataset=dataset) for table in tables]
    found = set(connection.scalars(sa.union(*queries)))
    # These have no source of their own: they come only from a hospital.
    for table in (schema.lab_results, schema.ward_stays):
        any_record = sa.select(table.c.key).filter_by(dataset=dataset).where(table.c.patient.is_not(None)).limit(1)
        if connection.scalar(any_record):
            found.add(HOSPITAL)
    return sorted(found)


def describe(connection: sa.Connection, dataset: Row) -> Dataset:
    """A dataset's case definitions, holdings, sources, commonest codes and wards."""
    number = dataset.number
    definitions = [
        CaseDefinition(name=row.name, code=row.codes, confirmed=row.confirmed, episode_days=row.episode_days)
        for row in connection.execute(case_definitions.select().filter_by(dataset=number).order_by("name"))
    ]
    wards = sa.select(schema.wards.c.name).filter_by(dataset=number).where(schema.wards.c.name.is_not(None)).distinct()
    return Dataset(
        name=dataset.name,
        create_time=dataset.created_at,
        definitions=definitions,
        holdings=holdings(connection, number),
        sources=sources(connection, number),
        codes=_commonest_codes(connection, number),
        wards=list(connection.scalars(wards.order_by("name").limit(_LISTED_WARDS))),
    )


def _commonest_codes(connection: sa.Connection, dataset: int) -> list[str]:
    def cases_with_code(table: Any, cases: Any) -> Any:
        code = sa.func.coalesce(*(table.c[system] for system in Codes._fields))
        return sa.select(code.label("code"), cases.label("cases")).where(table.c.dataset == dataset)

    individual = cases_with_code(case_records, sa.literal(1))
    aggregated = cases_with_code(notifications, notifications.c.cases)
    coded = sa.union_all(individual, aggregated).subquery().c
    query = sa.select(coded.code).where(coded.code.is_not(None)).group_by(coded.code)
    return list(connection.scalars(query.order_by(sa.func.sum(coded.cases).desc(), coded.code).limit(_LISTED_CODES)))


def empty(connection: sa.Connection, dataset: int) -> int:
    """Deletes a dataset's records, and returns how many there were. Its feeds start again from the beginning."""
    connection.execute(schema.imports.update().filter_by(dataset=dataset).values(bookmark=None))
    connection.execute(schema.count_versions.delete().filter_by(dataset=dataset))
    removed = 0
    for table in schema.TABLE_OF.values():
        removed += connection.execute(table.delete().filter_by(dataset=dataset)).rowcount
    return removed


def delete(connection: sa.Connection, dataset: int, keep_jobs: bool) -> None:
    """Deletes a dataset with its imports' jobs and, unless `keep_jobs`, the jobs that read it.

    A worker finds that its job is gone at its next heartbeat.
    """
    linked = jobs.delete().where(jobs.c.number.in_(sa.select(schema.job_datasets.c.job).filter_by(dataset=dataset)))
    connection.execute(linked.filter_by(study=IMPORT) if keep_jobs else linked)
    empty(connection, dataset)
    connection.execute(datasets.delete().filter_by(number=dataset))


def define(connection: sa.Connection, dataset: int, definition: CaseDefinition) -> None:
    """Stores a case definition, replacing any of the same name. One with no code is removed."""
    check_name(definition.name, "definition")
    existed = connection.execute(case_definitions.delete().filter_by(dataset=dataset, name=definition.name)).rowcount
    if not definition.code:
        if not existed:
            raise NotFound(tr("there is no case definition {name} to remove", name=quote(definition.name)))
        return
    row = {
        "dataset": dataset,
        "name": definition.name,
        "codes": list(definition.code),
        "confirmed": definition.confirmed,
        "episode_days": episode_days(definition),
    }
    number = connection.execute(case_definitions.insert().returning(case_definitions.c.number), row).scalar_one()
    ranges = [each._asdict() | {"definition": number} for each in code_ranges(definition.code)]
    connection.execute(schema.case_definition_ranges.insert(), ranges)
