"""Propagates a fit's uncertainty through a later study, by Monte Carlo over the posterior's draws.

Each class is a study that wraps the one at the best estimate. Imports inside `run` keep the engines out of checking.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from surto.arrays import Floats
from surto.control.problem import Policy
from surto.errors import ScenarioError
from surto.language.text import from_languages, in_all_languages, located, tr
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.studies.calibrate.nested import decode_result, encode_result, run_nested
from surto.studies.calibrate.posterior_draws import PosteriorDraws
from surto.studies.control.control import Control
from surto.studies.core.replication import Layout, Replication, Sampler
from surto.studies.core.study import ShardOutput, Study, as_array, share_of
from surto.studies.simulate.ensemble import Ensemble
from surto.studies.simulate.trajectory import Trajectory

# A longer table `series` gets no band.
_MAX_BANDED_ROWS = 100_000
# The names of figures that already describe a spread, and get no interval of their own.
_SPREAD_FIGURE = re.compile(r"\.(sd|se|q\d+|low|high|worst)$")
_SECONDS_PER_SOLVE = 1e-4
_DRAWS_PER_SHARD = 5
_MAX_DRAW_SHARDS = 16
# A limit counts as exceeded beyond this share of it. There is a warning if that is more probable than the second.
_LIMIT_TOLERANCE = 1e-3
_ACCEPTED_EXCEEDANCE = 0.05


def propagating_study(draws: PosteriorDraws) -> Study:
    """The study that suits the one at the best estimate."""
    best = draws.best
    if isinstance(best, Ensemble):
        return _EnsembleOverDraws(draws, best)
    if isinstance(best, Trajectory) and not best.grid:
        return _TrajectoryOverDraws(draws, best)
    if isinstance(best, Control):
        return _ControlOverDraws(draws, best)
    return _StudyOverDraws(draws)


class _EnsembleOverDraws:
    """A stochastic ensemble whose replicates are shared evenly among the draws.

    Its quantiles combine random variation with uncertainty in the parameters.
    """

    def __init__(self, draws: PosteriorDraws, best: Ensemble) -> None:
        self._draws = draws
        self._best = best
        self.shards = best.shards
        self.warnings = list(draws.warnings)
        self._used_draws = min(len(draws), best.replication.replicates)
        if self._used_draws < len(draws):
            problem = tr(
                "each replicate takes one draw, so only {used} of {count} are used; raise it to show the fit's doubt",
                used=self._used_draws,
                count=len(draws),
            )
            self.warnings.append(located("simulate.replicates", problem))

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        replicates = self._best.replication.replicates

        # Consecutive replicates share a draw, so only the latest sampler is worth keeping.
        @lru_cache(1)
        def sampler_of(draw: int) -> Sampler:
            study = self._draws.study(draw)
            assert isinstance(study, Ensemble)
            return study.sampler(monitor)

        def rows(first: int, count: int) -> tuple[Floats, int]:
            draw_of_replicate = np.arange(first, first + count) * self._used_draws // replicates
            draws, offsets, sizes = np.unique(draw_of_replicate, return_index=True, return_counts=True)
            blocks = []
            total_jumps = 0
            for draw, offset, size in zip(draws.tolist(), offsets.tolist(), sizes.tolist(), strict=True):
                block, jumps = sampler_of(draw).rows(first + offset, size)
                blocks.append(block)
                total_jumps += jumps
            return np.vstack(blocks), total_jumps

        return self._best.replicate(shard, Sampler(rows, sampler_of(0).facts), monitor)

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        result = self._best.merge(parts, monitor)
        result.summary["draws"] = float(self._used_draws)
        return result


class _TrajectoryOverDraws:
    """An ensemble of ODE solutions, with one for each draw."""

    def __init__(self, draws: PosteriorDraws, best: Trajectory) -> None:
        self._draws = draws
        self._best = best
        self.warnings = draws.warnings
        self._layout = Layout(best.clock, best.variables, best.model.counts)
        self._replication = Replication(
            len(draws), self._layout.width, best.recorded, _SECONDS_PER_SOLVE, "from_fit", self.warnings
        )
        self.shards = self._replication.shards

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        from surto.engines.ode.integrator import Integrator, reporting_failed_point

        best = self._best
        times = best.clock.outputs()
        solver = Integrator.of(best.model, best.options, monitor)

        def rows(first: int, count: int) -> tuple[Floats, int]:
            batch = self._draws.values(slice(first, first + count))
            values = best.model.values(batch)
            with reporting_failed_point(batch):
                paths = solver.solve(values, times, best.clock.end, count)
            return self._layout.rows(paths.report(best.model, best.roots, values, times)), 0

        return self._replication.run(shard, Sampler(rows), monitor)

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        result = self._layout.result(self._replication.merge(parts)[0])
        warnings = run_nested(self._best, monitor).warnings
        summary = {"draws": len(self._draws)} | result.summary
        return ResultData(summary, result.tables | self._best.extra_tables, warnings, self._best.description)


class _ControlOverDraws:
    """The optimal policy of the best estimate, replayed under each draw, since only one policy can be followed."""

    def __init__(self, draws: PosteriorDraws, best: Control) -> None:
        self._draws = draws
        self._best = best
        self.shards = best.shards
        self.warnings = draws.warnings

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        from surto.control.replay import replay

        part = self._best.run(shard, monitor)
        if shard == 0:
            problem = self._best.problem
            policy = Policy(part["times"], part["levels"])
            outcomes = []
            for draw in range(len(self._draws)):
                values = problem.model.values(self._draws.values(draw))
                outcome = replay(replace(problem, values=values), policy, monitor)
                outcomes.append([outcome.burden, *outcome.highest])
            part["under_draws"] = np.array(outcomes)
        return part

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        outputs = list(parts)
        result = self._best.merge(outputs, monitor)
        burdens, *peaks_by_limit = outputs[0]["under_draws"].T
        if result.summary["converged"]:
            _add_fit_interval(result, "burden", burdens.tolist())
            for (name, (_, limit)), peaks in zip(self._best.problem.limits.items(), peaks_by_limit, strict=True):
                _add_exceedance(result, name, limit, peaks)
        result.summary["draws"] = float(len(burdens))
        return result


class _StudyOverDraws:
    """Any other study, run whole: at the best estimate in shard 0, and at each draw in the other shards."""

    def __init__(self, draws: PosteriorDraws) -> None:
        self._draws = draws
        self.warnings = draws.warnings
        self.shards = 1 + min(_MAX_DRAW_SHARDS, max(1, len(draws) // _DRAWS_PER_SHARD))

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        if shard == 0:
            return {"result": encode_result(run_nested(self._draws.best, monitor, progress=(0.0, 1.0)))}
        own_draws = share_of(len(self._draws), shard - 1, self.shards - 1)
        outcomes = []
        for done, draw in enumerate(own_draws):
            monitor.report(done / len(own_draws))
            outcomes.append(self._outcome(draw, monitor))
        return {"outcomes": as_array(outcomes)}

    def _outcome(self, draw: int, monitor: Monitor) -> dict[str, Any]:
        """One draw's `summary` and `series` or, if it cannot be run, the `error` in every language."""
        try:
            result = run_nested(self._draws.study(draw), monitor)
        except ScenarioError as error:
            return {"error": in_all_languages(error)}
        series = result.tables.get("series", {}).get("value", np.zeros(0))
        return {"summary": result.summary, "series": series.tolist() if len(series) <= _MAX_BANDED_ROWS else []}

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        at_best, *at_draws = parts
        result = decode_result(at_best["result"])
        outcomes = []
        for part in at_draws:
            outcomes += json.loads(part["outcomes"].tobytes())
        successes = [outcome for outcome in outcomes if "error" not in outcome]
        errors = [outcome["error"] for outcome in outcomes if "error" in outcome]
        if errors:
            problem = tr(
                "{failed} of {count} draws could not be run, and are left out ({error})",
                failed=len(errors),
                count=len(outcomes),
                error=from_languages(errors[0]),
            )
            result.warnings.append(located("from_fit", problem))
        _compare_summaries(result, [outcome["summary"] for outcome in successes])
        _add_series_band(result, [outcome["series"] for outcome in successes])
        result.summary["draws"] = float(len(successes))
        return result


