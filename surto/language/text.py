"""Text that knows how it reads in every language."""

import numbers
import string
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import cache
from typing import Any, Self

from surto.language.catalogue import ENGLISH, LANGUAGES, LOCALES, catalogue


class Text(str):
    """Surto's own words. As a `str` it is the English, and `in_language` gives any other language.

    A plain `str` is a user's words, or code, and is never translated. `+`, `joined` and `map` keep the translations.
    An f-string, `str.join` and the methods of `str` lose them.
    """

    _render: Callable[[str], str]

    def __new__(cls, render: Callable[[str], str]) -> Self:
        text = super().__new__(cls, render(ENGLISH))
        text._render = render
        return text

    def in_language(self, language: str) -> str:
        """The text as a plain string in a language."""
        return str(self) if language == ENGLISH else self._render(language)

    def map(self, change: Callable[[str], str]) -> "Text":
        """The text with a change made to it in every language."""
        return Text(lambda language: change(self.in_language(language)))

    def __add__(self, other: str) -> "Text":
        return joined("", [self, other])

    def __radd__(self, other: str) -> "Text":
        return joined("", [other, self])

    def __reduce__(self) -> tuple[Any, ...]:
        return from_languages, (in_all_languages(self),)


def tr(template: str, /, **values: object) -> Text:
    """A translatable message, with its `{fields}` filled in as `str.format` does.

    A value that is a `Text` or a `SurtoError` is translated too. Numbers and dates get the language's separators and
    order. Any other value is shown as it is.
    """
    return Text(lambda language: _filled(catalogue(language).gettext(template), values, language))


def tr_plural(one: str, many: str, count: float, /, **values: object) -> Text:
    """As `tr`, with the template `one` if the count is 1. `{count}` is the count, unless `values` has one."""
    form = 1 if count == 1 else 2
    fields = {"count": count} | values
    return Text(lambda language: _filled(catalogue(language).ngettext(one, many, form), fields, language))


def tr_context(context: str, template: str, /, **values: object) -> Text:
    """As `tr`, for English that is translated differently in different places. `context` tells them apart."""
    return Text(lambda language: _filled(catalogue(language).pgettext(context, template), values, language))


def tr_later(template: str, /) -> str:
    """Marks a template for the catalogue, where `tr` will be given it through a variable."""
    return template


def looked_up(english: str) -> Text:
    """The translations of one of Surto's own texts that is kept in a data file, such as a preset's label."""
    # gettext keeps a catalogue's header under the empty string.
    return Text(lambda language: catalogue(language).gettext(english) if english else "")


def translated(text: object, language: str) -> str:
    """A `Text` or a `SurtoError` in a language. Anything else is given as `str` gives it."""
    in_language: Callable[[str], str] | None = getattr(text, "in_language", None)
    return in_language(language) if in_language else str(text)


def as_text(text: object) -> Text:
    """A `Text` that reads as `translated` gives its argument."""
    return Text(lambda language: translated(text, language))


def joined(separator: str, parts: Iterable[object]) -> Text:
    """As `separator.join(parts)`, but the result keeps the translations of the parts and the separator."""
    kept = list(parts)
    return Text(lambda language: translated(separator, language).join(translated(part, language) for part in kept))


def located(place: str, problem: str) -> Text:
    """A warning as `place: problem`, where the place is a path in the scenario."""
    return joined(": ", [place, problem])


def in_all_languages(text: object) -> dict[str, str]:
    """A text's wording in each language, which is the form in which it is stored and sent."""
    return {language: translated(text, language) for language in LANGUAGES}


def from_languages(wordings: Mapping[str, str]) -> Text:
    """The text that `in_all_languages` was given. A language that is missing reads as the English."""
    kept = dict(wordings)
    return Text(lambda language: kept.get(language) or kept.get(ENGLISH, ""))


def _filled(template: str, values: Mapping[str, object], language: str) -> str:
    if language == ENGLISH:
        return template.format_map({name: _english(value) for name, value in values.items()})
    return _LocalFormatter(language).vformat(template, (), values)


def _english(value: object) -> object:
    return translated(value, ENGLISH) if isinstance(value, Exception) else value


class _LocalFormatter(string.Formatter):
    """Fills in a template's fields for a language other than English."""

    def __init__(self, language: str) -> None:
        self._language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        if hasattr(value, "in_language"):
            return format(value.in_language(self._language), format_spec)
        if isinstance(value, numbers.Real):
            return format(value, format_spec).translate(_separators(self._language))
        if type(value) is date and not format_spec:
            from babel.dates import format_date  # The command's help needs no Babel.

            return format_date(value, "short", locale=LOCALES[self._language])
        return format(value, format_spec)


@cache
def _separators(language: str) -> dict[int, str]:
    """The table that turns Python's decimal point and thousands separator into a language's."""
    from babel.numbers import get_decimal_symbol, get_group_symbol  # The command's help needs no Babel.

    locale = LOCALES[language]
    return {ord("."): get_decimal_symbol(locale), ord(","): get_group_symbol(locale)}
