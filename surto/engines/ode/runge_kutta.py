"""The classical Runge-Kutta method, of order 4, with a cubic inside a step."""

from surto.arrays import Floats
from surto.engines.compiler import part
from surto.engines.native import call
from surto.engines.ode.workspace import K2, K3, K4, NEW, NEW_SLOPE, OLD, SLOPE, TRIAL, hermite


@part
def step(rates: int, work: Floats, c: Floats, n: int, t: float, h: float) -> None:
    for stage in range(K2, K4 + 1):
        reach = h if stage == K4 else h / 2
        for i in range(n):
            work[TRIAL, i] = work[OLD, i] + reach * work[stage - 1, i]
        call(rates, t + reach, work[TRIAL], c, work[stage])
    for i in range(n):
        work[NEW, i] = work[OLD, i] + h / 6 * (work[SLOPE, i] + 2 * (work[K2, i] + work[K3, i]) + work[K4, i])
    call(rates, t + h, work[NEW], c, work[NEW_SLOPE])
    for i in range(n):
        hermite(work, i, h, 0.0)
