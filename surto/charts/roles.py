"""Picks from a result the variables that a reader cares about, and sorts them into charts."""

import re
from collections.abc import Sequence

import numpy as np

from surto.arrays import Floats
from surto.charts.labels import Labels
from surto.charts.rows import by_variable
from surto.model.groups import split
from surto.result_data import ResultData

# A curve whose peak is this many times lower than another's looks flat beside it.
_FLAT_RATIO = 10
_GROWTH = 1.2
# Not translated: patterns for the units and names that users write, in either language.
_BED_UNIT = re.compile(r"\b(beds?|leitos?)\b", re.IGNORECASE)
_BED_NAME = re.compile(r"(.*_)?(beds?|leitos?|ward|enfermaria|icu|uti)", re.IGNORECASE)
_DEATH_WORD = re.compile(r"dead|deaths|deceased|disease_deaths?|mortos|mortes|[oó]bitos", re.IGNORECASE)
_PEOPLE_UNIT = re.compile(
    r"people|patients|children|cases|infections|pessoas|pacientes|crianças|casos|infecções", re.IGNORECASE
)


def counts_people(unit: str) -> bool:
    """Whether a unit is one of people, unlike mosquitoes or hospitals."""
    return bool(_PEOPLE_UNIT.fullmatch(unit))


def counts_beds(unit: str) -> bool:
    """Whether a unit is one of beds."""
    return bool(_BED_UNIT.search(unit))


class Roles:
    """What each variable of a result's table `series` is to a reader. Any list may be empty, and any name "".

    Attributes:
        peaks: The largest magnitude of each variable, in the order of the table.
        kinds: Whether each is a compartment, state, output or flow.
        infected: The compartments that hold the infected.
        prevalence: The one of them that stands for the epidemic: `I`, or else the last that counts people.
        infections: The flows that count new infections. If some count people, those of vectors are left out.
        beds: The compartments and outputs that are beds, by their unit or their name.
        deaths: The compartment, or else the flow, that counts deaths from the disease, by its name or its label.
        small: The other compartments that would lie flat beside the largest, and are not always zero.
        outputs: The model's own outputs and states, other than beds.
    """

    def __init__(self, result: ResultData, labels: Labels | None = None) -> None:
        self._labels = labels or Labels(result)
        self._hosts = result.provenance.get("hosts", [])
        series = result.tables.get("series")
        curves = {name: rows["value"] for name, rows in by_variable(series).items()} if series else {}
        self.peaks = {name: _peak(values) for name, values in curves.items()}
        known = result.provenance.get("variables", {})
        self.kinds: dict[str, str] = {name: known.get(name, "compartment") for name in self.peaks}

        infected = {split(name)[0] for name in result.provenance.get("infected") or ["I"]}
        self.infected = [name for name in self.of_kind("compartment") if split(name)[0] in infected]
        self.beds = [name for name in self.of_kind("compartment", "output", "state") if self._is_beds(name)]
        self.prevalence = self._prevalence()
        infections = {split(name)[0] for name in result.provenance.get("infections", ())}
        self.infections = self._of_people([name for name in self.of_kind("flow") if name in infections])
        self.deaths = next(filter(self._is_deaths, self.of_kind("compartment") + self.of_kind("flow")), "")
        self.small = self._small()
        self.outputs = [name for name in self.of_kind("output", "state") if name not in self.beds]
        self._growing = [name for name, values in curves.items() if self.peaks[name] > _GROWTH * abs(values[0])]

    def of_kind(self, *kinds: str) -> list[str]:
        """The variables of these kinds."""
        return [name for name, kind in self.kinds.items() if kind in kinds]

    @property
    def leading(self) -> str:
        """The one variable to speak of: the prevalence or, with none, the first that a reader would look at."""
        candidates = [self.prevalence, *self.infections, *self.beds, *self.outputs, *self.small]
        # The first compartment is usually the susceptible, who only dwindle.
        candidates += [*self._growing, *filter(self._labels.has_label, self.peaks), *self.peaks]
        return next(filter(None, candidates), "")

    @property
    def important(self) -> list[str]:
        """The variables that a reader cares about, most important first."""
        names = [self.leading, *self.beds, *self.infections, self.deaths, *self.outputs, *self.small]
        return [name for name in dict.fromkeys(names) if name]

    def panels(self, names: Sequence[str]) -> list[list[str]]:
        """The names in sets that can share an axis: of one unit, and with none flat beside another."""
        sets: list[list[str]] = []
        for name in names:
            shared = next((each for each in sets if all(self._can_share(name, other) for other in each)), None)
            if shared is None:
                sets.append([name])
            else:
                shared.append(name)
        return sets

    def _can_share(self, one: str, other: str) -> bool:
        low, high = sorted([self.peaks[one], self.peaks[other]])
        return self._labels.unit(one) == self._labels.unit(other) and high <= _FLAT_RATIO * low

    def _prevalence(self) -> str:
        if "I" in self.infected:
            return "I"
        candidates = self._of_people([name for name in self.infected if name not in self.beds]) or self.infected
        if not candidates:
            return ""
        # The last stage may be a rare one, such as severe disease.
        largest = max(self.peaks[name] for name in candidates)
        return [name for name in candidates if _FLAT_RATIO * self.peaks[name] >= largest][-1]

    def _of_people(self, names: list[str]) -> list[str]:
        people = [name for name in names if counts_people(self._labels.unit(name))]
        return people or [name for name in names if split(name)[0] in self._hosts] or names

    def _is_beds(self, name: str) -> bool:
        unit = self._labels.unit(name)
        return counts_beds(unit) if unit else bool(_BED_NAME.fullmatch(name))

    def _is_deaths(self, name: str) -> bool:
        return bool(_DEATH_WORD.fullmatch(name) or _DEATH_WORD.fullmatch(self._labels.label(name)))

    def _small(self) -> list[str]:
        compartments = self.of_kind("compartment")
        largest = max((self.peaks[name] for name in compartments), default=0.0)
        others = [name for name in compartments if name not in (*self.infected, *self.beds)]
        return [name for name in others if 0 < _FLAT_RATIO * self.peaks[name] < largest]


def _peak(values: Floats) -> float:
    """The largest finite magnitude, or 0."""
    return float(np.abs(values).max(initial=0.0, where=np.isfinite(values)))
