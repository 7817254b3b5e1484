"""Reads a fuzzy study's result for its findings, tables and charts."""

from typing import Any

from surto.charts.labels import Calendar, Labels
from surto.charts.roles import Roles
from surto.charts.variables import amount, bare_amount, curves_by_name
from surto.language.formats import span
from surto.language.text import Text, tr
from surto.result_data import ResultData, records
from surto.scenario.labels import Label
from surto.studies.analysis.doubts import why_r0_misleads

Row = dict[str, Any]

# A curve that ends within this share of its peak has no peak to speak of.
_LEVEL = 1e-3
# A curve has levelled off if it moves by less than this share of its size over the last tenth of the run.
_STILL = 0.01
# The names that the built-in rule bases use. A user's own rule base has no labels.
_BUILT_IN = {
    "S": Label(tr("Susceptible"), tr("of the population")),
    "I": Label(tr("Infectious"), tr("of the population")),
    "R": Label(tr("Recovered"), tr("of the population")),
    "dS": Label(tr("Change in susceptibles")),
    "dI": Label(tr("Change in the infectious")),
    "beta": Label(tr("Transmission rate")),
}


class FuzzyReading:
    """A result of `zadeh`, `expectation`, `infer` or `pfuzzy`, with its labels and its calendar."""

    def __init__(self, result: ResultData) -> None:
        self.result = result
        self.summary: dict[str, Any] = result.summary
        self.tables = result.tables
        self.scenario = result.provenance.get("scenario", {})
        self.has_built_in_rules = "model" not in self.scenario and "preset" in self.scenario.get("rule_base", {})
        self.labels = Labels(result, _BUILT_IN if self.has_built_in_rules else None)
        self.calendar = Calendar(result)
        self.r0_fault = why_r0_misleads(result, "model")

    def rows(self, table: str) -> list[Row]:
        """A short table's rows, with None for NaN. There are none if the result lacks the table."""
        return records(self.tables.get(table, {}))

    @property
    def variables(self) -> list[str]:
        """The variables that a reader cares about, the first foremost. Those that the scenario lists keep its order."""
        listed = self.scenario.get("zadeh", {}).get("variables") or self.scenario.get("expectation", {}).get("of")
        roles = Roles(self.result, self.labels)
        return list(dict.fromkeys(listed or [*roles.important, *roles.peaks]))

    @property
    def end(self) -> float:
        """The time at which the run ends."""
        table = self.tables["series"] if len(self.tables["series"]["t"]) else self.tables["group_series"]
        return float(table["t"].max())

    def telling_figure(self, name: str) -> str:
        """The figure that sums up a variable: a flow's "total", the "peak" of a wave, or else the "final" value."""
        if f"total.{name}" in self.summary:
            return "total"
        # A fuzzy solution has a wave if either of its bounds does.
        for bound in ("", ".low", ".high"):
            peak, time, final = (self.summary.get(f"{kind}.{name}{bound}") for kind in ("peak", "peak_time", "final"))
            if time and peak is not None and final is not None and peak - final > _LEVEL * abs(peak):
                return "peak"
        return "final"

    def last_direction(self, name: str) -> int:
        """1 if a variable is still rising when the run ends, -1 if it is still falling, and 0 if it is level."""
        values = curves_by_name(self.result)[name]["value"]
        earlier = values[int(0.9 * (len(values) - 1))]
        change = values[-1] - earlier
        if not abs(change) > _STILL * abs(values).max():
            return 0
        return 1 if change > 0 else -1

    def subject(self, name: str, figure: str) -> Text:
        """A figure as the subject of a sentence, such as "the peak of Ward beds"."""
        label = self.labels.label(name)
        if figure == "peak":
            return tr("the peak of {name}", name=label)
        if figure == "total":
            return tr("the total of {name}", name=label)
        return tr("the value of {name} {on}", name=label, on=self.calendar.on(self.end))

    def heading(self, name: str, figure: str) -> Text:
        """A figure as the label of a headline or an axis, such as "Ward beds, at the peak"."""
        return self.labels.figure(figure, name)

    def amount(self, name: str, value: float | None) -> Text:
        """A variable's value with its unit, rounded in keeping with its peak."""
        return amount(self.labels, name, value, self.summary.get(f"peak.{name}"))

    def bare_amount(self, name: str, value: float | None) -> Text:
        """As `amount`, without the unit."""
        return bare_amount(self.labels, name, value, self.summary.get(f"peak.{name}"))

    def bare_range(self, name: str, low: float | None, high: float | None) -> Text:
        """A range of a variable's values without the unit, or one value if its ends read the same."""
        ends = [self.bare_amount(name, value) for value in (low, high)]
        return ends[0] if ends[0] == ends[1] else span(*ends)
