"""Reads the datasets that a scenario names into the scenario itself, so that it keeps the data as they were."""

import math
from typing import Any, Protocol

from google.protobuf.message import Message

from surto.errors import NotFound, ScenarioError
from surto.language.sending import add_notes, notes_of
from surto.language.text import as_text, joined, tr
from surto.scenario.schema import columns_named, given, join, walk, with_holders
from surto.v1.cities_pb2 import Lines, Links, Places, Timetable, Weather
from surto.v1.forecast_pb2 import Forecast, Reproduction, Situation
from surto.v1.hospital_service_pb2 import GetContactsRequest, GetSeriesRequest, Series
from surto.v1.model_pb2 import Matrix, Model
from surto.v1.network_pb2 import Network
from surto.v1.scenario_pb2 import Scenario
from surto.v1.selection_pb2 import Selection
from surto.v1.table_pb2 import Source

# The messages whose tables can only come from a file.
_FILE_ONLY = (Matrix, Model, Places, Links, Lines, Timetable, Weather)


class Records(Protocol):
    """The part of HospitalService that reads a dataset, whether from a server or from a local database."""

    def GetSeries(self, request: GetSeriesRequest) -> Series:
        """The time series of a selection of records."""

    def GetContacts(self, request: GetContactsRequest) -> Network:
        """The contact network of a selection of patients."""


class DatasetReader(Protocol):
    """Something that can supply a scenario's datasets, such as `surto_client.Datasets`."""

    def attach(self, scenario: Scenario) -> None:
        """Reads the datasets that a scenario names into it."""


def unread_sources(scenario: Message) -> list[tuple[Source, Any, str]]:
    """The sources that still name a dataset, each with the message that holds it and its place."""
    return [
        (message, holder, place)
        for message, holder, place in with_holders(scenario)
        if isinstance(message, Source) and message.HasField("dataset")
    ]


def attach_datasets(scenario: Message, records: Records) -> None:
    """Replaces each dataset that a scenario names by its data, and keeps the selection as `selected`.

    Raises ScenarioError, with the place of the source, for any fault, including a dataset that does not exist.
    """
    for source, holder, place in unread_sources(scenario):
        try:
            _attach_dataset(holder, source, records)
        except NotFound as error:
            raise ScenarioError(as_text(error), join(place, "dataset")) from None
        except ScenarioError as error:
            key = error.place.replace("dataset", "")
            raise ScenarioError(error.problem, join(place, f"dataset.{key}".rstrip("."))) from None
        source.selected.CopyFrom(source.dataset)
        source.ClearField("dataset")


def selections(scenario: Message) -> list[Selection]:
    """Every selection of a dataset's records in a scenario, whether or not it has been read."""
    return [message for message, _ in walk(scenario) if isinstance(message, Selection)]


def _attach_dataset(holder: Any, source: Source, records: Records) -> None:
    if isinstance(holder, _FILE_ONLY):
        raise ScenarioError(tr("a dataset gives cases, beds or contacts, and none of those goes here; use a file"))
    if source.as_of:
        raise ScenarioError(tr("as_of goes inside dataset, beside its name"))
    _refuse_beside_dataset(set(given(source)) - {"dataset", "column", "interpolate"})
    if isinstance(holder, Network):
        _attach_contacts(holder, records)
    else:
        _attach_series(holder, source, records)


def _refuse_beside_dataset(keys: set[str]) -> None:
    if keys:
        raise ScenarioError(tr("{key} does not go with a dataset; remove it", key=min(keys)))


def _attach_contacts(network: Network, records: Records) -> None:
    _refuse_beside_dataset({*given(network), *given(network.table)} - {"table", "dataset"})
    found = records.GetContacts(GetContactsRequest(selection=network.table.dataset))
    if (network.table.dataset.code or network.table.dataset.definition) and not found.cases:
        raise ScenarioError(tr("none of the patients in those wards, at that time, is such a case"), "code")
    network.MergeFrom(found)


def _attach_series(holder: Any, source: Source, records: Records) -> None:
    names = columns_named(holder)
    if not getattr(holder, "observe", []):
        source.column = source.column or "cases"
    wanted = list(dict.fromkeys(filter(None, [source.column, *names])))
    needs_reports = isinstance(holder, Reproduction | Forecast | Situation)
    series = records.GetSeries(GetSeriesRequest(selection=source.dataset, columns=wanted, reports=needs_reports))
    if not series.columns[0].texts.values:
        raise ScenarioError(joined("; ", notes_of(series)))
    source.time = "date"
    source.columns.extend(series.columns)
    add_notes(source, notes_of(series))
    if series.reports:
        source.reports.extend(series.reports)
        source.as_of = series.as_of
    if series.days > 1:
        source.days = series.days
    if series.last_days < series.days:
        add_notes(source, [tr("the incomplete last week is not used")])
        for column in source.columns[1:]:
            column.numbers.values[-1] = math.nan
