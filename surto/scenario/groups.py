"""Reads a model's groups, and matrices from their files."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from surto import limits
from surto.errors import ScenarioError, quote
from surto.language.text import located, tr
from surto.model.spec import Groups
from surto.scenario.schema import given
from surto.tables.options import READ_OPTIONS, ReadOptions
from surto.tables.reader import UserTable, read_table
from surto.v1 import model_pb2
from surto.v1.table_pb2 import Source

_PLACE = "model.groups"


def read_options(source: Source) -> ReadOptions:
    """A source's options for reading its file, where it may have no keys but those and `file`."""
    other_keys = set(given(source)) - {"file", *READ_OPTIONS}
    if other_keys:
        raise ScenarioError(tr("{key} has no effect here; remove it", key=min(other_keys)))
    return ReadOptions(**{name: getattr(source, name) for name in READ_OPTIONS})


def attach_matrix(matrix: model_pb2.Matrix, folder: Path) -> None:
    """Replaces a matrix's file, which has no header, by its rows. Empty columns are left out."""
    table = read_table(folder / matrix.data.file, header=False, options=read_options(matrix.data))
    columns = [
        _complete_column(table, column) for column in range(1, len(table.header) + 1) if any(table.texts(column))
    ]
    matrix.Clear()
    for row in zip(*columns, strict=True):
        matrix.rows.add(values=row)


def attach_contacts(groups: model_pb2.Groups, folder: Path) -> None:
    """Replaces a contact matrix's file by its rows.

    The file may label its rows, its columns or both. Labels that are the groups' names decide the order, and any
    others are skipped. Groups without names take the rows' labels, unless those are numbers.
    """
    count = len(groups.sizes)
    table, header = _read_contact_table(groups.contacts.data, folder, count)
    width = max((column for column in range(1, len(header) + 1) if any(table.texts(column))), default=0)
    if len(table.lines) != count or width not in (count, count + 1):
        problem = tr(
            "{name} has {rows} rows and {width} columns, for {groups} groups; it needs one of each for every group",
            name=quote(table.name),
            rows=len(table.lines),
            width=width,
            groups=count,
        )
        raise ScenarioError(problem)
    columns = range(width - count + 1, width + 1)
    matrix = np.array([_complete_column(table, column) for column in columns]).T
    row_labels = table.texts(1) if width > count else []
    column_labels = [header[column - 1] for column in columns]
    names = list(groups.names) or row_labels
    if not groups.names and len(set(row_labels)) == count and not any(map(_is_number, row_labels)):
        groups.names.extend(row_labels)
    # Where only one side has labels, the other is taken to be in the same order.
    row_order = _order(row_labels or column_labels, names)
    column_order = _order(column_labels if any(column_labels) else row_labels, names)
    groups.contacts.Clear()
    for row in matrix[row_order][:, column_order]:
        groups.contacts.rows.add(values=row)


def _read_contact_table(source: Source, folder: Path, groups: int) -> tuple[UserTable, list[str]]:
    """The table and its headings, which are empty unless a header leaves one row for each group."""
    options = read_options(source)
    without_header = read_table(folder / source.file, header=False, options=options)
    with_header = read_table(folder / source.file, options=options)
    if len(with_header.lines) == groups:
        return with_header, with_header.header
    return without_header, [""] * len(without_header.header)


def _is_number(text: str) -> bool:
    return text.replace(".", "").replace(",", "").isdigit()


def _complete_column(table: UserTable, column: int) -> list[float]:
    values = table.numbers(column)
    for line, value in zip(table.lines, values, strict=True):
        if math.isnan(value):
            problem = tr("line {line} has no value in column {column}; write 0 for none", line=line, column=column)
            raise ScenarioError(located(quote(table.name), problem))
    return values


def _order(labels: Sequence[str], names: Sequence[str]) -> list[int] | slice:
    """The index that puts labelled rows or columns in the order of the names, or leaves them as they are."""
    labels = [label.casefold() for label in labels]
    names = [name.casefold() for name in names]
    if names and sorted(labels) == sorted(names):
        return [labels.index(name) for name in names]
    for position, (label, name) in enumerate(zip(labels, names, strict=False), 1):
        if label != name and label in names and not _is_number(label):
            problem = tr(
                "its label {label} is in place {position}, unlike in names; make them agree",
                label=quote(label),
                position=position,
            )
            raise ScenarioError(problem)
    return slice(None)


def read_groups(groups: model_pb2.Groups) -> Groups:
    """Checks a model's group sizes, names and contact matrix. Groups without names are numbered from 1."""
    count = len(groups.sizes)
    if not count or min(groups.sizes) < 0:
        raise ScenarioError(tr("list each group's number of people, 0 or more"), f"{_PLACE}.sizes")
    limits.require_within(count, limits.GROUPS, tr("groups"), f"{_PLACE}.sizes")
    names = list(groups.names) or [str(i) for i in range(1, count + 1)]
    if len(set(names)) != count or len(names) != count:
        raise ScenarioError(tr("give {count} different names, one for each size", count=count), f"{_PLACE}.names")
    for name in names:
        if (
            not 0 < len(name) <= limits.NAME_LENGTH
            or not name.isprintable()
            or set(name) & set("[]:.")
            or name != name.strip()
        ):
            problem = tr(
                "{name} will not do as a group's name; use 1 to {limit} characters, with no brackets, colons or points",
                name=quote(name),
                limit=limits.NAME_LENGTH,
            )
            raise ScenarioError(problem, f"{_PLACE}.names")
    rows = [list(row.values) for row in groups.contacts.rows]
    if [len(row) for row in rows] != [count] * count:
        problem = tr("give {count} rows of {count} numbers, or a file that has them", count=count)
        raise ScenarioError(problem, f"{_PLACE}.contacts")
    invalid = [value for row in rows for value in row if not 0 <= value < math.inf]
    if invalid:
        problem = tr("{value:g} will not do; a number of contacts is 0 or more", value=invalid[0])
        raise ScenarioError(problem, f"{_PLACE}.contacts")
    contacts = {name: dict(zip(names, row, strict=True)) for name, row in zip(names, rows, strict=True)}
    return Groups(dict(zip(names, groups.sizes, strict=True)), contacts)
