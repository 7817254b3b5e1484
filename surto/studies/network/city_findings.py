"""The findings of `cities`: which towns infection reaches, when and how probably, and which is hit hardest."""

from collections.abc import Iterator
from typing import Any

from surto.charts.labels import Calendar
from surto.language.formats import number, percent
from surto.language.text import Text, tr
from surto.result_data import ResultData, row_count
from surto.studies.core.findings import AnswerTable, Findings, Headline
from surto.studies.network.town_ranking import LIKELY, by_cases, is_still_rising, notable_rows
from surto.studies.network.town_tables import arrival_table, hardest_hit_table, whole_count, whole_time

# Fewer runs than this say little about a range or a probability.
_FEW_REPLICATES = 20
# With fewer new cases than this, no town is called the hardest hit.
_FEWEST_CASES = 1.5


def city_findings(result: ResultData) -> Findings:
    """How far infection spreads with travel, where it arrives first, and where it makes the most cases."""
    towns = _Towns(result)
    if "spread" not in result.tables:
        return towns.without_infection()
    if not result.summary["places_reached"]:
        return towns.without_spread()
    return Findings([towns.extent(), towns.course()], towns.caveat(), towns.headlines())


def city_tables(result: ResultData) -> Iterator[AnswerTable]:
    """The towns in order of arrival, and those with the most cases."""
    if result.summary.get("places_reached"):
        yield arrival_table(result)
        yield hardest_hit_table(result)


