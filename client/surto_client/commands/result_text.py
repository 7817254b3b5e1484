"""A result as text for a terminal, in the order of its report."""

import textwrap
from collections.abc import Iterator

from surto.reports.charts import answer_tables
from surto.reports.digest import digest, text_rows
from surto.reports.view import opening
from surto.result import Result
from surto_client.commands.output import print_rows

# A terminal has room for only the first rows and columns of a table.
_SHOWN_ROWS = 60
_SHOWN_COLUMNS = 12
_TEXT_WIDTH = 100
_MAIN_TABLES = ("equilibria", "pulses", "chosen", "inference", "forecast")

# A paragraph, or the rows of a table.
Part = str | list[list[str]]


def print_result(result: Result, shows_figures: bool) -> None:
    """Prints the findings and the answer's tables, and then perhaps all the figures, with blank lines between them."""
    sections = list(_findings(result))
    if shows_figures:
        sections += _figures(result)
    for i, parts in enumerate(sections):
        if i > 0:
            print()
        for part in parts:
            if isinstance(part, str):
                print(part)
            else:
                print_rows(part)


def print_answer(result: Result) -> None:
    """Prints only the answer and its caveat, indented."""
    words = opening(result)
    print(_wrapped(words["answer"], indent="  "))
    print(_wrapped(words["caveat"], indent="  "))


def _findings(result: Result) -> Iterator[list[Part]]:
    words = opening(result)
    if words["answer"]:
        yield [_wrapped(words["answer"])]
        yield [_wrapped(words["caveat"])]
        yield [[[each["label"], each["value"], each["detail"]] for each in words["headlines"]]]
    for topic, text in words["findings"]:
        yield [topic, _wrapped(text, indent="  ")]
    for table in answer_tables(result):
        headings: list[Part] = [_wrapped(text) for text in (table.title, table.caption) if text]
        yield [*headings, [list(table.header), *map(list, table.rows)]]


def _figures(result: Result) -> Iterator[list[Part]]:
    """The summary, and the start of each main table."""
    for rows in digest(result):
        yield [rows]
    for name in _MAIN_TABLES:
        if name in result.tables:
            header_and_rows = text_rows(result.tables[name])[: 1 + _SHOWN_ROWS]
            yield [[row[:_SHOWN_COLUMNS] for row in header_and_rows]]


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _TEXT_WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)
