"""R0 as a formula, where it has a short one. It imports SymPy, which is slow to load."""

from typing import Any

import numpy as np
import sympy
from sympy.matrices.exceptions import NonInvertibleMatrixError

from surto.analysis.reproduction import NextGeneration
from surto.arrays import Floats
from surto.model.calculus import tangents
from surto.model.expression import ONE, ZERO, Expr, evaluate, ordered, substitute
from surto.model.model import Values

_MAX_CHARACTERS = 240
# Beyond these, algebra may take minutes, and gives nothing that a person would read.
_MAX_CARRIERS = 6
_MAX_NODES = 80
_MAX_NONZERO_ENTRIES = 16

_SYMPY_OPERATIONS = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "share": lambda a, b: a / b,
    "neg": lambda a: -a,
    "pow": lambda a, b: a**b,
    "per_head": lambda a: 1 / a,
    "headcount": lambda *parts: sum(parts),
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
}


def r0_formula(generation: NextGeneration, state: Floats, values: Values, r0: float) -> str | None:
    """The spectral radius of the next-generation matrix, as an expression in a scenario's syntax.

    Args:
        generation: The model's next-generation matrix.
        state: The disease-free state. A compartment in the formula stands for its value here.
        values: The values of the constants.
        r0: The numerical R0, against which the formula is checked.

    Returns:
        The formula, or None if there is no short one, if it is a bare number, or if it does not evaluate to `r0`.
    """
    size = len(generation.carriers)
    if size > _MAX_CARRIERS:
        return None
    # The entries of F above V, one column after another.
    rates = [*generation.new_infections, *generation.transitions]
    entries = [entry for name in generation.carriers for entry in tangents(rates, {name: ONE})]
    entries = substitute(entries, dict.fromkeys(_always_empty(generation, state, values), ZERO))
    if len(ordered(entries)) > _MAX_NODES or sum(entry is not ZERO for entry in entries) > _MAX_NONZERO_ENTRIES:
        return None

    known = values | dict(zip(generation.field.names, state, strict=True))
    stacked = sympy.Matrix(size, 2 * size, _to_sympy(entries, known)).T
    f = stacked[:size, :]
    v = stacked[size:, :]
    try:
        formula = _spectral_radius(f * v.LUsolve(sympy.eye(size)))
    except NonInvertibleMatrixError:  # Some of the infected never leave, and R0 is 0 for want of new infections.
        return None
    if formula is None or not formula.free_symbols or len(str(formula)) > _MAX_CHARACTERS:
        return None
    value = formula.subs({entry: float(known[entry.name]) for entry in formula.free_symbols}).evalf()
    if value.is_real and abs(value - r0) <= 1e-8 * r0:
        return str(formula).replace("**", "^")
    return None


def _always_empty(generation: NextGeneration, state: Floats, values: Values) -> list[str]:
    """The variables that are zero in the disease-free state, and stay so when the parameters move a little.

    Only these are dropped from the formula, so that it holds near these values too.
    """
    model = generation.field.model
    independent = [name for name, definition in model.constants.items() if not definition.names]
    perturbed = {name: (values[name] * 1.001) or 1e-3 for name in independent}
    nearby_state = generation.disease_free_state(model.values(perturbed), 1)[0]
    return [
        name
        for name, value, nearby in zip(generation.field.names, state, nearby_state, strict=True)
        if value == 0 and not nearby > 0
    ]


def _to_sympy(roots: list[Expr], known: Values) -> list[Any]:
    """The expressions in SymPy. A switch takes the branch that it has at `known`, and other operations their value."""
    nodes = ordered(roots)
    numbers = dict(zip(nodes, evaluate(nodes, known), strict=True))
    terms: dict[Expr, Any] = {}
    for node in nodes:
        args = [terms[arg] for arg in node.args]
        if node.name:
            terms[node] = sympy.Symbol(node.name, positive=True)
        elif node.op in _SYMPY_OPERATIONS:
            terms[node] = _SYMPY_OPERATIONS[node.op](*args)
        elif node.op == "select":
            terms[node] = args[1] if numbers[node.args[0]] else args[2]
        elif node.op in ("min", "least", "max"):
            terms[node] = args[0] if numbers[node] == numbers[node.args[0]] else args[1]
        else:
            value = float(numbers[node])
            terms[node] = sympy.Rational(value).limit_denominator(10**9) if np.isfinite(value) else sympy.nan
    return [terms[root] for root in roots]


def _spectral_radius(matrix: Any) -> Any:
    """The dominant eigenvalue of a non-negative SymPy matrix with one or two non-zero rows, or else None."""
    rows = [row for row in range(matrix.rows) if any(entry != 0 for entry in matrix.row(row))]
    block = matrix.extract(rows, rows).applyfunc(sympy.factor)
    if len(rows) == 1:
        return block[0, 0]
    if len(rows) != 2:
        return None
    a, b, c, d = block
    if a == d == 0:
        # Two types that infect only each other, such as host and vector.
        return sympy.Pow(sympy.factor(b * c), sympy.S.Half, evaluate=False)
    if sympy.cancel(a * d - b * c) == 0:
        # Of rank one, so its only non-zero eigenvalue is its trace.
        return sympy.factor(a + d)
    return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
