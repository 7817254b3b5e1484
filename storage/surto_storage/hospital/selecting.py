"""A selection, checked against its dataset and turned into SQL conditions."""

import re
from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from surto.errors import ScenarioError, quote, remedy
from surto.language.text import Text, joined, tr, tr_context
from surto.tables.layout import normalise
from surto.v1.selection_pb2 import Selection
from surto_intake.records import HOSPITAL
from surto_intake.values import place_of
from surto_storage.hospital import datasets, schema
from surto_storage.hospital.codes import code_ranges, episode_days

Condition = sa.ColumnElement[bool]

# The values of `ResolvedSelection.filter_result`.
PASSES = 1
FAILS = 0
UNKNOWN = -1

_MAX_ENTRIES = 400
_MAX_SUGGESTIONS = 2000
_OLDEST_AGE = 999
# What messages call each filter, by its key.
_FILTER_NAMES = {
    "place": tr_context("filter", "place"),
    "facility": tr_context("filter", "facility"),
    "ward": tr_context("filter", "ward"),
    "ages": tr_context("filter", "age"),
}


class ResolvedSelection:
    """A `Selection` that has been checked against its dataset, with the SQL conditions that it stands for.

    It also collects the notes that go with the answer. Making one raises NotFound for an unknown dataset, and
    ScenarioError for any other fault in the message.

    Attributes:
        connection: The connection on which the answer is read.
        message: The selection as it was given.
        notes: What the user should know about the answer.
        suppress: A note gives no number of people that is below this.
        dataset: The dataset's number.
        ranges: The selected codes. With none, any diagnosis is a case.
        confirmed: Whether only confirmed cases count.
        episode_days: A patient's record within this many days of their previous one is not a new case.
        since: The first day, or `date.min`.
        until: The last day, or `date.max`. It is never after `as_of`.
        as_of: The last day whose reports count, or None.
        facilities: The keys of the selected facilities.
    """

    def __init__(self, connection: sa.Connection, team: str, message: Selection) -> None:
        self.connection = connection
        self.message = message
        self.notes: list[str] = []
        self.suppress = 0
        self.dataset: int = datasets.find(connection, team, message.name).number
        _check_entries(message)
        self.ranges = code_ranges(message.code)
        self.confirmed = message.confirmed
        self.episode_days = episode_days(message)
        if message.definition:
            self._use_definition()
        self.since = _day(message.since, "since") or date.min
        self.until = _day(message.until, "until") or date.max
        if self.since > self.until:
            raise ScenarioError(tr("it is after until"), "since")
        self.as_of = _day(message.as_of, "as_of")
        if self.as_of:
            if self.since > self.as_of:
                raise ScenarioError(tr("it is after as_of"), "since")
            self.until = min(self.until, self.as_of)
        self.facilities = self._keys(schema.facilities, message.facility, "facility")
        self._wards = self._keys(schema.wards, message.ward, "ward")
        self._ages = _ages(message.ages)
        if message.source:
            self._check_sources()

    def _use_definition(self) -> None:
        message = self.message
        if message.code or message.confirmed or message.HasField("episode_days"):
            problem = tr("it takes the place of code, confirmed and episode_days; remove those")
            raise ScenarioError(problem, "definition")
        query = schema.case_definitions.select().filter_by(dataset=self.dataset)
        known = {row.name: row for row in self.connection.execute(query)}
        definition = known.get(message.definition)
        if definition is None:
            problem = tr("the dataset has no case definition {name}", name=quote(message.definition))
            raise ScenarioError(problem + "; " + remedy(message.definition, known), "definition")
        self.ranges = code_ranges(definition.codes)
        self.confirmed = definition.confirmed
        self.episode_days = definition.episode_days

    def _keys(self, table: sa.Table, names: Sequence[str], place: str) -> list[int]:
        """The keys of the facilities or wards that have these names or codes."""
        if not names:
            return []
        rows = self.connection.execute(table.select().filter_by(dataset=self.dataset)).all()
        keys = []
        for name in names:
            wanted = _comparable(name)
            found = [row.key for row in rows if _is_called(row, wanted)]
            if not found:
                known = {row.name for row in rows[:_MAX_SUGGESTIONS] if row.name}
                problem = tr("the dataset has no {what} {name}", what=_FILTER_NAMES[place], name=quote(name))
                raise ScenarioError(problem + "; " + remedy(name, known), place)
            keys += found
        return keys

    def _check_sources(self) -> None:
        known = datasets.sources(self.connection, self.dataset)
        unknown = sorted(set(self.message.source) - set(known))
        if unknown:
            problem = tr("the dataset has no source {name}", name=quote(unknown[0]))
            raise ScenarioError(problem + "; " + remedy(unknown[0], known), "source")

    def overlaps(self, first: date, days: int) -> bool:
        """Whether a period of this many days, from `first`, has any day from `since` to `until`."""
        return self.since <= first + timedelta(days - 1) and first <= self.until

    def source_conditions(self, table: Any) -> list[Condition]:
        """The conditions that keep a table's rows of this dataset, and of the selected sources."""
        conditions = [table.c.dataset == self.dataset]
        if self.message.source:
            conditions.append(table.c.source.in_(list(self.message.source)))
        return conditions

    def code_conditions(self, table: Any) -> list[Condition]:
        """`source_conditions`, and those on codes and confirmation.

        A positive laboratory result is a case only if its code is selected.
        """
        conditions = self.source_conditions(table)
        if self.ranges:
            conditions.append(sa.or_(*(table.c[each.system].between(each.low, each.high) for each in self.ranges)))
        if "is_lab" in table.c:  # Aggregated counts have neither of these columns.
            if not self.ranges:
                conditions.append(~table.c.is_lab)
            if self.confirmed:
                conditions.append(table.c.confirmed)
        return conditions

    def as_of_conditions(self, table: Any) -> list[Condition]:
        """The conditions that leave out what was reported after `as_of`. What happened after it is left to `until`."""
        if self.as_of is None:
            return []
        return [table.c.reported.is_(None) | (table.c.reported <= self.as_of)]

    def individual_filters(self) -> list[str]:
        """The filters in use that aggregated counts cannot answer."""
        filters = [key for key in ("ward", "ages") if getattr(self.message, key)]
        if self.confirmed:
            filters.append("confirmed")
        return filters

    def filter_result(self, table: Any) -> sa.ColumnElement[Any]:
        """An SQL expression for how a record meets the filters on place, facility, ward and age.

        It is PASSES, FAILS, or UNKNOWN if the record lacks what they ask about.
        """
        conditions: list[Condition] = []
        places = [place_of(place.strip()) or "" for place in self.message.place]
        if places:
            # A Brazilian state's code is the first two of its municipalities' six digits.
            states = [table.c.place.like(f"{place}____") for place in places if re.fullmatch("[0-9]{2}", place)]
            conditions.append(sa.or_(table.c.place.in_(places), *states))
        if self.facilities:
            conditions.append(table.c.facility.in_(self.facilities))
        if self._wards:
            conditions.append(table.c.ward.in_(self._wards))
        if self._ages:
            conditions.append(table.c.age.between(*self._ages))
        if not conditions:
            return sa.literal_column(str(PASSES))
        return sa.case((sa.and_(*conditions), PASSES), (~sa.and_(*conditions), FAILS), else_=UNKNOWN)

    def shown_count(self, people: int) -> Text:
        """A number of people, or of their records, as a note may give it. Every such number must come through here."""
        if people < self.suppress:
            return tr("fewer than {least}", least=self.suppress)
        return tr("{count:,}", count=people)

    def note_unknown(self, count: int, what: str) -> None:
        """Notes that this many records, if any, are left out because they lack what the filters ask about."""
        if count:
            filters = joined(tr(" or "), [name for key, name in _FILTER_NAMES.items() if getattr(self.message, key)])
            note = tr(
                "{count} {what} have no known {filters}, and are left out",
                count=self.shown_count(count),
                what=what,
                filters=filters,
            )
            self.notes.append(note)

    def note_no_report_date(self, count: int, what: str) -> None:
        """Notes that this many records, if any, have no report date. That matters only with `as_of`."""
        if count and self.as_of:
            note = tr(
                "{count} {what} have no report date, and are taken as known on their own day",
                count=self.shown_count(count),
                what=what,
            )
            self.notes.append(note)

    def note_no_match(self, what: str) -> None:
        """Notes that nothing matches the selection."""
        advice = tr("check the codes and places against `surto datasets show`")
        if self.as_of:
            note = tr(
                "no {what} that matches had been reported by {as_of}; try a later day, or {advice}",
                what=what,
                as_of=self.as_of,
                advice=advice,
            )
            self.notes.append(note)
        else:
            self.notes.append(tr("no {what} matches; {advice}", what=what, advice=advice))

    def require_one_source(self, found: Collection[str]) -> None:
        """Raises ScenarioError if records come from several sources, unless the selection names its sources."""
        if len(found) > 1 and not self.message.source:
            problem = tr(
                "the records come from {sources}, which may overlap or count differently;"
                " choose with source, and name several to add them up",
                sources=joined(tr(" and "), sorted(found)),
            )
            raise ScenarioError(problem, "source")

    def recorded_span(self, sources: Collection[str]) -> tuple[datetime, datetime] | None:
        """The first and last times of any individual record from these sources, or None if there is none.

        Between them, a day with no record counts as a zero.
        """
        times = []
        for table, columns in (
            (schema.diagnoses, ["day"]),
            (schema.encounters, ["started", "ended"]),
            (schema.lab_results, ["day"]),
            (schema.ward_stays, ["started", "ended"]),
        ):
            extremes = [extreme(table.c[column]) for column in columns for extreme in (sa.func.min, sa.func.max)]
            query = sa.select(*extremes).where(table.c.dataset == self.dataset)
            if "source" in table.c:
                query = query.where(table.c.source.in_(list(sources)))
            elif HOSPITAL not in sources:  # A table with no such column holds only the hospital's own records.
                continue
            times += [datetime.fromisoformat(str(time)) for time in self.connection.execute(query).one() if time]
        return (min(times), max(times)) if times else None


