"""`compare`: engines or policies side by side, with common random numbers.

Replicate k of every run draws from the same streams, so two runs differ by their policy more than by noise.
"""

from collections.abc import Iterable

import numpy as np

from surto import limits
from surto.arrays import Floats, Table
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.groups import split
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.studies.core.engines import engine_of
from surto.studies.core.replication import Layout, Replication, Sampler
from surto.studies.core.series import figure_names, figures
from surto.studies.core.study import ShardOutput, count_option, refuse_options
from surto.studies.simulate.compared_run import ComparedRun, CurveSampler, differ_only_in_method
from surto.studies.simulate.differences import (
    TOLERANCE,
    Outcomes,
    chosen_figures,
    difference_figures,
    difference_table,
    differences_of,
    unfinished_runs,
)
from surto.studies.simulate.ensemble import Ensemble
from surto.studies.simulate.infections import NEW_INFECTIONS
from surto.v1 import compare_pb2
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Simulate

# Each statistic, by block and column of the layout.
_Blocks = dict[str, Floats]


class Compare:
    """The study that runs variants of a model together, and measures how far each is from the first.

    A replicate's row has a block of the layout for each run, and then one for each later run less the first. The
    same blocks follow for the outcomes: the figures of every variable, reported or not, and the new infections.
    """

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.compare
        self.runs = _read_runs(scenario)
        self.names = [run.name for run in self.runs]
        self.warnings = [warning for run in self.runs for warning in run.study.warnings]
        first = self.runs[0].study
        shared = [name for name in first.variables if all(name in run.study.variables for run in self.runs)]
        self.layout = Layout(first.clock, _reported_variables(options, shared), first.model.counts)
        self._asked = list(options.variables)
        self._overall = [name for name in shared if not split(name)[1]]
        self._outcome_names = [*figure_names(self._overall, first.model.counts), NEW_INFECTIONS]

        ensembles = [run.study for run in self.runs if isinstance(run.study, Ensemble)]
        if not ensembles:
            refuse_options(options, ["replicates"], "compare", tr("no run has chance in it"))
        replicates = count_option(options, "replicates", 100 if ensembles else 1, limits.REPLICATES, "compare")
        blocks = 2 * len(self.runs) - 1
        rows = blocks * self.layout.cells
        limits.require_within(rows, limits.OUTPUT_ROWS, tr("output rows"), "time.step", tr("lengthen the step"))
        memory = sum(study.recorded for study in ensembles)
        seconds = sum(study.seconds for study in ensembles) + 1e-6
        width = blocks * (self.layout.width + len(self._outcome_names))
        self.replication = Replication(replicates, width, memory, seconds, "compare", self.warnings)
        self.shards = self.replication.shards

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Runs and reduces one shard's replicates of every run."""
        variables = list(dict.fromkeys([*self.layout.variables, *self._overall]))
        overall = [variables.index(name) for name in self._overall]
        times = self.layout.clock.outputs()
        samplers = self._samplers(variables, monitor)

        def rows(first: int, count: int) -> tuple[Floats, int]:
            blocks = []
            outcomes = []
            for sampler in samplers:
                curves, infections = sampler.curves(first, count)
                blocks.append(self.layout.rows(curves[:, :, : len(self.layout.variables)]))
                own = figures(curves[:, :, overall], times, self._overall, self.layout.counts)
                outcomes.append(np.column_stack([own, infections]))
            return np.hstack(_with_differences(blocks) + _with_differences(outcomes)), 0

        facts = {f"{i}_{key}": value for i, sampler in enumerate(samplers) for key, value in sampler.facts.items()}
        return self.replication.run(shard, Sampler(rows, facts), monitor)

    def _samplers(self, variables: list[str], monitor: Monitor) -> list[CurveSampler]:
        """One for each run. Draws line up only on the same steps, so runs that choose their own take the shortest."""
        samplers = [run.sampler(variables, monitor) for run in self.runs]
        chosen_steps = {
            i: sampler.facts["dt"]
            for i, sampler in enumerate(samplers)
            if "dt" in sampler.facts and not self.runs[i].study.options.dt
        }
        shortest = min(chosen_steps.values(), default=0.0)
        for i, dt in chosen_steps.items():
            if dt > shortest:
                samplers[i] = self.runs[i].sampler(variables, monitor, shortest)
        return samplers

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Gives each run's series and figures, and its residuals and distances from the first run."""
        statistics, facts = self.replication.merge(parts)
        count = len(self.runs)
        end = (2 * count - 1) * self.layout.width
        blocks = {key: cells[:end].reshape(-1, self.layout.width) for key, cells in statistics.items()}
        own = {key: cells[:count] for key, cells in blocks.items()}
        differences = {key: cells[count:] for key, cells in blocks.items()}

        tables = self._series_tables(self.names, own)
        for name, table in self._series_tables(self.names[1:], differences).items():
            tables[name.replace("series", "residuals")] = table
        tables["figures"] = self._figures(own, differences)
        distances = tables["distances"] = self._distances(differences, facts)

        summary: dict[str, Figure] = {"replicates": self.replication.replicates}
        for run, variable, rms in zip(distances["run"], distances["variable"], distances["rms"], strict=True):
            summary[f"residual.{run}.{variable}"] = rms
        outcomes = self._outcomes({key: cells[end:] for key, cells in statistics.items()})
        answer = self._answer(outcomes)
        biases = [value for key, value in facts.items() if key.endswith("_dt_bias")]
        if biases:
            summary["dt_bias"] = max(biases)
        warnings = self._step_warnings(facts)
        return ResultData(summary | answer.summary, tables | answer.tables, warnings, answer.provenance)

    def _outcomes(self, statistics: dict[str, Floats]) -> Outcomes:
        """The outcomes' statistics. They have no new infections unless every run counts them."""
        are_counted = all(run.study.infections.is_countable for run in self.runs)
        names = self._outcome_names if are_counted else self._outcome_names[:-1]
        blocks = {key: cells.reshape(-1, len(self._outcome_names)) for key, cells in statistics.items()}
        own = {key: cells[: len(self.runs)] for key, cells in blocks.items()}
        paired = {key: cells[len(self.runs) :] for key, cells in blocks.items()}
        is_random = [isinstance(run.study, Ensemble) for run in self.runs]
        return Outcomes(self.names, names, own, paired, self.replication.replicates, is_random)

    def _answer(self, outcomes: Outcomes) -> ResultData:
        """The differences that matter, and what the findings need to know of the runs."""
        first = self.runs[0].study
        are_engines = differ_only_in_method(self.runs)
        roles = outcomes.roles(first.description, first.labels)
        chosen = chosen_figures(outcomes, roles, self._asked, are_engines)
        rows = differences_of(outcomes, chosen, are_engines, first.clock.step)
        summary: dict[str, Figure] = {"compares": "engines" if are_engines else "policies"}
        if are_engines:
            summary["tolerance"] = TOLERANCE
        description = first.description | {
            "engines": [engine_of(run.variant.simulate).name for run in self.runs],
            "unfinished_runs": unfinished_runs(outcomes, roles.prevalence),
        }
        return ResultData(summary | difference_figures(rows), {"differences": difference_table(rows)}, [], description)

    def _series_tables(self, names: list[str], blocks: _Blocks) -> dict[str, Table]:
        """The series of each named block, one under another, with a column `run`."""
        results = [self.layout.result({key: cells[i] for key, cells in blocks.items()}) for i in range(len(names))]
        stacked = {}
        for name, first in results[0].tables.items():
            table: Table = {"run": np.repeat(np.array(names, object), len(first["t"]))}
            for column in first:
                table[column] = np.concatenate([result.tables[name][column] for result in results])
            stacked[name] = table
        return stacked

    def _figures(self, own: _Blocks, differences: _Blocks) -> Table:
        """Each run's figures, and their paired differences from the first run's."""
        names = self.layout.figures
        figure_columns = np.s_[:, self.layout.cells :]
        table: Table = {
            "run": np.repeat(np.array(self.names, object), len(names)),
            "figure": np.array(names * len(self.runs), object),
        }
        for key in ("value", "sd", "q025", "q975"):
            table[key] = own[key][figure_columns].ravel()
        standard_errors = differences["sd"] / np.sqrt(self.replication.replicates)
        first_run = np.zeros(len(names))
        table["difference"] = np.append(first_run, differences["value"][figure_columns])
        table["difference_se"] = np.append(first_run, standard_errors[figure_columns])
        return table

    def _distances(self, differences: _Blocks, facts: dict[str, float]) -> Table:
        """Over the outputs: how far each run's mean is from the first run, and how far one replicate is."""
        variables = list(self.layout.variables)
        later = range(1, len(self.runs))
        by_output = (len(later), -1, len(variables))
        mean = differences["value"][:, : self.layout.cells].reshape(by_output)
        sd = differences["sd"][:, : self.layout.cells].reshape(by_output)
        # One replicate has no standard deviation.
        variance = (sd**2 if self.replication.replicates > 1 else 0 * mean).mean(axis=1)
        mean_square = (mean**2).mean(axis=1)
        return {
            "run": np.repeat(np.array(self.names[1:], object), len(variables)),
            "scale": np.repeat([self.runs[i].scale for i in later], len(variables)),
            "dt": np.repeat([facts.get(f"{i}_dt", np.nan) for i in later], len(variables)),
            "variable": np.array(variables * len(later), object),
            "rms": np.sqrt(mean_square).ravel(),
            "largest": np.abs(mean).max(axis=1).ravel(),
            "noise": np.sqrt(variance / self.replication.replicates).ravel(),
            "replicate_rms": np.sqrt(mean_square + variance).ravel(),
        }

    def _step_warnings(self, facts: dict[str, float]) -> list[str]:
        warnings = []
        for i, run in enumerate(self.runs):
            if isinstance(run.study, Ensemble):
                prefix = f"{i}_"
                own = {key.removeprefix(prefix): value for key, value in facts.items() if key.startswith(prefix)}
                warnings += run.study.step_warnings(own, f"{run.place}.simulate")
        return warnings


