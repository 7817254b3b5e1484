"""What a situation report assumes, in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

from surto.language.formats import number
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.forecast.names import kind_name
from surto.studies.forecast.surveillance import Surveillance
from surto.v1.forecast_pb2 import Beds


def write_assumptions(result: ResultData, kinds: Sequence[Beds], data: Surveillance) -> Iterator[str]:
    """The sentences of a report's assumptions, one entry for each."""
    figures: dict[str, Any] = result.summary
    if data.stated_delay:
        yield tr(
            "Testing stays as it has been, and reports come {days} day(s) late on average, as was stated.",
            days=number(data.stated_delay[0], 1),
        )
    elif "completeness" in figures:
        yield tr("Testing stays as it has been, and reports keep coming as late as in recent weeks.")
    else:
        yield tr(
            "Testing and reporting stay as they have been,"
            " and the latest counts are complete. Late reports make a forecast and Rt too low."
        )
    yield tr(
        "The forecast extends the recent trend, which fades within a few weeks, with any pattern of earlier years."
        " It does not know of new measures or variants."
    )
    if "persisting.over_any_capacity" in figures:
        if "population" in figures:
            yield tr(
                "Where today's trend persists, it slows only as cases use up the {people} people who could be cases.",
                people=number(figures["population"]),
            )
        else:
            yield tr("Where today's trend persists, immunity does not slow it, because no population was given.")
    if "serial_interval" in figures:
        yield tr(
            "One case follows another after {days} days on average, and all are caught locally.",
            days=number(figures["serial_interval"], 1),
        )
    for kind in kinds:
        stay = figures[f"stay.{kind.name}"]
        yield tr(
            "{kind}: a case takes {days} bed-days on average,"
            " in stays of about {stay} days from {delay} day(s) after onset.",
            kind=kind_name(kind.name),
            days=number(figures[f"share.{kind.name}"] * stay, 2),
            stay=number(stay),
            delay=number(figures[f"delay.{kind.name}"]),
        )
        if not kind.column and not kind.HasField("occupied"):
            yield tr(
                "{kind}: the beds in use today were not given, and are worked out from past cases.",
                kind=kind_name(kind.name),
            )
    if "interventions" in result.tables:
        yield tr(
            "A measure acts on all transmission, shows in the cases after {lag} day(s),"
            " and lasts to the end of the forecast. Its cost is half its length times the square of its strength.",
            lag=number(figures["lag"]),
        )
