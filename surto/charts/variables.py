"""A result's variables for a reader: their curves with those of the groups, and their amounts in words."""

import re
from typing import Any

from surto.arrays import Table
from surto.charts.labels import Labels
from surto.charts.series import by_variable
from surto.language.formats import is_missing, rounded
from surto.language.text import Text
from surto.model.groups import member
from surto.result_data import ResultData

# Not translated: a pattern for the units that users write, in either language.
_WHOLE_UNIT = re.compile(r"people|patients|cases|beds|doses|pessoas|pacientes|casos|leitos", re.IGNORECASE)


def curves_by_name(result: ResultData, table: str = "series", prefix: str = "") -> dict[str, Table]:
    """The rows of each variable in a table such as `series`, and of each group's copy under a name such as `I[old]`."""
    curves = by_variable(result.tables[prefix + table])
    if f"{prefix}group_{table}" in result.tables:
        for name, rows in by_variable(result.tables[f"{prefix}group_{table}"]).items():
            curves |= {member(name, group): own for group, own in by_variable(rows, "group").items()}
    return curves


def bare_amount(labels: Labels, name: str, value: Any, scale: Any = None) -> Text:
    """A variable's value without its unit, with the decimals that `scale` would get. People and beds are whole."""
    size = 0.0 if is_missing(scale) else abs(scale)
    if _WHOLE_UNIT.fullmatch(labels.unit(name)):
        size = max(size, 100.0)
    return rounded(value, scale=size)


def amount(labels: Labels, name: str, value: Any, scale: Any = None) -> Text:
    """As `bare_amount`, with the unit."""
    return labels.with_unit(name, bare_amount(labels, name, value, scale))
