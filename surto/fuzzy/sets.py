"""Membership functions."""

import math
from dataclasses import dataclass

import numpy as np

from surto.arrays import Floats

# Beyond this many standard deviations a Gaussian is below 1e-13.
_REACH = 8.0
# As a fuzzy number, it ends at this many.
DEVIATIONS = 3.0


@dataclass(frozen=True)
class FuzzySet:
    """Four corners of a trapezoid, of which a triangle repeats one, or a Gaussian's centre and deviation."""

    numbers: tuple[float, ...]

    @classmethod
    def triangle(cls, left: float, peak: float, right: float) -> "FuzzySet":
        return cls((left, peak, peak, right))

    @property
    def is_gaussian(self) -> bool:
        return len(self.numbers) == 2

    def knots(self) -> Floats:
        """Points between which it is straight: exactly so, unless it is a Gaussian."""
        if self.is_gaussian:
            return self.numbers[0] + self.numbers[1] * np.linspace(-_REACH, _REACH, 321)
        return np.array(self.numbers)

    def cut(self, alpha: float, deviations: float = DEVIATIONS) -> tuple[float, float]:
        """The values whose membership is alpha or more."""
        if self.is_gaussian:
            reach = self.numbers[1] * min(deviations, math.sqrt(-2 * math.log(max(alpha, 1e-300))))
            return self.numbers[0] - reach, self.numbers[0] + reach
        a, b, c, d = self.numbers
        return (b, c) if alpha == 1 else (a + alpha * (b - a), d - alpha * (d - c))

    def outline(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Points to draw it by, within a range."""
        x = self.knots()[96:225:2] if self.is_gaussian else self.knots()
        degrees = self.membership(x) if self.is_gaussian else np.array([0.0, 1.0, 1.0, 0.0])
        within = x.clip(low, high)
        return within, np.where(within == x, degrees, self.membership(within))

    def membership(self, x: Floats) -> Floats:
        if self.is_gaussian:
            return np.exp(-0.5 * ((x - self.numbers[0]) / self.numbers[1]) ** 2)
        a, b, c, d = self.numbers
        with np.errstate(all="ignore"):
            return np.clip(np.where(x < b, (x - a) / (b - a), np.where(x > c, (d - x) / (d - c), 1.0)), 0, 1)


def even_triangles(names: tuple[str, ...], low: float, high: float) -> dict[str, FuzzySet]:
    """They peak evenly from `low` to `high`, and add up to one between."""
    peaks = np.pad(np.linspace(low, high, len(names)), 1, "edge").tolist()
    return {name: FuzzySet.triangle(*peaks[i : i + 3]) for i, name in enumerate(names)}
