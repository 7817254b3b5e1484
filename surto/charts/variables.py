"""A result's variables for a reader: their curves with those of the groups, and their amounts in words."""

from typing import Any

from surto.arrays import Table
from surto.charts.labels import Labels
from surto.charts.roles import counts_people
from surto.charts.rows import by_variable
from surto.language.formats import is_missing, rounded
from surto.language.text import Text
from surto.model.groups import member
from surto.result_data import ResultData
from surto.scenario.labels import is_share_of_population

_WHOLE_UNITS = ("beds", "leitos", "doses")
# The scale at which `rounded` gives whole numbers.
WHOLE = 100.0
# Shares of the population are rounded no more finely than this one.
_LEAST_SHARE_SCALE = 1e-3


def curves_by_name(result: ResultData, table: str = "series", prefix: str = "") -> dict[str, Table]:
    """The rows of each variable in a table such as `series`, and of each group's copy under a name such as `I[old]`."""
    curves = by_variable(result.tables[prefix + table])
    if f"{prefix}group_{table}" in result.tables:
        for name, rows in by_variable(result.tables[f"{prefix}group_{table}"]).items():
            curves |= {member(name, group): own for group, own in by_variable(rows, "group").items()}
    return curves


def share_of_population(value: Any, scale: Any = None) -> Text:
    """A share in per cent, with the decimals that `scale` would get. A small one keeps its digits, as in 0.045%."""
    if is_missing(value):
        return rounded(value)
    size = max(_LEAST_SHARE_SCALE, 0.0 if is_missing(scale) else abs(scale))
    return rounded(100 * value, scale=100 * size) + "%"


def bare_amount(labels: Labels, name: str, value: Any, scale: Any = None) -> Text:
    """A variable's value without its unit, with the decimals that `scale` would get.

    People and beds are whole, and shares of the population are in per cent.
    """
    unit = labels.unit(name)
    if is_share_of_population(unit):
        return share_of_population(value, scale)
    size = 0.0 if is_missing(scale) else abs(scale)
    if counts_people(unit) or unit.lower() in _WHOLE_UNITS:
        size = max(size, WHOLE)
    return rounded(value, scale=size)


def amount(labels: Labels, name: str, value: Any, scale: Any = None) -> Text:
    """As `bare_amount`, with the unit."""
    return labels.with_unit(name, bare_amount(labels, name, value, scale))
