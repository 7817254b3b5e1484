"""No flow takes a compartment below zero. Most rates see to that themselves; the rest get a guard."""

from collections.abc import Sequence

from surto.model.expression import Expr, apply, factors, ordered, symbol, total
from surto.model.model import Flow


def needs_guard(rate: Expr, compartment: str, taken: int = 1) -> bool:
    """Whether the rate may stay positive when the compartment has less than one jump takes."""
    if taken > 1 or symbol(compartment) not in factors(rate):
        return True
    # X * doses/X does not vanish with X.
    return any(
        (node.op in ("div", "share") and compartment in node.args[1].names)
        or (node.op in ("pow", "log") and compartment in node.args[0].names)
        for node in ordered([rate])
    )


def whole_individuals(flows: Sequence[Flow], totals: Sequence[Expr]) -> list[Expr]:
    """A jump cannot happen unless there are enough individuals for it."""
    guarded = []
    for flow, rate in zip(flows, totals, strict=True):
        for name, step in flow.change.items():
            if step < 0 and needs_guard(rate, name, -step):
                rate = apply("select", apply("le", -step, symbol(name)), rate, 0)
        guarded.append(rate)
    return guarded


def drained(flows: Sequence[Flow], totals: Sequence[Expr], drain: Expr) -> tuple[list[Expr], set[str]]:
    """Caps continuous flows so that they take no less than the time `drain` to empty a compartment.

    An empty compartment then passes on what enters it, shared in proportion to demand. Also returns those capped.
    """
    demands: dict[str, dict[int, Expr]] = {}
    for i, (flow, rate) in enumerate(zip(flows, totals, strict=True)):
        for name, step in flow.change.items():
            if step < 0 and needs_guard(rate, name):
                demands.setdefault(name, {})[i] = rate * -step
    capped = list(totals)
    for name, demand in sorted(demands.items()):
        for i in demand:
            portion = apply("share", totals[i], total(demand.values()))
            capped[i] = apply("min", capped[i], portion * symbol(name) / drain)
    return capped, set(demands)
