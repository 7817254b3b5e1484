"""The differences between a comparison's runs that matter to a reader, with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surto.arrays import Floats, Table
from surto.charts.labels import Labels
from surto.charts.roles import Roles
from surto.result_data import Figure, ResultData
from surto.studies.simulate.infections import NEW_INFECTIONS

# Engines agree if they differ by less than this share.
TOLERANCE = 0.05
# A difference below this share is the solver's error.
_NEGLIGIBLE = 1e-6
# A curve that ends above this share of its peak is not over.
_UNFINISHED = 0.05
_MAX_BEDS = 3
_MAX_OTHERS = 2


@dataclass(frozen=True)
class Outcomes:
    """The statistics of every figure that the runs share, over the replicates.

    Attributes:
        runs: The runs' names.
        figures: The figures' names, such as `peak.I` and `new_infections`.
        own: Each statistic, by run and figure.
        paired: Each statistic of the replicates' differences from the first run, by later run and figure.
        replicates: Their number.
        is_random: Whether each run is stochastic.
    """

    runs: list[str]
    figures: list[str]
    own: dict[str, Floats]
    paired: dict[str, Floats]
    replicates: int
    is_random: list[bool]

    def mean(self, figure: str, run: int = 0) -> float:
        """A figure's mean in one run."""
        return float(self.own["value"][run, self.figures.index(figure)])

    def roles(self, description: dict[str, Any], labels: Labels) -> Roles:
        """The roles of the variables, judged by their highest mean peak in any run."""
        names = [figure.removeprefix("peak.") for figure in self.figures if figure.startswith("peak.")]
        peaks = [self.own["value"][:, self.figures.index(f"peak.{name}")].max() for name in names]
        series: Table = {"variable": np.array(names, object), "value": np.array(peaks)}
        return Roles(ResultData({}, {"series": series}, [], description), labels)


def chosen_figures(outcomes: Outcomes, roles: Roles, asked: Sequence[str], are_engines: bool) -> list[str]:
    """The infections, the peak, beds and deaths, and then a few of the variables that were asked for or are small."""
    chosen = [NEW_INFECTIONS] if NEW_INFECTIONS in outcomes.figures else []
    peaked = [name for name in (roles.prevalence, *roles.beds[:_MAX_BEDS]) if name]
    chosen += [f"peak.{name}" for name in peaked]
    if roles.deaths:
        chosen.append(_telling_figure(outcomes, roles.deaths))
    others = [name for name in (*asked, *roles.small) if name in roles.peaks]
    covered = (*peaked, roles.deaths, *(roles.infections if NEW_INFECTIONS in chosen else ()))
    others = [name for name in dict.fromkeys(others) if name not in covered]
    if not chosen and not others:
        others = list(dict.fromkeys([roles.leading, *roles.peaks]))
    chosen += [_telling_figure(outcomes, name) for name in others[:_MAX_OTHERS]]
    if are_engines and roles.prevalence and _has_clear_peak(outcomes, roles.prevalence):
        chosen.append(f"peak_time.{roles.prevalence}")
    # A preset has deaths even where their rate is zero.
    occurring = [figure for figure in chosen if outcomes.own["value"][:, outcomes.figures.index(figure)].any()]
    return list(dict.fromkeys(occurring or chosen))


def _has_clear_peak(outcomes: Outcomes, name: str) -> bool:
    """Whether a variable rises and then falls in the first run."""
    falls = outcomes.mean(f"final.{name}") < 0.9 * outcomes.mean(f"peak.{name}")
    return falls and outcomes.mean(f"peak_time.{name}") > 0


def _telling_figure(outcomes: Outcomes, name: str) -> str:
    """A flow's total, the peak of what rises and falls, and otherwise the final value."""
    if f"total.{name}" in outcomes.figures:
        return f"total.{name}"
    return f"peak.{name}" if _has_clear_peak(outcomes, name) else f"final.{name}"


