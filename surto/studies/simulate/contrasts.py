"""A finished comparison's differences, in words."""

from dataclasses import replace
from typing import Any

from surto.language.formats import is_missing, percent, span
from surto.language.text import Text, as_text, tr
from surto.result_data import ResultData
from surto.studies.simulate.amounts import Amounts
from surto.studies.simulate.differences import Difference
from surto.studies.simulate.group_only import with_series

# The verdicts that the sign of a difference does not tell.
VERDICTS = {"agrees": tr("agrees"), "unclear": tr("not clear"), "differs": tr("differs")}


class Contrasts:
    """Reads the table `differences`. After `from_fit`, each interval is widened to hold that over the fit's draws.

    Attributes:
        first: The name of the run that the others are compared with.
        rows: The differences, run by run.
        figures: The figures that they are of, most important first.
    """

    def __init__(self, result: ResultData) -> None:
        self.amounts = Amounts(with_series(result))
        self.first: str = result.tables["figures"]["run"][0]
        self.are_engines = result.summary["compares"] == "engines"
        self.is_random = any(engine != "ode" for engine in result.provenance["engines"])
        self.is_fitted = "draws" in result.summary
        table = result.tables["differences"]
        cells = zip(*(column.tolist() for column in table.values()), strict=True)
        rows = [Difference(**dict(zip(table, row, strict=True))) for row in cells]
        self.rows = [self._over_draws(row, result.summary) for row in rows]
        self.figures = list(dict.fromkeys(row.figure for row in rows))

    def _over_draws(self, row: Difference, summary: dict[str, Any]) -> Difference:
        key = f"difference.{row.run}.{row.figure}"
        if f"{key}.fit_q025" not in summary or is_missing(row.ci_low):
            return row
        low = min(row.ci_low, summary[f"{key}.fit_q025"])
        high = max(row.ci_high, summary[f"{key}.fit_q975"])
        wider = replace(row, ci_low=low, ci_high=high)
        if self.are_engines:
            times = self.amounts.times
            return replace(wider, verdict=wider.agreement(times[1] - times[0]))
        return replace(wider, verdict=wider.direction())

    def of_run(self, run: str) -> list[Difference]:
        """One run's differences."""
        return [row for row in self.rows if row.run == run]

    def of_figure(self, figure: str) -> list[Difference]:
        """Every later run's difference in one figure."""
        return [row for row in self.rows if row.figure == figure]

    def signed(self, figure: str, value: float) -> Text:
        """A change, such as "+12" or "−340"."""
        size = self.amounts.number(figure, abs(value))
        if value == 0 or is_missing(value):
            return size
        if size.startswith("under"):
            return tr("about 0")
        return ("+" if value > 0 else "−") + size

    def signed_range(self, row: Difference) -> str:
        """The interval of a difference, or "" if it has none."""
        low = self.signed(row.figure, row.ci_low)
        high = self.signed(row.figure, row.ci_high)
        return "" if low == high else span(low, high)

    def size_range(self, row: Difference) -> str:
        """The interval of the size of a difference that has a clear direction, or "" if it has none."""
        low, high = (self.amounts.number(row.figure, each) for each in sorted([abs(row.ci_low), abs(row.ci_high)]))
        return "" if low == high else span(low, high)

    def relative(self, row: Difference) -> Text:
        """A difference as a signed percentage of the first run's figure."""
        size = percent(abs(row.relative))
        if row.relative == 0 or is_missing(row.relative):
            return size
        if size.startswith("under"):
            return size
        if size.startswith("over"):
            size = as_text("100%")
        return ("+" if row.relative > 0 else "−") + size

    def clause(self, row: Difference) -> Text:
        """A policy's effect on one figure, as a clause that starts in lower case."""
        subject = self.amounts.subject(row.figure)
        if row.verdict == "same":
            return tr("{subject} is the same", subject=subject)
        if row.verdict == "unclear":
            return tr("{subject} shows no clear change", subject=subject) + bracketed(self.signed_range(row))
        amount = self.amounts.with_unit(row.figure, abs(row.difference)) + bracketed(self.size_range(row))
        if row.verdict == "lower":
            return tr("{subject} falls by {amount}", subject=subject, amount=amount)
        return tr("{subject} rises by {amount}", subject=subject, amount=amount)


def bracketed(text: str) -> str:
    """The text in brackets after a space, or "" for none."""
    return " (" + text + ")" if text else ""


def quoted(run: str) -> Text:
    """A run's name inside a sentence."""
    return "“" + as_text(run) + "”"
