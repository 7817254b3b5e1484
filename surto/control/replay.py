"""Runs a policy on the ordinary engines. The reported burdens, peaks and curves come from here, not from the search."""

from dataclasses import dataclass, replace

import numpy as np

from surto.arrays import Floats
from surto.control.problem import Policy, Problem
from surto.control.transcription import BURDEN
from surto.engines.ode.integrator import Integrator
from surto.engines.options import OdeOptions, StochasticOptions
from surto.engines.stochastic import EngineFactory
from surto.errors import ScenarioError
from surto.model.variants import with_states
from surto.monitor import Monitor

# A run is sampled in this many equal intervals, and at each change of the policy.
_SAMPLES = 2000
_SAMPLES_AFTER_END = 500
_BATCH_VALUES = 2_000_000


@dataclass(frozen=True)
class Outcome:
    """What a policy leads to: the integrated burden, and the highest value of each limited quantity."""

    burden: float
    highest: Floats


def replay(problem: Problem, policy: Policy, monitor: Monitor) -> Outcome:
    """The outcome of a policy, from the adaptive ODE solver at a tight tolerance."""
    model = with_states(problem.under(policy), {BURDEN: problem.burden})
    solver = Integrator.of(model, OdeOptions(rtol=1e-9), monitor)
    if problem.limits:
        # A limited quantity may jump where a control changes or an event happens, so both sides are sampled.
        stops = solver.program.time.timeline(problem.values, problem.end).stops
        just_before = (stops[1:] - 1e-10 * problem.end).clip(0)
        times = np.unique([*np.linspace(0, problem.end, _SAMPLES + 1), *stops, *just_before])
    else:
        times = np.array([problem.end])
    paths = solver.solve(problem.values, times, problem.end)
    burden = paths.states[0, -1, model.variables.index(BURDEN)]
    limited = paths.report(model, problem.limited_expressions, problem.values, times)[0]
    return Outcome(float(burden), limited.max(axis=0))


def curves(problem: Problem, policy: Policy, times: Floats, monitor: Monitor) -> Floats:
    """The model's reported variables under a policy, indexed by run (there is one), time and variable."""
    model = problem.under(policy)
    paths = Integrator.of(model, OdeOptions(), monitor).solve(problem.values, times, problem.end)
    return paths.report(model, list(model.reported.values()), problem.values, times)


def peaks_after_end(problem: Problem, policy: Policy, monitor: Monitor) -> Floats:
    """Each reported variable's peak if the policy is lifted at the end, and the run goes on as long again.

    They are NaN if the model cannot be followed so far.
    """
    longer = replace(problem, end=2 * problem.end)
    lifted = Policy(np.append(policy.times, longer.end), np.vstack([policy.levels, problem.baseline.levels]))
    times = np.linspace(problem.end, longer.end, _SAMPLES_AFTER_END + 1)[1:]
    try:
        peaks: Floats = curves(longer, lifted, times, monitor)[0].max(axis=0)
    except ScenarioError:
        # A model need only be valid until its own end.
        return np.full(len(problem.model.reported), np.nan)
    return peaks


def stochastic_outcomes(
    problem: Problem,
    policy: Policy,
    start: Floats,
    make_engine: EngineFactory,
    options: StochasticOptions,
    seed: int,
    replicates: int,
    monitor: Monitor,
) -> Floats:
    """The outcomes of a policy on a stochastic engine, from the initial state `start` in whole individuals.

    Each replicate has a row: its burden, by the midpoint rule, and then the highest value of each limited quantity
    at those midpoints.
    """
    model = problem.under(policy)
    edges = np.unique([*np.linspace(0, problem.end, _SAMPLES + 1), *policy.times])
    times = (edges[:-1] + edges[1:]) / 2
    engine = make_engine(model, problem.values, start, times, problem.end, options, monitor)
    roots = [problem.burden, *problem.limited_expressions]
    batch_size = max(1, _BATCH_VALUES // (len(times) * len(engine.program.names)))
    rows = []
    for first in range(0, replicates, batch_size):
        paths = engine.replicates(seed, first, min(batch_size, replicates - first))
        values = paths.report(model, roots, problem.values, times)
        burdens = (values[:, :, 0] * np.diff(edges)).sum(axis=1)
        peaks = values[:, :, 1:].max(axis=1)
        rows.append(np.column_stack([burdens, peaks]))
    return np.vstack(rows)
