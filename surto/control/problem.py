"""A control problem, and what a policy is."""

from dataclasses import dataclass, replace

import numpy as np

from surto.arrays import Floats
from surto.model.expression import Expr
from surto.model.model import Model, Values
from surto.model.spec import Series


@dataclass(frozen=True)
class Lever:
    name: str
    low: float
    high: float
    # Its value without a policy.
    usual: float
    budget: float | None


@dataclass(frozen=True)
class Policy:
    """levels[k, j] is control j's value from times[k] to times[k + 1]."""

    times: Floats
    levels: Floats

    @property
    def spent(self) -> Floats:
        return np.diff(self.times) @ self.levels

    def effort(self, active: list[int]) -> float:
        return float(np.diff(self.times) @ np.square(self.levels[:, active]).sum(axis=1) / 2)

    def condensed(self) -> "Policy":
        """With a row only where something changes."""
        changes = np.append(True, np.diff(self.levels, axis=0).any(axis=1))
        return Policy(np.append(self.times[:-1][changes], self.times[-1]), self.levels[changes])


@dataclass(frozen=True)
class Problem:
    # In it, each control is a held series.
    model: Model
    values: Values
    end: float
    levers: tuple[Lever, ...]
    burden: Expr
    # The expression that each limit caps, and the cap.
    limits: dict[str, tuple[Expr, float]]

    @property
    def baseline(self) -> Policy:
        return Policy(np.array([0.0, self.end]), np.array([[lever.usual for lever in self.levers]]))

    def under(self, policy: Policy) -> Model:
        series = {
            lever.name: Series(policy.times[:-1], policy.levels[:, j], False, self.model.places[lever.name])
            for j, lever in enumerate(self.levers)
        }
        return replace(self.model, series=self.model.series | series)
