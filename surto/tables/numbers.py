"""Parses numbers as they are written around the world, and detects a column's decimal mark."""

import math
import re
from collections.abc import Iterable, Sequence

from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.tables.cells import Cell

# What a missing value may be written as, in lower case.
GAPS = frozenset(["", "na", "n/a", "#n/a", "#n/d", "n/d", "nan", "null", "none", "<na>", "\\n", ".", "...", "…"])
DASHES = frozenset("-–—")
_MARKS = {"point": ".", "comma": ","}
# Thousands grouped by spaces or apostrophes.
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ \u00a0\u202f\u2009'’][0-9]{3})+([.,][0-9]*)?")


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    """A number with the mark `decimal`, whose whole part may be grouped by the mark `group`."""
    thousands = rf"[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?([{group}][0-9]{{2}})+[{group}][0-9]{{3}}"  # As in India: 12,34,567.
    with_whole_part = rf"([0-9]+|{thousands}|{lakhs})([{decimal}][0-9]*)?"
    fraction_alone = rf"[{decimal}][0-9]+"
    return re.compile(rf"[+-]?({with_whole_part}|{fraction_alone})([eE][+-]?[0-9]+)?")


_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}


def normal_form(cell: str) -> str:
    """A number's text with an ASCII minus sign, and no spaces or apostrophes between its thousands."""
    cell = cell.replace("−", "-")
    return re.sub(r"[^0-9.,+-]", "", cell) if _SPACED.fullmatch(cell) else cell


def possible_decimals(cell: str) -> list[str]:
    """The decimal marks, of "point" and "comma", under which a cell is a number."""
    plain = normal_form(cell)
    return [name for name, pattern in _PATTERNS.items() if pattern.fullmatch(plain)]


def _evidence(cells: Iterable[Cell]) -> dict[str, str]:
    """For each decimal mark, the first cell that can be read with no other."""
    found: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and not cell.isdigit():
            marks = possible_decimals(cell)
            if len(marks) == 1:
                found.setdefault(marks[0], cell)
    return found


def parse_number(cell: str, decimal: str) -> float | None:
    """A cell's value under the decimal mark "point" or "comma", or None if it is not a finite number."""
    plain = normal_form(cell)
    if not _PATTERNS[decimal].fullmatch(plain):
        return None
    number = float(plain.replace(",", "") if decimal == "point" else plain.replace(".", "").replace(",", "."))
    return number if math.isfinite(number) else None


def choose_decimal(cells: Sequence[Cell], others: Iterable[Cell], usual: str) -> tuple[str, str]:
    """A column's decimal mark, and a note if choosing it was a judgement.

    Only a cell such as 1.027 is ambiguous. The column's other `cells` decide, then the file's (`others`), and then the
    sizes of the values together with `usual`, the mark that such a file tends to have. Raises ScenarioError if the
    column has both marks, or if nothing decides.
    """
    own = _evidence(cells)
    if len(own) > 1:
        problem = tr(
            "it has both {one} and {other}; write every number with the same decimal mark",
            one=quote(own["point"]),
            other=quote(own["comma"]),
        )
        raise ScenarioError(problem)
    ambiguous = [cell for cell in cells if isinstance(cell, str) and _is_ambiguous(cell)]
    if own or not ambiguous:
        return next(iter(own), "point"), ""
    sample = ambiguous[0]
    # The settings under which the sample's own mark is a decimal mark, and a thousands separator.
    as_decimal = "point" if "." in sample else "comma"
    as_thousands = "comma" if "." in sample else "point"
    if all(_MARKS[as_decimal] in cell for cell in ambiguous):
        elsewhere = list(_evidence(others))
        if len(elsewhere) == 1:
            return elsewhere[0], ""
        look_like_thousands = _continues_upward(cells, ambiguous, as_thousands)
        if look_like_thousands and usual != as_decimal:
            return as_thousands, _judgement_note(sample, as_thousands, tr("in line with the other values"))
        if usual == as_decimal and not look_like_thousands:
            return as_decimal, _judgement_note(sample, as_decimal, tr("as is usual in such a file"))
    problem = tr(
        "{cell} could be {small:g} or {large:g}; add the option decimal: point or decimal: comma",
        cell=quote(sample),
        small=parse_number(sample, as_decimal),
        large=parse_number(sample, as_thousands),
    )
    raise ScenarioError(problem)


def _is_ambiguous(cell: str) -> bool:
    return ("." in cell or "," in cell) and len(possible_decimals(cell)) == 2


def _judgement_note(sample: str, decimal: str, reason: str) -> str:
    return tr(
        "{cell} was read as {value:g}, {reason}; the option decimal settles it",
        cell=quote(sample),
        value=parse_number(sample, decimal),
        reason=reason,
    )


def _continues_upward(cells: Sequence[Cell], ambiguous: list[str], as_thousands: str) -> bool:
    """Whether the column's unmarked whole numbers stay under 1,000 and lead up to the ambiguous ones: 680, 1.027."""
    wholes = [float(cell) for cell in cells if isinstance(cell, str) and cell.isascii() and cell.isdigit()]
    least = min(abs(parse_number(cell, as_thousands) or 0.0) for cell in ambiguous)
    return bool(wholes) and least / 10 <= max(wholes) < 1000
