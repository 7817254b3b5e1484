"""The study `infer`: what a rule base concludes at given points, and why."""

from collections.abc import Iterable

import numpy as np

from surto import limits
from surto.arrays import Floats, Table
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.scenario.fuzzy import read_number
from surto.studies.core.study import ShardOutput
from surto.studies.fuzzy.inspection import infer_outputs, inspect_rule_base, read_standalone_rule_base
from surto.v1.fuzzy_pb2 import InferencePoint
from surto.v1.scenario_pb2 import Scenario

# A value fits a term if its membership is at least this. A Gaussian's is nowhere zero.
_LEAST_FIT = 0.01


class Infer:
    """The study that applies Mamdani inference at some points, and lists the rules that fire at each.

    A point at which no rule fires for some output is refused when the scenario is checked.
    """

    shards = 1

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.infer
        self.warnings: list[str] = []
        self.base = read_standalone_rule_base(scenario, ("model", "time"), self.warnings)
        self.axes = list(dict.fromkeys(options.surface)) or list(self.base.inputs)[:2]
        limits.require_within(len(self.axes), 2, tr("inputs"), "infer.surface")
        self._require_inputs(self.axes, "infer.surface")
        limits.require_within(
            len(options.points) * len(self.base.rules), limits.OUTPUT_ROWS, tr("points times rules"), "infer"
        )
        rows = [self._read_point(point, f"infer.points[{i}]") for i, point in enumerate(options.points)]
        self.points = np.reshape(rows, (-1, len(self.base.inputs)))
        self.inputs = dict(zip(self.base.inputs, self.points.T, strict=True))
        # By rule and point.
        self.strengths = np.array([self.base.strength(rule, self.inputs) for rule in self.base.rules])
        for output in self.base.outputs:
            self._require_a_rule_to_fire(output)

    def _require_inputs(self, names: Iterable[str], place: str) -> None:
        for name in names:
            if name not in self.base.inputs:
                problem = tr("unknown input {name}; {advice}", name=quote(name), advice=remedy(name, self.base.inputs))
                raise ScenarioError(problem, place)

    def _read_point(self, point: InferencePoint, place: str) -> list[float]:
        values = {entry.name: read_number(entry.expression, f"{place}.{entry.name}") for entry in point.values}
        self._require_inputs(values, place)
        missing = self.base.inputs.keys() - values.keys()
        if missing:
            raise ScenarioError(tr("it has no value for {name}; add one", name=quote(min(missing))), place)
        return [values[name] for name in self.base.inputs]

    def _require_a_rule_to_fire(self, output: str) -> None:
        is_relevant = [output in rule.conclusions for rule in self.base.rules]
        uncovered = self.points[~self.strengths[is_relevant].any(axis=0)]
        if len(uncovered):
            raise self.base.no_rule_fired(output, dict(zip(self.base.inputs, uncovered[0], strict=True)))

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Infers the outputs, which it returns by output and point."""
        return {"outputs": np.array(list(infer_outputs(self.base, self.points).values()))}

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The result: the outputs and the rules that fired at each point, and a description of the rule base."""
        (part,) = parts
        base = self.base
        first_point = {name: values[0] for name, values in self.inputs.items()} if len(self.points) else {}
        inspection, gap_share = inspect_rule_base(base, self.axes, first_point)
        inference: Table = self.inputs | dict(zip(base.outputs, part["outputs"], strict=True))
        tables = {
            "inference": inference,
            "fired": self._fired_table(),
            "conclusions": self._conclusion_table(inference),
        }
        return ResultData(
            {"rules": len(base.rules), "gap_share": gap_share},
            tables | inspection,
            provenance={"inputs": list(base.inputs)},
        )

    def _conclusion_table(self, inference: Table) -> Table:
        """A row for each point and output: its value, the term that best fits that, and its strongest rule."""
        parts = [self._conclusions_on(output, inference[output]) for output in self.base.outputs]
        return {key: np.column_stack([part[key] for part in parts]).ravel() for key in parts[0]}

    def _conclusions_on(self, output: str, values: Floats) -> Table:
        """One output's rows. A value is a compromise if it fits no term that a rule which fires there concludes."""
        terms = self.base.outputs[output]
        degrees = {term: shape.membership(values) for term, shape in terms.items()}
        by_term = np.array(list(degrees.values()))
        closest = np.array(list(terms), object)[by_term.argmax(axis=0)]
        strengths = np.zeros_like(self.strengths)
        fit = np.zeros(len(values))
        for number, rule in enumerate(self.base.rules):
            if output in rule.conclusions:
                strengths[number] = self.strengths[number]
                fit = np.maximum(fit, np.where(strengths[number] > 0, degrees[rule.conclusions[output]], 0.0))
        return {
            "point": np.arange(1, len(values) + 1),
            "output": np.full(len(values), output, object),
            "value": values,
            "term": np.where(by_term.max(axis=0) > 0, closest, ""),
            "rule": strengths.argmax(axis=0) + 1,
            "strength": strengths.max(axis=0),
            "is_compromise": fit < _LEAST_FIT,
        }

    def _fired_table(self) -> Table:
        """A row for each rule that fires at each point. Both are numbered from 1."""
        points, rules = np.nonzero(self.strengths.T)
        sentences = np.array([rule.text for rule in self.base.rules], object)
        return {
            "point": points + 1,
            "rule": rules + 1,
            "strength": self.strengths[rules, points],
            "sentence": sentences[rules],
        }
