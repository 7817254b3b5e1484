"""The engines' settings. A study checks these without importing an engine."""

from dataclasses import dataclass

FIXED_STEP = ("euler", "runge_kutta")


@dataclass(frozen=True)
class OdeOptions:
    method: str = "auto"
    rtol: float = 1e-8
    atol: float | None = None
    # The step of a FIXED_STEP method.
    dt: float | None = None
