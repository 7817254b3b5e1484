"""Checks that a result's sentences say what its tables hold."""

import json
import re

import numpy as np

from surto.result_words import WORD_TABLES

_MONTHS = "January|February|March|April|May|June|July|August|September|October|November|December"
_DATE = re.compile(rf"\b(\d{{1,2}}) ({_MONTHS}) (\d{{4}})")
_NUMBER = re.compile(r"(under |over )?(?<![\w.\[])(-?\d[\d,]*(?:\.\d+)?(?:E-?\d+)?)(%?)(?![\w\]])")
# The levels of intervals are part of the wording.
_LEVEL = re.compile(r"\b(50|80|90|95)% (interval|range|of (the )?(runs|replicates|draws))")
# In a longer table, any number would match some cell.
_SEARCHED_ROWS = 100


def said(result, language="en"):
    """The answer and the caveat, as one string."""
    return " ".join(result.in_language(language).tables["findings"]["text"][:2])


def headlines(result, language="en"):
    """Each headline's value and detail, by its label."""
    table = result.in_language(language).tables["headlines"]
    return {label: (value, detail) for label, value, detail in zip(*table.values(), strict=True)}


def _known_numbers(result):
    known = [value for value in result.summary.values() if isinstance(value, float)]
    for table in result.tables.values():
        for column in table.values():
            if column.dtype.kind == "f":
                known.extend(column if len(column) <= _SEARCHED_ROWS else column[[0, -1]])
                known.append(len(column))
    settings = {key: value for key, value in result.provenance["scenario"].items() if key != "description"}
    # Long lists are data, not settings.
    text = re.sub(r"\[[^\[\]]{200,}\]", "", json.dumps(settings))
    known += [float(each) for each in re.findall(r"(?<![\w.])\d+(?:\.\d+)?(?:e-?\d+)?", text)]
    return np.abs([value for value in [0, 1, *known] if np.isfinite(value)])


def numbers_not_in_tables(result):
    """The numbers in the English answer, caveat and headlines that no figure, cell or setting rounds to."""
    known = _known_numbers(result)
    text = " ; ".join([said(result), *(" ; ".join([label, *cells]) for label, cells in headlines(result).items())])
    text = _LEVEL.sub("", _DATE.sub("", text))
    tables = [table for name, table in result.tables.items() if name not in WORD_TABLES]
    names = {cell for table in tables for column in table.values() if column.dtype.kind == "O" for cell in column}
    unknown = []
    for bound, digits, percent in _NUMBER.findall(text):
        digits = digits.rstrip(",")
        value = abs(float(digits.replace(",", "")))
        mantissa, _, exponent = digits.partition("E")
        half_step = 0.5 * 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
        candidates = 100 * known if percent else known
        is_a_bound = (bound and digits in ("1", "99")) or (bound == "under " and digits.strip("0.") == "1")
        if not (is_a_bound or digits in names or np.any(np.abs(candidates - value) <= half_step * 1.000001)):
            unknown.append(digits + percent)
    return unknown


def _numbers_in(text, decimal_mark):
    separator = "," if decimal_mark == "." else "."
    found = re.findall(r"\d+(?:[.,]\d+)*", text)
    return sorted(each.replace(separator, "").replace(decimal_mark, ".") for each in found)


def assert_sound_findings(result):
    """The findings have the promised shape, their numbers are the result's, and both languages give the same ones."""
    english = said(result)
    portuguese = said(result, "pt")
    assert 2 <= len(re.findall(r"[.?](?: |$)", english)) <= 3, english
    assert 3 <= len(headlines(result)) <= 4, headlines(result)
    assert not re.search(r"\b(nan|None|inf)\b|–|[{}]", english + str(list(headlines(result))).replace("–", "")), english
    assert numbers_not_in_tables(result) == [], (english, headlines(result))
    assert portuguese != english
    assert _numbers_in(re.sub(r"\d\d/\d\d/\d{4}", "", portuguese), ",") == _numbers_in(_DATE.sub("", english), ".")
