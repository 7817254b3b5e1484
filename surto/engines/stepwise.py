"""The engines `tau_leap` and `rejection`, which share a driver."""

import math
from typing import NamedTuple

import numpy as np

from surto import limits
from surto.arrays import Floats, Ints
from surto.engines import status
from surto.engines.compiler import address_of, kernel, subroutine
from surto.engines.jumps import (
    WINDOW_COUNT,
    WINDOW_END,
    WINDOW_START,
    can_thin,
    jump_error,
    time_dependent_nodes,
    upper_bounds,
    uses_time,
)
from surto.engines.leaping import RATES, leap
from surto.engines.native import FUNCTION, call
from surto.engines.nonnegativity import guarded_jump_rates
from surto.engines.options import StochasticOptions
from surto.engines.program import Paths, Program
from surto.engines.random import Word, start_stream
from surto.engines.rejection import BOUND_INPUTS, attempt_jumps
from surto.engines.schedule import (
    WORK,
    RunState,
    Schedule,
    apply_triggered,
    begin_run,
    copy,
    fail,
    next_output_time,
    open_segment,
    record_output,
    update_peaks,
)
from surto.engines.status import OK
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.expression import evaluate
from surto.model.model import Model, Values
from surto.model.validity import ROUNDING
from surto.monitor import Monitor

# Against the limit on jumps, a leap counts as this many.
_JUMPS_PER_LEAP = 20
# A compartment beyond this is taken for runaway growth.
_RUNAWAY_COUNT = 1000 * limits.STOCHASTIC_POPULATION
# Where rates vary with time, tau-leaping starts from this many segments, and halves each at most this many times.
_LEAP_SEGMENTS = 8 * WINDOW_COUNT
_MAX_HALVINGS = 30
# A segment is halved if a function's second difference across it exceeds the first share of the function's size
# there, and the area that this stands for exceeds the second share of the function's area over the run.
_CURVATURE_TOLERANCE = 2e-3
_AREA_TOLERANCE = 1e-6


class Method(NamedTuple):
    """The functions, settings and scratch memory of tau-leaping or rejection."""

    rate_function: int
    # For rejection with rates that vary within a segment: the function for their upper bounds. Otherwise 0.
    bound_function: int
    # Tau-leaping's error control parameter, or 0 for rejection.
    epsilon: float
    stoichiometry: Floats
    # The compartment that each flow takes from, or for a birth the number of compartments.
    sources: Ints
    work: Floats


@kernel
def _run_replicates(
    schedule: Schedule, method: Method, run: RunState, start: Floats, seed: Word, first: int, out: Floats, peaks: Floats
) -> tuple[int, int]:
    """Runs a replicate for each row of `out`. Returns a status, and the number of leaps or attempts."""
    work = 0
    for index in range(len(out)):
        begin_run(run, start, run.c, index)
        start_stream(run.rng, seed, first + index)
        for segment in range(len(schedule.stops)):
            code = open_segment(schedule, run, segment, out[index])
            if code == OK and segment + 1 < len(schedule.stops):
                t = schedule.stops[segment]
                stop = schedule.stops[segment + 1]
                code = _run_segment(schedule, method, run, t, stop, out[index])
            if code != OK:
                return code, work
        copy(run.peaks, peaks[index], len(run.peaks))
        work += run.tally[WORK]
    return OK, work


@subroutine
def _run_segment(schedule: Schedule, method: Method, run: RunState, start: float, stop: float, out: Floats) -> int:
    t = start
    work = method.work
    stoichiometry = method.stoichiometry
    code = OK
    max_work = limits.REPLICATE_JUMPS // (_JUMPS_PER_LEAP if method.epsilon else 1)
    while t < stop and code == OK:
        until = min(stop, next_output_time(schedule, run))
        # A leap evaluates its rates at the middle of the segment: segments are short wherever rates vary.
        rate_time = (start + stop) / 2 if method.epsilon else t
        call(method.rate_function, rate_time, run.y, run.c, work[RATES])
        for flow in range(len(stoichiometry)):
            if not -ROUNDING <= work[RATES, flow] < math.inf:
                return fail(run, status.BAD_RATE, flow, rate_time, work[RATES, flow])

        if method.epsilon:
            tau = leap(schedule, run, method.rate_function, stoichiometry, work, method.epsilon, rate_time, until - t)
            t = until if tau == until - t else t + tau
            run.tally[WORK] += 1
        else:
            work[BOUND_INPUTS, schedule.variables] = t
            work[BOUND_INPUTS, schedule.variables + 1] = stop
            t = attempt_jumps(
                schedule,
                run,
                method.rate_function,
                method.bound_function,
                stoichiometry,
                method.sources,
                work,
                t,
                until,
            )
        update_peaks(run)

        for i in range(schedule.compartments):
            if run.y[i] > _RUNAWAY_COUNT:
                run.tally[WORK] = max_work + 1
        if run.stop_flag[0]:
            return status.STOPPED
        if run.tally[WORK] > max_work:
            return fail(run, status.TOO_MANY_STEPS, max_work, t, 0.0)
        code = apply_triggered(schedule, run, t)
        if t == until < stop:
            record_output(schedule, run, run.y, out)
    return code