def _check_entries(message: Selection) -> None:
    for key in ("place", "facility", "ward", "source"):
        entries = getattr(message, key)
        if len(entries) > _MAX_ENTRIES or not all(entry.strip() and entry.isprintable() for entry in entries):
            problem = tr("give up to {limit} entries, each of ordinary characters", limit=_MAX_ENTRIES)
            raise ScenarioError(problem, key)


def _comparable(name: str) -> str:
    """A name or a code, normalised and without leading zeros."""
    return normalise(name).lstrip("0")


def _is_called(row: Any, comparable_name: str) -> bool:
    return any(_comparable(text) == comparable_name for text in (row.code, row.name) if text)


def _day(text: str, place: str) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise ScenarioError(tr("{text} is not a date; write YYYY-MM-DD", text=quote(text)), place) from None


def _ages(text: str) -> tuple[int, int] | None:
    """The lowest and highest ages of a band such as 5, 0-4 or 60+."""
    if not text:
        return None
    band = re.fullmatch(r"(?P<low>[0-9]{1,3}) ?(?:(?P<open>\+)|[-–] ?(?P<high>[0-9]{1,3}))?", text)
    if band:
        youngest = int(band["low"])
        oldest = _OLDEST_AGE if band["open"] else int(band["high"] or band["low"])
        if youngest <= oldest:
            # Only the month of birth is kept, so a newborn's age can come out below zero.
            return (-1 if youngest == 0 else youngest), oldest
    raise ScenarioError(tr("{text} is not a band of ages; write one such as 0-4 or 60+", text=quote(text)), "ages")