def _reported_variables(options: compare_pb2.Compare, shared: list[str]) -> list[str]:
    """Those that are asked for, or else all that every run has."""
    for name in options.variables:
        if name not in shared:
            problem = tr("not every run has {name}; {advice}", name=quote(name), advice=remedy(name, shared))
            raise ScenarioError(problem, "compare.variables")
    return list(dict.fromkeys(options.variables)) or shared


def _with_differences(blocks: list[Floats]) -> list[Floats]:
    return blocks + [block - blocks[0] for block in blocks[1:]]


def _read_runs(scenario: Scenario) -> list[ComparedRun]:
    options = scenario.compare
    by_engine = [compare_pb2.Variant(simulate=Simulate(engine=engine)) for engine in options.engines]
    variants = [*options.runs, *by_engine]
    if len(variants) < 2 or (options.runs and options.engines):
        raise ScenarioError(tr("list two or more under either runs or engines"), "compare")
    limits.require_within(len(variants), limits.VARIANTS, tr("runs"), "compare.runs")
    runs = [ComparedRun(scenario, variant, f"compare.runs[{i}]") for i, variant in enumerate(variants)]
    names = [run.name for run in runs]
    for run in runs:
        if names.count(run.name) > 1 or len(run.name) > limits.NAME_LENGTH or not run.name.isprintable():
            problem = tr("{name} is repeated or too long; give each run a short name", name=quote(run.name))
            raise ScenarioError(problem, f"{run.place}.name")
    return runs
