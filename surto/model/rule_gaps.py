"""Explains a rate that is undefined because a fuzzy rule base gives one of its parameters, and no rule fires."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surto.errors import ScenarioError, quote
from surto.language.text import joined, tr
from surto.model.expression import Expr, evaluate
from surto.model.model import Model, Values

# The model's queries with these prefixes hold each input, and the strength of each output's strongest rule.
RULE_INPUT = "rule_base.inputs."
RULE_OUTPUT = "rule_base.outputs."


def no_rule_fired(model: Model, known: Values, weakest: float = 0.0) -> ScenarioError | None:
    """The error to raise if no rule fires for some output of the model's rule base, or else None.

    `known` has t, the constants and the variables. Of several runs, the first with a gap is reported. A strength of
    `weakest` or less counts as not firing, because a solver stops just short of a gap.
    """
    known = known | model.series_at(known["t"])
    queries = _rule_queries(model)
    results = np.broadcast_arrays(*evaluate(list(queries.values()), known))
    values = dict(zip(queries, results, strict=True))
    inputs = {key.removeprefix(RULE_INPUT): value for key, value in values.items() if key.startswith(RULE_INPUT)}
    for key, strength in values.items():
        if not key.startswith(RULE_OUTPUT):
            continue
        runs_in_gap = np.flatnonzero(strength <= weakest)
        if len(runs_in_gap):
            point = {name: value.flat[runs_in_gap[0]] for name, value in inputs.items()}
            return rule_gap_error(key.removeprefix(RULE_OUTPUT), point, known["t"])
    return None


def rule_gap_error(output: str, point: Mapping[str, float], t: Any = None) -> ScenarioError:
    """The error which says that no rule fires for `output` at the inputs `point`, reached at time `t` if given."""
    inputs = joined(", ", [tr("{name} = {value:.6g}", name=name, value=value) for name, value in point.items()])
    problem = tr("no rule fires for {output} at {inputs}", output=quote(output), inputs=inputs)
    if t is not None:
        problem += ", " + tr("reached at t = {time:g}", time=t)
    return ScenarioError(problem + "; " + tr("add a rule, or widen the terms"), "rule_base.rules")


def rule_base_parameters(model: Model) -> list[str]:
    """The constant parameters on which the rule base's inputs and strengths depend, in order of name."""
    used = {name for query in _rule_queries(model).values() for name in query.names}
    return sorted(used & model.constants.keys())


def _rule_queries(model: Model) -> dict[str, Expr]:
    return {key: root for key, root in model.queries.items() if key.startswith((RULE_INPUT, RULE_OUTPUT))}
