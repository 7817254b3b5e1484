"""Rule bases, and the grammar of their sentences.

rule        = "if" disjunction "then" name "is" name {"and" name "is" name} ["with" "weight" number]
disjunction = conjunction {"or" conjunction}
conjunction = condition {"and" condition}
condition   = "not" condition | "(" disjunction ")" | name "is" ["not"] name

A name with spaces goes in double quotes.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError, quote, remedy
from surto.fuzzy.sets import FuzzySet
from surto.language.text import tr, tr_later
from surto.model.rule_gaps import rule_gap_error

# A linguistic variable's terms, by name.
Terms = Mapping[str, FuzzySet]
# An input, one of its terms, and whether that is negated.
Condition = tuple[str, str, bool]
# An antecedent in disjunctive normal form: "or" joins the clauses, and "and" the conditions of each.
Clauses = list[tuple[Condition, ...]]

_TOKEN = re.compile(r'"[^"]*"|[()]|[^\s()"]+|"')
_WEIGHT = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(e-[0-9]+)?")
_UNKNOWN_INPUT = tr_later("unknown input {name}; {advice}")
_UNKNOWN_OUTPUT = tr_later("unknown output {name}; {advice}")
_UNKNOWN_TERM = tr_later("unknown term of {variable} {name}; {advice}")


@dataclass(frozen=True)
class Rule:
    """An if-then rule.

    Attributes:
        clauses: Its antecedent, which holds as far as its best clause does, and a clause as far as its worst condition.
        conclusions: The term that it concludes for each output.
        weight: A factor, from 0 to 1, on its firing strength.
        text: The sentence as it was written.
    """

    clauses: Clauses
    conclusions: dict[str, str]
    weight: float = 1.0
    text: str = ""


@dataclass(frozen=True)
class RuleBase:
    """Linguistic variables, and the rules that lead from the inputs to the outputs.

    `ranges` has the ends of each variable's range. An output's centroid is taken within its range.
    """

    inputs: Mapping[str, Terms]
    outputs: Mapping[str, Terms]
    rules: list[Rule]
    ranges: Mapping[str, tuple[float, float]]

    def strength(self, rule: Rule, point: Mapping[str, Floats]) -> Floats:
        """A rule's firing strength, its weight included, where each input has the values in `point`."""

        def degree(condition: Condition) -> Floats:
            name, term, negated = condition
            membership = self.inputs[name][term].membership(point[name])
            return 1 - membership if negated else membership

        clause_strengths = [np.min([degree(condition) for condition in clause], axis=0) for clause in rule.clauses]
        strongest: Floats = np.max(clause_strengths, axis=0)
        return rule.weight * strongest

    def no_rule_fired(self, output: str, point: Mapping[str, float], t: float | None = None) -> ScenarioError:
        """The error to raise when no rule for `output` fires at `point`, with the time if there is one."""
        return rule_gap_error(output, {name: point[name] for name in self.inputs}, t)


def parse_rule(text: str, inputs: Mapping[str, Terms], outputs: Mapping[str, Terms], place: str) -> Rule:
    """Parses a sentence such as "if a is low and b is not high then z is high". Keywords may be in either case.

    Raises ScenarioError, at `place`, if it breaks the grammar, names an unknown variable or term, or is too complex.
    """
    parser = _Parser(text, inputs, outputs, place)
    parser.expect("if")
    clauses = parser.disjunction(negated=False, depth=0)
    parser.expect("then")
    conclusions = parser.conclusions()
    weight = parser.weight() if parser.accept("with") else 1.0
    parser.expect_end()
    return Rule(clauses, conclusions, weight, text)


