"""The course of a run or an ensemble, as sentences and headlines about its variables."""

from dataclasses import replace
from typing import Any

import numpy as np

from surto.arrays import Floats, Table
from surto.charts.labels import Labels
from surto.charts.roles import Roles
from surto.charts.rows import by_variable
from surto.language.formats import is_missing, span
from surto.language.text import Text, tr
from surto.result_data import ResultData
from surto.studies.core.findings import Headline
from surto.studies.simulate.amounts import Amounts

# A curve has levelled off if its last fifth moves by less than this share of its whole range.
LEVEL = 0.03
# The mean of random runs wobbles about its level, by up to this share of its range.
_WOBBLE = 0.1
# A curve that ends above this share of its peak is not over.
_UNFINISHED = 0.05
# A curve rises again if it ends at this many times its lowest point since the peak. To stand out from numerical
# error or from chance, the rise must also be the first share of the peak or, in random runs, the second.
_REGROWTH = 1.2
_LEAST_RISE = 1e-4
_LEAST_RANDOM_RISE = 0.05


class Course:
    """Reads the figures and curves of a result. Of an ensemble it gives medians, with 95% ranges.

    Attributes:
        is_conditional: Whether it reads only the replicates that were large outbreaks.
        has_ranges: Whether the result has more than one run.
    """

    def __init__(self, result: ResultData, labels: Labels | None = None) -> None:
        self.amounts = Amounts(result, labels)
        self.labels = self.amounts.labels
        self.calendar = self.amounts.calendar
        self.roles = Roles(result, self.labels)
        self.end = float(self.amounts.times[-1])
        self.has_ranges = "q025" in result.tables["series"] and result.summary.get("replicates") != 1
        self.is_conditional = self.has_ranges and "large_outbreaks" in result.tables
        self._replicates = result.summary.get("replicates")
        self._curves = by_variable(result.tables.get("large_outbreak_series", result.tables["series"]))
        self._figures: dict[str, Any] = dict(result.summary)
        if self.is_conditional:
            table = result.tables["large_outbreaks"]
            for statistic in ("q025", "q50", "q975"):
                keys = [f"{figure}.{statistic}" for figure in table["figure"]]
                self._figures |= dict(zip(keys, table[statistic].tolist(), strict=True))

    def value(self, figure: str, quantile: str = "q50") -> Any:
        """A figure's value, or one of its quantiles in an ensemble. None if there is none."""
        value = self._figures.get(f"{figure}.{quantile}" if self.has_ranges else figure)
        return None if is_missing(value) else value

    def _time(self, figure: str, quantile: str = "q50") -> float | None:
        """A time that is whole if the outputs' times are, since a quantile can fall between two."""
        time: float | None = self.value(figure, quantile)
        return round(time) if time is not None and not np.any(self.amounts.times % 1) else time

    def curve(self, name: str) -> Table:
        """A variable's rows."""
        return self._curves[name]

    def range(self, figure: str) -> str:
        """A figure's 95% range in words, or "" if it has none."""
        low = self.amounts.number(figure, self.value(figure, "q025"))
        high = self.amounts.number(figure, self.value(figure, "q975"))
        return "" if low == high else tr("95% range {range}", range=span(low, high))

    def amount(self, figure: str) -> Text:
        """A figure with its unit and its range."""
        shown = self.amounts.with_unit(figure, self.value(figure))
        return shown + " (" + self.range(figure) + ")" if self.range(figure) else shown

    def shape(self, name: str) -> str:
        """How a variable moves: `undefined`, `constant`, `falling`, `level`, `rising` or `peaked`."""
        values = self.curve(name)["value"]
        values = values[np.isfinite(values)]
        if self.value(f"peak.{name}") is None or not len(values):
            return "undefined"
        whole_range = np.ptp(values)
        if whole_range <= 1e-9 * np.abs(values).max():
            return "constant"
        if self.value(f"peak_time.{name}") == 0:
            return "falling"
        last_fifth = values[-max(2, len(values) // 5) :]
        if values.max() - last_fifth.min() <= LEVEL * whole_range:
            return "level"
        if values.argmax() == len(values) - 1:
            return "rising"
        return "level" if self._replicates and _wobbles_at_its_top(values) else "peaked"

    def is_unfinished(self, name: str) -> bool:
        """Whether a variable is still well above zero at the end."""
        values = self.curve(name)["value"]
        return bool(values[-1] > _UNFINISHED * np.nan_to_num(values).max())

    def is_rising_again(self, name: str) -> bool:
        """Whether a variable has fallen from its peak, and is climbing at the end. One random run cannot show that."""
        if self._replicates == 1 or self.shape(name) not in ("peaked", "falling"):
            return False
        values = np.nan_to_num(self.curve(name)["value"])
        after_peak = values[values.argmax() :]
        climb = after_peak[after_peak.argmin() :]
        least = values.max() * (_LEAST_RANDOM_RISE if self._replicates else _LEAST_RISE)
        has_grown = climb[-1] > max(_REGROWTH * climb[0], climb[0] + least)
        # A curve that has come back to a steady level is no longer climbing.
        recent = climb[-max(2, len(climb) // 5) :]
        return bool(has_grown and recent[-1] - recent[0] > LEVEL * np.ptp(climb))

    def clause(self, name: str) -> Text:
        """What a variable does, as a clause that starts in lower case."""
        clause = self._shape_clause(name)
        return (
            tr("{clause}, but the curve is rising again at the end", clause=clause)
            if self.is_rising_again(name)
            else clause
        )

    def _shape_clause(self, name: str) -> Text:
        shape = self.shape(name)
        label = self.labels.named(name)
        peak = self.amount(f"peak.{name}")
        final = self.amount(f"final.{name}")
        if shape == "undefined":
            return tr("the curve of {name} is undefined", name=label)
        if shape == "constant":
            return tr("the curve of {name} stays at {final}", name=label, final=final)
        if shape == "falling":
            return tr("the curve of {name} is highest at the start, and ends at {final}", name=label, final=final)
        if shape == "level":
            return tr("the curve of {name} levels off at {final}", name=label, final=final)
        if shape == "rising":
            return tr("the curve of {name} is still rising at the end, when it is at {final}", name=label, final=final)
        when = self.calendar.on(self._time(f"peak_time.{name}"))
        if self.has_ranges:
            return tr("the peak in {name} is {peak}, typically {when}", name=label, peak=peak, when=when)
        return tr("the peak in {name} is {peak}, {when}", name=label, peak=peak, when=when)

    def headline(self, figure: str) -> Headline:
        """A figure with its range or, with none, its time."""
        kind, _, name = figure.partition(".")
        value = self.amounts.with_unit(figure, self.value(figure))
        if kind == "peak_time":
            first = self.calendar.when(self._time(figure, "q025"))
            last = self.calendar.when(self._time(figure, "q975"))
            detail = "" if first == last else tr("95% range {range}", range=span(first, last))
            return Headline(tr("Time of the peak"), self.calendar.when(self._time(figure)), detail)
        if kind == "peak" and self.shape(name) == "rising":
            return replace(self.headline(f"final.{name}"), detail=tr("still rising"))
        when = self.calendar.by(self.end)
        if kind == "final":
            when = self.calendar.on(self.end)
        elif kind == "peak":
            when = self.calendar.on(self._time(f"peak_time.{name}"))
        return Headline(self.amounts.title(figure), value, self.range(figure) or when)

    def headlines(self, figures: list[str], count: int = 4) -> list[Headline]:
        """The headlines of the first few figures that have values. If they are few, the run's length is added."""
        known = [figure for figure in figures if self.value(figure) is not None]
        by_label: dict[str, Headline] = {}
        for headline in map(self.headline, known[: 2 * count]):
            by_label.setdefault(headline.label, headline)
        chosen = list(by_label.values())[:count]
        length = Headline(tr("Length of the run"), self.calendar.length(self.end))
        return chosen if len(chosen) >= 3 else [*chosen, length]


def _wobbles_at_its_top(values: Floats) -> bool:
    """Whether a curve ends close to its highest value, with no trend over its last two fifths."""
    fifth = max(1, len(values) // 5)
    last = values[-fifth:].mean()
    before = values[-2 * fifth : -fifth].mean()
    whole_range = np.ptp(values)
    return bool(abs(last - before) <= LEVEL * whole_range and values.max() - last <= _WOBBLE * whole_range)
