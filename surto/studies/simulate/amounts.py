"""A run's amounts and the names of its figures, in words."""

from typing import Any

import numpy as np

from surto.charts.labels import Calendar, Labels
from surto.charts.roles import counts_beds, counts_people
from surto.charts.variables import WHOLE, share_of_population
from surto.language.formats import listed, rounded
from surto.language.text import Text, tr, tr_plural
from surto.model.groups import split
from surto.result_data import ResultData
from surto.scenario.labels import OF_THE_POPULATION, is_share_of_population
from surto.studies.simulate.infections import NEW_INFECTIONS

# A smaller population is taken to be in shares or in other units, where fractions have a meaning.
_SMALLEST_HEADCOUNT = 10
# The scale at which `rounded` gives tenths.
_TENTHS = 10


class Amounts:
    """Writes a result's figures as whole people, as percentages if its population is 1, or as plain numbers.

    A figure is named as in the summary, such as `peak.I` or `new_infections`.

    Attributes:
        are_infections_countable: Whether the figure `new_infections` is free of those of vectors.
        hosts_infections: The flows that it counts, if it leaves out vectors, and otherwise "".
    """

    def __init__(self, result: ResultData, labels: Labels | None = None) -> None:
        self.labels = labels or Labels(result)
        self.calendar = Calendar(result)
        self._summary: dict[str, Any] = result.summary
        self.are_infections_countable: bool = result.provenance.get("infections_are_countable", True)
        self.hosts_infections = (
            listed(result.provenance["counted_infections"]) if result.provenance.get("hosts") else ""
        )
        self._kinds = result.provenance.get("variables", {})
        self.times = np.unique(result.tables["series"]["t"])
        # Only the ODE engine, which allows fractions, records its population.
        population = result.provenance.get("population", np.inf)
        self._is_whole = population >= _SMALLEST_HEADCOUNT
        self._is_in_shares = abs(population - 1) < 1e-6

    def number(self, figure: str, value: Any) -> Text:
        """A figure's value with no unit."""
        kind, _, name = figure.partition(".")
        if kind == "peak_time":
            return rounded(value, scale=min(self.times[-1], _TENTHS))
        peak = self._summary.get(f"peak.{name}")
        if self.is_share(name):
            return share_of_population(value, peak)
        is_whole = self._is_whole and self._is_headcount(name)
        return rounded(value, scale=WHOLE if is_whole else peak)

    def with_unit(self, figure: str, value: Any) -> Text:
        """A figure's value with its unit, if it has one that suits."""
        kind, _, name = figure.partition(".")
        shown = self.number(figure, value)
        if kind == "peak_time":
            return self.calendar.length(value)
        if not name:
            return tr("{number} per person", number=shown) if self._is_in_shares else shown
        # Units are in the plural.
        has_unit = shown not in ("1", "under 1") and (self._is_whole or not counts_people(self.labels.unit(name)))
        if self.is_share(name):
            shown += " " + OF_THE_POPULATION
        elif has_unit:
            shown = self.labels.with_unit(name, shown)
        if kind != "total" and self._kinds.get(name) == "flow" and len(self.times) > 1:
            return tr("{amount} in {length}", amount=shown, length=self.calendar.length(self.times[1] - self.times[0]))
        return shown

    def infections(self, value: float) -> Text:
        """A number of infections, such as "120 infections"."""
        shown = self.number(NEW_INFECTIONS, value)
        if self._is_in_shares:
            return tr("{number} infections per person", number=shown)
        return tr_plural(
            "{number} infection", "{number} infections", 1 if shown in ("1", "under 1") else 2, number=shown
        )

    def title(self, figure: str) -> Text:
        """A figure's name for a headline, a row or an axis."""
        kind, _, name = figure.partition(".")
        if figure == NEW_INFECTIONS:
            return tr("New infections") + (" (" + self.hosts_infections + ")" if self.hosts_infections else "")
        if kind == "peak_time":
            return tr("{name}, time to the peak", name=self.labels.label(name))
        return self.labels.figure(kind, name)

    def subject(self, figure: str) -> Text:
        """A figure's name inside a sentence."""
        kind, _, name = figure.partition(".")
        if figure == NEW_INFECTIONS:
            return tr("the number of new infections")
        label = self.labels.named(name)
        if kind == "peak":
            return tr("the peak in {name}", name=label)
        if kind == "peak_time":
            return tr("the time to the peak in {name}", name=label)
        if kind == "total":
            return tr("the total of {name}", name=label)
        return tr("the final value of {name}", name=label)

    def is_share(self, name: str) -> bool:
        """Whether a variable is a share of the population."""
        unit = self.labels.unit(name)
        holds_people = self._kinds.get(split(name)[0]) == "compartment" and (not unit or counts_people(unit))
        return is_share_of_population(unit) or (self._is_in_shares and holds_people)

    def _is_headcount(self, name: str) -> bool:
        if not name or self._kinds.get(split(name)[0]) in ("compartment", "flow"):
            return True
        unit = self.labels.unit(name)
        return counts_people(unit) or counts_beds(unit)
