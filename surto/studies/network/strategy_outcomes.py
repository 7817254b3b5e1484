"""The strategies of an `immunise` result as a reader sees them: their names, their choices and their effects."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from surto.charts.rows import by_variable
from surto.language.formats import percent, rounded
from surto.language.text import Text, tr
from surto.result_data import ResultData

_NAMES = {
    "random": tr("One random draw"),
    "acquaintance": tr("Named by a contact"),
    "degree": tr("Most contacts"),
    "betweenness": tr("Bridges between groups"),
    "eigenvector": tr("Well-connected contacts"),
    "core": tr("Core of the network"),
    "tokens_union": tr("Chains of infection"),
    "tokens_repeat": tr("Chains of infection, every route"),
    "tokens_single": tr("Chains of infection, one source"),
    "optimised": tr("Optimised search"),
}

# A node's name, or the names of an edge's two ends.
Dose = tuple[str, ...]


class Estimate(NamedTuple):
    """A mean with its 95% confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def read(cls, figures: dict[str, Any], key: str) -> "Estimate | None":
        """The figure `key` with its quantiles, or None in a result that an earlier release stored."""
        if key not in figures:
            return None
        return cls(figures[key], figures[f"{key}.q025"], figures[f"{key}.q975"])

    @property
    def _scale(self) -> float:
        return max(abs(self.low), abs(self.high))

    @property
    def digits(self) -> int:
        """The significant digits to show: two, or three if the mean and the ends would not all read differently."""
        return 2 if len({rounded(each, 2, self._scale) for each in self}) == 3 else 3

    def in_words(self) -> tuple[Text, Text, Text]:
        """The mean and the interval's ends, rounded alike."""
        value, low, high = (rounded(each, self.digits, self._scale) for each in self)
        return value, low, high


@dataclass(frozen=True)
class Outcome:
    """What one strategy chose, and how well that did."""

    key: str
    # The doses in order, by focus. There is one list, under "", unless every focus has its own.
    plans: dict[str, list[Dose]]
    # The share of the cases that is averted, in each of `names_of_tests`.
    reductions: list[Estimate]
    # The cases averted, and the excess over random doses. An earlier release stored neither.
    averted: Estimate | None
    over_random: Estimate | None

    @property
    def name(self) -> Text:
        """The strategy's name for a reader."""
        return strategy_name(self.key)

    @property
    def doses(self) -> list[Dose]:
        """The doses in order, or none if they depend on the focus."""
        return self.plans.get("", [])

    def chooses_as(self, other: "Outcome") -> bool:
        """Whether two strategies give the same doses, in whatever order."""
        return all(set(doses) == set(other.plans[focus]) for focus, doses in self.plans.items())


def strategy_name(key: str) -> Text:
    """A strategy's name for a reader, such as "Most contacts" for `degree`."""
    kind, _, centrality = key.partition("_")
    if kind == "adaptive":
        return tr("{strategy}, dose by dose", strategy=_NAMES[centrality])
    if kind == "weighted":
        return tr("{strategy}, by risk", strategy=_NAMES[centrality])
    return _NAMES[key]


def options_of(result: ResultData) -> dict[str, Any]:
    """The scenario's `immunise`."""
    options: dict[str, Any] = result.provenance["scenario"]["immunise"]
    return options


def foci_of(result: ResultData) -> list[str]:
    """The names of the known or suspected first cases."""
    risks = options_of(result).get("foci")
    if risks:
        return [name for name, risk in risks.items() if float(risk or 1) > 0]
    if options_of(result).get("every_focus"):
        return []
    return list(result.provenance["scenario"].get("network", {}).get("cases", []))


def names_of_tests(result: ResultData) -> list[Text]:
    """The names of the tests in the table `reductions`, in its order."""
    options = options_of(result)
    names = [tr("As planned")]
    names += [tr("Other risks, set {number}", number=i + 1) for i in range(len(options.get("other_risks", [])))]
    if "rewire" in options:
        names.append(tr("{share} of contacts changed", share=percent(options["rewire"])))
    return names


def ranked_outcomes(result: ResultData) -> list[Outcome]:
    """The strategies, from the greatest reduction to the least. `optimised` comes first in a tie."""
    chosen = by_variable(result.tables["chosen"], "strategy")
    outcomes = []
    for row, (key, tests) in enumerate(by_variable(result.tables["reductions"], "strategy").items()):
        percentages = zip(tests["reduction"], tests["q025"], tests["q975"], strict=True)
        reductions = [Estimate(value / 100, low / 100, high / 100) for value, low, high in percentages]
        figures = {name: column[row] for name, column in result.tables.get("averted", {}).items()}
        averted = Estimate.read(figures, "averted")
        over_random = Estimate.read(figures, "over_random")
        outcomes.append(Outcome(key, _plans(chosen[key]), reductions, averted, over_random))
    return sorted(outcomes, key=lambda outcome: (-outcome.reductions[0].value, outcome.key != "optimised"))


def _plans(rows: dict[str, Any]) -> dict[str, list[Dose]]:
    ends = [rows["node"]] if "node" in rows else [rows["from"], rows["to"]]
    foci = rows.get("focus", [""] * len(rows["rank"]))
    plans: dict[str, list[Dose]] = {}
    for focus, *dose in zip(foci, *ends, strict=True):
        plans.setdefault(focus, []).append(tuple(dose))
    return plans
