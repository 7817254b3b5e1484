"""Report dates in tables: the day on which each row became known. An unreadable one does not reject its row."""

from datetime import date

from surto.errors import ScenarioError, quote
from surto.language.text import tr, tr_later
from surto_intake.context import ImportContext
from surto_intake.date_reader import DateReader
from surto_intake.values import UnusableRow

# A report this long before its own event is a typing error, often the date of birth.
_MAX_DAYS_EARLY = 365


def stated_day(text: str, place: str = "map") -> str:
    """The day that a map gives as `reported` under `values`. Raises ScenarioError unless it is a past ISO date."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        problem = tr("reported is {text}, which is not a date; write YYYY-MM-DD", text=quote(text))
        raise ScenarioError(problem, place) from None
    if not is_plausible(day):
        raise ScenarioError(tr("reported is {day}, which is in the future or before 1900", day=str(day)), place)
    return day.isoformat()


def is_plausible(day: date) -> bool:
    """Whether anything could have been reported on this day. Tomorrow is allowed, for time zones."""
    return day.year >= 1900 and (day - date.today()).days <= 1


class ReportDates:
    """Reads one column of report dates, and tallies those that it cannot use."""

    def __init__(
        self, context: ImportContext, date_reader: DateReader, name: str, consequence: str, is_strict: bool = False
    ) -> None:
        """The tallies call the column `name`, and `consequence` says what becomes of a row whose date is bad.

        If `is_strict`, a column whose order of day and month is unclear fails the import, as other dates do.
        """
        self._context = context
        self._dates = date_reader
        self._name = name
        self._consequence = consequence
        self._is_strict = is_strict

    def read(self, text: str, own_day: str | None) -> str | None:
        """A cell's report date, or None if it is empty or bad. `own_day` is the day of the event that is reported."""
        try:
            moment = self._dates.optional(text, self._name)
        except UnusableRow:
            self._tally_bad()
            return None
        except ScenarioError:
            if self._is_strict:
                raise
            self._tally_bad()
            return None
        if moment is None:
            return None
        day = moment[:10]
        if own_day is None or day >= own_day:
            return day
        if (date.fromisoformat(own_day) - date.fromisoformat(day)).days > _MAX_DAYS_EARLY:
            self._tally_bad()
            return None
        note = tr_later("{count:,} row(s) have a {name} before their own date, and count as known on that date")
        self._context.tally(note, name=self._name)
        return day

    def _tally_bad(self) -> None:
        note = tr_later("{count:,} row(s) have a {name} that is unreadable or impossible, and {consequence}")
        self._context.tally(note, name=self._name, consequence=self._consequence)
