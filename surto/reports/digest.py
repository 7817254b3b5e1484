"""All of a summary's figures, and a result's tables, as text under their own keys."""

import re
from typing import Any

from surto.arrays import Table
from surto.charts.labels import Labels
from surto.language.formats import rounded, span
from surto.language.text import tr
from surto.result_data import Figure, ResultData, records

STATISTIC = re.compile(r"\.(sd|se|q025|q25|q50|q75|q975)$")
_KINDS = {"peak": tr("peak"), "peak_time": tr("time of peak"), "final": tr("final"), "total": tr("total")}
_DIGITS = 5
# The key of a figure that is an amount of a variable.
_AMOUNT = re.compile(r"(.*\.)?(peak|peak_after_end|final|total)\.(?P<variable>[^.]+)")


def shown(value: Figure) -> str:
    """A figure as text, to five significant digits."""
    if isinstance(value, bool):
        return tr("yes") if value else tr("no")
    if isinstance(value, str):
        return value
    return rounded(value, _DIGITS)


def text_rows(table: Table) -> list[list[str]]:
    """A table as rows of text, with its header first."""
    return [list(table), *([_amount(name, value, row) for name, value in row.items()] for row in records(table))]


def digest(result: ResultData) -> list[list[list[str]]]:
    """The summary as up to two tables of text: single figures, and figures by variable. Each has its header first."""
    summary = result.summary
    labels = Labels(result)
    singles: list[list[str]] = []
    by_variable: dict[str, dict[str, str]] = {}
    has_interval = set()
    for name in summary:
        if _is_detail(name, summary):
            continue
        kind, _, variable = name.partition(".")
        text = figure_with_ranges(name, summary)
        if kind in _KINDS and variable:
            by_variable.setdefault(variable, {})[kind] = text
        else:
            singles.append([name, text])
            kind = "value"
        if _has_interval(name, summary):
            has_interval.add(kind)

    def heading(kind: str, words: str) -> str:
        return tr("{heading} (95% interval)", heading=words) if kind in has_interval else words

    tables = []
    if singles:
        tables.append([[tr("figure"), heading("value", tr("value"))], *singles])
    if by_variable:
        kinds = [kind for kind in _KINDS if any(kind in row for row in by_variable.values())]
        rows = [[labels.named(name), *(row.get(kind, "") for kind in kinds)] for name, row in by_variable.items()]
        tables.append([[tr("variable"), *(heading(kind, _KINDS[kind]) for kind in kinds)], *rows])
    return tables


def figure_with_ranges(name: str, summary: dict[str, Figure]) -> str:
    """One figure, with whichever of its ranges the summary has."""

    def between(low: str, high: str) -> str:
        return span(_amount(name, summary[f"{name}.{low}"], summary), _amount(name, summary[f"{name}.{high}"], summary))

    text = _amount(name, summary[name], summary)
    if f"{name}.fit_q025" in summary:
        text = tr("{figure} [by the fit, {range}]", figure=text, range=between("fit_q025", "fit_q975"))
    if _is_fuzzy(name, summary):
        text = tr("{figure}, possibly {range}", figure=text, range=between("low", "high"))
    if _has_interval(name, summary):
        text += " (" + between("q025", "q975") + ")"
    return text


def _amount(name: str, value: Any, summary: dict[str, Figure]) -> str:
    """A figure as text. An amount of a variable is rounded in keeping with its peak, so a trace reads "under 1"."""
    found = _AMOUNT.fullmatch(name)
    peak = summary.get(f"peak.{found['variable']}") if found else None
    if isinstance(peak, float) and not isinstance(value, str | bool):
        return rounded(value, scale=peak)
    return shown(value)


def _has_interval(name: str, summary: dict[str, Figure]) -> bool:
    return summary.get(f"{name}.q025") is not None and summary.get("replicates") != 1


def _is_fuzzy(name: str, summary: dict[str, Figure]) -> bool:
    return all(key in summary for key in (name, f"{name}.low", f"{name}.high"))


def _is_detail(name: str, summary: dict[str, Figure]) -> bool:
    """Whether a figure is a statistic or a bound of another, and so has no row of its own."""
    stem = name.rpartition(".")[0]
    if STATISTIC.search(name):
        return f"{stem}.q025" in summary
    if name.endswith((".low", ".high")):
        return _is_fuzzy(stem, summary)
    return name.endswith((".fit_q025", ".fit_q975"))
