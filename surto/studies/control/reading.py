"""Reads a `control` result for its findings, tables and charts, and words its times, levels and limits."""

import re
from dataclasses import dataclass, replace
from typing import Any

from surto.charts.labels import Calendar, Labels
from surto.charts.roles import Roles
from surto.charts.variables import amount, bare_amount
from surto.language.formats import percent, rounded
from surto.language.text import Text, tr
from surto.model.groups import split
from surto.result_data import ResultData, records

Row = dict[str, Any]

# A peak within this share of its limit leaves no margin, and one beyond it by the second share exceeds it.
_NO_MARGIN = 0.02
_TOLERANCE = 1e-3
# A greater probability of exceeding a limit calls for a margin.
_ACCEPTED_RISK = 0.05
# Not translated: the units, in either language, of a level that reads best in per cent.
_SHARE_UNITS = ("fraction", "fração", "proporção")
# A name, or a sum or product of a few, is plain enough for a sentence.
_PLAIN_BURDEN = re.compile(r"[\w\[\]]+( ?[+*] ?[\w\[\]]+){0,2}")


@dataclass(frozen=True)
class LimitOutcome:
    """How a policy stands against one limit. A figure that was not computed is None.

    Attributes:
        name: The limited variable.
        cap: The limit.
        peak, uncontrolled: The variable's highest value with the policy, and without it.
        after_end: Its highest value after the run, once the policy is lifted.
        share_of_runs: The share of stochastic runs that exceed the limit.
        share_of_draws: The share of a fit's draws that do.
    """

    name: str
    cap: float
    peak: float | None
    uncontrolled: float | None
    after_end: float | None
    share_of_runs: float | None
    share_of_draws: float | None

    def excess(self, value: float | None) -> float:
        """How far a value lies above the limit, as a share of it. It is -1 for a value that is missing."""
        return -1.0 if value is None else (value - self.cap) / (abs(self.cap) or 1.0)

    def is_exceeded_by(self, value: float | None) -> bool:
        """Whether a value exceeds the limit by more than the search's tolerance."""
        return self.excess(value) > _TOLERANCE

    @property
    def is_tight(self) -> bool:
        """Whether the policy holds the variable at the limit, or above it."""
        return self.excess(self.peak) > -_NO_MARGIN

    @property
    def risk(self) -> float:
        """The greater of the probabilities of exceeding the limit that were computed, or 0."""
        return max(self.share_of_runs or 0.0, self.share_of_draws or 0.0)

    @property
    def is_at_risk(self) -> bool:
        """Whether the limit was found to be exceeded too often."""
        return self.risk > _ACCEPTED_RISK

    @property
    def matters(self) -> bool:
        """Whether the limit is reached with the policy or without it."""
        return self.is_tight or self.is_at_risk or self.is_exceeded_by(self.uncontrolled)


class PolicyReading:
    """A result of `control`, in which the best policy found has its plain names even if it did not converge.

    Attributes:
        limits: The outcome at each limit, the gravest first.
    """

    def __init__(self, result: ResultData) -> None:
        self.summary: dict[str, Any] = {
            name.removeprefix("unconverged."): value for name, value in result.summary.items()
        }
        self.tables = {name.removeprefix("unconverged_"): table for name, table in result.tables.items()}
        self.result = replace(result, summary=self.summary, tables=self.tables)
        self.options = result.provenance.get("scenario", {}).get("control", {})
        self.converged = self.summary.get("converged", True)
        self.labels = Labels(self.result)
        self.calendar = Calendar(result)
        self.roles = Roles(self.result, self.labels)
        self.effects = {row["variable"]: row for row in self.rows("effects")}
        outcomes = [self._limit(name, cap) for name, cap in sorted(result.provenance.get("limits", {}).items())]
        self.limits = sorted(outcomes, key=_gravity, reverse=True)

    def _limit(self, name: str, cap: float) -> LimitOutcome:
        kinds = ("highest", "uncontrolled_highest", "peak_after_end", "evaluated.over_limit", "over_limit")
        return LimitOutcome(name, cap, *(self.summary.get(f"{kind}.{name}") for kind in kinds))

    def rows(self, table: str) -> list[Row]:
        """A short table's rows, with None for NaN. There are none if the result lacks the table."""
        return records(self.tables.get(table, {}))

    def name(self, variable: str) -> Text:
        """A label that can stand in a list, such as "Vaccination (adults)"."""
        general, group = split(variable)
        if group and self.labels.label(variable) == self.labels.label(general) + f", {group}":
            return self.labels.label(general) + f" ({group})"
        return self.labels.label(variable)

    def amount(self, variable: str, value: float | None) -> Text:
        """A variable's value with its unit."""
        return amount(self.labels, variable, value)

    def bare_amount(self, variable: str, value: float | None) -> Text:
        """A variable's value without its unit."""
        return bare_amount(self.labels, variable, value)

    def is_share(self, control: str) -> bool:
        """Whether a control's levels are shown in per cent."""
        return self.labels.unit(control) in _SHARE_UNITS

    def bare_level(self, control: str, level: float, scale: float | None = None) -> Text:
        """A control's level without its unit."""
        if self.is_share(control):
            is_small = 0 < abs(scale or level) < 0.1
            return percent(level, 1 if is_small else 0)
        return rounded(level, 2, scale)

    def level(self, control: str, level: float) -> Text:
        """A control's level with its unit."""
        shown = self.bare_level(control, level)
        return shown if self.is_share(control) else self.labels.with_unit(control, shown)

    @property
    def has_burden(self) -> bool:
        """Whether there is a burden to lower, and not only limits to keep."""
        return bool(self.summary.get("burden") or self.summary.get("uncontrolled_burden"))

    @property
    def burden_meaning(self) -> Text:
        """What the burden adds up, such as "Infections, in all"."""
        expression = str(self.options.get("burden", "")).strip()
        if self.result.provenance.get("variables", {}).get(expression) == "flow":
            return tr("{name}, in all", name=self.name(expression))
        if not _PLAIN_BURDEN.fullmatch(expression):
            return tr("as the scenario defines it")
        return tr("{name}, summed over time", name=self.name(expression))


def _gravity(limit: LimitOutcome) -> tuple[bool, float, bool, float]:
    return limit.is_exceeded_by(limit.peak), limit.risk, limit.matters, limit.excess(limit.peak)