class _Towns:
    """The sentences and headlines of one result."""

    def __init__(self, result: ResultData) -> None:
        self.tables = result.tables
        self.summary: dict[str, Any] = result.summary
        self.places = result.tables["places"]
        self.calendar = Calendar(result)
        self.end = float(result.tables["series"]["t"][-1])
        self.is_one_run = self.summary["replicates"] == 1
        self.notable = notable_rows(self.places) if "reached" in self.places else {}

    def without_infection(self) -> Findings:
        """The findings for a model in which no infected compartment travels."""
        answer = tr(
            "No infected people travel in this scenario, so it does not say when infection reaches each town; the "
            "charts show the totals of all the towns."
        )
        caveat = tr("To follow an infection between towns, list its compartments in cities.travelling.")
        return Findings([answer], caveat, self._region_headlines())

    def without_spread(self) -> Findings:
        """The findings when no run has a whole person infected anywhere."""
        answer = tr("No town has a whole person infected {by_time}, in any run.", by_time=self.calendar.by(self.end))
        caveat = tr("This may only mean that the scenario has no first case: check cities.start.")
        return Findings([answer], caveat, [self._reached_headline(), *self._region_headlines()[1:]])

    def extent(self) -> Text:
        """The sentence on how many towns are reached."""
        values = {
            "by_time": self.calendar.by(self.end),
            "reached": whole_count(self.summary["places_reached"]),
            "towns": number(self.summary["places"]),
            "alone": number(self.summary["no_travel.places_reached"]),
        }
        if self.is_one_run:
            return tr(
                "In a single run, infection reaches {reached} of the {towns} towns {by_time}, against {alone} with no "
                "travel.",
                **values,
            )
        if self.summary["places_reached"] == self.summary["places"]:
            return tr(
                "Infection reaches all {towns} towns {by_time} in every run, against {alone} with no travel.", **values
            )
        if self.summary["places_reached.sd"] == 0:
            return tr(
                "Infection reaches {reached} of the {towns} towns {by_time} in every run, against {alone} with no "
                "travel.",
                **values,
            )
        return tr(
            "Infection reaches on average {reached} of the {towns} towns {by_time} ({low} to {high} in 95% of runs), "
            "against {alone} with no travel.",
            low=number(self.summary["places_reached.q025"]),
            high=number(self.summary["places_reached.q975"]),
            **values,
        )

    def course(self) -> Text:
        """The sentence on where infection arrives, and on the town with the most cases."""
        return self._arrivals() + "; " + self._hardest_hit() + "."

    def _hardest_hit(self) -> Text:
        row = self.notable["hardest_hit"]
        cases = self.places["cases"][row]
        if cases < _FEWEST_CASES:
            return tr("there are almost no new infections in any town")
        values = {"town": self.places["name"][row], "cases": whole_count(cases)}
        if self.is_one_run:
            return tr("the hardest hit is {town}, with {cases} new infections", **values)
        return tr("the hardest hit is {town}, with a mean of {cases} new infections", **values)

    def _arrivals(self) -> Text:
        first = self.notable.get("first_reached")
        if first is None:
            return tr("Travel brings it to no new town")
        town = self.places["name"][first]
        if self.places["reached"][first] < LIKELY:
            share = percent(self.places["reached"][first])
            return tr("The other town most at risk is {town}, reached in {share} of runs", town=town, share=share)
        last = self.notable.get("last_reached")
        if last is None or self._on(first) == self._on(last):
            return tr("Travel brings it first to {town}, {on_time}", town=town, on_time=self._arrival(first))
        return tr(
            "Travel brings it first to {town}, {on_time}, and last to {last_town}, {last_time}",
            town=town,
            on_time=self._arrival(first),
            last_town=self.places["name"][last],
            last_time=self._arrival(last),
        )

    def _on(self, row: int) -> Text:
        return self.calendar.on(whole_time(self.calendar, self.places["arrival"][row]))

    def _arrival(self, row: int) -> Text:
        """When a town is reached, with the share of the runs if not all reach it."""
        if self.is_one_run:
            return self._on(row)
        if self.places["reached"][row] == 1:
            return tr("on average {on_time}", on_time=self._on(row))
        share = percent(self.places["reached"][row])
        return tr("on average {on_time} (in {share} of runs)", on_time=self._on(row), share=share)

    def caveat(self) -> Text:
        """The gravest limit of this result."""
        if not self.tables["links"]["travellers"].any():
            return tr("No link carries a whole traveller, so infection cannot move between towns: check the links.")
        if self.is_one_run:
            return tr("This is one random run, and another may differ widely: raise cities.replicates.")
        ranked = by_cases(self.places)
        rising = ranked[is_still_rising(self.places, self.end)[ranked]]
        if len(rising):
            return tr(
                "Infection has not begun to fall in {town} when the run ends, so later cases and arrivals are not "
                "counted.",
                town=self.places["name"][rising[0]],
            )
        if row_count(self.tables.get("unmatched_stops", {})):
            return tr("Some bus stops match no town, so check that no town is missing its links.")
        if self.summary["replicates"] < _FEW_REPLICATES:
            return tr(
                "With only {count} runs, the ranges and the probabilities are rough, and they leave out uncertainty "
                "in the parameters.",
                count=number(self.summary["replicates"]),
            )
        return tr(
            "Only travel is random here: an imported case never dies out by chance and the parameters are taken as "
            "known, so the spread may be overstated and the ranges too narrow."
        )

    def headlines(self) -> list[Headline]:
        """The towns reached, the first by travel, the hardest hit and the region's new cases."""
        headlines = [self._reached_headline()]
        first = self.notable.get("first_reached")
        if first is not None:
            is_likely = self.places["reached"][first] >= LIKELY
            label = tr("First reached by travel") if is_likely else tr("Most at risk from travel")
            headlines.append(Headline(label, self.places["name"][first], self._arrival(first)))
        row = self.notable["hardest_hit"]
        if self.places["cases"][row] >= _FEWEST_CASES:
            cases = tr("new infections: {count}", count=whole_count(self.places["cases"][row]))
            headlines.append(Headline(tr("Hardest hit"), self.places["name"][row], cases))
        elif first is None:
            headlines.append(self._region_headlines()[-1])
        headlines.append(
            Headline(tr("New infections in all towns"), whole_count(self.summary["new_cases"]), self._range())
        )
        return headlines

    def _range(self) -> Text:
        if self.is_one_run:
            return tr("{count} with no travel", count=whole_count(self.summary["no_travel.new_cases"]))
        low = whole_count(self.summary["new_cases.q025"])
        high = whole_count(self.summary["new_cases.q975"])
        return tr("{low} to {high} in 95% of runs", low=low, high=high)

    def _reached_headline(self) -> Headline:
        value = tr(
            "{some} of {all}", some=whole_count(self.summary["places_reached"]), all=number(self.summary["places"])
        )
        return Headline(tr("Towns reached"), value, self.calendar.by(self.end))

    def _region_headlines(self) -> list[Headline]:
        return [
            Headline(tr("Towns"), number(self.summary["places"])),
            Headline(tr("Links"), number(row_count(self.tables["links"]))),
            Headline(
                tr("Travellers at each exchange"), number(self.summary["travellers"]), tr("before any restriction")
            ),
        ]
