"""Membership functions."""

from dataclasses import dataclass

import numpy as np

from surto.arrays import Floats

# Beyond this many standard deviations a Gaussian is below 1e-13.
_REACH = 8.0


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
