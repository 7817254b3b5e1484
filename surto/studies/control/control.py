"""The study `control`: the optimal policy, its frontier, and the stochastic evaluation of both."""

from collections.abc import Iterable

import numpy as np

from surto import limits
from surto.arrays import Floats, Table
from surto.control.problem import Policy
from surto.engines.options import StochasticOptions
from surto.errors import ScenarioError
from surto.language.text import located, tr
from surto.model.groups import split
from surto.model.individuals import integer_start
from surto.model.validity import refuse_equality
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.schema import word_of
from surto.studies.control.eradicate import Eradicate
from surto.studies.control.evaluation import Evaluation, margin_warnings, statistic_names
from surto.studies.control.frontier import Frontier
from surto.studies.control.outline import action_table, effect_table, phase_table, reached_table
from surto.studies.control.problem import decision_times, read_problem
from surto.studies.core.engine_checks import require_honoured
from surto.studies.core.engines import ENGINES, Mixing
from surto.studies.core.series import figure_names, figures, series_tables
from surto.studies.core.study import ShardOutput, Study, count_option, refuse_options
from surto.v1 import control_pb2
from surto.v1.scenario_pb2 import Scenario


def control_study(scenario: Scenario) -> Study:
    """The study for a scenario's `control`: periodic pulse vaccination if it has `eradicate`, or optimal control."""
    return Eradicate(scenario) if scenario.control.HasField("eradicate") else Control(scenario)


