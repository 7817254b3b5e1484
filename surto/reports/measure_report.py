"""A result as a FHIR R4 MeasureReport."""

import json
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from surto.arrays import Table
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.reports.tables import as_rows, main_table
from surto.result_data import ResultData, plain_cells, row_count

_MAX_STRATA = 200_000
_ABSENT = "http://hl7.org/fhir/StructureDefinition/data-absent-reason"


def write_measure_report(result: ResultData, file: Path) -> None:
    """Writes a group for each numeric figure, and one for each numeric column of the main table."""
    table = main_table(result)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    groups: list[dict[str, Any]] = [
        {"code": {"text": name}, "measureScore": _score(value)}
        for name, value in result.summary.items()
        if not isinstance(value, str | bool)
    ]
    groups += _column_groups(table)
    days = sorted(table.get("date", ())) or [now[:10]]
    end = date.fromisoformat(days[-1]) + timedelta(result.provenance.get("last_days", 1) - 1)
    report = {
        "resourceType": "MeasureReport",
        "status": "complete",
        "type": "summary",
        "date": now,
        "measure": "urn:surto:result",
        "period": {"start": days[0], "end": str(end)},
        "group": groups,
        "extension": [{"url": "urn:surto:warning", "valueString": warning} for warning in result.warnings],
    }
    # FHIR allows no empty list.
    filled = {key: value for key, value in report.items() if value}
    file.write_text(json.dumps(filled, indent=1), encoding="utf-8")


def _column_groups(table: Table) -> list[dict[str, Any]]:
    """A group for each numeric column, with a stratum for each row. The other columns name the strata."""
    rows = row_count(table)
    if not rows:
        return []
    measures = [name for name, cells in table.items() if cells.dtype.kind == "f" and name != "t"]
    if rows * len(measures) > _MAX_STRATA:
        problem = tr("a MeasureReport of over {max_strata:,} values is of no use", max_strata=_MAX_STRATA)
        raise ScenarioError(tr("{problem}; write CSV or xlsx", problem=problem), "export")
    labels = [name for name in table if name not in measures]
    if "t" in table and "date" in table and len(set(table["t"])) == len(set(table["date"])):
        labels.remove("t")  # The dates already tell the times apart.
    if labels:
        strata = [" ".join(map(str, row)) for row in as_rows({name: table[name] for name in labels})]
    else:
        strata = [str(number) for number in range(1, rows + 1)]
    stratified_by = [{"text": ", ".join(labels) or "row"}]
    groups = []
    for name in measures:
        stratum = [
            {"value": {"text": text or "unnamed"}, "measureScore": _score(value)}
            for text, value in zip(strata, plain_cells(table[name]), strict=True)
        ]
        groups.append({"code": {"text": name}, "stratifier": [{"code": stratified_by, "stratum": stratum}]})
    return groups


def _score(value: float | None) -> dict[str, Any]:
    if value is None:
        return {"extension": [{"url": _ABSENT, "valueCode": "unknown"}]}
    return {"value": int(value) if value.is_integer() else value}
