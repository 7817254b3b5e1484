"""Whether an expression is a number of people, which adds up over groups, or a ratio, which does not."""

import math
from collections.abc import Collection

from surto.model.expression import Expr, ordered


def is_headcount_like(expression: Expr, people: Collection[str]) -> bool:
    """Whether doubling every count of people doubles it."""
    power: dict[Expr, float] = {}
    for node in ordered([expression]):
        powers = [power[arg] for arg in node.args]
        match node.op:
            case "name" | "number":
                power[node] = float(node.name in people)
            case "mul":
                power[node] = sum(powers)
            case "div" | "share":
                power[node] = powers[0] - powers[1]
            case "per_head":
                power[node] = -powers[0]
            case "add" | "sub" | "neg" | "headcount":
                power[node] = powers[0] if len(set(powers)) == 1 else math.nan
            case _:
                power[node] = math.nan if any(powers) else 0.0
    return power[expression] == 1
