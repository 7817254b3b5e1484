"""Partially fuzzy (p-fuzzy) systems, whose changes come from a rule base (see Barros, Bassanezi and Lodwick, 2017)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.fuzzy.mamdani import Mamdani
from surto.fuzzy.rules import RuleBase
from surto.language.text import tr
from surto.model.expression import Expr, evaluate
from surto.monitor import Monitor

_NEWTON_STARTS = 512
_NEWTON_ITERATIONS = 60


@dataclass(frozen=True)
class Equilibria:
    """The isolated states at which a p-fuzzy system does not change.

    Attributes:
        points: The states, one a row.
        jacobians: The Jacobian of the change at each.
        continuum: Whether there are also equilibria that are not isolated, which are not listed.
    """

    points: Floats
    jacobians: Floats
    continuum: bool


class PFuzzySystem:
    """A dynamical system whose changes are computed by Mamdani inference.

    A batch of states has a row for each, and a column for each variable in the order of `changes`.

    Args:
        base: The rule base. Each of its inputs is a variable or one of `outputs`.
        changes: Each variable's change per unit of time, in terms of the variables, `outputs`, and the rule base's
            own outputs.
        outputs: Quantities derived from the variables.
        monitor: Checked for a request to stop.
    """

    def __init__(self, base: RuleBase, changes: dict[str, Expr], outputs: dict[str, Expr], monitor: Monitor) -> None:
        self.base = base
        self.changes = changes
        self.outputs = outputs
        self.monitor = monitor
        used = {name for change in changes.values() for name in change.names}
        self._inferences = {name: Mamdani(base, name) for name in base.outputs if name in used}

    def values(self, states: Floats) -> dict[str, Any]:
        """The variables, the outputs and the rule base's outputs that are used, by name, at each row of `states`."""
        values = dict(zip(self.changes, states.T, strict=True))
        outputs = evaluate(list(self.outputs.values()), values)
        for name, value in zip(self.outputs, outputs, strict=True):
            # An output that is a constant comes as one number.
            values[name] = value + np.zeros(len(states))
        points = np.array([values[name] for name in self.base.inputs]).T
        return values | {name: infer(points) for name, infer in self._inferences.items()}

    def change(self, states: Floats) -> Floats:
        """The change of each variable at each row of `states`. It is NaN where no rule fires."""
        changes = np.empty_like(states)
        for column, value in enumerate(evaluate(list(self.changes.values()), self.values(states))):
            changes[:, column] = value
        return changes

    def _checked_change(self, state: Floats, t: float) -> Floats:
        """The change at a batch of one state, or a ScenarioError that says why it is not finite."""
        change = self.change(state)
        if np.isfinite(change).all():
            return change
        point = {name: float(column[0]) for name, column in self.values(state).items()}
        for name in self._inferences:
            if np.isnan(point[name]):
                raise self.base.no_rule_fired(name, point, t)
        raise ScenarioError(tr("a change is not a finite number at t = {t:g}", t=t), "pfuzzy.change")

    def integrate(self, start: Floats, times: Floats, dt: float, heun: bool) -> Floats:
        """The state at each of `times`, by Euler's method or Heun's (1900), in steps of `dt` from `start` at time 0.

        Outputs between steps are interpolated, so that they cannot change the dynamics. Raises ScenarioError if the
        path reaches a state at which no rule fires, or at which a change is not finite.
        """
        end = times[-1]
        step_times = np.append(np.arange(0, end - 1e-9 * dt, dt), end)
        path = np.tile(start, (len(step_times), 1))
        for k, h in enumerate(np.diff(step_times)):
            self.monitor.check()
            state = path[k : k + 1]
            change = self._checked_change(state, step_times[k])
            if heun:
                change = (change + self._checked_change(state + h * change, step_times[k + 1])) / 2
            path[k + 1] = state + h * change
        return np.column_stack([np.interp(times, step_times, column) for column in path.T])

    def equilibria(self, low: Floats, high: Floats, extra_starts: Floats) -> Equilibria:
        """The equilibria in the box from `low` to `high`, by a damped Newton's method.

        It starts from points of a Sobol' sequence all over the box, and from the rows of `extra_starts`.
        """
        scale = high - low
        x = np.vstack([low + scale * qmc.Sobol(len(low), rng=0).random(_NEWTON_STARTS), extra_starts])
        # Each equation is measured against its largest change at these points.
        change_scale = np.nan_to_num(np.abs(self.change(x)), posinf=0.0).max(axis=0).clip(1e-300)

        def scaled_jacobians(states: Floats) -> Floats:
            scaled: Floats = self._jacobians(states, scale) * scale / change_scale[:, None]
            return scaled

        for iteration in range(_NEWTON_ITERATIONS):
            self.monitor.check()
            residual = np.nan_to_num(self.change(x) / change_scale, posinf=0.0, neginf=0.0)
            step = (np.linalg.pinv(scaled_jacobians(x), 1e-7) @ residual[..., None])[..., 0]
            # A shrinking limit on the step ends any cycle between two kinks.
            longest_step = 0.1 * 0.9**iteration
            damping = (longest_step / np.abs(step).max(axis=1, keepdims=True).clip(1e-300)).clip(max=1)
            x = (x - scale * step * damping).clip(low, high)

        roots = x[(np.abs(self.change(x)) < 1e-10 * change_scale).all(axis=1)]
        is_isolated = np.linalg.svdvals(scaled_jacobians(roots)).min(axis=1) > 1e-4
        points = _distinct(roots[is_isolated], scale)
        return Equilibria(points, self._jacobians(points, scale), continuum=not is_isolated.all())

    def _jacobians(self, states: Floats, scale: Floats) -> Floats:
        """The Jacobian of the change at each state, by central differences, or one-sided ones at the edge of a gap."""
        change = self.change(states)
        increments = 1e-7 * scale
        columns = []
        for increment, offset in zip(increments, np.diag(increments), strict=True):
            ahead = self.change(states + offset) - change
            behind = change - self.change(states - offset)
            difference = np.where(np.isnan(behind), ahead, (ahead + behind) / 2)
            difference = np.where(np.isnan(ahead), behind, difference)
            columns.append(difference / increment)
        return np.asarray(np.nan_to_num(np.stack(columns, axis=2), posinf=0.0, neginf=0.0))


def _distinct(points: Floats, scale: Floats) -> Floats:
    """The points in lexicographic order, without any that nearly repeats an earlier one."""
    kept: list[Floats] = []
    for point in sorted(points, key=tuple):
        if all(np.abs((point - other) / scale).max() > 1e-5 for other in kept):
            kept.append(point)
    return np.reshape(kept, (-1, len(scale)))
