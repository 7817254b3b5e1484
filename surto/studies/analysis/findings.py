"""What `analyse` found: whether the infection can spread, and how far it goes."""

from collections.abc import Iterator
from typing import Any

from surto.charts.labels import Calendar, Labels
from surto.language.formats import number, percent, rounded, span
from surto.language.text import Text, joined, tr, tr_plural
from surto.result_data import ResultData
from surto.studies.analysis.doubts import with_doubt_of_fit
from surto.studies.analysis.long_run_tables import equilibria_table, thresholds_table
from surto.studies.analysis.wording import INFINITE_R0, SUSCEPTIBLE_AS_INFECTED, fit_range, has_warning, r0_key
from surto.studies.calibrate.r0_wording import UNCLEAR_INFECTED, cycle_note, higher_at_start, shown_r0
from surto.studies.core.findings import AnswerTable, Findings, Headline

_HEADLINES = 4
# In characters.
_READABLE_FORMULA = 70
# A model whose population is no more than this counts shares, not people.
_UNIT_POPULATION = 1.001


def analysis_findings(result: ResultData) -> Findings:
    """R0 against its threshold, and then the final size or the level at which the infection settles."""
    analysis = _Analysis(result)
    findings = Findings(analysis.answer(), analysis.caveat(), analysis.headlines(), analysis.details())
    return with_doubt_of_fit(findings, result)


def analysis_tables(result: ResultData) -> Iterator[AnswerTable]:
    """The thresholds of a map over one parameter, and the equilibria."""
    for table in (thresholds_table(result), equilibria_table(result)):
        if table:
            yield table