def _add_fit_interval(result: ResultData, name: str, values: list[Any]) -> None:
    """Adds a figure's 95% interval over the draws, if it varies and is a number under nine in ten of them."""
    numbers = [value for value in values if isinstance(value, float)]
    if numbers and len(numbers) >= 0.9 * len(values) and np.ptp(numbers) > 0:
        low, high = np.quantile(numbers, [0.025, 0.975]).tolist()
        result.summary[f"{name}.fit_q025"] = low
        result.summary[f"{name}.fit_q975"] = high


def _add_exceedance(result: ResultData, name: str, limit: float, peaks: Floats) -> None:
    """Adds the interval of a limited variable's peak over the draws, and the probability that it exceeds its limit."""
    _add_fit_interval(result, f"highest.{name}", peaks.tolist())
    probability = float(np.mean(peaks > limit + _LIMIT_TOLERANCE * abs(limit)))
    result.summary[f"over_limit.{name}"] = probability
    if probability > _ACCEPTED_EXCEEDANCE:
        problem = tr(
            "{name} passes its limit under {probability:.0%} of the plausible parameters;"
            " plan for a lower one, to leave a margin",
            name=name,
            probability=probability,
        )
        result.warnings.append(located("control.limits", problem))


def _compare_summaries(result: ResultData, summaries: list[dict[str, Any]]) -> None:
    """Gives each number its interval over the draws' summaries, and warns of any verdict that some draws change."""
    for name, value in list(result.summary.items()):
        values = [summary.get(name) for summary in summaries]
        if isinstance(value, float) and not _SPREAD_FIGURE.search(name):
            _add_fit_interval(result, name, values)
        elif isinstance(value, bool | str):
            differing = sum(other != value for other in values)
            if differing:
                problem = tr(
                    "{name} is otherwise under {differing} of {count} plausible sets of parameters",
                    name=name,
                    differing=differing,
                    count=len(summaries),
                )
                result.warnings.append(located("from_fit", problem))


def _add_series_band(result: ResultData, curves: list[list[float]]) -> None:
    """Adds a pointwise 95% band to the table `series`, if every draw has as many rows as it does."""
    series = result.tables.get("series", {})
    if "value" in series and curves and all(len(curve) == len(series["value"]) for curve in curves):
        series["fit_q025"], series["fit_q975"] = np.quantile(curves, [0.025, 0.975], axis=0)
