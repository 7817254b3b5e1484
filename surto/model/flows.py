"""Checks a model's flows, and turns each one into jumps with total rates."""

import math
from collections.abc import Iterable
from dataclasses import replace

from surto.errors import ScenarioError, quote
from surto.language.text import joined, located, tr
from surto.model.expression import ONE, Expr, apply, factors, symbol, total
from surto.model.groups import member, split
from surto.model.model import Flow
from surto.model.scope import Scope
from surto.model.spec import FlowSpec, SourceExpression

_LARGEST_CHANGE = 10**9


def build_flows(spec: FlowSpec, scope: Scope) -> list[Flow]:
    """The jumps that a flow stands for: one for each compartment in its `from`, or one if it has none."""
    timing = _timing(spec)
    value = scope.expression(timing)
    if spec.total and value.uses(scope.traits):
        raise ScenarioError(tr("a total is for the whole population, so it cannot use a trait; use rate"), timing.place)
    rate = _with_contacts(ONE / value if spec.dwell else value, spec, scope)
    infectious = {member(name, group) for name in spec.by for group in scope.group_names or [""]}
    flows = []
    for source, change in _changes(spec, scope):
        if spec.total:
            total_rate = rate
            hazard = rate * apply("per_head", symbol(source)) if source else rate
        else:
            total_rate = rate * symbol(source)
            hazard = rate
        flow = Flow(
            name=spec.name,
            place=timing.place,
            change=change,
            total=total_rate,
            written=value,
            infection=spec.infection,
            infectious=tuple(sorted(infectious)),
            source=source,
            per_individual=not spec.total,
            hazard=hazard,
            weights=() if scope.groups else tuple(_weights(spec, scope, "").items()),
            among=tuple(spec.among),
            dwell_shape=spec.dwell_shape if spec.dwell else 0.0,
        )
        flows.append(flow)
    return flows


def double_counting_warnings(flows: Iterable[Flow]) -> list[str]:
    """Warnings about per-individual rates that have their own source compartment as a factor.

    A textbook's term, such as gamma*I, is for the whole population. Given as a rate, it is multiplied by I again.
    """
    warnings: list[str] = []
    for flow in flows:
        if flow.per_individual and not flow.dwell_shape and symbol(flow.source) in factors(flow.written):
            name = split(flow.source)[0]
            problem = tr(
                "a rate is for each individual, so this is multiplied by {name} a second time; leave {name}"
                " out, or write the whole flow's rate as total",
                name=name,
            )
            warnings.append(located(flow.place, problem))
    return warnings


def _timing(spec: FlowSpec) -> SourceExpression:
    """Whichever one of rate, total and dwell the flow has."""
    choices = {"rate": spec.rate, "total": spec.total, "dwell": spec.dwell}
    given = {key: value for key, value in choices.items() if value}
    if len(given) != 1:
        found = tr("it has both {keys}", keys=joined(" " + tr("and") + " ", given)) if given else tr("it has no rate")
        advice = tr("give either rate (for each individual) or total (for the whole population)")
        raise ScenarioError(found + "; " + advice, spec.place)
    (timing,) = given.values()
    if not spec.total and not spec.sources:
        raise ScenarioError(tr('it applies to each individual in "from"; add "from", or use total'), timing.place)
    if spec.total and len(spec.sources) > 1:
        problem = tr("one total cannot be split among several compartments; use rate, or write a flow for each")
        raise ScenarioError(problem, timing.place)
    if spec.dwell and spec.by:
        raise ScenarioError(tr('a stay does not depend on contacts; use rate with "by"'), timing.place)
    return timing


