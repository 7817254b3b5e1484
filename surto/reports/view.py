"""What a reader is shown of a result, in a report or in the console."""

from collections.abc import Iterable
from typing import Any

from surto.charts.plotting import Chart
from surto.language.text import tr
from surto.reports.charts import animation, answer_tables, charts
from surto.reports.digest import digest, text_rows
from surto.reports.localise import localised
from surto.reports.tables import as_rows
from surto.result_data import ResultData, records, row_count
from surto.result_words import WORD_TABLES, in_language

# Longer tables are left to their CSV files.
_SHOWN_ROWS = 60
_SHOWN_COLUMNS = 24


def drawn(figures: Iterable[Chart]) -> list[dict[str, Any]]:
    """Charts as the plain data that a page draws."""
    return [
        {"title": chart.title, "caption": chart.caption, "figure": chart.figure(), "is_diagnostic": chart.is_diagnostic}
        for chart in figures
    ]


def opening(result: ResultData) -> dict[str, Any]:
    """The words with which a result opens, in its own language.

    They are its `answer` and `caveat`, its `headlines`, and its further `findings` as pairs of a topic and a text.
    A result that an earlier release stored has no answer, caveat or headlines.
    """
    paragraphs = [list(row) for row in as_rows(result.tables.get("findings", {}))]
    if "headlines" not in result.tables or not paragraphs:
        return {"answer": "", "caveat": "", "headlines": [], "findings": paragraphs}
    (_, answer), (_, caveat), *others = paragraphs
    return {
        "answer": answer,
        "caveat": caveat,
        "headlines": records(result.tables["headlines"]),
        "findings": others,
    }


def view(result: ResultData, language: str) -> dict[str, Any]:
    """Everything that a page shows of a result, as plain data in the given language."""
    result = in_language(result, language)
    tables = {
        name: text_rows(table)
        for name, table in result.tables.items()
        if not name.endswith("series")
        and name not in WORD_TABLES
        and 0 < row_count(table) <= _SHOWN_ROWS
        and len(table) <= _SHOWN_COLUMNS
    }
    is_ensemble = result.summary.get("replicates", 1) != 1
    ensemble_note = tr("Each figure is a mean over the replicates, with the range that holds 95% of them.")
    diagnostics = {"digest": digest(result), "digest_note": ensemble_note if is_ensemble else "", "tables": tables}
    return {
        **opening(result),
        "warnings": result.warnings,
        "answer_tables": [vars(table) for table in answer_tables(result)],
        "charts": drawn(charts(result)),
        "film": animation(result),
        "assumptions": list(result.tables.get("assumptions", {}).get("text", ())),
        **localised(diagnostics, language),
    }
