"""The option `control.frontier`: the trade-off between burden and effort, by the weighted-sum method."""

from dataclasses import dataclass

import numpy as np

from surto.arrays import Floats, Table
from surto.language.text import located, tr

# A point of the frontier is a row of its status, its effort, its burden and then its stochastic statistics.
STATUS, EFFORT, BURDEN, FIRST_STATISTIC = range(4)
# The values of the status. Only a point that converged has numbers in its other columns.
CONVERGED = 1
UNCONVERGED = 0
INFEASIBLE = -1


@dataclass(frozen=True)
class Frontier:
    """The points at which to find the best policy: every effort weight, for every set of controls.

    Attributes:
        names: The names of all the controls.
        weights: The effort weights, rising. It is empty if no frontier is wanted.
    """

    names: list[str]
    weights: list[float]

    @property
    def control_sets(self) -> list[list[int]]:
        """The indices of the active controls for each curve: each control alone, and then all together."""
        if not self.weights:
            return []
        indices = list(range(len(self.names)))
        alone = [[j] for j in indices]
        return [*alone, indices] if len(indices) > 1 else alone

    def table(self, rows: Floats, statistic_columns: list[str], warnings: list[str]) -> Table:
        """The table `frontier`, from the points of each curve in turn. Adds a warning for each that has no answer.

        `statistic_columns` names the stochastic statistics, and is empty if there was no evaluation.
        """
        set_labels = [" + ".join(self.names[j] for j in active) for active in self.control_sets]
        labels = np.repeat(set_labels, len(self.weights))
        weights = np.tile(self.weights, len(set_labels))
        status = rows[:, STATUS]
        for label in dict.fromkeys(labels[status == INFEASIBLE]):
            problem = tr("the limits cannot be met with {controls} alone, so it has no points", controls=label)
            warnings.append(located("control.frontier", problem))
        unconverged = status == UNCONVERGED
        for label, weight in zip(labels[unconverged], weights[unconverged], strict=True):
            problem = tr(
                "the search for {controls} at weight {weight:g} did not converge, so it has no point",
                controls=label,
                weight=weight,
            )
            warnings.append(located("control.frontier", problem))
        table: Table = {
            "controls": labels,
            "weight": weights,
            "converged": status == CONVERGED,
            "effort": rows[:, EFFORT],
            "burden": rows[:, BURDEN],
            "cost": rows[:, BURDEN] + weights * rows[:, EFFORT],
        }
        return table | {name: rows[:, column] for column, name in enumerate(statistic_columns, FIRST_STATISTIC)}
