"""A finished result of `situation`, `forecast` or `reproduction`, as its findings read it."""

from typing import Any

import numpy as np

from surto.arrays import Table
from surto.language.formats import number, rounded
from surto.language.text import Text
from surto.result_data import ResultData
from surto.studies.forecast.bed_risk import bed_risks, kinds_of
from surto.studies.forecast.counts import day_in_words
from surto.studies.forecast.names import Names

# A model's variable that reaches this is shown in whole numbers.
_WHOLE_FROM = 10
_NEARLY_ALL = 0.995
# Not translated: these are the summary's.
_RISING = ("growing", "probably growing")


class Outlook:
    """A result's figures and tables, with what several of its sentences depend on."""

    def __init__(self, result: ResultData) -> None:
        self.figures: dict[str, Any] = dict(result.summary)
        self.tables = result.tables
        self.names = Names(result)
        self.is_weekly = result.provenance.get("days") == 7
        self.kinds = kinds_of(result)
        # The most urgent first.
        self.risks = bed_risks(result)
        self.limited = [risk for risk in self.risks if risk.capacity is not None]
        self.understated = [risk.name for risk in self.risks if risk.is_understated]
        self.knows_delays = "completeness" in self.figures
        self.awaits_reports: bool = self.figures.get("completeness", 1) < _NEARLY_ALL
        self.supposes_delay = "if_late.delay" in self.figures
        self.may_be_incomplete = may_be_incomplete(result)
        self.is_rising = self.figures.get("direction") in _RISING
        self.has_projection = "persisting.over_any_capacity" in self.figures

    def day(self, key: str) -> Text:
        """A day of the summary, in words."""
        return day_in_words(self.figures[key])

    @property
    def end_of_beds(self) -> Text:
        """The last day for which beds are forecast."""
        return day_of_row(self.tables["beds"], -1)

    def rt(self, key: str = "rt") -> dict[str, str]:
        """An Rt of the summary and its 95% interval, as the fields `rt`, `low` and `high`."""
        keys = {"rt": key, "low": f"{key}.q025", "high": f"{key}.q975"}
        return {field: number(self.figures[own], 2) for field, own in keys.items()}

    def growth(self) -> list[float]:
        """The size of the weekly rise or fall: its interval's low end, its median and its high end."""
        return sorted(abs(self.figures[key]) for key in ("growth.q025", "growth", "growth.q975"))

    def amount(self, value: float, rows: Table) -> Text:
        """A value of the series that `rows` forecast. It is whole, unless a model's variable stays small."""
        if not self.names.has_model or np.nanmax(np.abs(rows["q95"])) >= _WHOLE_FROM:
            return number(value)
        return rounded(value, 2)

    def range(self, rows: Table, row: int, prefix: str = "") -> dict[str, str]:
        """A row's median and 90% range, as the fields `median`, `low` and `high`."""
        columns = {"median": "q50", "low": "q05", "high": "q95"}
        return {field: self.amount(rows[prefix + column][row], rows) for field, column in columns.items()}


def may_be_incomplete(result: ResultData) -> bool:
    """Whether late reports could explain the last counts, in data that say nothing of their delays."""
    if "if_late.delay" in result.summary or "suspected_delay" in result.summary:
        return True
    return result.summary.get("direction") == "possibly late"  # Not translated: it is the summary's.


def day_of_row(table: Table, row: int) -> Text:
    """The day of a table's row, in words."""
    # Not translated: `day_in_words` does that.
    return day_in_words(table["date"][row] if "date" in table else f"day {table['t'][row]:.0f}")
