"""The names of a model, and what each one means."""

from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.model.expression import TIME, Expr, apply, rewrite, substitute, symbol
from surto.model.parser import NAME, DateReader, parse
from surto.model.spec import ModelSpec, Series, Written

RESERVED = {"t": "the time", "N": "the sum of the compartments; for a fixed size use population", "pi": "3.14159…"}


class Scope:
    """Resolves text to expressions in the model's own symbols.

    A constant parameter stays a symbol, so that a study can vary it. Any other parameter, and any output, is
    replaced by its definition.
    """

    def __init__(self, spec: ModelSpec, time_of: DateReader) -> None:
        self.time_of = time_of
        self.compartments = tuple(sorted(spec.compartments))
        self.counted = frozenset(flow.name for flow in spec.flows if flow.name)
        self.places = _declare(spec)
        self.used: set[str] = set()
        self.everyone = self.headcount(self.compartments)
        self.meanings = {name: symbol(name) for name in self.places} | {"t": TIME, "N": self.everyone}
        self.constants: dict[str, Expr] = {}
        self.settings: dict[str, Expr] = {}
        self._people = frozenset(self.compartments)
        self._define(spec)

    def headcount(self, compartments: Iterable[str]) -> Expr:
        return apply("headcount", *map(symbol, sorted(compartments)))

    def expression(self, written: Written) -> Expr:
        expression = self._resolve(self._parse(written))
        if flows := expression.names & self.counted:
            problem = f"{quote(min(flows))} is a flow's count since the previous output, which only outputs may use"
            raise ScenarioError(f"{problem}; to keep a running total, add a compartment or a state", written.place)
        return expression

    def constant(self, written: Written) -> Expr:
        expression = self.expression(written)
        if varying := expression.names - self.constants.keys():
            problem = f"{quote(written.text)} changes with {quote(min(varying).partition(':')[0])}"
            raise ScenarioError(f"{problem}; use numbers and constant parameters", written.place)
        return expression

    def require_compartments(self, names: Collection[str], place: str) -> None:
        seen = set()
        for name in names:
            if name not in self._people:
                raise ScenarioError(f"unknown compartment {quote(name)}; {remedy(name, self.compartments)}", place)
            if name in seen:
                raise ScenarioError(f"{quote(name)} is listed twice; remove one", place)
            seen.add(name)

    def _parse(self, written: Written) -> Expr:
        expression, names = parse(written.text, written.place, self.time_of)
        for name in names:
            if name not in self.meanings:
                advice = remedy(name, self.meanings, "define it under model.parameters")
                raise ScenarioError(f"unknown name {quote(name)}; {advice}", written.place)
        self.used.update(names)
        return expression

    def _resolve(self, parsed: Expr) -> Expr:
        return rewrite(substitute([parsed], self.meanings), self._tolerate_emptiness)[0]

    def _tolerate_emptiness(self, node: Expr) -> Expr:
        """An empty population gives a zero force of infection, however the user wrote the division."""
        if node.op != "div" or not node.args[1].uses(self._people):
            return node
        top, bottom = node.args
        return top * apply("per_head", bottom) if bottom is self.everyone else apply("share", top, bottom)

    def _define(self, spec: ModelSpec) -> None:
        written = {name: value for name, value in spec.parameters.items() if not isinstance(value, Series)}
        parsed = {name: self._parse(text) for name, text in (written | spec.outputs).items()}
        assigned = {name for event in spec.events for name in event.set}
        for name in dependency_order(parsed, self.places):
            if name not in written:
                # In an output, nobody out of nobody is no value, not zero.
                self.meanings[name] = substitute([parsed[name]], self.meanings)[0]
            elif not (expression := self._resolve(parsed[name])).names <= self.constants.keys():
                self.meanings[name] = expression
            elif name in assigned:
                # The constant is its value at t = 0, which a study may still vary.
                self.constants[name] = expression
                self.settings[setting(name)] = symbol(name)
                self.meanings[name] = symbol(setting(name))
            else:
                self.constants[name] = expression


def setting(parameter: str) -> str:
    """The variable that holds the present value of a parameter that events set."""
    return f"{parameter}:now"


def dependency_order(definitions: dict[str, Expr], places: dict[str, str]) -> list[str]:
    graph = {name: sorted(definitions[name].names & definitions.keys()) for name in sorted(definitions)}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        problem = f"defined in a circle, {' → '.join(circle[:20])}; give one of these a value of its own"
        raise ScenarioError(problem, places[circle[0]]) from None


def require_name(name: str, place: str) -> None:
    if not NAME.fullmatch(name) or len(name) > limits.NAME_LENGTH:
        advice = f"use up to {limits.NAME_LENGTH} letters, digits and underscores, starting with a letter"
        raise ScenarioError(f"{quote(name)} is not a name; {advice}", place)


def _declare(spec: ModelSpec) -> dict[str, str]:
    flows = {flow.name: f"{flow.place}.name" for flow in reversed(spec.flows) if flow.name}
    groups = (spec.compartments, spec.parameters, spec.states, spec.outputs)
    places: dict[str, str] = {}
    for name, place in [*((name, item.place) for group in groups for name, item in group.items()), *flows.items()]:
        require_name(name, place)
        if name in RESERVED:
            raise ScenarioError(f"{quote(name)} is reserved ({RESERVED[name]}); choose another name", place)
        if name in places:
            raise ScenarioError(f"{quote(name)} is also defined at {places[name]}; rename one of them", place)
        places[name] = place
    return places
