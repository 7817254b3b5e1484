"""A control problem on a grid of decisions: its burden and limited quantities, with their exact gradients."""

from collections.abc import Sequence

import numpy as np

from surto import limits
from surto.arrays import Array, Floats, Ints
from surto.control.problem import Policy, Problem
from surto.control.sweeps import DECISION, backward, forward
from surto.engines.compiler import address_of
from surto.engines.native import FUNCTION
from surto.engines.ode.equations import equations
from surto.engines.program import DRAIN, Program
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.calculus import gradient
from surto.model.expression import Expr, symbol
from surto.model.model import Event
from surto.model.variants import uncounted, with_states

# The name of the added state that integrates the burden.
BURDEN = "control:burden"
_STAGES = 4


class Transcription:
    """A control problem discretised for direct single shooting, so that its only unknowns are the decisions.

    Decision k holds from times[k] to times[k + 1]. The longest is crossed in `substeps` Runge-Kutta steps, and no step
    is longer than those. Call `burden` to run a policy, and then `gradient` to differentiate that run. Making one
    raises ScenarioError if it needs more steps or memory than the limits allow.

    Attributes:
        capped: The limited quantities in the last run, by step and limit.
        step_weights: The fraction of the run that each row of `capped` stands for. A step that is shorter than the
            median, such as an event, counts as one of the median length.
    """

    def __init__(self, problem: Problem, times: Floats, substeps: int) -> None:
        self.problem = problem
        self.times = times
        self.substeps = substeps

        model = problem.under(Policy(times, problem.baseline_levels(len(times) - 1)))
        model = with_states(uncounted(model), {BURDEN: problem.burden})
        program = Program(model, stochastic=False)
        self._variables = model.variables
        self._burden_index = model.variables.index(BURDEN)
        self._control_symbols = [f"{control.name}:level" for control in problem.controls]

        limited = program.time.with_slots(problem.limited_expressions)
        functions = [[*equations(program).slopes, *limited]]
        functions += [program.time.with_slots(self._state_after(event)) for event in model.events]
        self._functions = np.array([self._compile(program, roots) for roots in functions], dtype=np.int64)

        timeline = program.time.timeline(problem.values, problem.end)
        self._steps, self._spans = self._plan_steps(timeline.stops, timeline.due)
        lengths = self._spans[:, 1]
        self._slots = timeline.slots
        self._control_slots = np.array([program.time.slots.index(name) for name in self._control_symbols])
        self._constants = program.constants.fill(problem.values | {DRAIN: lengths.max()}, 1)[0]

        size = len(self._variables)
        count = len(self._steps)
        limits.require_within(
            count * size, limits.KEPT_VALUES // _STAGES, tr("values along the run"), "control.hold", tr("lengthen it")
        )
        self._stages = np.zeros((count + 1, _STAGES, size))
        self._stages[0, 0] = list(model.start(problem.values).values())
        self._costates = np.zeros((count + 1, size))
        self._work = np.zeros((2, 2 * size + len(limited) + len(problem.controls)))
        self.capped = np.zeros((count, len(limited)))
        self.step_weights = np.maximum(lengths, np.median(lengths))[:, None] / problem.end

    def _state_after(self, event: Event) -> list[Expr]:
        """Each variable just after an event, in terms of the state just before it."""
        state = {name: symbol(name) for name in self._variables} | event.sets
        for move in event.moves:
            moved = state[move.source] * move.share
            state[move.source] -= moved
            if move.target:
                state[move.target] += moved
        return list(state.values())

    def _compile(self, program: Program, roots: Sequence[Expr]) -> list[int]:
        """The addresses of a function that computes `roots`, and of its vector-Jacobian product."""
        weights = [symbol(f"weight:{i}") for i in range(len(roots))]
        adjoint = gradient(roots, weights, [*self._variables, *self._control_symbols])
        sources = [program.source(roots), program.source(adjoint, [weight.name for weight in weights])]
        return [address_of(source, FUNCTION) for source in sources]

    def _plan_steps(self, stops: Floats, due: Array) -> tuple[Ints, Floats]:
        """The sweeps' `steps` and `spans`. Segment i starts at stops[i], where due[i] says which events happen."""
        # The last segment is the end of the run. Its step of no length records the limited quantities there.
        segment_lengths = np.append(np.diff(stops), 0.0)
        steps_needed = segment_lengths / np.diff(self.times).max() * self.substeps
        counts = np.maximum(1, np.ceil(steps_needed - 1e-6)).astype(int)
        if counts.sum() > limits.CONTROL_STEPS:
            problem = tr(
                "following the model accurately takes more than the limit of {limit:,} steps;"
                " shorten the run, or remove its very fast rates",
                limit=limits.CONTROL_STEPS,
            )
            raise ScenarioError(problem, "control")

        step_segments = np.repeat(np.arange(len(stops)), counts)
        step_lengths = segment_lengths[step_segments] / counts[step_segments]
        first_steps = np.cumsum(counts) - counts
        positions = np.arange(len(step_segments)) - first_steps[step_segments]
        step_spans = np.column_stack([stops[step_segments] + step_lengths * positions, step_lengths])

        event_segments, events = np.nonzero(due)
        event_spans = np.column_stack([stops[event_segments], np.zeros(len(events))])

        segments = np.concatenate([event_segments, step_segments])
        functions = np.concatenate([events + 1, np.zeros_like(step_segments)])
        spans = np.vstack([event_spans, step_spans])
        midpoints = stops + segment_lengths / 2
        decisions = np.searchsorted(self.times[1:-1], midpoints[segments], side="right")
        # The sort is stable, so a segment's events come before its steps.
        order = np.argsort(segments, kind="stable")
        return np.column_stack([segments, decisions, functions])[order], spans[order]

    def _sweep_arguments(self) -> tuple[Ints, Ints, Floats, Floats, Ints, Floats, Floats, Floats]:
        return (
            self._functions,
            self._steps,
            self._spans,
            self._slots,
            self._control_slots,
            self._levels,
            self._constants,
            self._stages,
        )

    def burden(self, levels: Floats) -> float:
        """The integrated burden of a policy, given by decision and control. Running it also fills in `capped`."""
        self._levels = levels
        forward(*self._sweep_arguments(), self.capped, self._work[1])
        return float(self._stages[-1, 0, self._burden_index])

    def peaks(self) -> Floats:
        """The highest value of each limited quantity at the steps of the last run."""
        highest: Floats = self.capped.max(axis=0)
        return highest

    def gradient(self, weight: float, multipliers: Floats) -> Floats:
        """The gradient of weight × burden + Σ multipliers × capped, by decision and control, at the last run."""
        self._costates[-1, self._burden_index] = weight
        slopes = np.zeros_like(self._levels)
        backward(*self._sweep_arguments(), multipliers, self._costates, slopes, self._work)
        return slopes

    def costates(self) -> Floats:
        """The costates from the last gradient: at each of `times`, for each of the model's own variables."""
        first_steps = np.searchsorted(self._steps[:, DECISION], np.arange(len(self.times) - 1))
        rows = np.append(first_steps, len(self._steps))
        costates: Floats = np.delete(self._costates[rows], self._burden_index, axis=1)
        return costates
