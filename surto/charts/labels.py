"""What a reader is told of a model's names and times: labels, units, rounded amounts and dates."""

from datetime import datetime, timedelta
from typing import Any

from surto.clock import SECONDS
from surto.language.formats import MISSING, calendar_day, duration, is_missing, rounded
from surto.language.text import Text, as_text, tr, tr_context, tr_later, translated
from surto.model.groups import split
from surto.result_data import ResultData
from surto.scenario.labels import OF_THE_POPULATION, Label, read_labels

_NUMBERED = {
    "hour": tr_later("hour {number}"),
    "day": tr_later("day {number}"),
    "week": tr_later("week {number}"),
}
_UNITS = {"hour": tr("hours"), "day": tr("days"), "week": tr("weeks"), "month": tr("months"), "year": tr("years")}
# A sentence gives an amount in these units as a bare number.
_UNSPOKEN = ("", "fraction", "ratio", "fração", "razão")


class Labels:
    """The labels and units of a result's compartments, parameters, flows, states and outputs.

    A name with no label stands for itself. A group's copy, such as `I[old]`, has the label of the general name.
    `built_in` has the labels of a study's own names, such as the states of an automaton.
    """

    def __init__(self, result: ResultData, built_in: dict[str, Label] | None = None) -> None:
        self._built_in = built_in or {}
        self._labels = self._built_in | read_labels(result.provenance.get("scenario", {}).get("model", {}))

    def _label_of(self, name: str) -> Label:
        return self._labels.get(name) or self._labels.get(split(name)[0]) or Label()

    def has_label(self, name: str) -> bool:
        """Whether a name has a label."""
        return bool(self._label_of(name).text)

    def label(self, name: str) -> Text:
        """A name's label for a title or a headline, such as "Ward beds"."""
        text = as_text(self._label_of(name).text or name)
        group = split(name)[1]
        if group and self.has_label(name) and name not in self._labels:
            return text + f", {group}"
        return text

    def named(self, name: str) -> Text:
        """The label with the name that the tables use, for a legend or a sentence: "Ward beds (W)"."""
        if not self.has_label(name):
            return as_text(name)
        if name in self._built_in:
            return self.label(name)
        return self.label(name) + f" ({name})"

    def figure(self, kind: str, name: str) -> Text:
        """A variable's `peak`, `total` or `final` value as a title, such as "Ward beds, at the peak"."""
        if kind == "peak":
            return tr("{name}, at the peak", name=self.label(name))
        if kind == "total":
            return tr("{name}, in all", name=self.label(name))
        return tr("{name}, at the end", name=self.label(name))

    def unit(self, name: str) -> str:
        """A name's unit, such as "beds", or "" if it has none."""
        return self._label_of(name).unit

    def axis(self, name: str) -> Text:
        """The title of an axis: the label, and the unit unless the label has it, as "Ward beds" does."""
        if not self.unit(name):
            return self.label(name)
        unit = tr("share of the population") if self.unit(name) is OF_THE_POPULATION else self.unit(name)
        label = self.label(name)

        def render(language: str) -> str:
            words = label.in_language(language)
            local_unit = translated(unit, language)
            return words if local_unit.casefold() in words.casefold().split() else f"{words} ({local_unit})"

        return Text(render)

    def with_unit(self, name: str, amount: str) -> Text:
        """An amount that is already text, followed by the name's unit if it has one."""
        return as_text(amount) + " " + self.unit(name) if self.unit(name) not in _UNSPOKEN else as_text(amount)


class Calendar:
    """A result's times in words: dates if its scenario has a start date, and numbered days or weeks otherwise.

    Months and years are too long to name a moment, so they are given as the time since the start.
    """

    def __init__(self, result: ResultData) -> None:
        self.unit: str = result.provenance.get("unit", "day")
        start = result.provenance.get("scenario", {}).get("time", {}).get("start_date")
        self.start = datetime.fromisoformat(start) if start else None

    @property
    def units(self) -> Text:
        """The unit of time in the plural, such as "days"."""
        return _UNITS[self.unit]

    def moment(self, t: float) -> datetime | None:
        """The date and time of t, or None with no start date."""
        return self.start + timedelta(seconds=round(t * SECONDS[self.unit])) if self.start else None

    @property
    def _is_elapsed(self) -> bool:
        return not self.start and self.unit not in _NUMBERED

    def _is_the_start(self, t: Any) -> bool:
        return bool(t == 0) and not self.start and self.unit not in ("hour", "day")

    def when(self, t: Any) -> Text:
        """A time as "3 March 2026", "day 12" or "2.5 years"."""
        if is_missing(t):
            return as_text(MISSING)
        if self._is_the_start(t):
            return tr("the start")
        if self._is_elapsed:
            return self.length(t)
        moment = self.moment(t)
        if moment is None or self.unit == "hour":
            return tr(_NUMBERED[self.unit], number=rounded(t))
        return calendar_day(moment.date())

    def on(self, t: Any) -> Text:
        """A time with its preposition, as "on 3 March 2026", "on day 12", "in week 3" or "after 2.5 years"."""
        if self._is_the_start(t):
            return tr("at the start")
        if self._is_elapsed:
            return tr("after {length}", length=self.when(t))
        if self.unit == "hour":
            return tr_context("hour", "at {time}", time=self.when(t))
        if self.start:
            return tr_context("date", "on {time}", time=self.when(t))
        if self.unit == "day":
            return tr_context("numbered day", "on {time}", time=self.when(t))
        return tr_context("numbered week", "in {time}", time=self.when(t))

    def by(self, t: Any) -> Text:
        """The end of a period, as "by 3 March 2026", "by day 12" or "within 2.5 years"."""
        if self._is_the_start(t):
            return self.on(t)
        if self._is_elapsed:
            return tr("within {length}", length=self.when(t))
        if self.unit == "hour" or (self.unit == "week" and not self.start):
            return tr_context("numbered hour or week", "by {time}", time=self.when(t))
        if self.start:
            return tr_context("date", "by {time}", time=self.when(t))
        return tr_context("numbered day", "by {time}", time=self.when(t))

    def since(self, t: Any) -> Text:
        """The start of a period, as "from 3 March 2026", "from day 12" or "after 2.5 years"."""
        if self._is_the_start(t):
            return tr("from the start")
        if self._is_elapsed:
            return self.on(t)
        if self.unit == "hour" or (self.unit == "week" and not self.start):
            return tr_context("numbered hour or week", "from {time}", time=self.when(t))
        if self.start:
            return tr_context("date", "from {time}", time=self.when(t))
        return tr_context("numbered day", "from {time}", time=self.when(t))

    def period(self, start: float, end: float) -> Text:
        """A stretch of time, as "from day 35 until day 154"."""
        if self._is_the_start(start):
            return tr("for {length} from the start", length=self.length(end))
        if self._is_elapsed:
            return tr("between {start} and {end} after the start", start=rounded(start), end=self.length(end))
        ends = {"start": self.when(start), "end": self.when(end)}
        if self.start and self.unit != "hour":
            return tr_context("dates", "from {start} until {end}", **ends)
        if self.unit == "day":
            return tr_context("numbered days", "from {start} until {end}", **ends)
        return tr_context("numbered hours or weeks", "from {start} until {end}", **ends)

    def length(self, time: Any) -> Text:
        """A length of time, such as "14 days"."""
        return duration(time, self.unit)
