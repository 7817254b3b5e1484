"""Refuses what the wire format allows but a scenario file could not say."""

import math
from collections import Counter
from typing import Any

from google.protobuf import unknown_fields
from google.protobuf.message import Message

from surto import limits
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.label_checks import check_labels
from surto.scenario.loader import require_format
from surto.scenario.one_line import require_one_line
from surto.scenario.schema import Field, given, is_keyed, join, key_of, walk, with_holders
from surto.tables.options import READ_OPTIONS
from surto.v1.cities_pb2 import Boundaries
from surto.v1.fit_pb2 import Fit
from surto.v1.forecast_pb2 import Forecast, Reproduction, Situation
from surto.v1.fuzzy_pb2 import RuleBase
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Simulate
from surto.v1.table_pb2 import Numbers, Source, Texts

_REPORT_KEYS = {"reported", "as_of", "reports"}
_LONGEST_NAME = 200


def check_integrity(scenario: Scenario, may_name_datasets: bool = False) -> None:
    """Checks a scenario message that may not have come through the loader, as a server's requests do not.

    Raises ScenarioError if it exceeds a size limit, names a file, or has an unknown field, a repeated name, a
    number that is not finite or a label that no report would show. It may name a dataset that is still to be read
    only with `may_name_datasets`.
    """
    require_format(scenario)
    limits.require_within(scenario.ByteSize(), limits.SCENARIO_BYTES, tr("bytes of scenario and data"), "")
    require_one_line(scenario.name, _LONGEST_NAME, "name")
    for count, (message, place) in enumerate(walk(scenario)):
        limits.require_within(
            count, limits.SCENARIO_VALUES // 10, tr("entries"), "", tr("put long lists in a data file")
        )
        _check_message(message, place)
        if isinstance(message, Source) and message.HasField("dataset") and not may_name_datasets:
            problem = tr("to read a dataset from Python, pass datasets=surto_client.Datasets()")
            raise ScenarioError(problem, join(place, "dataset"))
        if isinstance(message, Source) and _REPORT_KEYS.intersection(given(message)):
            _require_use_of_report_dates(scenario, message, place)
    check_labels(scenario)


def _require_use_of_report_dates(scenario: Scenario, source: Source, place: str) -> None:
    holder = next(holder for message, holder, at in with_holders(scenario) if at == place and message == source)
    if not isinstance(holder, Reproduction | Forecast | Situation | Fit | Simulate):
        key = min(_REPORT_KEYS.intersection(given(source)))
        raise ScenarioError(tr("only observed counts have report dates; remove it"), join(place, key))


def _check_message(message: Message, place: str) -> None:
    if len(unknown_fields.UnknownFieldSet(message)):
        raise ScenarioError(tr("it has a field that this version does not know; upgrade Surto"), place)
    if isinstance(message, Boundaries) and (message.file or message.id):
        raise ScenarioError(tr("a server opens no files; read it and send its outlines"), join(place, "file"))
    if isinstance(message, RuleBase) and message.file:
        raise ScenarioError(tr("a server opens no files; read it and send its rules"), join(place, "file"))
    if isinstance(message, Source):
        if message.file:
            raise ScenarioError(tr("a server opens no files; read it and send its columns"), join(place, "file"))
        file_options = {"file", *READ_OPTIONS}.intersection(given(message))
        if file_options:
            raise ScenarioError(tr("it needs a file"), join(place, min(file_options)))
    # A column's cells are checked where they are used: they are many, and may have gaps.
    if not isinstance(message, Numbers | Texts):
        for field, value in message.ListFields():
            _check_field(field, value if field.is_repeated else [value], join(place, key_of(field)))


def _check_field(field: Field, items: Any, place: str) -> None:
    if is_keyed(field):
        name, count = Counter(item.name for item in items).most_common(1)[0]
        if count > 1:
            raise ScenarioError(tr("{name} is repeated; keep one", name=quote(name)), place)
    if field.type in (field.TYPE_INT64, field.TYPE_UINT64):
        # Any whole number will do here, and a network may have millions.
        return
    for item in items:
        if isinstance(item, str):
            limits.require_within(len(item), limits.TEXT_LENGTH, tr("characters"), place)
        elif isinstance(item, float) and not math.isfinite(item):
            raise ScenarioError(tr("{value} is not a finite number", value=item), place)
        elif field.enum_type and item not in field.enum_type.values_by_number:
            raise ScenarioError(tr("this version does not know the value {value}; upgrade Surto", value=item), place)
