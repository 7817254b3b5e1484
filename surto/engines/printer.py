"""Prints expression graphs as numba source. Every identifier is made here, so no text of the user's reaches it."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from surto.arrays import Floats
from surto.model.expression import ONE, ZERO, Expr, evaluate, number, ordered
from surto.model.model import Values

# Not translated: generated source.
HEADER = "from math import cos, exp, inf, log, sin, sqrt\nfrom surto.engines.native import floor, is_nan, select\n"

# The source for each operation, with its operands as {0}, {1} and {2}.
_TEMPLATES = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "pow": "{0} ** {1}",
    # These three propagate NaN, as NumPy's minimum and maximum do.
    "min": "select(({0} < {1}) | is_nan({0}), {0}, {1})",
    "least": "select(({0} < {1}) | is_nan({0}), {0}, {1})",
    "max": "select(({0} > {1}) | is_nan({0}), {0}, {1})",
    "lt": "select({0} < {1}, 1.0, 0.0)",
    "le": "select({0} <= {1}, 1.0, 0.0)",
    "eq": "select({0} == {1}, 1.0, 0.0)",
    "ne": "select({0} != {1}, 1.0, 0.0)",
    "select": "select({0} != 0.0, {1}, {2})",
    "per_head": "select({0} > 0.0, 1.0 / {0}, 0.0)",
    "share": "select(({0} == 0.0) & ({1} == 0.0), 0.0, {0} / {1})",
    "exp": "exp({0})",
    "log": "log({0})",
    "sqrt": "sqrt({0})",
    "sin": "sin({0})",
    "cos": "cos({0})",
    "abs": "abs({0})",
    "floor": "floor({0})",
}
# These numbers are written into the source, where the compiler can simplify with them.
_LITERALS = {node: repr(node.value) for node in (ZERO, ONE, number(2))}


class Constants:
    """The layout of the vector `c`: the timeline's slots, then every subexpression that is constant during a run.

    Parameters and numbers are thus arguments, and models that differ only in them share their kernels. `names` are
    the symbols that count as constant.
    """

    def __init__(self, slots: Sequence[str], names: Collection[str]) -> None:
        self.slots = list(slots)
        self.names = frozenset(names)
        self._positions: dict[Expr, int] = {}

    def position(self, node: Expr) -> int:
        """The index of a constant expression in `c`. A new one is appended."""
        return len(self.slots) + self._positions.setdefault(node, len(self._positions))

    @property
    def nodes(self) -> list[Expr]:
        """The constant expressions so far, in their order in `c`."""
        return list(self._positions)

    def fill(self, values: Values, runs: int) -> Floats:
        """Evaluates the constants, and returns `c` with a row for each run. The slots are left at zero."""
        table = np.zeros((runs, len(self.slots) + len(self._positions) + 1))
        for column, value in enumerate(evaluate(self.nodes, values), len(self.slots)):
            table[:, column] = value
        return table


class Block:
    """A printer of straight-line code, which computes each subexpression once.

    `inputs` gives the source that reads each symbol, and `printed` the source that holds each node computed so far.
    """

    def __init__(self, constants: Constants, inputs: Mapping[str, str]) -> None:
        self.constants = constants
        self.inputs = {name: f"c[{slot}]" for slot, name in enumerate(constants.slots)} | dict(inputs)
        self.printed: dict[Expr, str] = dict(_LITERALS)
        self._variable_count = 0

    def compute(self, roots: Sequence[Expr], lines: list[str]) -> list[str]:
        """Appends to `lines` what the roots still need, and returns the variables that hold them."""
        for node in ordered(roots, lambda node: node not in self.printed and not self._is_constant(node)):
            if node not in self.printed:
                text = self._print(node)
                self._variable_count += 1
                variable = f"v{self._variable_count}"
                self.printed[node] = variable
                lines.append(f"{variable} = {text}")
        return [self.printed[root] for root in roots]

    def _is_constant(self, node: Expr) -> bool:
        return node.names <= self.constants.names

    def _print(self, node: Expr) -> str:
        if self._is_constant(node):
            return f"c[{self.constants.position(node)}]"
        if node.op == "name":
            return self.inputs[node.name]
        operands = [self.printed[arg] for arg in node.args]
        if node.op == "headcount":
            return " + ".join(operands)
        return _TEMPLATES[node.op].format(*operands)


def indent(lines: Sequence[str], depth: int = 1) -> str:
    """Joins lines of source, indented by `depth` levels."""
    return "".join("    " * depth + line + "\n" for line in lines)


def function_source(roots: Sequence[Expr], inputs: Sequence[str], constants: Constants) -> str:
    """The source of a FUNCTION that reads `inputs` from `y`, in that order, and writes the roots to `out`."""
    block = Block(constants, {name: f"y[{i}]" for i, name in enumerate(inputs)} | {"t": "t"})
    lines: list[str] = []
    results = block.compute(roots, lines)
    lines += [f"out[{i}] = {result}" for i, result in enumerate(results)]
    return f"{HEADER}\ndef generated(t, y, c, out):\n{indent(lines or ['pass'])}"
