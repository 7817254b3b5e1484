"""Explains a rate that has no value because a rule base gives one of its parameters, and no rule fires."""

import numpy as np

from surto.errors import ScenarioError, quote
from surto.model.expression import evaluate
from surto.model.model import Model, Values

# The model's queries with these prefixes hold each input, and each output's strongest rule.
RULE_INPUT, RULE_OUTPUT = "rule_base.inputs.", "rule_base.outputs."


def silence(model: Model, known: Values, weakest: float = 0.0) -> ScenarioError | None:
    """`known` has t, the constants and the variables. A solver stops just short of a gap, so it allows for that."""
    known = known | model.series_at(known["t"])
    own = {key: root for key, root in model.queries.items() if key.startswith((RULE_INPUT, RULE_OUTPUT))}
    values = dict(zip(own, np.broadcast_arrays(*evaluate(list(own.values()), known)), strict=True))
    for key, strength in values.items():
        for run in np.flatnonzero(strength <= weakest)[: key.startswith(RULE_OUTPUT)]:
            inputs = [name for name in own if name.startswith(RULE_INPUT)]
            where = ", ".join(f"{name.removeprefix(RULE_INPUT)} = {values[name].flat[run]:.6g}" for name in inputs)
            problem = f"no rule fires for {quote(key.removeprefix(RULE_OUTPUT))} at {where}"
            advice = "add a rule, or widen the terms"
            return ScenarioError(f"{problem}, reached at t = {known['t']:g}; {advice}", "rule_base.rules")
    return None
