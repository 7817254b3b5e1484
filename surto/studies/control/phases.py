"""Outlines a policy for a reader: when each control acts, and the schedule as a few phases."""

from itertools import pairwise

import numpy as np

from surto.arrays import Array, Floats
from surto.control.problem import Policy, Problem

# A control acts while it departs from its baseline by this share of its greatest departure, or more.
_ACTING = 0.05
# A control that never departs from its baseline by more than this share of its range is not used.
_UNUSED = 1e-6
_MAX_PHASES = 5
# Phases are added until they explain all but this share of the policy's variation while it acts.
_UNEXPLAINED = 0.05
# Of a longer schedule, only so many evenly spread rows may start a phase.
_MAX_BOUNDARIES = 400


def departures(problem: Problem, policy: Policy) -> Floats:
    """How far each level lies from its control's baseline, as a share of the greatest such distance.

    The array is laid out as the policy's levels are, and is zero throughout for a control that is not used.
    """
    change = policy.levels - problem.baseline.levels
    greatest = np.abs(change).max(axis=0)
    ranges = np.array([control.high - control.low for control in problem.controls])
    return change / np.where(greatest > _UNUSED * ranges, greatest, np.inf)


def acting_rows(relative: Floats) -> Array:
    """The rows at which some control acts, from some or all of the columns of `departures`."""
    return np.flatnonzero((np.abs(relative) >= _ACTING).any(axis=1))


def in_phases(problem: Problem, policy: Policy) -> Policy:
    """The policy averaged over a few phases. The quiet times before and after it acts are phases of their own."""
    relative = departures(problem, policy)
    durations = np.diff(policy.times)
    acting = acting_rows(relative)
    edges = {0, len(durations)}
    if len(acting):
        rows = slice(acting[0], acting[-1] + 1)
        edges |= {acting[0] + edge for edge in _segmentation(relative[rows], durations[rows])}
    bounds = sorted(edges)
    levels = [np.average(policy.levels[a:b], axis=0, weights=durations[a:b]) for a, b in pairwise(bounds)]
    return Policy(policy.times[bounds], np.array(levels))


def _segmentation(values: Floats, weights: Floats) -> list[int]:
    """The edges of the fewest runs of rows whose means fit well, by dynamic programming (Fisher, 1958)."""
    edges = np.linspace(0, len(values), min(len(values), _MAX_BOUNDARIES) + 1).round().astype(int)
    errors = _squared_errors(values, weights, edges)
    # For each edge, the least error of the rows before it, and the edges that give that error.
    least = errors[0]
    paths = [[0, last] for last in range(len(edges))]
    for _ in range(_MAX_PHASES - 1):
        if least[-1] <= _UNEXPLAINED * errors[0, -1] + 1e-6 * weights.sum():
            break
        totals = least[:, None] + errors
        least = totals.min(axis=0)
        paths = [[*paths[previous], last] for last, previous in enumerate(totals.argmin(axis=0))]
    return [int(edges[position]) for position in paths[-1]]


def _squared_errors(values: Floats, weights: Floats, edges: Array) -> Floats:
    """The weighted squared error about the mean of the rows from one edge to another. Infinite if there are none."""

    def sums_between(column: Floats) -> Floats:
        running = np.append(0.0, np.cumsum(weights * column))[edges]
        sums: Floats = running[None, :] - running[:, None]
        return sums

    lengths = sums_between(np.ones(len(values)))
    divisors = np.where(lengths > 0, lengths, 1.0)
    errors = sum(sums_between(column**2) - sums_between(column) ** 2 / divisors for column in values.T)
    between_edges: Floats = np.where(lengths > 0, errors, np.inf)
    return between_edges
