"""Spends a budget in equal pulses at full strength, and finds when they should start."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution, minimize

from surto.arrays import Floats
from surto.control.problem import Policy
from surto.control.replay import Outcome, replay
from surto.control.search import CAP_TOLERANCE, InfeasibleLimits, MultistartSearch

_SCAN_POINTS = 201
# A score above that of any timing that meets the limits.
_INFEASIBLE_SCORE = 1e3
# Scores that differ by no more than this count as equal.
_SCORE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class PulseSchedule:
    """The best timing that was found for the pulses.

    Attributes:
        starts: The time at which each pulse starts, in order.
        length: How long each lasts.
        policy: The same schedule, as a policy.
        outcome: Its outcome on the adaptive solver.
        converged: Whether the final search met its tolerances.
        scan: Rows of a pulse's number (from 1), a start for it, and the burden with the others left where they are.
            The burden is NaN where pulses would overlap or a limit would be exceeded.
    """

    starts: Floats
    length: float
    policy: Policy
    outcome: Outcome
    converged: bool
    scan: Floats


class PulseSearch:
    """The search for the start times of `count` pulses of a problem's one control, which must have a budget.

    A scan places the pulses back to back. Differential evolution (Storn and Price, 1997) then moves them apart, on the
    grid, and the simplex method of Nelder and Mead (1965) polishes the result on the adaptive solver.

    The unknowns are offsets: a pulse starts at its offset plus the lengths of the pulses before it. So any sorted
    offsets from 0 to `idle_time` give pulses that lie within the run and do not overlap.
    """

    def __init__(self, search: MultistartSearch, count: int) -> None:
        self.search = search
        self.count = count
        self.problem = search.problem
        (self.control,) = self.problem.controls
        assert self.control.budget is not None
        spendable = self.control.budget - self.control.low * self.problem.end
        self.length = spendable / (count * (self.control.high - self.control.low))
        self.idle_time = max(0.0, self.problem.end - count * self.length)
        self._bounds = [(0.0, self.idle_time)] * count

    def best(self) -> PulseSchedule:
        """Finds the timing with the least burden. Raises InfeasibleLimits if it finds none that meets the limits."""
        offsets = self._global_search()
        converged = True
        if self.idle_time > 0:
            offsets, converged = self._polish(offsets)
        starts = self._starts(offsets)
        policy = self._policy(starts)
        outcome = replay(self.problem, policy, self.search.monitor)
        if self.problem.overshoot(outcome.highest) > 0:
            raise InfeasibleLimits(self.problem, outcome.highest, self.count)
        return PulseSchedule(starts, self.length, policy, outcome, converged, self._scan(starts))

    def _global_search(self) -> Floats:
        """The best offsets on the grid."""
        back_to_back = [np.full(self.count, offset) for offset in np.linspace(0, self.idle_time, 2 * _SCAN_POINTS)]
        offsets = min(back_to_back, key=self._rough_score)
        if self.count > 1 and self.idle_time > 0:
            found = differential_evolution(
                self._rough_score, self._bounds, x0=offsets, rng=0, tol=1e-7, maxiter=150, polish=False
            )
            offsets = np.sort(found.x)
        return offsets

    def _polish(self, offsets: Floats) -> tuple[Floats, bool]:
        """The best offsets near these on the adaptive solver, and whether that search converged."""
        step = min(self.idle_time / 2, np.diff(self.search.times).max())
        inward_steps = np.where(offsets + step <= self.idle_time, step, -step)
        options = {
            "initial_simplex": np.vstack([offsets, offsets + np.diag(inward_steps)]),
            "xatol": step / 50,
            "fatol": _SCORE_TOLERANCE,
            "maxfev": 400 * self.count,
            "adaptive": self.count > 2,
        }
        found = minimize(self._exact_score, offsets, method="Nelder-Mead", bounds=self._bounds, options=options)
        return self._without_short_pauses(np.sort(found.x), step / 10), bool(found.success)

    def _without_short_pauses(self, offsets: Floats, shortest: float) -> Floats:
        """Closes the pauses below `shortest`, if that is no worse. A pause of minutes is the search's noise."""
        joined = offsets.copy()
        for i in range(1, len(joined)):
            if offsets[i] - offsets[i - 1] < shortest:
                joined[i] = joined[i - 1]
        is_no_worse = self._exact_score(joined) <= self._exact_score(offsets) + _SCORE_TOLERANCE
        return joined if is_no_worse else offsets

    def _starts(self, offsets: Floats) -> Floats:
        return np.sort(np.clip(offsets, 0, self.idle_time)) + self.length * np.arange(self.count)

    def _policy(self, starts: Floats) -> Policy:
        end = self.problem.end
        edges = np.clip([0, end, *starts, *(starts + self.length)], 0, end)
        # Rounded, so that pulses that are back to back share an edge.
        times = np.unique(np.round(edges / end, 12)) * end
        middles = (times[:-1] + times[1:])[:, None] / 2
        in_pulse = ((middles > starts) & (middles < starts + self.length)).any(axis=1, keepdims=True)
        return Policy(times, np.where(in_pulse, self.control.high, self.control.low)).condensed()

    def _outcome_on_grid(self, starts: Floats) -> Outcome:
        """A quick approximation, in which a decision that a pulse partly covers gets that part of its strength."""
        self.search.monitor.check()
        grid = self.search.grid
        pulsed_so_far = np.clip(grid.times[:, None] - starts, 0, self.length).sum(axis=1)
        covered = np.diff(pulsed_so_far) / np.diff(grid.times)
        burden = grid.burden(self.control.low + (self.control.high - self.control.low) * covered[:, None])
        return Outcome(burden, grid.peaks())

    def _rough_score(self, offsets: Floats) -> float:
        return self._score(self._outcome_on_grid(self._starts(offsets)))

    def _exact_score(self, offsets: Floats) -> float:
        return self._score(replay(self.problem, self._policy(self._starts(offsets)), self.search.monitor))

    def _score(self, outcome: Outcome) -> float:
        """What the searches minimise. Any timing that meets the limits beats any that does not."""
        overshoot = self.problem.overshoot(outcome.highest)
        if overshoot > 0:
            score = _INFEASIBLE_SCORE + overshoot
        else:
            # Like a logarithm, it makes the tolerances relative, and it also takes a burden of zero or less.
            score = np.arcsinh(outcome.burden / (abs(self.search.uncontrolled.burden) or 1.0) * 1e6)
        return float(np.nan_to_num(score, nan=1e30))

    def _scan(self, best_starts: Floats) -> Floats:
        """The rows of `PulseSchedule.scan`."""
        even_starts = np.linspace(0, self.problem.end - self.length, _SCAN_POINTS)
        rows = []
        for pulse in range(self.count):
            others = np.delete(best_starts, pulse)
            for start in np.unique([*even_starts, best_starts[pulse]]):
                is_apart = (np.abs(others - start) >= self.length * (1 - 1e-9)).all()
                outcome = self._outcome_on_grid(np.append(others, start))
                is_allowed = is_apart and self.problem.overshoot(outcome.highest) <= CAP_TOLERANCE
                rows.append((pulse + 1, start, outcome.burden if is_allowed else np.nan))
        return np.array(rows)