class _Analysis:
    """The parts of an analysis's findings."""

    def __init__(self, result: ResultData) -> None:
        self._result = result
        self._summary: dict[str, Any] = result.summary
        self._labels = Labels(result)
        self._key = r0_key(result)
        self._is_misread = has_warning(result, SUSCEPTIBLE_AS_INFECTED)
        self._r0: Any = None if self._is_misread else self._summary.get(self._key)
        self._has_imports = "R0.local" in self._summary
        self._is_initial = self._key == "R0.initial"
        self._is_frozen = has_warning(result, "analyse.at") or has_warning(result, "model.events")
        equilibria = result.tables["equilibria"]
        self._stable_kinds = equilibria["kind"][equilibria["stable"]].tolist()

    def answer(self) -> list[str]:
        """Whether it spreads, and what follows."""
        return [self._threshold(), self._long_run()]

    def _threshold(self) -> Text:
        if self._is_misread:
            return UNCLEAR_INFECTED
        if "R0" not in self._summary:
            return tr("The model marks no flow as an infection, so it has no R0.")
        if self._r0 is None and has_warning(self._result, INFINITE_R0):
            return tr("The infection can spread: some of the infected never stop being so, and R0 is infinite.")
        if self._r0 is None:
            return tr("R0 cannot be given, because without infection the model does not settle on a steady state.")
        r0 = self._with_range(self._key, shown_r0)
        if self._has_imports:
            return tr(
                "Cases keep coming from outside, and each causes {r0} more at first, which is the local R0.", r0=r0
            )
        low = self._summary.get(f"{self._key}.fit_q025", self._r0)
        high = self._summary.get(f"{self._key}.fit_q975", self._r0)
        if low < 1 < high:
            verdict = tr("It is uncertain whether the infection can spread")
        elif shown_r0(self._r0) == "1":
            verdict = tr("The infection is right at its threshold")
        elif self._r0 > 1:
            verdict = tr("The infection can spread")
        elif self._is_frozen:
            verdict = tr("At these rates alone, a few cases do not grow into an epidemic")
        else:
            verdict = tr("A few cases do not grow into an epidemic")
        return tr(
            "{verdict}: R0, the number of new infections from each one at first, is {r0}.", verdict=verdict, r0=r0
        )

    def _long_run(self) -> Text:
        kinds = self._stable_kinds
        if self._is_frozen:
            return tr("The model changes over time, so simulate it to see the long-run course.")
        if kinds and (self._is_misread or "R0" not in self._summary):
            return tr_plural("It has {count} stable steady state.", "It has {count} stable steady states.", len(kinds))
        if "endemic" in kinds and "disease_free" in kinds:
            return tr("Yet once it is established it can persist, so a large introduction is still a danger.")
        if "endemic" in kinds and "endemic.prevalence" in self._summary:
            return self._endemic_level()
        if "endemic" in kinds:
            return tr("In the long run it persists, at the levels in the table of steady states.")
        if "final_size" in self._summary:
            return self._final_size()
        if "disease_free" in kinds:
            return tr("The only stable steady state found has no infection.")
        return tr("No stable steady state was found, so the model may cycle or keep growing; simulate it to see.")

    def _endemic_level(self) -> Text:
        """The share infected, and their number if they have a unit, since they may be hospitals and not people."""
        share = self._with_range("endemic.prevalence", _share)
        units = {self._labels.unit(name) for name in self._result.provenance["infected"]}
        if len(units) > 1 or not all(units) or self._summary["population"] <= _UNIT_POPULATION:
            return tr("In the long run it persists, with {share} of the population infected at any time.", share=share)
        return tr(
            "In the long run it persists, with {share} of the population infected at any time, or {count} {unit}.",
            share=share,
            count=self._count(self._summary["endemic.infected"]),
            unit=units.pop(),
        )

    def _final_size(self) -> Text:
        summary = self._summary
        if summary["final_size"] == 0:
            return tr("The model starts with nobody infected, so add a first case to see how far it would go.")
        if "final_size.share" not in summary:
            return tr("In the end the infections stop; simulate the model to count them in each population.")
        if summary["population"] <= _UNIT_POPULATION:
            share = self._with_range("final_size.share", _share)
            return tr("If nothing changes, the infections come in all to {share} of the population.", share=share)
        return tr(
            "If nothing changes, the infections come in all to {count}, or {share} of the population, counting those"
            " infected at the start.",
            count=self._with_range("final_size", self._count),
            share=_share(summary["final_size.share"]),
        )

    def _count(self, value: float) -> Text:
        """A number of people, which is whole."""
        return rounded(value, scale=100)

    def _with_range(self, key: str, shown: Any) -> Text:
        interval = fit_range(self._result, key, shown)
        figure: Text = shown(self._summary[key])
        return figure + " (" + interval + ")" if interval else figure

    def caveat(self) -> Text:
        """The gravest limit of this analysis."""
        result = self._result
        if has_warning(result, "analyse.at"):
            at = float(result.provenance["scenario"]["analyse"].get("at", 0))
            return tr(
                "The rates vary with time and are held as they are {when}, so the answer may differ at other times.",
                when=Calendar(result).on(at),
            )
        if self._is_frozen:
            return tr("The model's events are left out, and they may change the answer.")
        if self._is_initial:
            return higher_at_start(self._summary.get("R0.local", self._summary["R0"]))
        if self._has_imports:
            return tr("With infections from outside, there are cases even when R0 is below 1.")
        if self._summary.get("R0", 0) is None and not has_warning(result, INFINITE_R0):
            return tr("To get R0, give the state at which to take it with analyse.disease_free.")
        if len(self._stable_kinds) > 1:
            return tr("More than one steady state is stable, so the outcome depends on where the model starts.")
        equilibria = result.tables["equilibria"]
        if (equilibria["stable"] & (equilibria["kind"] == "endemic") & (equilibria["type"] == "spiral")).any():
            return tr("It reaches that level through waves, which can be far higher; simulate it to see their peaks.")
        if "draws" in self._summary:
            return tr("The intervals hold only the fit's uncertainty, and take the rest of the model as exact.")
        return tr("The parameters are taken as exact and random variation is left out, so these figures have no range.")

    def headlines(self) -> list[Headline]:
        """The first four figures that this analysis has. With too few, the numbers of equilibria fill in."""
        headlines = [*self._r0_headlines(), *self._size_headlines(), *self._map_headlines()]
        # A continuum is not counted as stable, so a count of 0 would mislead beside a final size.
        if len(headlines) < _HEADLINES - 1 and self._summary.get("final_size.share") is not None:
            headlines.append(Headline(tr("Population"), self._count(self._summary["population"])))
        if len(headlines) < _HEADLINES - 1:
            headlines += self._counts()
        return headlines[:_HEADLINES]

    def _r0_headlines(self) -> Iterator[Headline]:
        if self._r0 is None:
            is_infinite = has_warning(self._result, INFINITE_R0)
            yield Headline("R0", tr("infinite") if is_infinite else tr("not defined"))
            return
        detail = fit_range(self._result, self._key, shown_r0) or tr("the threshold for spread is 1")
        titles = {"R0": "R0", "R0.local": tr("Local R0"), "R0.initial": tr("R0 at the start")}
        yield Headline(titles[self._key], shown_r0(self._r0), detail)
        if self._summary.get("critical_cut"):
            alternates = "R0.per_cycle" in self._summary
            where = tr("in each of the two directions of transmission") if alternates else tr("in all transmission")
            detail = fit_range(self._result, "critical_cut", _share) or where
            yield Headline(tr("Cut that brings R0 to 1"), _share(self._summary["critical_cut"]), detail)

    def _size_headlines(self) -> Iterator[Headline]:
        summary = self._summary
        if self._is_frozen or "population" not in summary:
            return
        if "endemic.prevalence" in summary:
            detail = fit_range(self._result, "endemic.prevalence", _share) or tr("of the population, at any time")
            yield Headline(tr("Infected in the long run"), _share(summary["endemic.prevalence"]), detail)
        elif summary.get("final_size.share") and summary["population"] > _UNIT_POPULATION:
            detail = tr("{share} of the population", share=_share(summary["final_size.share"]))
            yield Headline(tr("Infections in all"), self._count(summary["final_size"]), detail)
        elif summary.get("final_size.share"):
            yield Headline(tr("Infections in all"), _share(summary["final_size.share"]), tr("of the population"))

    def _map_headlines(self) -> Iterator[Headline]:
        if self._key != "R0" or "map.lowest_R0" not in self._summary:
            return
        thresholds = self._result.tables["thresholds"]
        axes = [name for name in thresholds if name != "threshold"]
        crossings = thresholds[axes[0]][thresholds["threshold"] == "R0 = 1"]
        if len(axes) == 1 and len(crossings) == 1:
            name = axes[0].removesuffix(" (model)")
            value = self._labels.with_unit(name, rounded(crossings[0]))
            yield Headline(tr("Threshold, where R0 is 1"), value, self._labels.named(name))
        else:
            yield Headline(tr("R0 over the map"), self._map_range())

    def _map_range(self) -> Text:
        return span(shown_r0(self._summary["map.lowest_R0"]), shown_r0(self._summary["map.highest_R0"]))

    def _counts(self) -> Iterator[Headline]:
        yield Headline(tr("Stable steady states"), number(self._summary["equilibria.stable"]))
        yield Headline(tr("Steady states found"), number(self._summary["equilibria"]))

    def details(self) -> dict[str, str]:
        """Paragraphs on the map and on what R0 means here."""
        summary = self._summary
        details: dict[str, str] = {}
        if "map.lowest_R0" in summary and not self._has_imports:
            details[tr("Over the map")] = joined(" ", self._map_sentences())
        if self._r0 is not None:
            notes = [tr("R0 is taken in the model's population without infection, so anyone immune there lowers it.")]
            if 0 < len(summary.get("R0.formula", "")) <= _READABLE_FORMULA and self._key == "R0":
                notes.append(tr("In the model's names it is {formula}.", formula=summary["R0.formula"]))
            if "R0.per_cycle" in summary:
                notes.append(cycle_note(summary["R0.per_cycle"]))
            details[tr("About R0")] = joined(" ", notes)
        return details

    def _map_sentences(self) -> Iterator[Text]:
        yield tr("Once the population without infection has settled, R0 ranges from {range}.", range=self._map_range())
        if self._summary["map.lowest_R0"] > 1:
            yield tr("None of these values stops the spread.")
        elif self._summary["map.highest_R0"] < 1:
            yield tr("At none of these values do a few cases then grow into an epidemic.")
        else:
            yield tr("The chart marks where it crosses 1.")
        if "bistable" in self._result.tables["map"]["outcome"]:
            yield tr("At some values more than one steady state is stable, so the outcome depends on the start.")


def _share(share: float) -> Text:
    """A share in per cent, with decimals if it is small."""
    if share < 0.01:
        return percent(share, 2)
    return percent(share, 1 if share < 0.1 else 0)
