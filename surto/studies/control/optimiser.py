"""The work of a `control` study's shards. It imports the engines, so the study imports it only when it runs."""

import numpy as np

from surto.arrays import Floats
from surto.control.local import Objective
from surto.control.problem import Policy, Problem
from surto.control.pulses import PulseSearch
from surto.control.replay import curves, peaks_after_end, stochastic_outcomes
from surto.control.search import InfeasibleLimits, MultistartSearch
from surto.monitor import Monitor
from surto.studies.control import frontier
from surto.studies.control.evaluation import Evaluation, statistic_names, statistics
from surto.studies.core.engines import ENGINES
from surto.studies.core.study import ShardOutput


class PolicyOptimiser:
    """Finds optimal policies for one problem, evaluates them, and lays out the results as a shard's output.

    Args:
        problem: The control problem.
        times: The times between which each decision holds.
        starts: The number of first guesses for each search.
        evaluation: The stochastic runs on which to test each policy, if any.
        monitor: Takes the progress, and is checked for a request to stop.
    """

    def __init__(
        self, problem: Problem, times: Floats, starts: int, evaluation: Evaluation | None, monitor: Monitor
    ) -> None:
        self._problem = problem
        self._times = times
        self._evaluation = evaluation
        self._monitor = monitor
        self._search = MultistartSearch(problem, times, starts, monitor)

    def best_policy(self, effort_weight: float, output_times: Floats) -> ShardOutput:
        """The output of the first shard, where every decision of every control is free."""
        every_control = list(range(len(self._problem.controls)))
        candidate, outcome = self._search.best(Objective(effort_weight, every_control))
        part = {
            "verdict": np.array([outcome.burden, candidate.converged, candidate.gap]),
            "highest": outcome.highest,
            "costates": candidate.costates,
        }
        return part | self._against_baseline(Policy(self._times, candidate.levels).condensed(), output_times)

    def best_pulses(self, count: int, output_times: Floats) -> ShardOutput:
        """The output of the first shard, where the policy is so many pulses. It has no optimality gap."""
        schedule = PulseSearch(self._search, count).best()
        part = {
            "verdict": np.array([schedule.outcome.burden, schedule.converged, np.nan]),
            "highest": schedule.outcome.highest,
            "pulses": np.array([schedule.starts, schedule.starts + schedule.length]),
            "scan": schedule.scan,
        }
        return part | self._against_baseline(schedule.policy, output_times)

    def frontier_points(self, weights: list[float], active: list[int]) -> Floats:
        """One curve of the frontier: a row for each effort weight, laid out as the module `frontier` says."""
        columns = frontier.FIRST_STATISTIC + len(statistic_names(self._problem))
        rows = np.full((len(weights), columns), np.nan)
        warm_starts: list[Floats] = []
        for i, weight in enumerate(weights):
            progress = (i / len(weights), (i + 1) / len(weights))
            try:
                candidate, outcome = self._search.best(Objective(weight, active), warm_starts, progress)
            except InfeasibleLimits:
                # Whether the limits can be met does not depend on the weight.
                rows[:, frontier.STATUS] = frontier.INFEASIBLE
                break
            warm_starts = [candidate.levels]
            if candidate.converged:
                policy = Policy(self._times, candidate.levels).condensed()
                rows[i] = [frontier.CONVERGED, policy.effort(active), outcome.burden, *self._evaluate(policy)]
            else:
                rows[i, frontier.STATUS] = frontier.UNCONVERGED
        return rows

    def _against_baseline(self, policy: Policy, output_times: Floats) -> ShardOutput:
        """A policy, and the curves and stochastic statistics with it and without it."""
        part = {
            "times": policy.times,
            "levels": policy.levels,
            "uncontrolled": np.array(self._search.uncontrolled.burden),
            "uncontrolled_highest": self._search.uncontrolled.highest,
            "after_end": peaks_after_end(self._problem, policy, self._monitor),
        }
        for key, each in (("with", policy), ("without", self._problem.baseline)):
            part[f"curves_{key}"] = curves(self._problem, each, output_times, self._monitor)
            part[f"chance_{key}"] = self._evaluate(each)
        return part

    def _evaluate(self, policy: Policy) -> Floats:
        """A policy's stochastic statistics, or NaN for each if no evaluation was asked for."""
        runs = self._evaluation
        if runs is None:
            return np.full(len(statistic_names(self._problem)), np.nan)
        make_engine = ENGINES[runs.engine.engine].load()
        outcomes = stochastic_outcomes(
            self._problem, policy, runs.start, make_engine, runs.engine, runs.seed, runs.replicates, self._monitor
        )
        return statistics(self._problem, outcomes)
