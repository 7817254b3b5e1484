"""Checks fuzzy sets and rule bases."""

import math
from collections.abc import Sequence
from importlib.resources import files

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.fuzzy.formula import centroid
from surto.fuzzy.rules import RuleBase, Terms, parse_rule
from surto.fuzzy.sets import FuzzySet
from surto.language.text import located, tr
from surto.model.rule_gaps import RULE_INPUT, RULE_OUTPUT
from surto.model.spec import ModelSpec, SourceExpression
from surto.scenario.decode import fill
from surto.scenario.document import parse_document
from surto.scenario.schema import given
from surto.v1 import fuzzy_pb2

_NUMBERS_BY_SHAPE = {"triangle": 3, "trapezoid": 4, "gaussian": 2}
# How many standard deviations of a Gaussian term a variable's default range covers, on each side.
_INPUT_DEVIATIONS = 3.0
_OUTPUT_DEVIATIONS = 8.0


def read_number(text: str, place: str) -> float:
    """The finite number that some text gives. Raises ScenarioError at `place` if it gives none."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ScenarioError(tr("{text} is not a number; write one such as 0.25", text=quote(text)), place)
    return number


def read_set(written: fuzzy_pb2.FuzzySet, place: str) -> FuzzySet:
    """Checks a fuzzy set's shape and numbers, and returns the set."""
    shape = written.WhichOneof("shape")
    if shape is None:
        raise ScenarioError(tr("give its shape: triangle, trapezoid or gaussian"), place)
    numbers = tuple(getattr(written, shape).values)
    count = _NUMBERS_BY_SHAPE[shape]
    shown = ", ".join(f"{n:g}" for n in numbers[:6])
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        problem = tr("a {shape} takes {count} numbers, not [{shown}]", shape=shape, count=count, shown=shown)
        raise ScenarioError(problem, f"{place}.{shape}")
    if shape == "gaussian":
        is_valid = numbers[1] > 0
        advice = tr("a centre and a positive deviation")
    else:
        is_valid = list(numbers) == sorted(numbers) and numbers[0] != numbers[-1]
        advice = tr("corners that rise from left to right")
    if not is_valid:
        problem = tr("[{shown}] is not a {shape}; give {advice}", shown=shown, shape=shape, advice=advice)
        raise ScenarioError(problem, f"{place}.{shape}")
    return FuzzySet.triangle(*numbers) if shape == "triangle" else FuzzySet(numbers)


def read_rule_base(written: fuzzy_pb2.RuleBase, warnings: list[str]) -> RuleBase:
    """Checks a rule base, or loads the preset that it names, and parses its rules. An unused input gets a warning."""
    message = _preset(written) if written.preset else written
    inputs = _variables(message.inputs, "rule_base.inputs")
    outputs = _variables(message.outputs, "rule_base.outputs")
    in_both = inputs.keys() & outputs.keys()
    if in_both:
        raise ScenarioError(tr("{name} is an input too; rename one", name=quote(min(in_both))), "rule_base.outputs")
    limits.require_within(len(message.rules), limits.RULES, tr("rules"), "rule_base.rules")
    rules = [parse_rule(text, inputs, outputs, f"rule_base.rules[{i}]") for i, text in enumerate(message.rules)]
    for name in outputs:
        if not any(name in rule.conclusions and rule.weight for rule in rules):
            raise ScenarioError(tr("no rule concludes about {name}; add one", name=quote(name)), "rule_base.rules")
    clauses = [clause for rule in rules for clause in rule.clauses]
    used = {name for clause in clauses for name, _, _ in clause}
    warnings += [located(f"rule_base.inputs.{name}", tr("no rule reads it")) for name in inputs if name not in used]
    return RuleBase(inputs, outputs, rules, _ranges(message, inputs, outputs))


def output_names(written: fuzzy_pb2.RuleBase) -> list[str]:
    """The names of a rule base's outputs, or of those of the preset that it names."""
    message = _preset(written) if written.preset else written
    return [output.name for output in message.outputs]


