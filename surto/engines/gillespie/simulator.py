"""Runs replicates of a model exactly, by whichever method its rates allow."""

import numpy as np

from surto.arrays import Floats
from surto.engines import course as codes
from surto.engines.compiler import address_of
from surto.engines.course import Course, Run
from surto.engines.emptiness import whole_individuals
from surto.engines.gillespie.driver import Lanes, replicate
from surto.engines.gillespie.loop import LANES, WINDOW, Loop
from surto.engines.native import LOOP
from surto.engines.ode.integrator import Integrator
from surto.engines.options import OdeOptions
from surto.engines.program import DRAIN, Paths, Program
from surto.errors import ScenarioError, SurtoError
from surto.model.expression import Expr, evaluate, ordered
from surto.model.intervals import enclose
from surto.model.model import Model, Values
from surto.model.validity import ROUNDING, rate_error
from surto.monitor import Monitor

# Thinning renews its bounds this many times in a run, to keep them tight.
_WINDOWS = 128
# A bound through these stays finite whatever the state.
_TAME = {"add", "sub", "mul", "neg", "min", "max"}


class Gillespie:
    """Uses the generated loop where it can, and otherwise integrates the hazard, which is slower."""

    def __init__(
        self, model: Model, values: Values, start: Floats, times: Floats, end: float, monitor: Monitor
    ) -> None:
        self.program, self.values, self.start, self.monitor = Program(model, stochastic=True), values, start, monitor
        varies = any("t" in rate.names for rate in self.program.totals)
        self.course = self.program.course(values, times, end, np.linspace(0, end, _WINDOWS + 1) if varies else None)
        self.uses_loop = not (model.states or self.program.comparisons) and (not varies or self._can_thin(self.course))
        self._lanes = _lanes(Loop(self.program), start[: len(model.compartments)].sum()) if self.uses_loop else None
        self._integrator = None if self.uses_loop else Integrator(self.program, OdeOptions(), monitor)
        self._constants = self.program.constants.fill(values | {DRAIN: 0.0}, 1)

    def _can_thin(self, course: Course) -> bool:
        """Whether each rate has a finite and fairly tight bound in every segment."""
        state = self.program.model.variables
        nodes = [node for node in ordered(self.program.totals, lambda node: node.uses(state)) if "t" in node.names]
        if not all(node.op in _TAME or _steady_divisor(node) for node in nodes if node.uses(state)):
            return False
        low, high = course.stops[:-1], course.stops[1:]
        known = self.values | dict(zip(self.program.time.slots, course.slots[:-1].T, strict=True))
        known |= {"t": (low + high) / 2, "t:low": low, "t:high": high}
        for curve in (node for node in nodes if not node.uses(state)):
            least, most, middle = map(np.abs, evaluate([*enclose([curve], WINDOW)[0], curve], known))
            if not np.sum(np.maximum(least, most) * (high - low)) <= 10 * np.sum(middle * (high - low)) < np.inf:
                return False
        return True

    def replicates(self, seed: int, first: int, count: int) -> Paths:
        """Replicate k draws from the stream (seed, k), whatever batch it is in."""
        if self._integrator:
            starts, constants = np.tile(self.start, (count, 1)), np.tile(self._constants, (count, 1))
            return self._integrator.run(self.course, starts, constants, seed, first)
        assert self._lanes
        names = self.program.names
        states, peaks = np.empty((count, len(self.course.times), len(names))), np.empty((count, len(self.start)))
        runs = self.program.memory(len(names), self._constants[0], self.monitor, (LANES,))
        code, outcome = replicate(self.course, self._lanes, runs, self.start, np.uint64(seed), first, states, peaks)
        if code:
            raise self._explain(code, runs._replace(y=runs.y[outcome]))
        return Paths(names, states, peaks, outcome)

    def _explain(self, code: int, run: Run) -> SurtoError:
        program, when = self.program, run.fault[codes.WHEN]
        if code == codes.TOO_LONG:
            problem = (
                f"at t = {when:g}, one replicate is heading past the limit of {int(run.fault[codes.WHICH]):,} jumps"
            )
            return ScenarioError(f"{problem}; check for runaway growth, or use engine: ode", "model")
        if code != codes.BAD_RATE:
            return program.explain(code, run)
        known = self.values | {"t": when} | dict(zip(program.names, run.y, strict=True))
        known |= dict(zip(program.time.slots, run.c, strict=False))
        rates = evaluate(whole_individuals(program.model.flows, program.totals), known)
        for flow, rate in zip(program.model.flows, rates, strict=True):
            if not -ROUNDING <= rate < np.inf:
                return rate_error(flow, float(rate), when)
        return ScenarioError(f"the rates grow too large to add up near t = {when:g}; check for runaway growth", "model")


def _steady_divisor(node: Expr) -> bool:
    return node.op in ("div", "share") and "t" not in node.args[1].names


def _lanes(loop: Loop, population: float) -> Lanes:
    memory, rng = np.zeros((loop.rows, LANES)), np.zeros((4, LANES), np.uint64)
    return Lanes(address_of(loop.source, LOOP), memory, rng, np.zeros(3), 1e7 + 10 * population)