def _with_contacts(rate: Expr, spec: FlowSpec, scope: Scope) -> Expr:
    """The rate times the infectious share of contacts (frequency-dependent transmission), if the flow has `by`."""
    if not spec.by:
        if spec.among:
            raise ScenarioError(tr('"among" has no effect without "by"; add "by" or remove it'), f"{spec.place}.among")
        return rate
    if not scope.groups:
        # In this order a kernel can take rate/N out of its loop when the population is closed.
        per_head, infectious = _contacts(spec, scope, "")
        return rate * per_head * infectious
    if any(split(name)[1] for name in (*spec.by, *spec.among)):
        problem = tr("name plain compartments here; the contact matrix says which groups meet")
        raise ScenarioError(problem, f"{spec.place}.by")
    infectious_share = {}
    for group in scope.groups.sizes:
        per_head, infectious = _contacts(spec, scope, group)
        infectious_share[group] = per_head * infectious
    contacts_with = sorted(scope.groups.contacts[spec.group].items())
    return rate * total(infectious_share[group] * contacts for group, contacts in contacts_with)


def _weights(spec: FlowSpec, scope: Scope, group: str) -> dict[str, Expr]:
    """The relative infectiousness of each of a group's compartments in `by`."""
    weights = {member(name, group): replace(weight, group=group) for name, weight in sorted(spec.by.items())}
    scope.require_compartments(weights, f"{spec.place}.by")
    return {name: scope.expression(weight) if weight.text else ONE for name, weight in weights.items()}


def _contacts(spec: FlowSpec, scope: Scope, group: str) -> tuple[Expr, Expr]:
    """For the group that is met: one over the size of the pool of contacts, and the weighted number infectious."""
    infectious = total(scope.weighted(name, weight) for name, weight in _weights(spec, scope, group).items())
    among = [member(name, group) for name in spec.among]
    scope.require_compartments(among, f"{spec.place}.among")
    pool = scope.headcount(among) if among else scope.meanings[member("N", group)]
    return apply("per_head", pool), infectious


def _changes(spec: FlowSpec, scope: Scope) -> list[tuple[str, dict[str, int]]]:
    """For each jump: the compartment that it takes one individual from, or "", and its change to each compartment."""
    if spec.change:
        return [_explicit_change(spec, scope)]
    if not spec.sources and not spec.target:
        raise ScenarioError(tr('it changes nothing; add "from", "to" or "change"'), spec.place)
    check_ends(spec.sources, spec.target, scope, spec.place)
    arrival = {spec.target: 1} if spec.target else {}
    if not spec.sources:
        return [("", arrival)]
    # A death that is replaced by a birth in the same compartment changes nothing, but is still counted.
    return [(source, {} if source == spec.target else {source: -1, **arrival}) for source in spec.sources]


def _explicit_change(spec: FlowSpec, scope: Scope) -> tuple[str, dict[str, int]]:
    if spec.sources or spec.target:
        raise ScenarioError(tr('"change" replaces "from" and "to"; remove one or the other'), f"{spec.place}.change")
    scope.require_compartments(spec.change, f"{spec.place}.change")
    steps = {name: _whole_number(spec.change[name]) for name in sorted(spec.change)}
    losing = [name for name, step in steps.items() if step < 0]
    takes_one_individual = len(losing) == 1 and steps[losing[0]] == -1
    source = losing[0] if takes_one_individual else ""
    return source, {name: step for name, step in steps.items() if step}


def check_ends(sources: list[str], target: str, scope: Scope, place: str) -> None:
    """Requires that the `from` and `to` of a flow or a move are compartments and, without groups, not the same one."""
    scope.require_compartments(sources, f"{place}.from")
    scope.require_compartments([target] if target else [], f"{place}.to")
    if sources == [target] and not scope.groups:
        problem = tr("it leads from {target} back to itself; change one end", target=quote(target))
        raise ScenarioError(problem, f"{place}.to")


def _whole_number(source: SourceExpression) -> int:
    try:
        step = float(source.text)
    except ValueError:
        step = math.nan
    if not step.is_integer() or abs(step) > _LARGEST_CHANGE:
        problem = tr("{text} is not a whole number of individuals; write one such as -1 or 2", text=quote(source.text))
        raise ScenarioError(problem, source.place)
    return int(step)
