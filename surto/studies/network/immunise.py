"""The study `immunise`: whom to vaccinate, or which contacts to cut, and how many cases that averts in fresh outbreaks.

The engine and the kernels are imported where they are used, so that checking a scenario needs no numba.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.arrays import Array, Floats, Table
from surto.engines.options import NetworkOptions
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.graph import Graph
from surto.model.individuals import integer_start
from surto.model.model import Model
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.networks.names import STRATEGIES
from surto.result_data import Figure, ResultData
from surto.scenario.context import ModelContext, Variant, read_context
from surto.scenario.networks import read_network
from surto.studies.core.study import ShardOutput, count_option, plan_shards, refuse_options, share_of
from surto.studies.network.averted import (
    NORMAL_QUANTILE,
    STUDENT_QUANTILE,
    averted_by_plans,
    averted_results,
    mean_and_error,
    plan_count,
    random_plans,
)
from surto.studies.network.drawing import drawing
from surto.studies.network.network_model import require_fits
from surto.v1.model_pb2 import Definition
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.networks.outbreaks import OutbreakProcess

# Each focus, by node, with its probability of being a real case.
Risks = dict[int, float]

# The uses of random numbers, each with its own stream.
_PLANNING, _EVALUATION, _REWIRING, _RANDOM_PLANS, _RANDOM_OUTBREAKS, _LEANING = range(6)
_REWIRINGS = 20
# The outbreaks that show which candidates the random plans should lean to.
_LEANING_RUNS = 40
# The columns of an evaluation. The first two are percentages.
_REDUCTION, _STANDARD_ERROR, _CASES, _CASES_WITHOUT = range(4)

_MAX_STEPS = 100_000
_MAX_OUTBREAKS = 10**10
_SECONDS_PER_OUTBREAK = 1e-5


class Immunise:
    """The study that plans each strategy on one sample of outbreaks, and evaluates it on another.

    A setting is one such problem. There is only one, unless `every_focus` makes one for each node as the only focus.
    The shards share out the settings.
    """

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.immunise
        self.options = options
        self.seed = scenario.seed
        self.warnings: list[str] = []
        self.contacts = read_network(scenario, self.warnings)
        self.strategies = _read_strategies(options.strategies)
        self.risks = self._read_foci(scenario)
        self.other_risks = [
            self._read_risks(other.foci, f"immunise.other_risks[{i}]") for i, other in enumerate(options.other_risks)
        ]
        self.runs = count_option(options, "runs", 1000, limits.REPLICATES, "immunise", least=2 * _REWIRINGS)
        candidates = self.contacts.edges if options.cut_edges else self.contacts.size - len(_certain_foci(self.risks))
        self.doses = count_option(options, "doses", 1, min(candidates, limits.DOSES), "immunise")
        for key, value in (("contagion", options.contagion), ("rewire", options.rewire)):
            if not 0 <= value <= 1:
                problem = tr("{value:g} is not a probability; use 0 to 1", value=value)
                raise ScenarioError(problem, f"immunise.{key}")
        self.context: ModelContext | None = None
        if scenario.HasField("model"):
            self._read_model(scenario)
        else:
            self._read_discrete_si(scenario)

        self.settings = self.contacts.size if options.every_focus else 1
        most_foci = max(len(risks) for risks in (self.risks, *self.other_risks))
        limits.require_within(self.runs * most_foci, limits.KEPT_VALUES * 10, tr("runs times foci"), "immunise.runs")
        outbreaks = self.settings * self.runs * self.doses
        limits.require_within(outbreaks, _MAX_OUTBREAKS, tr("outbreaks to plan on"), "immunise.runs")
        seconds = _SECONDS_PER_OUTBREAK * self.runs * (len(self.strategies) + self.doses)
        self.shards = plan_shards(self.settings, seconds)

    def _read_foci(self, scenario: Scenario) -> Risks:
        """The risks to plan for: the study's foci, or else the network's known cases."""
        options = self.options
        if options.every_focus and not options.foci and not options.other_risks:
            # The first setting stands for them all while the scenario is checked.
            return {0: 1.0}
        foci = list(options.foci) or [Definition(name=name) for name in scenario.network.cases]
        if options.every_focus or not foci:
            raise ScenarioError(tr("give either foci, with any other_risks, or every_focus: true"), "immunise")
        return self._read_risks(foci, "immunise.foci")

    def _read_risks(self, entries: Sequence[Definition], place: str) -> Risks:
        """The foci that have some risk. One with no number is certain."""
        risks = {}
        for entry in entries:
            try:
                risk = float(entry.expression or 1)
            except ValueError:
                risk = np.nan
            if not 0 <= risk <= 1:
                problem = tr("{text} is not a probability; use 0 to 1", text=quote(entry.expression))
                raise ScenarioError(problem, f"{place}.{entry.name}")
            risks[self.contacts.node(entry.name, place)] = risk
        if not any(risks.values()):
            raise ScenarioError(tr("no focus has any risk, so there is no outbreak"), place)
        return {node: risk for node, risk in risks.items() if risk}

    def _read_discrete_si(self, scenario: Scenario) -> None:
        refuse_options(self.options, ["per_contact"], "immunise", tr("it needs a model"))
        if scenario.HasField("time") or not (self.options.HasField("contagion") and self.options.HasField("steps")):
            raise ScenarioError(tr("give either contagion and steps, or a model and time"), "immunise")
        self.steps = count_option(self.options, "steps", 1, _MAX_STEPS, "immunise")

    def _read_model(self, scenario: Scenario) -> None:
        refuse_options(self.options, ["contagion", "steps"], "immunise", tr("the model and time.end take its place"))
        self.context = read_context(scenario, variant=Variant(population=self.contacts.size))
        model = self.context.model
        refuse_equality(model, stochastic=True)
        check_values(model, model.values())
        self.start = integer_start(model, model.values(), self.context.warnings)
        require_fits(model, self.start, self.contacts)
        self.warnings += self.context.warnings
        _require_traceable_cases(model)

    def _make_process(self, graph: Graph, monitor: Monitor) -> "OutbreakProcess":
        from surto.engines.network.simulator import NetworkEngine
        from surto.networks.outbreaks import DiscreteSi, ModelProcess

        if self.context is None:
            return DiscreteSi(self.options.contagion, self.steps, self.options.cut_edges, monitor)
        model = self.context.model
        end = self.context.clock.end
        options = NetworkOptions(self.options.per_contact)
        engine = NetworkEngine(model, model.values(), self.start, np.array([end]), end, graph, options, monitor)
        return ModelProcess(engine.on, self.options.cut_edges, monitor)

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Plans and evaluates every strategy in one shard's settings.

        `chosen` is by setting, strategy and rank; `outcomes` by setting, test, strategy and column; `scores` by
        strategy and candidate, with no candidates under `every_focus`; and `averted` as `averted_results` takes it.
        """
        from surto.networks.outbreaks import OutbreakSample
        from surto.networks.strategies import Planner

        graph = self.contacts.make()
        process = self._make_process(graph, monitor)
        centralities: dict[str, Floats] = {}
        # `optimised` comes last, so that it can start from the others' choices.
        planning_order = sorted(self.strategies, key=lambda name: name == "optimised")
        settings = share_of(self.settings, shard, self.shards)
        chosen = []
        outcomes = []
        averted = []
        for setting in settings:
            monitor.report((setting - settings.start) / len(settings))
            risks = {setting: 1.0} if self.options.every_focus else self.risks
            sample = OutbreakSample.draw(risks, self.runs, [self.seed, setting, _PLANNING])
            planner = Planner(graph, process, sample, _certain_foci(risks), centralities)
            plans = {name: planner.plan(name, self.doses) for name in planning_order}
            choices = [plans[name].chosen for name in self.strategies]
            chosen.append(choices)
            tests = self._evaluate(graph, process, choices, risks, setting)
            outcomes.append([_reductions(cases[0], cases[1:]) for cases in tests])
            as_planned = mean_and_error(tests[0][0] - tests[0][1:])
            averted.append(np.vstack([as_planned, self._averted_at_random(graph, process, risks, setting)]))
        if self.options.every_focus:
            scores = np.zeros((len(self.strategies), 0))
        else:
            scores = np.array([plans[name].scores for name in self.strategies])
        return {
            "chosen": np.array(chosen),
            "outcomes": np.array(outcomes),
            "scores": scores,
            "averted": np.array(averted),
        }

    def _evaluate(
        self, graph: Graph, process: "OutbreakProcess", choices: list[list[int]], risks: Risks, setting: int
    ) -> list[Floats]:
        """Each test's cases in fresh outbreaks."""
        from surto.networks.outbreaks import OutbreakSample

        def cases_on(network: Graph, foci: Risks, runs: int, stream: int) -> Floats:
            """By run, in a row for no doses and then one for each strategy."""
            sample = OutbreakSample.draw(foci, runs, [self.seed, setting, _EVALUATION, stream])
            plans = choices
            if process.cuts_edges:
                # A cut edge that has moved elsewhere is not cut there.
                moved = (network.edges != graph.edges).any(axis=1)
                plans = [[edge for edge in plan if not moved[edge]] for plan in choices]
            return np.array([process.cases(network, plan, sample) for plan in ([], *plans)])

        tests = [cases_on(graph, foci, self.runs, 0) for foci in (risks, *self.other_risks)]
        if self.options.HasField("rewire"):
            # Runs on one rewiring are correlated, so each rewiring's mean counts as one observation.
            means = []
            for number in range(_REWIRINGS):
                random = np.random.default_rng([self.seed, setting, _REWIRING, number])
                rewired = graph.rewired(self.options.rewire, random)
                means.append(cases_on(rewired, risks, self.runs // _REWIRINGS, number + 1).mean(axis=1))
            tests.append(np.column_stack(means))
        return tests

    def _averted_at_random(self, graph: Graph, process: "OutbreakProcess", risks: Risks, setting: int) -> Floats:
        """The mean cases that as many random doses avert, and its standard error."""
        from surto.networks.outbreaks import OutbreakSample

        barred = [] if process.cuts_edges else _certain_foci(risks)
        candidates = np.setdiff1d(np.arange(process.candidate_count(graph)), barred)
        random = np.random.default_rng([self.seed, setting, _RANDOM_PLANS])
        sample = OutbreakSample.draw(risks, _LEANING_RUNS, [self.seed, setting, _LEANING])
        gains = process.gains(graph, [], sample)[candidates]
        plans, weights = random_plans(candidates, gains, self.doses, plan_count(graph, self.settings), random)
        averted = averted_by_plans(graph, process, plans, risks, self.runs, [self.seed, setting, _RANDOM_OUTBREAKS])
        return mean_and_error((weights * averted)[None])

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Makes the tables of choices, effects and scores. The summary has the reductions as planned."""
        outputs = list(parts)
        graph = self.contacts.make()
        chosen = np.concatenate([output["chosen"] for output in outputs])
        reductions = self._reductions_table(np.concatenate([output["outcomes"] for output in outputs]))
        summary: dict[str, Figure] = {"cases_without": reductions["cases_without"][0]}
        for row, name in enumerate(self.strategies):
            summary[f"reduction.{name}"] = reductions["reduction"][row]
            summary[f"reduction.{name}.q025"] = reductions["q025"][row]
            summary[f"reduction.{name}.q975"] = reductions["q975"][row]
        at_random, averted = averted_results(self.strategies, np.concatenate([output["averted"] for output in outputs]))
        averted["share_of_cases"] = averted["averted"] / reductions["cases_without"][0]
        summary |= at_random | {"runs": self.runs}
        tables = {"chosen": self._chosen_table(graph, chosen), "reductions": reductions, "averted": averted}
        tables |= drawing(graph, self.contacts.names)
        if not self.options.every_focus:
            tables["scores"] = self._scores_table(graph, outputs[0]["scores"])
        provenance = self.context.description() if self.context else {}
        return ResultData(summary, tables, provenance=provenance)

    # Not translated: programs read these cells.
    def _test_names(self) -> list[str]:
        tests = ["as planned"]
        for risks in self.other_risks:
            listed = ", ".join(f"{self.contacts.names[node]}: {risk:g}" for node, risk in sorted(risks.items()))
            tests.append(f"risks {listed}")
        if self.options.HasField("rewire"):
            tests.append(f"{self.options.rewire:.0%} rewired")
        return tests

    def _reductions_table(self, outcomes: Floats) -> Table:
        """A row for each test and strategy, with the mean over settings and its 95% confidence interval."""
        tests = self._test_names()
        means = outcomes.mean(axis=0)
        reduction = means[..., _REDUCTION]
        quantiles = [NORMAL_QUANTILE] * len(tests)
        if self.options.HasField("rewire") and self.settings == 1:
            # The last test's error is estimated from a few rewirings.
            quantiles[-1] = STUDENT_QUANTILE
        error_of_sum = np.sqrt((outcomes[..., _STANDARD_ERROR] ** 2).sum(axis=0))
        half_width = np.array(quantiles)[:, None] * error_of_sum / self.settings
        return {
            "test": np.repeat(np.array(tests, object), len(self.strategies)),
            "strategy": np.array(self.strategies * len(tests), object),
            "reduction": reduction.ravel(),
            "q025": (reduction - half_width).ravel(),
            "q975": (reduction + half_width).ravel(),
            "cases": means[..., _CASES].ravel(),
            "cases_without": means[..., _CASES_WITHOUT].ravel(),
            "share_averted": reduction.ravel() / 100,
        }

    def _chosen_table(self, graph: Graph, chosen: Array) -> Table:
        setting, strategy, rank = np.indices(chosen.shape).reshape(3, -1)
        table: Table = {}
        if self.options.every_focus:
            table["focus"] = self.contacts.names[setting]
        table["strategy"] = np.array(self.strategies, object)[strategy]
        table["rank"] = rank + 1
        return table | self._name_columns(graph, chosen.ravel())

    def _scores_table(self, graph: Graph, scores: Floats) -> Table:
        strategy, candidate = np.indices(scores.shape).reshape(2, -1)
        return {
            "strategy": np.array(self.strategies, object)[strategy],
            **self._name_columns(graph, candidate),
            "score": scores.ravel(),
        }

    def _name_columns(self, graph: Graph, candidates: Array) -> Table:
        """The columns that name these nodes, or these edges' ends."""
        names = self.contacts.names
        if self.options.cut_edges:
            return {"from": names[graph.edges[candidates, 0]], "to": names[graph.edges[candidates, 1]]}
        return {"node": names[candidates]}


def _read_strategies(names: Sequence[str]) -> list[str]:
    unknown = set(names) - set(STRATEGIES)
    if unknown:
        name = min(unknown)
        problem = tr("unknown strategy {name}; {advice}", name=quote(name), advice=remedy(name, STRATEGIES))
        raise ScenarioError(problem, "immunise.strategies")
    return list(dict.fromkeys(names)) or ["optimised"]


def _require_traceable_cases(model: Model) -> None:
    """Raises ScenarioError if the model has no infection, or if a birth or an event can make a case."""
    if not model.infected:
        raise ScenarioError(tr('it has no infection to prevent; mark a flow with "by"'), "model.flows")
    births = [(flow.place, "", flow.target) for flow in model.flows if not flow.source]
    moves = [(event.place, move.source, move.target) for event in model.events for move in event.moves]
    for place, source, target in (*births, *moves):
        if target in model.infected and source not in model.infected:
            raise ScenarioError(tr("immunise cannot trace cases that an event or a birth makes; use foci"), place)


def _certain_foci(risks: Risks) -> list[int]:
    """The foci that are cases in every run. A lone one is, whatever its risk, since a run has at least one."""
    return [node for node, risk in risks.items() if risk == 1 or len(risks) == 1]


def _reductions(untreated: Floats, treated: Floats) -> Floats:
    """The columns of an evaluation, from paired outbreak sizes. `treated` and the result have a row for each strategy.

    The standard error of the ratio of means is by the delta method.
    """
    baseline = untreated.mean()
    means = treated.mean(axis=1)
    ratio = means / baseline
    residuals = treated - ratio[:, None] * untreated
    error = residuals.std(axis=1, ddof=1) / np.sqrt(len(untreated)) / baseline
    return np.column_stack([100 * (1 - ratio), 100 * error, means, np.full(len(ratio), baseline)])