@dataclass(frozen=True)
class Difference:
    """One row of the table `differences`: a later run's figure against the first run's.

    Attributes:
        baseline: The mean in the first run.
        value: The mean in this run.
        difference: The mean of the replicates' differences, this run less the first.
        ci_low: With `ci_high`, the 95% confidence interval of that mean. NaN with one replicate.
        relative: The difference as a share of the baseline. NaN if that is zero.
        q025: With `q975`, the range that holds 95% of the single replicates' differences.
        verdict: For policies `lower`, `higher`, `same` or `unclear`. For engines `agrees`, `differs` or `unclear`.
    """

    run: str
    figure: str
    baseline: float
    value: float
    difference: float
    ci_low: float
    ci_high: float
    relative: float
    q025: float
    q975: float
    verdict: str = ""

    def direction(self) -> str:
        """The verdict for a policy."""
        negligible = _NEGLIGIBLE * abs(self.baseline)
        if self.ci_high < -negligible:
            return "lower"
        if self.ci_low > negligible:
            return "higher"
        return "same" if self.ci_low >= -negligible and self.ci_high <= negligible else "unclear"

    def agreement(self, time_step: float) -> str:
        """The verdict for an engine, by an equivalence test: the whole interval is within the tolerance, or beyond."""
        margin = TOLERANCE * abs(self.baseline)
        if self.figure.startswith("peak_time."):
            margin = max(margin, time_step * (1 + _NEGLIGIBLE))
        if self.ci_low >= -margin and self.ci_high <= margin:
            return "agrees"
        return "differs" if self.ci_low > margin or self.ci_high < -margin else "unclear"


def differences_of(outcomes: Outcomes, figures: list[str], are_engines: bool, time_step: float) -> list[Difference]:
    """Each later run's differences from the first, with the paired Student's t interval of their mean."""
    from scipy.special import stdtrit  # Checking a scenario needs no SciPy.

    errors = stdtrit(outcomes.replicates - 1, 0.975) / np.sqrt(outcomes.replicates)
    rows = []
    for run in range(1, len(outcomes.runs)):
        is_random = outcomes.is_random[0] or outcomes.is_random[run]
        for figure in figures:
            paired = {key: cells[run - 1, outcomes.figures.index(figure)] for key, cells in outcomes.paired.items()}
            mean = paired["value"]
            reach = errors * paired["sd"] if is_random else 0.0
            baseline = outcomes.mean(figure)
            row = Difference(
                run=outcomes.runs[run],
                figure=figure,
                baseline=baseline,
                value=outcomes.mean(figure, run),
                difference=mean,
                ci_low=mean - reach,
                ci_high=mean + reach,
                relative=mean / abs(baseline) if baseline else np.nan,
                q025=paired["q025"],
                q975=paired["q975"],
            )
            rows.append(replace(row, verdict=row.agreement(time_step) if are_engines else row.direction()))
    return rows


def difference_table(rows: list[Difference]) -> Table:
    """The table `differences`."""
    columns = {key: [vars(row)[key] for row in rows] for key in vars(rows[0])}
    return {key: np.array(cells, object if isinstance(cells[0], str) else float) for key, cells in columns.items()}


def difference_figures(rows: list[Difference]) -> dict[str, Figure]:
    """The summary's figures for the differences, and for the infections that each run averts."""
    figures: dict[str, Figure] = {}
    for row in rows:
        key = f"difference.{row.run}.{row.figure}"
        figures |= {key: row.difference, f"{key}.ci_low": row.ci_low, f"{key}.ci_high": row.ci_high}
        if row.figure == NEW_INFECTIONS:
            key = f"averted.{row.run}"
            figures |= {key: -row.difference, f"{key}.ci_low": -row.ci_high, f"{key}.ci_high": -row.ci_low}
    return figures


def unfinished_runs(outcomes: Outcomes, prevalence: str) -> list[str]:
    """The runs that end with the infection still circulating."""
    if not prevalence:
        return []
    return [
        name
        for run, name in enumerate(outcomes.runs)
        if outcomes.mean(f"final.{prevalence}", run) > _UNFINISHED * outcomes.mean(f"peak.{prevalence}", run)
    ]