def _ranges(
    message: fuzzy_pb2.RuleBase, inputs: dict[str, Terms], outputs: dict[str, Terms]
) -> dict[str, tuple[float, float]]:
    """Each variable's range: the one given, or else the extent of its terms."""
    ranges = {name: _extent(terms, _INPUT_DEVIATIONS) for name, terms in inputs.items()}
    ranges |= {name: _extent(terms, _OUTPUT_DEVIATIONS) for name, terms in outputs.items()}
    for entry in message.ranges:
        place = f"rule_base.ranges.{entry.name}"
        if entry.name not in ranges:
            problem = tr("unknown variable {name}; {advice}", name=quote(entry.name), advice=remedy(entry.name, ranges))
            raise ScenarioError(problem, place)
        if len(entry.ends) != 2 or not entry.ends[0] < entry.ends[1]:
            raise ScenarioError(tr("give its least value, and then its greatest"), place)
        low, high = entry.ends
        ranges[entry.name] = (low, high)
        for term, shape in outputs.get(entry.name, {}).items():
            if shape.knots()[0] >= high or shape.knots()[-1] <= low:
                raise ScenarioError(tr("the term {term} lies outside it; widen it", term=quote(term)), place)
    return ranges


def _preset(written: fuzzy_pb2.RuleBase) -> fuzzy_pb2.RuleBase:
    known = {entry.name.removesuffix(".yaml"): entry for entry in files("surto").joinpath("rule_bases").iterdir()}
    if written.preset not in known:
        problem = tr(
            "unknown rule base {preset}; {advice}", preset=quote(written.preset), advice=remedy(written.preset, known)
        )
        raise ScenarioError(problem, "rule_base.preset")
    other_keys = set(given(written)) - {"preset"}
    if other_keys:
        raise ScenarioError(tr("it does not go with a preset; remove it"), f"rule_base.{min(other_keys)}")
    preset = fuzzy_pb2.RuleBase()
    fill(preset, parse_document(known[written.preset].read_text(encoding="utf-8")))
    return preset


def _variables(written: Sequence[fuzzy_pb2.FuzzyVariable], place: str) -> dict[str, Terms]:
    if not written:
        problem = tr("there are none; give each with its terms, as in {{a: {{low: {{triangle: [0, 1, 2]}}}}}}")
        raise ScenarioError(problem, place)
    limits.require_within(len(written), limits.FUZZY_TERMS, tr("variables"), place)
    for variable in written:
        if not 0 < len(variable.terms) <= limits.FUZZY_TERMS or not 0 < len(variable.name) <= limits.NAME_LENGTH:
            advice = tr(
                "give it a name of up to {characters} characters, and 1 to {terms} terms",
                characters=limits.NAME_LENGTH,
                terms=limits.FUZZY_TERMS,
            )
            raise ScenarioError(advice, f"{place}.{variable.name}")
    return {variable.name: _terms(variable, f"{place}.{variable.name}") for variable in written}


def _terms(variable: fuzzy_pb2.FuzzyVariable, place: str) -> Terms:
    return {term.name: read_set(term, f"{place}.{term.name}") for term in variable.terms}


def _extent(terms: Terms, deviations: float) -> tuple[float, float]:
    """The smallest range that covers all of a variable's terms."""
    ends = [shape.cut(0.0, deviations) for shape in terms.values()]
    return min(low for low, _ in ends), max(high for _, high in ends)


def drive_parameters(spec: ModelSpec, written: fuzzy_pb2.RuleBase, warnings: list[str]) -> None:
    """Defines each output of a rule base as a parameter of the model, by the formula of its centroid.

    It also adds the queries with which a failed run can say at which inputs no rule fired.
    """
    base = read_rule_base(written, warnings)
    for name in base.inputs:
        spec.queries[f"{RULE_INPUT}{name}"] = SourceExpression(name, f"{RULE_INPUT}{name}")
    for name, terms in base.outputs.items():
        place = f"{RULE_OUTPUT}{name}"
        if name in spec.parameters.keys() - spec.inherited:
            problem = tr("the rule base gives {name}; remove it here", name=quote(name))
            raise ScenarioError(problem, spec.parameters[name].place)
        if any(shape.is_gaussian for shape in terms.values()):
            raise ScenarioError(tr("to be a model's parameter, its terms must be triangles or trapezoids"), place)
        value, strongest_rule = centroid(base, name)
        # The text only lists the names that the built expressions use.
        text = " + ".join(base.inputs)
        spec.parameters[name] = SourceExpression(text, place, built=value)
        spec.queries[place] = SourceExpression(text, place, built=strongest_rule)
        spec.inherited -= {name}
