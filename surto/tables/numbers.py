"""Numbers as they are written around the world."""

import math
import re
from collections.abc import Iterable, Sequence

from surto.errors import ScenarioError, quote
from surto.tables.cells import Cell

GAPS = frozenset(["", "na", "n/a", "#n/a", "#n/d", "n/d", "nan", "null", "none", "<na>", "\\n", ".", "...", "…"])
DASHES = frozenset("-–—")
_MARKS = {"point": ".", "comma": ","}
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ \u00a0\u202f\u2009'’][0-9]{3})+([.,][0-9]*)?")
_EXPONENT = r"([eE][+-]?[0-9]+)?"
_FORMS = {
    name: re.compile(
        rf"[+-]?((([0-9]+|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+|[1-9][0-9]?([{group}][0-9]{{2}})+[{group}][0-9]{{3}})"
        rf"([{mark}][0-9]*)?)|[{mark}][0-9]+){_EXPONENT}"
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def normal_form(cell: str) -> str:
    cell = cell.replace("−", "-")
    return re.sub(r"[^0-9.,+-]", "", cell) if _SPACED.fullmatch(cell) else cell


def readings(cell: str) -> list[str]:
    """The decimal marks under which a cell is a number."""
    plain = normal_form(cell)
    return [name for name, form in _FORMS.items() if form.fullmatch(plain)]


def evidence(cells: Iterable[Cell]) -> dict[str, str]:
    """For each decimal mark, the first cell that can be read with no other."""
    found: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and not cell.isdigit() and len(marks := readings(cell)) == 1:
            found.setdefault(marks[0], cell)
    return found


def value(cell: str, decimal: str) -> float | None:
    plain = normal_form(cell)
    if not _FORMS[decimal].fullmatch(plain):
        return None
    number = float(plain.replace(",", "") if decimal == "point" else plain.replace(".", "").replace(",", "."))
    return number if math.isfinite(number) else None


def choose_decimal(cells: Sequence[Cell], others: Iterable[Cell], usual: str) -> tuple[str, str]:
    """A column's decimal mark, and a note if that was a judgement. `usual` is the mark that such a file tends to have.

    Only a cell such as 1.027 is in doubt. The column's other cells decide, then the file's, then the sizes.
    """
    own = evidence(cells)
    if len(own) > 1:
        problem = f"it has both {quote(own['point'])} and {quote(own['comma'])}"
        raise ScenarioError(f"{problem}; write every number with the same decimal mark")
    doubtful = [c for c in cells if isinstance(c, str) and ("." in c or "," in c) and len(readings(c)) == 2]
    if own or not doubtful:
        return next(iter(own), "point"), ""
    sample = doubtful[0]
    as_decimal, as_thousands = ("point", "comma") if "." in sample else ("comma", "point")
    one_mark = all(_MARKS[as_decimal] in cell for cell in doubtful)
    large = _continues_upward(cells, doubtful, as_thousands)
    elsewhere = list(evidence(others))
    if one_mark and elsewhere == [as_thousands]:
        return as_thousands, ""
    if one_mark and large and usual != as_decimal and elsewhere != [as_decimal]:
        shown = f"{quote(sample)} was read as {value(sample, as_thousands):g}, in line with the other values"
        return as_thousands, f"{shown}; the option decimal settles it"
    if one_mark and elsewhere == [as_decimal]:
        return as_decimal, ""
    if one_mark and usual == as_decimal and not large:
        shown = f"{quote(sample)} was read as {value(sample, as_decimal):g}, as is usual in such a file"
        return as_decimal, f"{shown}; the option decimal settles it"
    either = f"{value(sample, as_decimal):g} or {value(sample, as_thousands):g}"
    raise ScenarioError(f"{quote(sample)} could be {either}; add the option decimal: point or decimal: comma")


def _continues_upward(cells: Sequence[Cell], doubtful: list[str], as_thousands: str) -> bool:
    """Whether the column has whole numbers just under a thousand's order, and none above without a mark."""
    wholes = [float(cell) for cell in cells if isinstance(cell, str) and cell.isascii() and cell.isdigit()]
    least = min(abs(value(cell, as_thousands) or 0.0) for cell in doubtful)
    return bool(wholes) and least / 10 <= max(wholes) < 1000