class Stepwise:
    """Stochastic simulation of a well-mixed model by tau-leaping or by rejection, as `options.engine` says.

    Runs go from the variables `start` at time 0 to `end`, with outputs at `times`. Raises ScenarioError if rejection
    cannot bound how the model varies with time.
    """

    def __init__(
        self,
        model: Model,
        values: Values,
        start: Floats,
        times: Floats,
        end: float,
        options: StochasticOptions,
        monitor: Monitor,
    ) -> None:
        program = Program(model, stochastic=True)
        self.program = program
        self.values = values
        self.start = start
        self.monitor = monitor
        rates = guarded_jump_rates(model.flows, program.totals)
        is_leaping = options.engine == "tau_leap"
        varies = uses_time([*rates, *program.conditions])

        if not varies:
            self.schedule = program.schedule(values, times, end)
        elif is_leaping:
            coarse = program.schedule(values, times, end, np.linspace(0, end, _LEAP_SEGMENTS + 1))
            self.schedule = program.schedule(values, times, end, self._refined_stops(coarse))
        else:
            self.schedule = program.schedule(values, times, end, np.linspace(0, end, WINDOW_COUNT + 1))
            if program.comparisons or not can_thin(program, values, self.schedule):
                problem = tr("rejection cannot bound how this model varies with time; use gillespie")
                raise ScenarioError(problem, "simulate.engine")

        rate_function = address_of(program.source(rates), FUNCTION)
        bound_function = 0
        if varies and not is_leaping:
            bound_function = address_of(program.source(upper_bounds(rates), [WINDOW_START, WINDOW_END]), FUNCTION)
        self._method = Method(
            rate_function=rate_function,
            bound_function=bound_function,
            epsilon=options.epsilon if is_leaping else 0.0,
            stoichiometry=program.stoichiometry(len(program.names)),
            sources=_flow_sources(program),
            work=np.zeros((4, len(program.names) + len(rates) + 2)),
        )
        self._constants = program.constants_of(values)

    def _refined_stops(self, schedule: Schedule) -> Floats:
        """Halves the schedule's segments until every function of time in the rates is nearly linear in each."""
        curves, _ = time_dependent_nodes(self.program)

        def curves_at(times: Floats, known: Values) -> Floats:
            return np.array(evaluate(curves, known | {"t": times})).reshape(-1, len(times))

        stops = schedule.stops
        for _ in range(_MAX_HALVINGS):
            segments = np.searchsorted(schedule.stops, stops[:-1], side="right") - 1
            known = self.values | dict(zip(self.program.time.slots, schedule.slots[segments].T, strict=True))
            middles = (stops[:-1] + stops[1:]) / 2
            widths = np.diff(stops)
            at_start = curves_at(stops[:-1], known)
            at_middle = curves_at(middles, known)
            at_end = curves_at(stops[1:], known)
            curvature = np.abs(at_start + at_end - 2 * at_middle)
            size = np.abs(at_start) + np.abs(at_middle) + np.abs(at_end)
            area = (size * widths).sum(axis=1, keepdims=True)
            is_curved = (curvature > _CURVATURE_TOLERANCE * size) & (curvature * widths > _AREA_TOLERANCE * area)
            to_halve = is_curved.any(axis=0)
            if not to_halve.any() or len(stops) > limits.STOPS / 4:
                break
            stops = np.sort(np.append(stops, middles[to_halve]))
        return stops

    def rebind(self, values: Values, start: Floats) -> None:
        """Changes the parameters and the start, much more quickly than making a new engine.

        The schedule is kept, so the parameters that it depends on must stay as they were.
        """
        self.values = values
        self.start = start
        self._constants = self.program.constants_of(values)

    def replicates(self, seed: int, first: int, count: int) -> Paths:
        """Runs `count` replicates, numbered from `first`. Replicate k depends only on the seed and k."""
        names = self.program.names
        states = np.empty((count, len(self.schedule.times), len(names)))
        peaks = np.empty((count, len(self.start)))
        run = self.program.new_run(len(names), self._constants, self.monitor)
        code, work = _run_replicates(
            self.schedule, self._method, run, self.start, np.uint64(seed), first, states, peaks
        )
        if code != OK:
            raise jump_error(self.program, self.values, code, run)
        return Paths(names, states, peaks, work)


def _flow_sources(program: Program) -> Ints:
    sources = []
    for flow in program.model.flows:
        depleted = [program.index[name] for name, step in flow.change.items() if step < 0]
        sources.append(depleted[0] if depleted else len(program.model.compartments))
    return np.array(sources, dtype=np.int64)
