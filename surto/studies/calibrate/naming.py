"""The names that a fit adds to a model, and what a reader is told of them."""

import math
import re

from surto.charts.labels import Calendar, Labels
from surto.language.text import Text, tr
from surto.result_data import ResultData


def reported_name(variable: str) -> str:
    """The name of the output for the share of a variable that is reported."""
    return "reported_" + re.sub(r"\W+", "_", variable).strip("_")


def stem_of(piece: str) -> str:
    """The parameter that a piece belongs to. The pieces of beta are named beta_1, beta_2 and so on."""
    return piece.rpartition("_")[0]


class FitLabels(Labels):
    """Labels that also cover the reported share of a variable, and each piece of a parameter that changes."""

    def __init__(self, result: ResultData) -> None:
        super().__init__(result)
        self._calendar = Calendar(result)
        observe = result.provenance.get("scenario", {}).get("fit", {}).get("observe", {})
        self._underlying = {reported_name(name): name for name in observe}
        estimates = result.tables["estimates"]
        starts = zip(estimates["parameter"], estimates.get("since", ()), strict=False)
        self._since = {name: float(since) for name, since in starts if math.isfinite(since)}

    def is_piece(self, name: str) -> bool:
        """Whether an estimate is one piece of a parameter that changes over time."""
        return name in self._since

    def label(self, name: str) -> Text:
        """A name's label, such as "Transmission rate, from day 20" or "Infections, as reported"."""
        if self.is_piece(name):
            return super().label(stem_of(name)) + ", " + self._calendar.since(self._since[name])
        if name in self._underlying and not self.has_label(name):
            return tr("{name}, as reported", name=super().label(self._underlying[name]))
        return super().label(name)

    def named(self, name: str) -> Text:
        """The label with the name that the tables use."""
        if self.is_piece(name):
            return self.label(name) + f" ({name})"
        return self.label(name) if name in self._underlying else super().named(name)

    def unit(self, name: str) -> str:
        """A name's unit, which is that of the name that it derives from."""
        return super().unit(stem_of(name) if self.is_piece(name) else self._underlying.get(name, name))
