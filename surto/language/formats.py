"""Numbers, dates and lists as each language writes them, rounded for a reader."""

import math
from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Any

from babel import Locale
from babel.dates import format_date
from babel.lists import format_list
from babel.numbers import format_scientific, parse_pattern

from surto.language.catalogue import ENGLISH, LOCALES
from surto.language.text import Text, as_text, tr, tr_plural, translated

MISSING = "–"
# Outside this range a number is written with an exponent.
_SMALLEST_PLAIN = 1e-6
_LARGEST_PLAIN = 1e15

# Parsing a pattern takes longer than applying it.
_pattern = cache(parse_pattern)


def is_missing(value: Any) -> bool:
    """Whether a figure has no value. A summary has None for that, and a table has NaN."""
    return value is None or not math.isfinite(value)


def number(value: Any, decimals: int = 0) -> Text:
    """A number with exactly this many decimals, such as 22,810 or 1.50."""
    return _decimal(value, decimals, "0")


def rounded(value: Any, digits: int = 3, scale: float | None = None) -> Text:
    """A number to so many significant digits, or whole if it has more than that: 0.0123, 47.2 or 22,810.

    With `scale`, it gets the decimals that the scale would get. So with a peak of 4,000 people as the scale, 3.2 reads
    "3" and 0.0002 reads "under 1". Only zero itself reads "0".
    """
    if is_missing(value):
        return as_text(MISSING)
    size = abs(value)
    if scale is not None and not is_missing(scale):
        size = max(size, abs(scale))
    if size == 0:
        return number(0)
    if not _SMALLEST_PLAIN <= size < _LARGEST_PLAIN:
        return _scientific(value, digits)
    decimals = max(0, digits - 1 - math.floor(math.log10(size)))
    if value != 0 and round(value, decimals) == 0:
        if value < 0:
            return tr("about 0")
        return tr("under {number}", number=number(10.0**-decimals, decimals))
    return _decimal(value, decimals, "#")


def percent(share: Any, decimals: int = 0) -> Text:
    """A share in per cent. One that is close to none or to all, but is not, reads "under 1%" or "over 99%"."""
    if is_missing(share):
        return as_text(MISSING)
    step = 10.0**-decimals
    nearest = round(100 * share, decimals)
    if share > 0 and nearest == 0:
        return tr("under {number}", number=number(step, decimals) + "%")
    if share < 1 and nearest == 100:
        return tr("over {number}", number=number(100 - step, decimals) + "%")
    return number(100 * share, decimals) + "%"


def probability(value: Any) -> Text:
    """An estimated probability in per cent. No estimate is certain, so it is never 0% or 100%."""
    if is_missing(value):
        return as_text(MISSING)
    if value < 0.01:
        return tr("under {number}", number="1%")
    if value > 0.99:
        return tr("over {number}", number="99%")
    return percent(value)


def span(low: str, high: str) -> Text:
    """A range between two numbers that are already text."""
    return tr("{low} to {high}", low=low, high=high)


def calendar_day(day: date | str) -> Text:
    """A date, or one written YYYY-MM-DD, as 3 March 2026 or 03/03/2026."""
    parsed = date.fromisoformat(day) if isinstance(day, str) else day
    return Text(lambda language: format_date(parsed, "long" if language == ENGLISH else "short", _locale(language)))


def duration(length: Any, unit: str, digits: int = 3) -> Text:
    """A length of time in one of the units of a scenario, such as "14 days"."""
    shown = rounded(length, digits)
    count = 1 if shown == "1" else 2
    if unit == "hour":
        return tr_plural("{count} hour", "{count} hours", count, count=shown)
    if unit == "week":
        return tr_plural("{count} week", "{count} weeks", count, count=shown)
    if unit == "month":
        return tr_plural("{count} month", "{count} months", count, count=shown)
    if unit == "year":
        return tr_plural("{count} year", "{count} years", count, count=shown)
    return tr_plural("{count} day", "{count} days", count, count=shown)


def listed(parts: Iterable[object]) -> Text:
    """A list in a sentence, such as "a, b and c"."""
    kept = list(parts)
    return Text(lambda language: format_list([translated(part, language) for part in kept], locale=_locale(language)))


def capitalised(text: str) -> Text:
    """The text with its first letter in upper case, and the others as they are."""
    return as_text(text).map(lambda words: words[:1].upper() + words[1:])


@cache
def _locale(language: str) -> Locale:
    return Locale.parse(LOCALES[language])


def _decimal(value: Any, decimals: int, digit: str) -> Text:
    """`digit` is CLDR's sign for a decimal that is always shown, "0", or that is left out if it ends in zero, "#"."""
    if is_missing(value):
        return as_text(MISSING)
    if abs(value) >= _LARGEST_PLAIN:
        return _scientific(value, 3)
    pattern = f"#,##0.{digit * decimals}" if decimals else "#,##0"
    # Adding 0.0 turns -0.0 into 0.0.
    nearest = round(float(value), decimals) + 0.0
    return Text(lambda language: _pattern(pattern).apply(nearest, _locale(language)))


def _scientific(value: Any, digits: int) -> Text:
    nearest = float(f"{value:.{digits}g}")
    pattern = f"0.{'#' * max(1, digits - 1)}E0"
    return Text(lambda language: format_scientific(nearest, pattern, locale=_locale(language)))
