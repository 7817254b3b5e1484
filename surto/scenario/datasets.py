"""Reads the datasets that a scenario names into the scenario itself, so that it keeps the data as they were."""

import math
from typing import Any, Protocol

from google.protobuf.message import Message

from surto.errors import NotFound, ScenarioError
from surto.scenario.schema import columns_named, given, join, walk, with_holders
from surto.v1.cities_pb2 import Lines, Links, Places, Timetable, Weather
from surto.v1.forecast_pb2 import Forecast, Reproduction, Situation
from surto.v1.hospital_service_pb2 import GetContactsRequest, GetSeriesRequest, Series
from surto.v1.model_pb2 import Matrix, Model
from surto.v1.network_pb2 import Network
from surto.v1.scenario_pb2 import Scenario
from surto.v1.selection_pb2 import Selection
from surto.v1.table_pb2 import Source


class Records(Protocol):
    """HospitalService, near or far."""

    def GetSeries(self, request: GetSeriesRequest) -> Series: ...

    def GetContacts(self, request: GetContactsRequest) -> Network: ...


class DatasetReader(Protocol):
    def attach(self, scenario: Scenario) -> None: ...


def unread_sources(scenario: Message) -> list[tuple[Source, Any, str]]:
    """Those that name a dataset, each with its holder and its place."""
    found = with_holders(scenario)
    return [(each, *rest) for each, *rest in found if isinstance(each, Source) and each.HasField("dataset")]  # type: ignore[misc]


def attach_datasets(scenario: Message, records: Records) -> None:
    for source, holder, place in unread_sources(scenario):
        try:
            if isinstance(holder, Matrix | Model | Places | Links | Lines | Timetable | Weather):
                raise ScenarioError("a dataset gives cases, beds or contacts, and none of those goes here; use a file")
            if source.as_of:
                raise ScenarioError("as_of goes inside dataset, beside its name")
            for key in sorted(set(given(source)) - {"dataset", "column", "interpolate"}):
                raise ScenarioError(f"{key} does not go with a dataset; remove it")
            _attach_contacts(holder, records) if isinstance(holder, Network) else _attach_series(
                holder, source, records
            )
        except (ScenarioError, NotFound) as error:
            inner = getattr(error, "place", "").replace("dataset", "")
            raise ScenarioError(
                getattr(error, "problem", str(error)), join(place, f"dataset.{inner}".rstrip("."))
            ) from None
        source.selected.CopyFrom(source.dataset)
        source.ClearField("dataset")


def selections(scenario: Message) -> list[Selection]:
    return [message for message, _ in walk(scenario) if isinstance(message, Selection)]


def _attach_contacts(network: Network, records: Records) -> None:
    for key in sorted({*given(network), *given(network.table)} - {"table", "dataset"}):
        raise ScenarioError(f"{key} does not go with a dataset; remove it")
    found = records.GetContacts(GetContactsRequest(selection=network.table.dataset))
    if (network.table.dataset.code or network.table.dataset.definition) and not found.cases:
        raise ScenarioError("none of the patients in those wards, at that time, is such a case", "code")
    network.MergeFrom(found)


def _attach_series(holder: Any, source: Source, records: Records) -> None:
    names = columns_named(holder)
    if not getattr(holder, "observe", []):
        source.column = source.column or "cases"
    wanted = list(dict.fromkeys(filter(None, [source.column, *names])))
    is_nowcast = isinstance(holder, Reproduction | Forecast | Situation)
    series = records.GetSeries(GetSeriesRequest(selection=source.dataset, columns=wanted, reports=is_nowcast))
    if not series.columns[0].texts.values:
        raise ScenarioError("; ".join(series.notes))
    source.time = "date"
    source.columns.extend(series.columns)
    source.notes.extend(series.notes)
    if series.reports:
        source.reports.extend(series.reports)
        source.as_of = series.as_of
    if series.days > 1:
        source.days = series.days
    if series.last_days < series.days:
        source.notes.append("the incomplete last week is not used")
        for column in source.columns[1:]:
            column.numbers.values[-1] = math.nan
