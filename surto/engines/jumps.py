"""What the engines for jump processes share: bounds on rates that vary with time, and the wording of faults.

Thinning (Lewis and Shedler, 1979) needs an upper bound on each rate over a window of time. The bounds come from
interval arithmetic (Moore, 1966).
"""

from collections.abc import Sequence

import numpy as np

from surto.engines import status
from surto.engines.nonnegativity import guarded_jump_rates
from surto.engines.program import Program
from surto.engines.schedule import RunState, Schedule, read_fault
from surto.errors import ScenarioError, SurtoError
from surto.language.text import tr
from surto.model.expression import Expr, evaluate, ordered, symbol
from surto.model.intervals import enclose
from surto.model.model import Values
from surto.model.validity import ROUNDING, rate_error

# Thinning renews its bounds this many times in a run, to keep them tight.
WINDOW_COUNT = 128
# The symbols for the start and the end of a window.
WINDOW_START = "t:low"
WINDOW_END = "t:high"
_WINDOW = {"t": (symbol(WINDOW_START), symbol(WINDOW_END))}
# A bound through these operations stays finite whatever the state.
_BOUNDED_OPERATIONS = {"add", "sub", "mul", "neg", "min", "max"}
# A bound is too loose if its integral over the run exceeds that of the function by more than this factor.
_MAX_LOOSENESS = 10


def uses_time(expressions: Sequence[Expr]) -> bool:
    """Whether any of the expressions depends on t."""
    return any("t" in expression.names for expression in expressions)


def upper_bounds(rates: Sequence[Expr]) -> list[Expr]:
    """An upper bound on each rate for t from WINDOW_START to WINDOW_END, while the state stays the same."""
    return [high for _, high in enclose(rates, _WINDOW)]


def time_dependent_nodes(program: Program) -> tuple[list[Expr], list[Expr]]:
    """The parts of the rates that depend on t: the outermost ones that use no variable, and those that use one."""
    variables = program.model.variables
    nodes = [node for node in ordered(program.totals, lambda node: node.uses(variables)) if "t" in node.names]
    of_time_alone = [node for node in nodes if not node.uses(variables)]
    mixed = [node for node in nodes if node.uses(variables)]
    return of_time_alone, mixed


def can_thin(program: Program, values: Values, schedule: Schedule) -> bool:
    """Whether each rate has a finite and fairly tight bound in every segment."""
    curves, mixed = time_dependent_nodes(program)
    if not all(_keeps_bound_finite(node) for node in mixed):
        return False
    starts = schedule.stops[:-1]
    ends = schedule.stops[1:]
    known = values | dict(zip(program.time.slots, schedule.slots[:-1].T, strict=True))
    known |= {"t": (starts + ends) / 2, WINDOW_START: starts, WINDOW_END: ends}
    for curve in curves:
        (bounds,) = enclose([curve], _WINDOW)
        lower, upper, middle = evaluate([*bounds, curve], known)
        area_of_bound = np.sum(np.maximum(np.abs(lower), np.abs(upper)) * (ends - starts))
        area = np.sum(np.abs(middle) * (ends - starts))
        if not area_of_bound <= _MAX_LOOSENESS * area < np.inf:
            return False
    return True


def _keeps_bound_finite(node: Expr) -> bool:
    if node.op in ("div", "share"):
        return "t" not in node.args[1].names
    return node.op in _BOUNDED_OPERATIONS


def jump_error(program: Program, values: Values, code: int, run: RunState) -> SurtoError:
    """The error to raise for a status code from a jump process. A bad rate is found by evaluating all of them."""
    fault = read_fault(run)
    if code == status.TOO_MANY_STEPS:
        problem = tr(
            "at t = {t:g}, one replicate is heading past the limit of {limit:,} jumps; "
            "check for runaway growth, or use engine: ode",
            t=fault.time,
            limit=fault.culprit,
        )
        return ScenarioError(problem, "model")
    if code != status.BAD_RATE:
        return program.error_for(code, run)
    known = values | {"t": fault.time}
    known |= dict(zip(program.names, run.y, strict=True))
    known |= dict(zip(program.time.slots, run.c, strict=False))
    rates = evaluate(guarded_jump_rates(program.model.flows, program.totals), known)
    for flow, rate in zip(program.model.flows, rates, strict=True):
        if not -ROUNDING <= rate < np.inf:
            return rate_error(flow, float(rate), fault.time)
    problem = tr("the rates grow too large to add up near t = {t:g}; check for runaway growth", t=fault.time)
    return ScenarioError(problem, "model")
