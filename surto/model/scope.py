"""The names of a model, and what each one means."""

import contextlib
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.expression import TIME, ZERO, Expr, apply, rewrite, substitute, symbol, total
from surto.model.extent import is_headcount_like
from surto.model.groups import member, split
from surto.model.parser import NAME, DateReader, names_in, parse
from surto.model.spec import ModelSpec, Series, SourceExpression

# The built-in names, with what a message says of each.
RESERVED = {
    "t": tr("the time"),
    "N": tr("the sum of the compartments; for a fixed size use population"),
    "pi": "3.14159…",
}


class Scope:
    """Resolves text to expressions in the model's own symbols.

    A constant parameter stays a symbol, so that a study can vary it. Any other parameter, and any output, is
    replaced by its definition. Under groups, a plain name means the group's own in text that belongs to a group,
    and the whole population's elsewhere.
    """

    def __init__(self, spec: ModelSpec, time_of: DateReader) -> None:
        self.time_of = time_of
        self.groups = spec.groups
        self.group_names = sorted(spec.groups.sizes) if spec.groups else []
        self.compartments = tuple(sorted(spec.compartments))
        self._compartment_set = frozenset(self.compartments)
        # The names of flows.
        self.counted = frozenset(flow.name for flow in spec.flows if flow.name)
        self.traits = frozenset(spec.traits)
        # Where each name is defined.
        self.places = _declare(spec)
        # The names that have appeared in any text so far.
        self.used: set[str] = set()
        # Sums over the individuals of a compartment, of a weight that depends on their traits.
        self.sums: dict[str, tuple[str, Expr]] = {}
        # The definition of each constant parameter, after those that it uses.
        self.constants: dict[str, Expr] = {}
        # The initial value of each variable that holds a parameter which events set.
        self.settings: dict[str, Expr] = {}
        # The expression that replaces each name.
        self.meanings = {name: symbol(name) for name in self.places}
        self._define_built_ins(spec)
        # The expressions for N: the whole population's, and each group's.
        self.populations = {self.meanings[member("N", group)] for group in ("", *self.group_names)}
        self._define_parameters_and_outputs(spec)
        self._define_totals(spec)

    def headcount(self, compartments: Iterable[str]) -> Expr:
        """The number of individuals in these compartments."""
        return apply("headcount", *map(symbol, sorted(compartments)))

    def expression(self, source: SourceExpression) -> Expr:
        """Resolves text that is not an output, such as a rate. It may not use a flow's count."""
        expression = self._guard_divisions(self._resolve(source))
        flows = expression.names & self.counted
        if flows:
            problem = tr(
                "{name} is a flow's count since the previous output, which only outputs may use; to keep a"
                " running total, add a compartment or a state",
                name=quote(min(flows)),
            )
            raise ScenarioError(problem, source.place)
        return expression

    def weighted(self, compartment: str, weight: Expr) -> Expr:
        """The sum of a weight over a compartment's individuals. If it uses traits, this is a symbol of `sums`."""
        if not weight.uses(self.traits):
            return weight * symbol(compartment)
        for name, term in self.sums.items():
            if term == (compartment, weight):
                return symbol(name)
        name = f"sum:{len(self.sums)}"
        self.sums[name] = (compartment, weight)
        return symbol(name)

    def constant(self, source: SourceExpression) -> Expr:
        """Resolves text whose value must not change during a run."""
        expression = self.expression(source)
        varying = expression.names - self.constants.keys()
        if varying:
            # An internal name, such as beta:now, is shown as the user wrote it.
            name = min(varying).partition(":")[0]
            problem = tr(
                "{text} changes with {name}; use numbers and constant parameters",
                text=quote(source.text),
                name=quote(name),
            )
            raise ScenarioError(problem, source.place)
        return expression

    def overall(self, source: SourceExpression) -> Expr:
        """Resolves text for the whole population.

        Under groups, a number of people is summed over the groups. Anything else is evaluated on the groups' totals.
        """
        names_a_group = any(split(name)[1] for name in names_in(source.text))
        if self.group_names and not names_a_group:
            parts = [self._resolve(SourceExpression(source.text, source.place, group)) for group in self.group_names]
            sizes = [member("population", group) for group in self.group_names]
            people = {*self.compartments, *self.counted, *sizes}
            if len(set(parts)) > 1 and all(part is ZERO or is_headcount_like(part, people) for part in parts):
                return total(parts)
        return self._resolve(source)

    def require_compartments(self, names: Collection[str], place: str) -> None:
        """Raises ScenarioError unless the names are distinct compartments."""
        seen = set()
        for name in names:
            if name not in self._compartment_set:
                problem = tr(
                    "unknown compartment {name}; {advice}", name=quote(name), advice=remedy(name, self.compartments)
                )
                raise ScenarioError(problem, place)
            if name in seen:
                raise ScenarioError(tr("{name} is listed twice; remove one", name=quote(name)), place)
            seen.add(name)

    def _parse(self, source: SourceExpression, defining: str = "") -> Expr:
        """Parses text, and replaces each name by the one that it refers to. `defining` is the name being defined."""
        expression, names = parse(source.text, source.place, self.time_of)
        referents = {name: self._look_up(name, source, defining) for name in names}
        self.used.update(names, referents.values(), (split(name)[0] for name in names))
        symbols = {name: symbol(referent) for name, referent in referents.items()}
        return substitute([source.built or expression], symbols)[0]

    def _look_up(self, name: str, source: SourceExpression, defining: str) -> str:
        """The declared name that a name refers to: the group's own copy if there is one, or else the general one."""
        own = member(name, source.group)
        plain, group = split(name)
        # In `beta[old]: 2*beta`, the general beta is meant.
        if own in self.meanings and (own != defining or name not in self.meanings):
            return own
        if name in self.meanings:
            return name
        if group in self.group_names and plain in self.meanings:
            return plain
        if self.group_names:
            example = member(name, self.group_names[0])
            if example in self.meanings:
                problem = tr(
                    "{name} differs between groups; name one, as in {example}", name=quote(name), example=example
                )
                raise ScenarioError(problem, source.place)
        advice = remedy(name, self.meanings, tr("define it under model.parameters"))
        raise ScenarioError(tr("unknown name {name}; {advice}", name=quote(name), advice=advice), source.place)

    def _resolve(self, source: SourceExpression) -> Expr:
        return substitute([self._parse(source)], self.meanings)[0]

    def _guard_divisions(self, expression: Expr) -> Expr:
        """Makes 0/0 zero where the divisor uses compartments, so that an empty population has no force of infection."""

        def guard(node: Expr) -> Expr:
            if node.op != "div" or not node.args[1].uses(self._compartment_set):
                return node
            numerator, denominator = node.args
            if denominator in self.populations:
                return numerator * apply("per_head", denominator)
            return apply("share", numerator, denominator)

        return rewrite([expression], guard)[0]

    def _define_built_ins(self, spec: ModelSpec) -> None:
        """Defines t, N and the traits. A flow that does not happen in some group has a count of zero there."""
        self.meanings["t"] = TIME
        for name, trait in spec.traits.items():
            self.meanings[name] = symbol(name) + TIME * trait.growth
        self.meanings["N"] = self.headcount(self.compartments)
        for group in self.group_names:
            compartments = [name for name in self.compartments if split(name)[1] == group]
            self.meanings[member("N", group)] = self.headcount(compartments)
            for flow in self.counted:
                copy = member(split(flow)[0], group)
                if copy not in self.counted:
                    self.meanings[copy] = ZERO

    def _define_parameters_and_outputs(self, spec: ModelSpec) -> None:
        parameters = {name: value for name, value in spec.parameters.items() if not isinstance(value, Series)}
        parsed = {name: self._parse(source, name) for name, source in (parameters | spec.outputs).items()}
        assigned = {name for event in spec.events for name in event.set}
        uses = {name: expression.names for name, expression in parsed.items()}
        for name in dependency_order(uses, self.places):
            expression = substitute([parsed[name]], self.meanings)[0]
            if name not in parameters:
                # In an output, 0/0 stays undefined.
                self.meanings[name] = expression
            elif not expression.names <= self.constants.keys():
                self.meanings[name] = self._guard_divisions(expression)
            elif name in assigned:
                # The constant is its value at t = 0, which a study may still vary.
                self.constants[name] = expression
                self.settings[current_value_name(name)] = symbol(name)
                self.meanings[name] = symbol(current_value_name(name))
            else:
                self.constants[name] = expression

    def _define_totals(self, spec: ModelSpec) -> None:
        """Under groups, gives each plain name its meaning for the whole population."""
        if not self.group_names:
            return
        for name in {split(name)[0] for name in (*self.compartments, *self.counted)}:
            self.meanings[name] = total(self.meanings[member(name, group)] for group in self.group_names)
        uses = {name: frozenset(names_in(source.text)) for name, source in spec.overall.items()}
        places = {name: source.place for name, source in spec.overall.items()}
        for name in dependency_order(uses, places):
            with contextlib.suppress(ScenarioError):  # It has no meaning outside a group.
                self.meanings[name] = self.overall(spec.overall[name])


