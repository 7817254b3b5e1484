"""The short tables that say what a policy does: `actions`, `phases`, `reached` and `effects`."""

from collections.abc import Sequence

import numpy as np

from surto.arrays import Floats, Table
from surto.clock import Clock
from surto.control.problem import ControlVariable, Policy, Problem
from surto.model.expression import evaluate
from surto.model.groups import split
from surto.model.model import Model
from surto.studies.control.phases import acting_rows, departures, in_phases


def action_table(problem: Problem, policy: Policy, clock: Clock, curves: Floats) -> Table:
    """A row for each control that is used: when it acts, and its strongest level.

    `curves` has the reported variables under the policy, by output time and variable.
    """
    relative = departures(problem, policy)
    rows = []
    for j, control in enumerate(problem.controls):
        acting = acting_rows(relative[:, [j]])
        if not len(acting):
            continue
        # The search leaves a level that is held at a bound a little uneven.
        strongest = np.flatnonzero(np.abs(relative[:, j]) >= 1 - 1e-6)[0]
        level = policy.levels[strongest, j]
        midway = policy.times[strongest : strongest + 2].mean()
        cut = _transmission_cut(problem, control, level, midway, clock, curves)
        times = policy.times[[acting[0], acting[-1] + 1, strongest]]
        rows.append((control.name, control.baseline, *times, level, cut))
    return _table(("control", "baseline", "start", "end", "strongest_time", "strongest", "transmission_cut"), rows)


def _transmission_cut(
    problem: Problem, control: ControlVariable, level: float, t: float, clock: Clock, curves: Floats
) -> float:
    """The share by which one control at a level lowers the rate of new infections, in the state at time t. Or NaN."""
    model = problem.model
    rates = [flow.total for flow in model.flows if flow.infection]
    # The curves do not hold the parameters that events set.
    if not rates or model.settings:
        return np.nan
    nearest = np.abs(clock.outputs() - t).argmin()
    known = dict(zip(model.reported, curves[nearest], strict=True)) | problem.values | model.series_at(t) | {"t": t}
    known |= {each.name: each.baseline for each in problem.controls}
    usual = float(sum(evaluate(rates, known)))
    lowered = float(sum(evaluate(rates, known | {control.name: level})))
    return 1 - lowered / usual if usual > 0 else np.nan


def phase_table(problem: Problem, policy: Policy, is_pulsed: bool) -> Table:
    """A row for each phase and control, with its mean level. Pulses are given as they are."""
    phases = policy if is_pulsed else in_phases(problem, policy)
    rows = [
        (k + 1, phases.times[k], phases.times[k + 1], control.name, levels[j])
        for k, levels in enumerate(phases.levels)
        for j, control in enumerate(problem.controls)
    ]
    return _table(("phase", "start", "end", "control", "level"), rows)


def reached_table(problem: Problem, controlled: Floats, uncontrolled: Floats) -> Table:
    """A row for each named flow, such as doses, that one control drives and that stands still without the policy.

    It has the flow's total, and that as a share of the starting size of its group, or of the population.
    """
    model = problem.model
    columns = {name: column for column, name in enumerate(model.reported)}
    controls = {control.name for control in problem.controls}
    rows = []
    for name in model.counted:
        flows = [flow for flow in model.flows if flow.name == name]
        drivers = controls & {symbol for flow in flows for symbol in flow.total.names}
        if len(drivers) != 1 or any(flow.infection for flow in flows) or uncontrolled[:, columns[name]].any():
            continue
        group = split(name)[1]
        members = [columns[each] for each in model.compartments if group in ("", split(each)[1])]
        size = uncontrolled[0, members].sum()
        total = controlled[:, columns[name]].sum()
        rows.append((drivers.pop(), name, total, total / size if size > 0 else np.nan))
    return _table(("control", "flow", "total", "coverage"), rows)


def effect_table(model: Model, controlled: Floats, uncontrolled: Floats) -> Table:
    """A row for each variable, over all groups: a flow's total or any other's peak, with and without the policy."""
    rows = []
    for column, name in enumerate(model.reported):
        if split(name)[1] or model.kinds[name] == "control":
            continue
        both = np.array([controlled[:, column], uncontrolled[:, column]])
        if name in model.counts:
            rows.append((name, "total", *both.sum(axis=1)))
        else:
            rows.append((name, "peak", *np.fmax.reduce(both, axis=1)))
    return _table(("variable", "figure", "controlled", "uncontrolled"), rows)


def _table(header: tuple[str, ...], rows: Sequence[tuple[object, ...]]) -> Table:
    return {name: np.array([row[i] for row in rows]) for i, name in enumerate(header)}
