"""A result as one file for another program: CSV, a workbook, or a FHIR MeasureReport."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from surto.arrays import Table
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.reports.measure_report import write_measure_report
from surto.reports.tables import as_rows, main_table, write_csv
from surto.result_data import ResultData
from surto.result_words import language_of


def writer_for(file: Path) -> Callable[[ResultData, Path], None]:
    """The writer for a file's extension. Raises ScenarioError for an unknown one."""
    writers = {".csv": _write_main_table, ".xlsx": _write_workbook, ".json": write_measure_report}
    if file.suffix.lower() not in writers:
        raise ScenarioError(tr("{name} must end in .csv, .xlsx or .json", name=quote(file.name)), "export")
    return writers[file.suffix.lower()]


def export(result: ResultData, file: Path, suppress: int) -> None:
    """Writes the result in the file's format, without the observed counts from 1 to `suppress` - 1."""
    writer_for(file)(_without_small_counts(result, suppress), file)


def _without_small_counts(result: ResultData, threshold: int) -> ResultData:
    tables = {name: dict(table) for name, table in result.tables.items()}
    hidden = 0
    for name, table in tables.items():
        for column in _counts_in(name, table):
            is_small = (table[column] > 0) & (table[column] < threshold)
            hidden += int(is_small.sum())
            for revealing in [column, *_estimates_of(column, name, table)]:
                table[revealing] = np.where(is_small, np.nan, table[revealing])
    summary = dict(result.summary)
    for key, value in summary.items():
        if key.startswith("occupied.") and isinstance(value, float) and 0 < value < threshold:
            summary[key] = None
            hidden += 1
    warnings = list(result.warnings)
    if hidden:
        # These quote counts.
        tables.pop("findings", None)
        tables.pop("headlines", None)
        warning = tr(
            "{hidden:,} observed value(s) are below {threshold}, and are suppressed", hidden=hidden, threshold=threshold
        )
        warnings.append(warning.in_language(language_of(result)))
    provenance = {key: value for key, value in result.provenance.items() if key != "words"}
    return ResultData(summary, tables, warnings, provenance)


def _counts_in(name: str, table: Table) -> list[str]:
    """The columns of a table that count real people."""
    if name == "counts":
        return [column for column in table if column != "date"]
    own = {"rt": "cases", "nowcast": "reported"}.get(name)
    return [column for column in table if column in ("observed", own)]


def _estimates_of(column: str, name: str, table: Table) -> list[str]:
    """The columns that would give a count away, since they equal it once all its reports are in."""
    if name == "nowcast":
        return [each for each in table if each not in ("t", "date", "variable", column)]
    return ["estimated"] if "estimated" in table and column == "observed" else []


def _write_main_table(result: ResultData, file: Path) -> None:
    table = main_table(result)
    write_csv(file, list(table), as_rows(table))


def _write_workbook(result: ResultData, file: Path) -> None:
    from surto.reports.workbook import write_workbook  # openpyxl is slow to import.

    write_workbook(result, file)