def current_value_name(parameter: str) -> str:
    """The name of the variable that holds the current value of a parameter which events set."""
    return f"{parameter}:now"


def dependency_order(uses: dict[str, frozenset[str]], places: dict[str, str]) -> list[str]:
    """The keys of `uses` in topological order, each after those that it uses. Raises ScenarioError for a cycle."""
    graph = {name: sorted(uses[name] & uses.keys()) for name in sorted(uses)}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        problem = tr("defined in a circle, {names}; give one of these a value of its own", names=" → ".join(cycle[:20]))
        raise ScenarioError(problem, places[cycle[0]]) from None


def _declare(spec: ModelSpec) -> dict[str, str]:
    """Where each name is defined. Refuses one that is malformed, reserved or defined in two sections."""
    sections = []
    for entries in (spec.compartments, spec.parameters, spec.states, spec.outputs, spec.traits):
        sections.append({name: entry.place for name, entry in entries.items()})
    # Reversed, so that a name which several flows share has the place of the first.
    sections.append({flow.name: f"{flow.place}.name" for flow in reversed(spec.flows) if flow.name})

    places: dict[str, str] = {}
    first_definitions: dict[str, tuple[int, str]] = {}
    for section, section_places in enumerate(sections):
        for name, place in section_places.items():
            plain = split(name)[0] if spec.groups else name
            if not NAME.fullmatch(plain) or len(plain) > limits.NAME_LENGTH:
                problem = tr(
                    "{name} is not a name; use up to {limit} letters, digits and underscores, not"
                    " starting with a digit",
                    name=quote(name),
                    limit=limits.NAME_LENGTH,
                )
                raise ScenarioError(problem, place)
            if plain in RESERVED:
                problem = tr(
                    "{name} is reserved ({meaning}); choose another name", name=quote(plain), meaning=RESERVED[plain]
                )
                raise ScenarioError(problem, place)
            first_section, first_place = first_definitions.setdefault(plain, (section, place))
            if first_section != section:
                problem = tr(
                    "{name} is also defined at {place}; rename one of them",
                    name=quote(plain),
                    place=first_place,
                )
                raise ScenarioError(problem, place)
            places[name] = place
    return places
