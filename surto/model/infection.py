"""Works out which compartments hold the infected."""

from collections.abc import Iterable, Sequence

from surto.model.expression import Expr, ordered
from surto.model.model import Flow


def infer_infected(flows: Sequence[Flow], compartments: Sequence[str]) -> tuple[str, ...]:
    """Those on a path from a new infection to being infectious, with no further infection on the way."""
    infections = [flow for flow in flows if flow.infection]
    infectious = {name for flow in infections for name in _infectious(flow) if name in compartments}
    entered = {name for flow in infections for name, step in flow.change.items() if step > 0}
    steps = [
        (source, target)
        for flow in flows
        if not flow.infection
        for source, lost in flow.change.items()
        for target, gained in flow.change.items()
        if lost < 0 < gained
    ]
    onward = _reach(entered, steps)
    leading = _reach(infectious, [(target, source) for source, target in steps])
    return tuple(sorted(onward & leading))


def _infectious(flow: Flow) -> set[str]:
    if flow.infectious:
        return set(flow.infectious)
    return drivers(flow.total) - {name for name, step in flow.change.items() if step < 0}


def drivers(rate: Expr) -> set[str]:
    """The symbols of a rate, apart from those that only divide it or count its population."""
    found: set[str] = set()
    live = {rate}
    for node in reversed(ordered([rate])):
        if node in live and node.op != "headcount":
            found.add(node.name)
            live.update(node.args[:1] if node.op in ("div", "share") else node.args)
    return found - {""}


def _reach(start: Iterable[str], steps: list[tuple[str, str]]) -> set[str]:
    reached = set(start)
    while new := {target for source, target in steps if source in reached} - reached:
        reached |= new
    return reached


def new_cases(flow: Flow, infected: Sequence[str]) -> int:
    """How many new infections one jump of a flow makes."""
    gained = sum(step for name, step in flow.change.items() if name in infected)
    enters_from_outside = not any(step < 0 and name in infected for name, step in flow.change.items())
    return max(gained, 0) if flow.infection or enters_from_outside else 0
