"""What a stepper is given, and the polynomial by which it reports the inside of a step."""

from typing import NamedTuple

from surto.arrays import Floats, Ints
from surto.engines.compiler import inlined
from surto.engines.native import multiply_add
from surto.engines.packs import Number

AUTO, DORMAND_PRINCE, STIFF, EULER, RUNGE_KUTTA = range(5)

# The rows of Solver.work. A stepper finds the slope at the start in SLOPE, and fills NEW, NEW_SLOPE and ERROR.
# A slope is followed, in its row, by the total rate of each flow.
SLOPE, K2, K3, K4, K5, K6, NEW_SLOPE, NEW, ERROR, TRIAL, OLD, CURVE_1, CURVE_2, CURVE_3, TREND, SCALE = range(16)
ROWS = 16


class Solver(NamedTuple):
    method: int
    rates: int
    # The derivative of `rates` along a direction, or 0 until a run asks for it.
    tangent: int
    dt: float
    rtol: float
    # Rows: the absolute tolerances, and looser ones for when the step is already tiny.
    atol: Floats
    work: Floats
    matrix: Floats
    pivots: Ints
    # The largest rate that each flow has had, which says how negative rounding can make it.
    largest: Floats
    # Between calls: the method in use, the next step, the last explicit one, the next review, and the wait for one.
    steering: Floats
    # For a stochastic run, what each flow's jump adds to the state.
    jumps: Floats


@inlined
def inside(work: Floats, i: int, s: Number) -> Number:
    """Entry i of the state at the fraction s of the step."""
    bend = multiply_add(s, multiply_add(1.0 - s, work[CURVE_3, i], work[CURVE_2, i]), work[CURVE_1, i])
    return multiply_add(s, multiply_add(1.0 - s, bend, work[NEW, i] - work[OLD, i]), work[OLD, i])


@inlined
def hermite(work: Floats, i: int, h: Number, correction: Number) -> None:
    """For entry i, the cubic that has the right slopes at both ends, and a quartic term that keeps them."""
    change = work[NEW, i] - work[OLD, i]
    bend = h * work[SLOPE, i] - change
    work[CURVE_1, i], work[CURVE_2, i], work[CURVE_3, i] = bend, change - h * work[NEW_SLOPE, i] - bend, correction
