"""Mamdani inference: minimum for "and" and for implication, maximum to aggregate, and the centroid."""

import math

from surto.arrays import Floats, Ints
from surto.engines.compiler import inlined, kernel

# The rows of `work`.
DEGREES, HEIGHTS, CUTS = range(3)


@kernel
def infer(
    points: Floats,
    sets: Floats,
    reads: Ints,
    rules: Ints,
    edges: Floats,
    starts: Ints,
    terms: Ints,
    ends: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """`out` is NaN where no rule fires.

    Input set s has the numbers sets[s] and reads the input reads[s]. A rule is a row of input sets, ended by -1, and
    last its output term. In the output's piece p, from edges[p] to edges[p + 1], the terms starts[p] up to
    starts[p + 1] of `terms` are not zero, are straight between their `ends`, and do not cross.
    """
    degrees, heights = work[DEGREES], work[HEIGHTS]
    for row in range(len(points)):
        for s in range(len(sets)):
            degrees[s] = _membership(sets[s], points[row, reads[s]])
        for term in range(len(heights)):
            heights[term] = 0.0
        for rule in rules:
            strength, k = 1.0, 0
            while rule[k] >= 0:
                strength, k = min(strength, degrees[rule[k]]), k + 1
            heights[rule[-1]] = max(heights[rule[-1]], strength)
        area = moment = 0.0
        for p in range(len(edges) - 1):
            own = terms[starts[p] : starts[p + 1]]
            piece, lever = _integrate(own, ends[starts[p] : starts[p + 1]], heights, work[CUTS])
            width = edges[p + 1] - edges[p]
            area, moment = area + width * piece, moment + width * (edges[p] * piece + width * lever)
        out[row] = moment / area if area > 0.0 else math.nan


@inlined
def _membership(numbers: Floats, x: float) -> float:
    a, b, c, d = numbers[0], numbers[1], numbers[2], numbers[3]
    if math.isnan(c):
        return math.exp(-0.5 * ((x - a) / b) ** 2)
    return float(max(0.0, (x - a) / (b - a) if x < b else (d - x) / (d - c) if x > c else 1.0))


@inlined
def _integrate(terms: Ints, ends: Floats, heights: Floats, cuts: Floats) -> tuple[float, float]:
    """The aggregate's area and moment over a piece scaled to [0, 1]. It bends only where a line meets a height."""
    count, fired = 0, False
    for i in range(len(terms)):
        fired |= heights[terms[i]] > 0.0
        for j in range(len(terms) if heights[terms[i]] > 0.0 else 0):
            cut = (heights[terms[j]] - ends[i, 0]) / (ends[i, 1] - ends[i, 0])
            if 0.0 < cut < 1.0:
                k, count = count, count + 1
                while k > 0 and cuts[k - 1] > cut:
                    cuts[k], k = cuts[k - 1], k - 1
                cuts[k] = cut
    area = moment = left = before = 0.0
    for k in range(-1, count + 1 if fired else -1):
        right, after = 0.0 if k < 0 else cuts[k] if k < count else 1.0, 0.0
        for i in range(len(terms)):
            after = max(after, min(heights[terms[i]], ends[i, 0] + right * (ends[i, 1] - ends[i, 0])))
        area += (right - left) * (before + after) / 2
        moment += (right - left) * (left * (2 * before + after) + right * (before + 2 * after)) / 6
        left, before = right, after
    return area, moment
