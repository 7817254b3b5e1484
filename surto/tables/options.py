"""The options that settle what a file's own content leaves ambiguous."""

import codecs
from dataclasses import dataclass, fields

from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr

_CHOICES = {"decimal": ("point", "comma"), "dates": ("day_first", "month_first"), "dash": ("zero", "gap")}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table. An option that is left empty is detected from the file.

    Attributes:
        encoding: any text encoding that Python knows, such as "cp1251".
        delimiter: one character.
        decimal: "point" or "comma".
        dates: "day_first" or "month_first".
        sheet: the name of a workbook's sheet.
        dash: "zero" or "gap", for a cell that holds only a dash.

    Raises ScenarioError for any other value.
    """

    encoding: str = ""
    delimiter: str = ""
    decimal: str = ""
    dates: str = ""
    sheet: str = ""
    dash: str = ""

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            value = getattr(self, option)
            if value and value not in choices:
                raise ScenarioError(
                    tr(
                        "{option} cannot be {value}; {advice}",
                        option=option,
                        value=quote(value),
                        advice=remedy(value, choices),
                    )
                )
        if len(self.delimiter) > 1 or self.delimiter in ('"', "\n", "\r"):
            raise ScenarioError(
                tr(
                    'the delimiter cannot be {delimiter}; give one character, such as ";" or "\\t"',
                    delimiter=quote(self.delimiter),
                )
            )
        try:
            # Some codecs, such as "hex", are not for text. Only decoding something shows that.
            b"\0\0\0\0".decode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise ScenarioError(
                tr('unknown encoding {encoding}; use one such as "utf-8" or "cp1252"', encoding=quote(self.encoding))
            ) from None


READ_OPTIONS = tuple(field.name for field in fields(ReadOptions))
