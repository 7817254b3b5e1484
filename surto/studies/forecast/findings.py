"""A situation's figures in plain words."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.language import translator
from surto.result import Result


def write_findings(result: Result, kinds: list[str], assumptions: list[str], language: str) -> dict[str, Table]:
    writer = _Writer(result, kinds, language)
    topics = {
        "Cases": writer.cases(),
        "Transmission": writer.transmission(),
        "Forecast": writer.forecast(),
        "Beds": writer.beds(),
        "What would help": writer.intervention(),
        "Track record": writer.record(),
    }
    texts = [" ".join(sentences) for sentences in topics.values()]
    return {
        "findings": {"topic": np.array(list(map(writer.say, topics)), object), "text": np.array(texts, object)},
        "assumptions": {"text": np.array([*writer.assumptions(), *assumptions], object)},
    }


class _Writer:
    def __init__(self, result: Result, kinds: list[str], language: str) -> None:
        self._figures: dict[str, Any] = result.summary
        self._tables, self._kinds, self._is_english = result.tables, kinds[::-1], language == "en"
        self._translate = translator(language)

    def say(self, text: str, **values: object) -> str:
        return self._translate(text).format(**values)

    def _number(self, value: float, decimals: int = 0) -> str:
        text = f"{value:,.{decimals}f}"
        return text if self._is_english else text.translate(str.maketrans(",.", ".,"))

    def _chance(self, chance: float) -> str:
        """No forecast is certain."""
        return self.say("under 1%") if chance < 0.01 else self.say("over 99%") if chance > 0.99 else f"{chance:.0%}"

    def _day(self, name: str) -> str:
        if not name[0].isdigit():
            return name
        day = date.fromisoformat(name)
        return f"{day.day} {day:%B %Y}" if self._is_english else f"{day:%d/%m/%Y}"

    def _kind(self, name: str) -> str:
        return self._translate({"ward": "Wards", "icu": "Intensive care"}.get(name, name))

    def cases(self) -> Iterator[str]:
        last, before = self._tables["history"]["observed"][:-3:-1]
        yield self.say("The data run to {day}.", day=self._day(self._figures["last_day"]))
        if np.isfinite(last + before):
            yield self.say(
                "The last whole week had {last} cases, and the week before {before}.",
                last=self._number(last),
                before=self._number(before),
            )

    def transmission(self) -> Iterator[str]:
        if "rt" not in self._figures:
            yield self.say("Rt is not estimated, because the serial interval of this disease was not given.")
        elif self._figures["rt"] is None:
            yield self.say("There are too few recent cases to estimate Rt.")
        else:
            rt, low, high = (self._figures[f"rt{end}"] for end in ("", ".q025", ".q975"))
            numbers = {name: self._number(value, 2) for name, value in (("rt", rt), ("low", low), ("high", high))}
            yield self.say("Each case leads to about {rt} others (Rt; 95% interval {low} to {high}).", **numbers)
            chance = self._figures["chance_above_1"]
            if low > 1 or high < 1:
                yield self.say("It is growing." if low > 1 else "It is shrinking.")
            elif not 0.1 < chance < 0.9:
                yield self.say("It is probably growing." if chance > 0.5 else "It is probably shrinking.")
            else:
                yield self.say("The data do not show whether it is growing or shrinking.")

    def forecast(self) -> Iterator[str]:
        table = self._tables["forecast"]
        for row in sorted({0, len(table["t"]) - 1}):
            numbers = {
                name: self._number(table[key][row]) for name, key in (("cases", "q50"), ("low", "q05"), ("high", "q95"))
            }
            day = self._day(table["date"][row]) if "date" in table else f"{table['t'][row]:g}"
            yield self.say(
                "In the week from {day}, expect about {cases} cases (90% range {low} to {high}).", day=day, **numbers
            )

    def beds(self) -> Iterator[str]:
        if not self._kinds:
            yield self.say("Beds are not forecast, because neither their use nor a share of admissions was given.")
        for name in self._kinds:
            peak, needed = (self._number(self._figures[f"{key}.{name}"]) for key in ("peak", "beds_needed"))
            yield self.say(
                "{kind}: the busiest day is likely to need {peak} beds,"
                " and {needed} would be enough nine times in ten.",
                kind=self._kind(name),
                peak=peak,
                needed=needed,
            )
            if (capacity := self._figures.get(f"capacity.{name}")) is not None:
                chance = self._chance(self._figures[f"over_capacity.{name}"])
                yield self.say(
                    "The chance of passing the {capacity} available is {chance}.",
                    capacity=self._number(capacity),
                    chance=chance,
                )
                if self._figures[f"over_capacity.{name}"] >= 0.05:
                    yield self.say(
                        "If so, most likely around {day}.", day=self._day(self._figures[f"over_capacity_date.{name}"])
                    )

    def intervention(self) -> Iterator[str]:
        figures, risk = self._figures, self._chance(self._figures["risk"])
        if not any(f"capacity.{name}" in figures for name in self._kinds):
            yield self.say("No intervention is worked out, because no capacity is known.")
        elif figures["over_any_capacity"] <= figures["risk"]:
            yield self.say(
                "No further measure is needed for the beds:"
                " the chance of passing capacity is within the accepted {risk}.",
                risk=risk,
            )
        elif "interventions" not in self._tables:
            yield self.say(
                "The chance of passing capacity is above the accepted {risk}."
                " Working out an intervention needs the serial interval.",
                risk=risk,
            )
        else:
            plan = {"cut": f"{figures['intervention.cut']:.0%}", "day": self._day(figures["intervention.start"])}
            plan |= {
                "chance": self._chance(figures["intervention.over_capacity"]),
                "unaided": self._chance(figures["over_any_capacity"]),
            }
            if figures["intervention.enough"]:
                yield self.say(
                    "The cheapest measure that is enough cuts transmission by {cut} from {day}."
                    " The chance of passing capacity then falls from {unaided} to {chance}.",
                    **plan,
                )
                if (rt := figures["rt"] or 0) * (1 - figures["intervention.cut"]) > 1:
                    yield self.say(
                        "That relies on growth fading by itself. To stop growth at today's Rt takes a cut of {cut}.",
                        cut=f"{1 - 1 / rt:.0%}",
                    )
            else:
                yield self.say(
                    "Cutting transmission is not enough: even by {cut} from {day},"
                    " the chance of passing capacity is {chance}. More beds are needed.",
                    **plan,
                )

    def record(self) -> Iterator[str]:
        if (relative := self._figures.get("relative_wis")) is None:
            yield self.say("The series is too short to test such forecasts on its past, so treat this one with care.")
            return
        weeks, covered = self._number(self._figures["origins"]), f"{self._figures['coverage.90']:.0%}"
        yield self.say(
            "Forecasts of cases were made again from {weeks} earlier weeks."
            " Their 90% ranges held {covered} of the outcomes.",
            weeks=weeks,
            covered=covered,
        )
        better = "Their error was {gap} smaller than that of assuming no change."
        worse = (
            "Their error was {gap} larger than that of assuming no change,"
            " so rely on the ranges more than on the trend."
        )
        yield self.say(better if relative <= 1 else worse, gap=f"{abs(1 - relative):.0%}")

    def assumptions(self) -> Iterator[str]:
        yield self.say(
            "Testing and reporting stay as they have been,"
            " and the latest counts are complete. Late reports make a forecast and Rt too low."
        )
        yield self.say(
            "The forecast extends the recent trend, which fades within a few weeks, with any pattern of earlier years."
            " It does not know of new measures or variants."
        )
        if "serial_interval" in self._figures:
            yield self.say(
                "One case follows another after {days} days on average, and all are caught locally.",
                days=self._number(self._figures["serial_interval"], 1),
            )
        for name in self._kinds:
            share, stay, delay = (self._figures[f"{key}.{name}"] for key in ("share", "stay", "delay"))
            numbers = {"days": self._number(share * stay, 2), "stay": self._number(stay), "delay": self._number(delay)}
            sentence = (
                "{kind}: a case takes {days} bed-days on average,"
                " in stays of about {stay} days from {delay} day(s) after onset."
            )
            yield self.say(sentence, kind=self._kind(name), **numbers)
        if "interventions" in self._tables:
            yield self.say(
                "A measure acts on all transmission, shows in the cases after {lag} day(s),"
                " and lasts to the end of the forecast. Its cost is half its length times the square of its strength.",
                lag=self._number(self._figures["lag"]),
            )