class Control:
    """The study that finds the policy with the least burden + effort_weight × effort, within budgets and limits.

    Shard 0 finds the policy. Each further shard traces the frontier of one set of controls.
    """

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.control
        self.problem, context = read_problem(scenario)
        self.clock = context.clock
        self.warnings = context.warnings
        self.description = context.description()
        self.control_names = [control.name for control in self.problem.controls]

        self.effort_weight = options.effort_weight if options.HasField("effort_weight") else 1.0
        self.frontier = Frontier(self.control_names, sorted(set(options.frontier)))
        _require_weight(self.effort_weight, "control.effort_weight")
        for weight in self.frontier.weights:
            _require_weight(weight, "control.frontier")

        self.starts = count_option(options, "starts", 12, limits.STARTS, "control")
        self.pulses = self._read_pulses(options) if options.HasField("pulses") else 0
        self.times = decision_times(options, self.clock.end, len(self.control_names))
        curves = len(self.frontier.control_sets)
        limits.require_within(
            curves * len(self.frontier.weights), limits.FRONTIER_POINTS, tr("points"), "control.frontier"
        )
        self.evaluation = self._read_evaluation(options, scenario.seed) if options.HasField("evaluate") else None
        self.shards = 1 + curves

    def _read_pulses(self, options: control_pb2.Control) -> int:
        """The number of pulses, once it is checked that they can spend the budget."""
        count = count_option(options, "pulses", 1, limits.PULSES, "control")
        refuse_options(
            options, ["frontier", "hold", "starts"], "control", tr("it does not go with pulses, whose shape is fixed")
        )
        control = self.problem.controls[0]
        if len(self.problem.controls) > 1 or control.budget is None:
            raise ScenarioError(tr("pulses need exactly one control, with a budget"), "control.pulses")
        least = control.low * self.clock.end
        most = control.high * self.clock.end
        if not least < control.budget <= most:
            problem = tr(
                "pulses cannot spend {budget:g}; it must be above {least:g} and at most {most:g}",
                budget=control.budget,
                least=least,
                most=most,
            )
            raise ScenarioError(problem, f"control.controls.{control.name}.budget")
        return count

    def _read_evaluation(self, options: control_pb2.Control, seed: int) -> Evaluation:
        engine = StochasticOptions(word_of(options.evaluate, "engine") or "gillespie")
        spec = ENGINES[engine.engine]
        if not spec.is_stochastic or spec.mixing is not Mixing.WELL_MIXED:
            problem = tr("it has no chance in it, or is not well mixed; use gillespie")
            raise ScenarioError(problem, "control.evaluate.engine")
        replicates = count_option(options.evaluate, "replicates", 200, 100_000, "control.evaluate", least=20)
        refuse_equality(self.problem.model, stochastic=True)
        start = integer_start(self.problem.model, self.problem.values, self.warnings)
        require_honoured(engine, self.problem.model, start)
        return Evaluation(engine, start, seed, replicates)

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Finds the policy, or one curve of the frontier. Raises ScenarioError if no policy meets the limits."""
        from surto.studies.control.optimiser import PolicyOptimiser  # Checking a scenario must not import an engine.

        optimiser = PolicyOptimiser(self.problem, self.times, self.starts, self.evaluation, monitor)
        if shard > 0:
            active = self.frontier.control_sets[shard - 1]
            return {"frontier": optimiser.frontier_points(self.frontier.weights, active)}
        if self.pulses:
            return optimiser.best_pulses(self.pulses, self.clock.outputs())
        return optimiser.best_policy(self.effort_weight, self.clock.outputs())

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The result: the policy and its effects, beside the uncontrolled run and the frontier."""
        part, *frontier_parts = parts
        _, converged, gap = part["verdict"]
        policy_figures, tables = self._describe_policy(part)
        warnings = []
        if not converged:
            # Under other names, so that no reader or program takes it for an optimum.
            policy_figures = {f"unconverged.{name}": value for name, value in policy_figures.items()}
            tables = {f"unconverged_{name}": table for name, table in tables.items()}
            warnings.append(_unconverged_warning(gap))

        summary: dict[str, Figure] = {"converged": bool(converged), "uncontrolled_burden": float(part["uncontrolled"])}
        if not self.pulses:
            summary["optimality_gap"] = gap
        summary |= self._evaluated_figures(part["chance_without"], "uncontrolled_")
        summary |= self._reference_figures(part)
        summary |= policy_figures

        for name, table in self._series_tables(part["curves_without"]).items():
            tables[f"uncontrolled_{name}"] = table
        if frontier_parts:
            points = np.vstack([each["frontier"] for each in frontier_parts])
            tables["frontier"] = self.frontier.table(points, self._evaluated_names(), warnings)
        warnings += margin_warnings(self.problem, part["chance_with"])
        caps = {name: limit.cap for name, limit in self.problem.limits.items()}
        return ResultData(summary, tables, warnings, self.description | {"limits": caps})

    def _describe_policy(self, part: ShardOutput) -> tuple[dict[str, Figure], dict[str, Table]]:
        """The figures and tables that depend on the policy that was found."""
        model = self.problem.model
        policy = Policy(part["times"], part["levels"])
        burden, _, _ = part["verdict"]
        effort = policy.effort(list(range(len(self.control_names))))
        effort_cost = self.effort_weight * effort

        summary: dict[str, Figure] = {"cost": burden + effort_cost, "burden": burden, "effort": effort}
        summary |= {f"spent.{name}": spent for name, spent in zip(self.control_names, policy.spent, strict=True)}
        summary |= {f"highest.{name}": peak for name, peak in zip(self.problem.limits, part["highest"], strict=True)}
        summary |= self._evaluated_figures(part["chance_with"])
        variables = list(model.reported)
        curve_figures = figures(part["curves_with"], self.clock.outputs(), variables, model.counts)[0]
        summary |= dict(zip(figure_names(variables, model.counts), curve_figures, strict=True))
        summary |= self._outcome_figures(part)

        tables = {"policy": self._policy_table(policy)}
        if self.pulses:
            tables |= self._pulse_tables(part, effort_cost)
        else:
            tables["costates"] = self._costate_table(part["costates"])
        return summary, tables | self._series_tables(part["curves_with"]) | self._outline_tables(policy, part)

    def _reference_figures(self, part: ShardOutput) -> dict[str, Figure]:
        """What a policy is judged against: each limit, its peak with no action, and the number of stochastic runs."""
        summary: dict[str, Figure] = {}
        for (name, limit), peak in zip(self.problem.limits.items(), part["uncontrolled_highest"], strict=True):
            summary[f"limit.{name}"] = limit.cap
            summary[f"uncontrolled_highest.{name}"] = peak
        if self.evaluation:
            summary["evaluated.replicates"] = self.evaluation.replicates
        return summary

    def _outcome_figures(self, part: ShardOutput) -> dict[str, Figure]:
        """The share of the burden that is spared, the length of a pulse, and the peaks once the policy is lifted."""
        model = self.problem.model
        uncontrolled = float(part["uncontrolled"])
        summary: dict[str, Figure] = {
            "burden_reduction": 1 - part["verdict"][0] / uncontrolled if uncontrolled > 0 else None
        }
        if self.pulses:
            starts, ends = part["pulses"]
            summary["pulse_length"] = ends[0] - starts[0]
        watched = {*self.problem.limits, *(split(name)[0] for name in model.infected)}
        for name, peak in zip(model.reported, part["after_end"], strict=True):
            if name in watched:
                summary[f"peak_after_end.{name}"] = peak
        return summary

    def _outline_tables(self, policy: Policy, part: ShardOutput) -> dict[str, Table]:
        controlled = part["curves_with"][0]
        uncontrolled = part["curves_without"][0]
        return {
            "actions": action_table(self.problem, policy, self.clock, controlled),
            "phases": phase_table(self.problem, policy, is_pulsed=bool(self.pulses)),
            "reached": reached_table(self.problem, controlled, uncontrolled),
            "effects": effect_table(self.problem.model, controlled, uncontrolled),
        }

    def _evaluated_names(self, prefix: str = "") -> list[str]:
        if self.evaluation is None:
            return []
        return [f"evaluated.{prefix}{name}" for name in statistic_names(self.problem)]

    def _evaluated_figures(self, statistics: Floats, prefix: str = "") -> dict[str, Figure]:
        if self.evaluation is None:
            return {}
        return dict(zip(self._evaluated_names(prefix), statistics, strict=True))

    def _series_tables(self, curves: Floats) -> dict[str, Table]:
        return series_tables(self.clock, list(self.problem.model.reported), {"value": curves})

    def _policy_table(self, policy: Policy) -> Table:
        """The schedule, in which each row holds until the next. The last one marks the end."""
        levels = np.vstack([policy.levels, policy.levels[-1]])
        return self.clock.columns(policy.times) | dict(zip(self.control_names, levels.T, strict=True))

    def _costate_table(self, costates: Floats) -> Table:
        # A parameter that an event sets is the variable "name:now".
        names = [name.partition(":")[0] for name in self.problem.model.variables]
        table = self.clock.columns(self.times, len(names))
        return table | {"variable": np.array(names * len(self.times), object), "value": costates.ravel()}

    def _pulse_tables(self, part: ShardOutput, effort_cost: float) -> dict[str, Table]:
        starts, ends = part["pulses"]
        pulses: Table = {"pulse": np.arange(1, self.pulses + 1), "start": starts, "end": ends}
        if self.clock.start:
            pulses["start_date"] = self.clock.columns(starts)["date"]
            pulses["end_date"] = self.clock.columns(ends)["date"]
        pulse, start, burden = part["scan"].T
        return {"pulses": pulses, "pulse_scan": {"pulse": pulse, "start": start, "cost": burden + effort_cost}}


def _require_weight(weight: float, place: str) -> None:
    if weight < 0:
        raise ScenarioError(tr("{weight:g} is negative; a weight is 0 or more", weight=weight), place)


def _unconverged_warning(gap: float) -> str:
    if not np.isfinite(gap):
        return located(
            "control", tr("the search did not converge, so the policy is only the best one found, not an optimum")
        )
    problem = tr(
        "the search did not converge (to first order its cost could still fall by {gap:.2%}),"
        " so the policy is only the best one found, not an optimum",
        gap=gap,
    )
    return located("control", problem)
