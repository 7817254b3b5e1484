"""Reads a Mamdani fuzzy inference system from a MATLAB .fis file, as a rule base of sentences and sets."""

import configparser
import re
from collections.abc import Sequence
from pathlib import Path

from surto import limits
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.schema import given
from surto.tables.text import decode, read_bytes
from surto.v1.fuzzy_pb2 import FuzzyVariable, RuleBase

# The only inference methods that Surto has.
_METHODS = {
    "type": "mamdani",
    "andmethod": "min",
    "ormethod": "max",
    "impmethod": "min",
    "aggmethod": "max",
    "defuzzmethod": "centroid",
}
_SHAPES = {"trimf": "triangle", "trapmf": "trapezoid", "gaussmf": "gaussian"}
# Such as 'low':'trimf',[0 1 2].
_TERM = re.compile(r"'(.*)'\s*:\s*'(\w+)'\s*,\s*\[(.*)\]")
# The inputs' terms, the outputs' terms, the weight, and 1 for "and" or 2 for "or": 1 2, 1 (1) : 1.
_RULE = re.compile(r"([-0-9.\s]+),([-0-9.\s]+)\(\s*([0-9.]+)\s*\)\s*:\s*([12])")


def attach_fis(base: RuleBase, folder: Path) -> None:
    """Replaces a rule base's `file` by the variables, ranges and rules in it."""
    if set(given(base)) != {"file"}:
        raise ScenarioError(tr("it has a file and other keys too; keep one or the other"))
    path = folder / base.file
    lines = [line.strip() for line in decode(read_bytes(path, limits.SCENARIO_BYTES // 32)).splitlines()]
    lines = [line for line in lines if line and line[0] not in "%#"]
    first_rule = next((i + 1 for i, line in enumerate(lines) if line.lower() == "[rules]"), len(lines))
    base.Clear()
    try:
        parser = configparser.ConfigParser(interpolation=None, delimiters=["="])
        parser.read_string("\n".join(lines[:first_rule]))
        _fill(base, {name.lower(): dict(parser[name]) for name in parser.sections()}, lines[first_rule:])
    except KeyError as error:
        problem = tr("{name} is not a whole .fis file: it lacks {key}", name=quote(path.name), key=quote(error.args[0]))
        raise ScenarioError(problem) from None
    except (ValueError, configparser.Error) as error:
        problem = tr("{name} cannot be read as a .fis file: {error}", name=quote(path.name), error=quote(error, 160))
        raise ScenarioError(problem) from None


def _numbers(text: str) -> list[float]:
    return [float(word) for word in re.split(r",?\s+", text.strip("[] \t"))]


def _name(text: str) -> str:
    return " ".join(text.strip("'").replace('"', "").split())


def _fill(base: RuleBase, sections: dict[str, dict[str, str]], rules: list[str]) -> None:
    system = sections["system"]
    for key, wanted in _METHODS.items():
        if _name(system[key]).lower() != wanted:
            problem = tr(
                "the file's {key} is {found}, but only {wanted} can be honoured",
                key=key,
                found=quote(_name(system[key])),
                wanted=wanted,
            )
            raise ScenarioError(problem)
    for kind, variables in (("input", base.inputs), ("output", base.outputs)):
        for number in range(1, int(system[f"num{kind}s"]) + 1):
            section = sections[f"{kind}{number}"]
            variable = variables.add(name=_name(section["name"]))
            base.ranges.add(name=variable.name, ends=_numbers(section["range"]))
            for term in range(1, int(section["nummfs"]) + 1):
                _add_term(variable, section[f"mf{term}"])
    if len(rules) != int(system["numrules"]):
        problem = tr(
            "the file has {count} rules, but its NumRules is {stated}",
            count=len(rules),
            stated=quote(system["numrules"]),
        )
        raise ScenarioError(problem)
    for line in rules:
        base.rules.append(_sentence(base, line))


def _add_term(variable: FuzzyVariable, line: str) -> None:
    found = _TERM.fullmatch(line)
    if not found or found[2] not in _SHAPES:
        raise ScenarioError(tr("{line} is not a trimf, trapmf or gaussmf", line=quote(line)))
    name, function, parameters = found.groups()
    numbers = _numbers(parameters)
    if function == "gaussmf":
        # MATLAB gives a Gaussian's deviation first.
        numbers.reverse()
    term = variable.terms.add(name=_name(name))
    getattr(term, _SHAPES[function]).values.extend(numbers)


def _sentence(base: RuleBase, line: str) -> str:
    """A line of the file's rules, as a sentence such as "if a is low and b is high then c is low"."""
    found = _RULE.fullmatch(line)
    if not found:
        raise ScenarioError(tr("{line} is not a rule such as 1 2, 1 (1) : 1", line=quote(line)))
    input_terms, output_terms, weight, connective = found.groups()
    separator = " and " if connective == "1" else " or "
    condition = separator.join(_phrases(base.inputs, input_terms, line))
    # Not translated: rules are written in these words.
    ending = "" if float(weight) == 1 else f" with weight {weight}"
    conclusion = " and ".join(_phrases(base.outputs, output_terms, line))
    return f"if {condition} then {conclusion}{ending}"  # Not translated: rules are written in these words.


def _phrases(variables: Sequence[FuzzyVariable], text: str, line: str) -> list[str]:
    """`text` numbers each variable's term from 1. Zero leaves the variable out, and a minus sign means "not"."""
    numbers = _numbers(text)
    pairs = list(zip(variables, numbers, strict=False))
    if len(numbers) != len(variables) or any(
        number != int(number) or abs(number) > len(variable.terms) for variable, number in pairs
    ):
        problem = tr("the rule {line} does not give one known term for each variable, with no hedge", line=quote(line))
        raise ScenarioError(problem)
    phrases = []
    for variable, number in pairs:
        if number:
            term = variable.terms[int(abs(number)) - 1]
            verb = "is not" if number < 0 else "is"  # Not translated: rules are written in these words.
            phrases.append(f"{_quoted_if_needed(variable.name)} {verb} {_quoted_if_needed(term.name)}")
    return phrases


def _quoted_if_needed(name: str) -> str:
    return name if re.fullmatch(r"[\w+-]+", name) and name.lower() != "not" else f'"{name}"'