class _Parser:
    """A recursive-descent parser for one rule.

    Negation is pushed down to the conditions by De Morgan's laws, so under it "and" and "or" change places.
    """

    def __init__(self, text: str, inputs: Mapping[str, Terms], outputs: Mapping[str, Terms], place: str) -> None:
        # The tokens that are still to be read, with the next one last.
        self._tokens: list[str] = _TOKEN.findall(text)[::-1]
        self._inputs = inputs
        self._outputs = outputs
        self._place = place

    def accept(self, keyword: str) -> bool:
        """Reads the next token if it is this keyword, and says whether it was."""
        if self._tokens and self._tokens[-1].lower() == keyword:
            self._tokens.pop()
            return True
        return False

    def expect(self, keyword: str) -> None:
        """Reads a keyword that must come next."""
        if not self.accept(keyword):
            found = quote(self._tokens[-1]) if self._tokens else tr("the end")
            problem = tr(
                'expected "{keyword}", but found {found}; write if a is low then z is high',
                keyword=keyword,
                found=found,
            )
            raise ScenarioError(problem, self._place)

    def expect_end(self) -> None:
        """Refuses any token that is left."""
        if self._tokens:
            problem = tr("unexpected {token}; the rule should end before it", token=quote(self._tokens[-1]))
            raise ScenarioError(problem, self._place)

    def conclusions(self) -> dict[str, str]:
        """Reads what follows "then", as the term for each output."""
        found: dict[str, str] = {}
        while not found or self.accept("and"):
            output = self._name(self._outputs, _UNKNOWN_OUTPUT)
            self.expect("is")
            if output in found:
                problem = tr("it concludes twice about {output}; write two rules", output=quote(output))
                raise ScenarioError(problem, self._place)
            found[output] = self._name(self._outputs[output], _UNKNOWN_TERM, output)
        return found

    def weight(self) -> float:
        """Reads what follows "with"."""
        self.expect("weight")
        token = self._next_token()
        if not _WEIGHT.fullmatch(token) or float(token) > 1:
            raise ScenarioError(tr("{token} is not a weight; use 0 to 1", token=quote(token)), self._place)
        return float(token)

    def disjunction(self, negated: bool, depth: int) -> Clauses:
        """Reads alternatives joined by "or", at so many levels of nesting."""
        combine = self._both if negated else self._either
        clauses = self._conjunction(negated, depth)
        while self.accept("or"):
            clauses = combine(clauses, self._conjunction(negated, depth))
        return clauses

    def _conjunction(self, negated: bool, depth: int) -> Clauses:
        combine = self._either if negated else self._both
        clauses = self._condition(negated, depth)
        while self.accept("and"):
            clauses = combine(clauses, self._condition(negated, depth))
        return clauses

    def _condition(self, negated: bool, depth: int) -> Clauses:
        limits.require_within(depth, limits.EXPRESSION_DEPTH, tr("levels of nesting"), self._place)
        if self.accept("not"):
            return self._condition(not negated, depth + 1)
        if self.accept("("):
            clauses = self.disjunction(negated, depth + 1)
            self.expect(")")
            return clauses
        name = self._name(self._inputs, _UNKNOWN_INPUT)
        self.expect("is")
        if self.accept("not"):
            negated = not negated
        term = self._name(self._inputs[name], _UNKNOWN_TERM, name)
        return [((name, term, negated),)]

    def _either(self, first: Clauses, second: Clauses) -> Clauses:
        self._require_few_clauses(len(first) + len(second))
        return first + second

    def _both(self, first: Clauses, second: Clauses) -> Clauses:
        """Distributes "and" over "or", and drops any condition that a clause would repeat."""
        self._require_few_clauses(len(first) * len(second))
        return [tuple(dict.fromkeys(a + b)) for a, b in product(first, second)]

    def _require_few_clauses(self, count: int) -> None:
        limits.require_within(count, limits.RULE_CLAUSES, tr("alternatives"), self._place, tr("split the rule"))

    def _name(self, known: Collection[str], complaint: str, variable: str = "") -> str:
        """Reads one of the `known` names. `complaint` is the template of the error for any other."""
        name = self._next_token().strip('"')
        if name not in known:
            problem = tr(complaint, variable=variable, name=quote(name), advice=remedy(name, known))
            raise ScenarioError(problem, self._place)
        return name

    def _next_token(self) -> str:
        return self._tokens.pop() if self._tokens else ""
