"""Euler's method, of order 1, with straight lines inside a step."""

from surto.arrays import Floats
from surto.engines.compiler import part
from surto.engines.native import call
from surto.engines.ode.workspace import CURVE_1, CURVE_2, CURVE_3, NEW, NEW_SLOPE, OLD, SLOPE


@part
def step(rates: int, work: Floats, c: Floats, n: int, t: float, h: float) -> None:
    for i in range(n):
        work[NEW, i] = work[OLD, i] + h * work[SLOPE, i]
        work[CURVE_1, i] = work[CURVE_2, i] = work[CURVE_3, i] = 0.0
    call(rates, t + h, work[NEW], c, work[NEW_SLOPE])
