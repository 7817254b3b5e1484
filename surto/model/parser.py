"""A recursive-descent parser for a model's expressions. Their text is only ever parsed, and never run as code.

comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("^" | "**") signed]
atom       = number | date | name ["[" group "]"] | function "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import math
import re
from collections.abc import Callable
from datetime import datetime
from functools import reduce

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.expression import Expr, apply, clip, number, symbol

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<date>[0-9]{4}-[0-9]{2}-[0-9]{2}(?![0-9.]))"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern}(?:\[[^\[\]]+\])?)"
    r"|(?P<sign>\*\*|[<>=!]=|\S)"
)
_TYPOGRAPHIC = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
_GROUP_OR_NON_ASCII = re.compile(r"(\[[^\[\]]+\])|[^\x00-\x7f]")
_COMPARE: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": lambda a, b: apply("lt", a, b),
    "<=": lambda a, b: apply("le", a, b),
    ">": lambda a, b: apply("lt", b, a),
    ">=": lambda a, b: apply("le", b, a),
    "==": lambda a, b: apply("eq", a, b),
    "!=": lambda a, b: apply("ne", a, b),
}
# How many arguments each function takes. None means two or more.
_ARITY = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "abs": 1, "clip": 3, "min": None, "max": None}
BUILT_IN = (*_ARITY, "pi")
# Advice for particular unexpected tokens.
_HINTS = {
    ",": tr("write decimals with a point and no thousands mark"),
    "=": tr("compare with =="),
    "%": tr("write a share, such as 0.05 for 5%"),
    "and": tr("multiply conditions, as in (a > 1)*(b > 2)"),
    "or": tr("take the greater of two conditions, as in max(a > 1, b > 2)"),
}

# Converts a date to a time. It is also given the place, for its errors.
DateReader = Callable[[datetime, str], float]


def parse(text: str, place: str, time_of: DateReader) -> tuple[Expr, list[str]]:
    """Parses text into an expression, and lists every name in it, including those that simplifying removes.

    `time_of` converts each date to a time. Raises ScenarioError at `place` if the text is malformed, too long or
    nested too deeply.
    """
    limits.require_within(len(text), limits.TEXT_LENGTH, tr("characters"), place, tr("split it into parameters"))
    parser = _Parser(text, place, time_of)
    expression = parser.comparison()
    if parser.next == ")":
        raise parser.unexpected(tr("remove it"))
    if parser.next:
        raise parser.unexpected(tr("put an operator such as * before it"))
    return expression, parser.names


def names_in(text: str) -> list[str]:
    """The names in some text, functions included, in order and with repeats. The text need not be valid."""
    return [token.group() for token in _TOKEN.finditer(text) if token.lastgroup == "name"]


def rename(text: str, old: str, new: str) -> str:
    """The text with one name replaced by another, wherever it is a whole token."""
    return _TOKEN.sub(lambda token: new if token.group() == old else token.group(), text)


def _with_ascii_signs(text: str) -> str:
    """Replaces typographic signs such as ×. A group's name, such as [0–4], keeps its own."""
    return _GROUP_OR_NON_ASCII.sub(lambda found: found[1] or found[0].translate(_TYPOGRAPHIC), text)


class _Parser:
    """A cursor over the tokens, with a method for each rule of the grammar."""

    def __init__(self, text: str, place: str, time_of: DateReader) -> None:
        self.text = text
        self.place = place
        self.time_of = time_of
        self.tokens = list(_TOKEN.finditer(_with_ascii_signs(text)))
        self.position = 0
        self.depth = 0
        self.names: list[str] = []

    @property
    def next(self) -> str:
        """The next token, or "" at the end."""
        return self.tokens[self.position].group() if self.position < len(self.tokens) else ""

    def take(self, *signs: str) -> str:
        """Consumes and returns the next token if it is one of these, or else returns an empty string."""
        token = self.next
        if token not in signs:
            return ""
        self.position += 1
        return token

    def error(self, problem: str) -> ScenarioError:
        return ScenarioError(problem, self.place)

    def unexpected(self, advice: str) -> ScenarioError:
        if not self.next:
            return self.error(tr("{text} ends too soon; {advice}", text=quote(self.text), advice=advice))
        problem = tr(
            "unexpected {token} at character {position} of {text}; {advice}",
            token=quote(self.next),
            position=self.tokens[self.position].start() + 1,
            text=quote(self.text),
            advice=_HINTS.get(self.next, advice),
        )
        return self.error(problem)

    def comparison(self) -> Expr:
        """A chain such as a < b < c is the product of its comparisons."""
        left = self.sum()
        chain = None
        while sign := self.take(*_COMPARE):
            right = self.sum()
            test = _COMPARE[sign](left, right)
            chain = test if chain is None else chain * test
            left = right
        return left if chain is None else chain

    def sum(self) -> Expr:
        value = self.product()
        while sign := self.take("+", "-"):
            value = apply("add" if sign == "+" else "sub", value, self.product())
        return value

    def product(self) -> Expr:
        value = self.signed()
        while sign := self.take("*", "/"):
            value = apply("mul" if sign == "*" else "div", value, self.signed())
        return value

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            problem = tr(
                "nested deeper than the limit of {limit}; split it into parameters",
                limit=limits.EXPRESSION_DEPTH,
            )
            raise self.error(problem)
        sign = self.take("+", "-")
        if sign:
            value = self.signed() if sign == "+" else -self.signed()
        else:
            value = self.atom()
            if self.take("^", "**"):
                value = apply("pow", value, self.signed())
        self.depth -= 1
        return value

    def atom(self) -> Expr:
        if self.take("("):
            value = self.comparison()
            self.close_bracket()
            return value
        word = self.next
        kind = self.tokens[self.position].lastgroup if word else "sign"
        if kind == "sign":
            raise self.unexpected(tr("a number, a name or a bracket belongs here"))
        self.position += 1
        if kind == "number":
            return number(float(word))
        if kind == "date":
            return self.date(word)
        if self.take("("):
            return self.call(word)
        if word == "pi":
            return number(math.pi)
        self.names.append(word)
        return symbol(word)

    def close_bracket(self) -> None:
        if not self.take(")"):
            raise self.unexpected(tr("close the bracket"))

    def date(self, word: str) -> Expr:
        try:
            moment = datetime.fromisoformat(word)
        except ValueError:
            problem = tr("{word} is not a date; write YYYY-MM-DD, or put spaces around a minus", word=quote(word))
            raise self.error(problem) from None
        return number(self.time_of(moment, self.place))

    def call(self, function: str) -> Expr:
        if function not in _ARITY:
            known = tr("the functions are {names}; to multiply, write *", names=", ".join(_ARITY))
            problem = tr(
                "unknown function {function}; {advice}",
                function=quote(function),
                advice=remedy(function, _ARITY, known),
            )
            raise self.error(problem)
        args = [self.comparison()]
        while self.take(","):
            args.append(self.comparison())
        self.close_bracket()
        arity = _ARITY[function]
        is_right_count = len(args) >= 2 if arity is None else len(args) == arity
        if not is_right_count:
            problem = tr(
                "{function} takes {wanted} value(s), not {count}",
                function=function,
                wanted=arity or tr("two or more"),
                count=len(args),
            )
            raise self.error(problem)
        if arity is None:
            return reduce(lambda a, b: apply(function, a, b), args)
        return clip(*args) if function == "clip" else apply(function, *args)
