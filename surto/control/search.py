"""The global search for an optimal policy, by multistart and continuation in the effort weight.

The problem is not convex: "let it run" and "suppress" are often separate basins.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from surto.arrays import Floats
from surto.control.local import FEASIBILITY_TOLERANCE, Candidate, Objective, local_search
from surto.control.problem import Policy, Problem
from surto.control.replay import Outcome, replay
from surto.control.transcription import Transcription
from surto.errors import ScenarioError
from surto.language.text import joined, tr
from surto.monitor import Monitor

# Between the grid's points, a limited quantity may exceed its cap by this fraction.
CAP_TOLERANCE = 1e-3
# The grid must give the adaptive solver's burden to within this fraction.
_BURDEN_TOLERANCE = 1e-4
# The optimality gaps at which the rough searches and the final ones aim.
_ROUGH_GAP = 3e-3
_FINE_GAP = 1e-6
# The rough searches cannot tell apart costs that differ by less than this fraction.
_ROUGH_RESOLUTION = 0.03
# Two policies count as one if, on average, they differ by no more than this fraction of the controls' ranges.
_SAME_POLICY = 0.02
_MAX_FINALISTS = 3
# A random guess is constant in each of this many equal periods.
_RANDOM_PERIODS = 8


class InfeasibleLimits(ScenarioError):
    """No policy was found that meets the limits. The message gives the lowest peaks that were reached."""

    def __init__(self, problem: Problem, highest: Floats, pulses: int = 0) -> None:
        peaks = [
            tr("{name} = {peak:,.5g} against a limit of {cap:,.5g}", name=name, peak=peak, cap=limit.cap)
            for (name, limit), peak in zip(problem.limits.items(), highest, strict=True)
        ]
        message = tr(
            "it cannot be met with {means}; the best that can be reached is a peak of {peaks};"
            " raise the limit, or give the controls more range or budget",
            means=tr("{count} pulse(s)", count=pulses) if pulses else tr("these controls"),
            peaks=joined(", ", peaks),
        )
        super().__init__(message, "control.limits")


class MultistartSearch:
    """Rough local searches from many first guesses, of which the best few are then polished.

    The search makes the global optimum likely, and cannot prove it. It is deterministic.

    Attributes:
        times: The times between which each decision holds.
        starts: The number of first guesses.
        grid: The discretised problem. Its steps are halved whenever it disagrees with the adaptive solver.
        uncontrolled: The outcome of the baseline policy.
    """

    def __init__(self, problem: Problem, times: Floats, starts: int, monitor: Monitor) -> None:
        self.problem = problem
        self.times = times
        self.starts = starts
        self.monitor = monitor
        self._low = np.array([control.low for control in problem.controls])
        self._high = np.array([control.high for control in problem.controls])
        self.grid = Transcription(problem, times, 1)
        self.uncontrolled = replay(problem, problem.baseline, monitor)
        # The grid must be accurate without control, and at least stable at full control.
        baseline = problem.baseline_levels(len(times) - 1)
        strongest = np.tile(self._high, (len(baseline), 1))
        while not (self._grid_agrees(baseline, self.uncontrolled) and np.isfinite(self.grid.burden(strongest))):
            self._refine_grid()

    def best(
        self, goal: Objective, warm_starts: Sequence[Floats] = (), progress: tuple[float, float] = (0.0, 1.0)
    ) -> tuple[Candidate, Outcome]:
        """Finds the best policy for a goal.

        Args:
            goal: What to minimise, and over which controls.
            warm_starts: Policies to try besides the usual guesses, such as the optimum for a nearby weight.
            progress: The stretch of the shard's progress that this search covers.

        Returns:
            The policy, which need not have converged, and its outcome on the adaptive solver.

        Raises:
            InfeasibleLimits: If no policy is found that meets the limits.
        """
        guesses = [*warm_starts, *islice(self._guesses(goal), self.starts)]
        if self.problem.limits:
            guesses = [self._feasible_policy(goal, guesses), *guesses[:-1]]
        if len(guesses) == 1:
            self.monitor.report(progress[0])
            finalists = guesses
        else:
            finalists = self._finalists(self._rough_searches(goal, guesses, progress))
        polished = [local_search(self.grid, goal, levels, _FINE_GAP, self.monitor) for levels in finalists]
        cheapest = min(polished, key=Candidate.rank)
        # One that converged is better than one that did not and is only negligibly cheaper.
        ties = [each for each in polished if each.converged and each.cost - cheapest.cost <= 1e-5 * abs(cheapest.cost)]
        return self._verified(goal, ties[0] if ties else cheapest)

    def _rough_searches(
        self, goal: Objective, guesses: Sequence[Floats], progress: tuple[float, float]
    ) -> list[Candidate]:
        """A rough local search from each guess, and by continuation from a much lower and a much higher weight."""
        begin, end = progress
        candidates = []
        for done, guess in enumerate(guesses):
            self.monitor.report(begin + (end - begin) * 0.8 * done / len(guesses))
            candidates.append(local_search(self.grid, goal, guess, _ROUGH_GAP, self.monitor))
        if self.starts > 1 and goal.effort_weight > 0:
            candidates += [self._by_continuation(goal, guesses[0], factor) for factor in (0.01, 100.0)]
        return candidates

    def _by_continuation(self, goal: Objective, guess: Floats, factor: float) -> Candidate:
        """Follows one basin from `factor` times the goal's effort weight to the weight itself."""
        for power in (1.0, 0.5, 0.0):
            stage = replace(goal, effort_weight=goal.effort_weight * factor**power)
            candidate = local_search(self.grid, stage, guess, _ROUGH_GAP, self.monitor)
            guess = candidate.levels
        return candidate

    def _finalists(self, candidates: Sequence[Candidate]) -> list[Floats]:
        """The best policy of the rough searches, and the distinct ones that they cannot tell from it by cost."""
        ranked = sorted(candidates, key=lambda candidate: candidate.rank(10 * _ROUGH_GAP))
        best = ranked[0]
        finalists: list[Floats] = []
        for candidate in ranked:
            is_close = candidate.cost - best.cost <= _ROUGH_RESOLUTION * abs(best.cost)
            if is_close and all(self._differ(candidate.levels, other) for other in finalists):
                finalists.append(candidate.levels)
        # There are none if the best cost is not finite.
        return finalists[:_MAX_FINALISTS] or [best.levels]

    def _differ(self, first: Floats, second: Floats) -> bool:
        return bool(np.abs((first - second) / (self._high - self._low)).mean() > _SAME_POLICY)

    def _verified(self, goal: Objective, candidate: Candidate) -> tuple[Candidate, Outcome]:
        """Refines the grid, and searches again, until it agrees with the adaptive solver on the policy found."""
        while True:
            candidate = replace(candidate, levels=self._within_budgets(candidate.levels, goal))
            outcome = self._replay(candidate.levels)
            if self._grid_agrees(candidate.levels, outcome):
                return candidate, outcome
            self._refine_grid()
            candidate = local_search(self.grid, goal, candidate.levels, _FINE_GAP, self.monitor)

    def _replay(self, levels: Floats) -> Outcome:
        return replay(self.problem, Policy(self.times, levels).condensed(), self.monitor)

    def _refine_grid(self) -> None:
        self.monitor.check()
        self.grid = Transcription(self.problem, self.times, 2 * self.grid.substeps)

    def _grid_agrees(self, levels: Floats, exact: Outcome) -> bool:
        """Whether the grid gives a policy the adaptive solver's burden and, if it reaches a limit, its overshoot."""
        burden = self.grid.burden(levels)
        burden_scale = abs(exact.burden) + 1e-6 * abs(self.uncontrolled.burden)
        burdens_agree = abs(burden - exact.burden) <= _BURDEN_TOLERANCE * burden_scale
        on_grid = self.problem.overshoot(self.grid.peaks())
        overshoot = self.problem.overshoot(exact.highest)
        peaks_agree = overshoot < 0 or abs(overshoot - on_grid) <= CAP_TOLERANCE / 2 * max(1, overshoot)
        return burdens_agree and peaks_agree

    def _within_budgets(self, levels: Floats, goal: Objective) -> Floats:
        """The policy brought exactly within the bounds and budgets, which a search meets only to its tolerance."""
        levels = levels.copy()
        durations = np.diff(self.times)
        for j in goal.active:
            control = self.problem.controls[j]
            above_low = np.clip(levels[:, j] - control.low, 0, None)
            spendable = np.inf if control.budget is None else control.budget - control.low * self.problem.end
            overspent = durations @ above_low - spendable
            if overspent > 0:
                # It is taken from the decisions that are not at a bound, where those can bear it.
                interior = above_low * (levels[:, j] < control.high)
                reducible = interior if durations @ interior > overspent else above_low
                above_low -= reducible * overspent / (durations @ reducible)
            levels[:, j] = np.minimum(control.low + above_low, control.high)
        return levels

    def _guesses(self, goal: Objective) -> Iterator[Floats]:
        """An endless sequence of first guesses within the bounds and budgets. It is always the same."""
        is_active = np.isin(np.arange(len(self._low)), goal.active)
        for fractions in self._guess_shapes(goal):
            levels = self._low + (self._high - self._low) * fractions
            yield self._within_budgets(np.where(is_active, levels, self.problem.baseline.levels), goal)

    def _guess_shapes(self, goal: Objective) -> Iterator[Floats]:
        """Policies as fractions of each control's range: steady ones, campaigns, single controls, then random ones."""
        end = self.problem.end
        # The middle of each decision, as a fraction of the run.
        middles = ((self.times[:-1] + self.times[1:]) / (2 * end))[:, None]
        count = len(self.problem.controls)

        for fraction in (0.1, 1.0, 0.0, 0.5):
            yield np.full_like(middles, fraction)

        # A campaign is at full strength for as long as the budget lasts, and for half of the run at most.
        affordable = [
            1.0 if control.budget is None else (control.budget / end - control.low) / (control.high - control.low)
            for control in self.problem.controls
        ]
        length = np.minimum(affordable, 0.5)
        for lateness in (0, 0.25, 0.5, 1):
            start = lateness * (1 - length)
            yield ((middles >= start) & (middles < start + length)).astype(float)

        if len(goal.active) > 1:
            for j in goal.active[:2]:
                yield np.tile(np.eye(count)[j], (len(middles), 1))

        random = np.random.default_rng(0)
        periods = (_RANDOM_PERIODS * middles[:, 0]).astype(int)
        while True:
            yield random.random((_RANDOM_PERIODS, count))[periods]

    def _feasible_policy(self, goal: Objective, guesses: Sequence[Floats]) -> Floats:
        """A policy that meets the limits. Raises InfeasibleLimits, with the least violation, if none is found."""
        tried = sorted([*guesses, *islice(self._guesses(goal), 8)], key=self._overshoot_on_grid)
        feasibility = replace(goal, feasibility_only=True)

        def least_violating() -> Floats:
            return min(tried, key=self._overshoot_on_grid)

        def is_feasible(levels: Floats) -> bool:
            return self._overshoot_on_grid(levels) <= FEASIBILITY_TOLERANCE

        def search_from(guess: Floats, tolerance: float) -> None:
            candidate = local_search(self.grid, feasibility, guess, tolerance, self.monitor)
            tried.append(self._within_budgets(candidate.levels, goal))

        # Until one is feasible: roughly from the three best guesses, and then closely from the best so far.
        best = tried[0]
        for guess in tried[:3]:
            if is_feasible(best):
                return best
            search_from(guess, _ROUGH_GAP)
            best = least_violating()
        if not is_feasible(best):
            search_from(best, FEASIBILITY_TOLERANCE)
            best = least_violating()
        if not is_feasible(best):
            raise InfeasibleLimits(self.problem, self._replay(best).highest)
        return best

    def _overshoot_on_grid(self, levels: Floats) -> float:
        self.grid.burden(levels)
        return float(np.nan_to_num(self.problem.overshoot(self.grid.peaks()), nan=np.inf))
