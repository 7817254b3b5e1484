"""The tables that a reader is shown of an analysis: its equilibria, and the thresholds on its map."""

from surto.charts.labels import Labels
from surto.language.formats import rounded
from surto.language.text import tr
from surto.result_data import ResultData, row_count
from surto.studies.analysis.wording import KINDS, STABILITY, THRESHOLDS
from surto.studies.core.findings import AnswerTable

_MAX_EQUILIBRIA = 3
_MAX_ROWS = 16
# A compartment is shown in whole people if the model has at least this many.
_WHOLE_PEOPLE = 100


def steady_variables(result: ResultData) -> dict[str, str]:
    """The column of the table `equilibria` for each variable, other than flows and a group's copies."""
    table = result.tables["equilibria"]
    columns = {}
    for name, kind in result.provenance.get("variables", {}).items():
        column = f"{name} (model)" if f"{name} (model)" in table else name
        if kind != "flow" and "[" not in name and column in table:
            columns[name] = column
    return columns


def equilibria_table(result: ResultData) -> AnswerTable | None:
    """A column for each of the first few equilibria, the stable ones first. A continuum has no values to show."""
    table = result.tables["equilibria"]
    isolated = [row for row in range(row_count(table)) if not table["continuum"][row]]
    shown = sorted(isolated, key=lambda row: not table["stable"][row])[:_MAX_EQUILIBRIA]
    columns = steady_variables(result)
    if not shown or not columns:
        return None
    labels = Labels(result)
    kinds = result.provenance["variables"]
    largest = max((table[columns[name]].max() for name in columns if kinds[name] == "compartment"), default=0.0)
    rows: list[list[str]] = []
    for name in list(columns)[:_MAX_ROWS]:
        scale = largest if kinds[name] == "compartment" and largest >= _WHOLE_PEOPLE else None
        rows.append([labels.axis(name), *(rounded(table[columns[name]][row], scale=scale) for row in shown)])
    header = [KINDS[table["kind"][row]] + " (" + STABILITY[bool(table["stable"][row])] + ")" for row in shown]
    caption = tr("The model returns to a stable state after a small disturbance.")
    if len(shown) < len(isolated) or len(rows) < len(columns):
        caption += " " + tr("Only some are shown; equilibria.csv has all.")
    return AnswerTable(tr("Steady states"), [tr("Quantity"), *header], rows, caption)


def thresholds_table(result: ResultData) -> AnswerTable | None:
    """The thresholds of a map over one parameter, unless its only one is where R0 is 1, which is a headline."""
    thresholds = result.tables.get("thresholds", {})
    axes = [name for name in thresholds if name != "threshold"]
    if len(axes) != 1 or thresholds["threshold"].tolist() in ([], ["R0 = 1"]):
        return None
    ordered = sorted(zip(thresholds[axes[0]], thresholds["threshold"], strict=True))
    rows: list[list[str]] = [[rounded(value), THRESHOLDS[kind]] for value, kind in ordered[:_MAX_ROWS]]
    return AnswerTable(tr("Thresholds"), [Labels(result).axis(axes[0]), tr("What happens")], rows)
