"""Commands that import hospital data and count it. Heavy imports are inside functions, to keep `surto --help` fast."""

import json
import re
import sys
from datetime import date
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import surto_client
from surto.errors import ScenarioError, quote
from surto.language.text import tr, tr_context
from surto_client.commands import options
from surto_client.commands.language import Language, choice, spoken
from surto_client.commands.output import check_export, local_day, print_rows, progress_bar, say, warn
from surto_client.messages import record_counts

if TYPE_CHECKING:
    from surto.result import Result
    from surto.v1.hospital_service_pb2 import ImportReport
    from surto_client.datasets import Datasets

# How many rejected rows an import gives in its messages, and in its JSON.
_REJECTIONS_IN_TEXT = 10
_REJECTIONS_IN_JSON = 1000
_PSEUDONYM = re.compile("p[0-9a-f]{16}")
_RECORD_KINDS = {
    "patients": tr_context("records", "patients"),
    "encounters": tr_context("records", "encounters"),
    "diagnoses": tr_context("records", "diagnoses"),
    "lab_results": tr_context("records", "lab_results"),
    "notified_cases": tr_context("records", "notified_cases"),
    "beds": tr_context("records", "beds"),
    "icu_beds": tr_context("records", "icu_beds"),
}
_COLUMN_HEADINGS = {
    "date": tr_context("column", "date"),
    "cases": tr_context("column", "cases"),
    "admissions": tr_context("column", "admissions"),
    "occupied": tr_context("column", "occupied"),
    "ward": tr_context("column", "ward"),
    "icu": tr_context("column", "icu"),
    "ward_beds": tr_context("column", "ward_beds"),
    "icu_beds": tr_context("column", "icu_beds"),
}


def open_datasets(server: str | None, is_export: bool = False) -> "Datasets":
    """The datasets on a server or in the local database. With `is_export`, the audit log records reads as exports."""
    from surto_client.backend import open_backend

    backend = open_backend(server)
    if is_export:
        backend.exporting()
    return surto_client.Datasets._from_backend(backend)


def holdings_rows(counts: dict[str, int]) -> list[tuple[str, str]]:
    """The name and the number of each kind of record that a dataset has, as text."""
    from surto.language.formats import number

    return [(_RECORD_KINDS.get(kind, kind), number(count)) for kind, count in counts.items() if count]


def sample(
    folder: Annotated[Path, typer.Argument(metavar="DIR", file_okay=False, help="Where its files go.")],
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another outbreak.")] = 1,
    language: Language = "en",
) -> None:
    """Write the export of a small invented hospital with an outbreak."""
    from surto_intake.sample import write_sample

    for path in write_sample(folder, seed):
        print(path)
    export = folder / "export"
    column_map = folder / "map.yaml"
    say(tr("Import it with `surto import {export} --map {map} --dataset sample`.", export=export, map=column_map))


def import_(
    dataset: options.DatasetName,
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="PATH...", help="Files or folders.", readable=False)
    ] = None,
    column_map: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="What a line list's columns mean.")
    ] = None,
    feed: Annotated[
        str, typer.Option(metavar="NAME", help="A configured FHIR server or database, in place of files.")
    ] = "",
    replace: Annotated[bool, typer.Option("--replace", help="Drop the dataset's earlier records.")] = False,
    as_json: options.AsJson = False,
    server: options.DataServer = None,
    language: Language = "en",
) -> None:
    """Import hospital data. The format is detected."""
    from surto.language.sending import notes_of
    from surto_client.datasets import position_and_reason, with_file_names
    from surto_intake.inputs import list_files

    if bool(paths) == bool(feed) or (feed and column_map):
        raise ScenarioError(tr("give either files, perhaps with --map, or --feed"))
    files = [path for path, _ in list_files(paths or [], column_map)]
    with open_datasets(server) as datasets:
        with progress_bar(tr("Importing")) as progress:
            if feed:
                report = datasets.import_feed(dataset, feed, replace=replace, progress=progress)
            else:
                report = datasets.import_files(
                    dataset, paths or [], column_map=column_map, replace=replace, progress=progress
                )
        counts = record_counts(datasets.describe(dataset).holdings)
        rejections = []
        for rejection in islice(datasets.rejections(report), _REJECTIONS_IN_JSON):
            position, reason = position_and_reason(rejection)
            rejections.append({"position": spoken(with_file_names(position, files)), "reason": spoken(reason)})
    notes = [spoken(with_file_names(note, files)) for note in notes_of(report)]
    if as_json:
        outcome = {
            "rows": report.rows,
            "changed": report.changed,
            "rejected": report.rejected,
            "id": report.id,
            "formats": list(report.formats),
            "notes": notes,
            "rejections": rejections,
        }
        print(json.dumps(counts | outcome))
    else:
        _print_import(report, counts)
    sys.stdout.flush()
    for note in notes:
        say(tr("note: {text}", text=note))
    for rejected in rejections[:_REJECTIONS_IN_TEXT]:
        say(tr("rejected: {position}: {reason}", **rejected))
    if report.rejected > _REJECTIONS_IN_TEXT:
        say(tr("`surto datasets rejections {id}` lists all {count:,}.", id=report.id, count=report.rejected))


def _print_import(report: "ImportReport", counts: dict[str, int]) -> None:
    outcome = tr(
        "Read {rows:,} row(s) of {formats}: {rejected:,} rejected, {changed:,} record(s) changed.",
        rows=report.rows,
        formats=", ".join(report.formats),
        rejected=report.rejected,
        changed=report.changed,
    )
    print(spoken(outcome))
    print_rows(holdings_rows(counts))


def cases(
    dataset: options.DatasetName,
    code: options.Codes = None,
    definition: options.Definition = None,
    place: options.Places = None,
    facility: options.Facilities = None,
    ward: options.Wards = None,
    ages: options.Ages = None,
    since: options.Since = None,
    until: options.Until = None,
    as_of: options.AsOf = None,
    source: options.Sources = None,
    confirmed: options.Confirmed = False,
    episode_days: options.EpisodeDays = None,
    by: Annotated[
        str | None, typer.Option(metavar="day|week", help="By default a day, unless the counts are weekly.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="cases, admissions, occupied, ward, icu, ward_beds or icu_beds."),
    ] = None,
    suppress: options.Suppress = 0,
    export: options.Export = None,
    as_json: options.AsJson = False,
    server: options.DataServer = None,
    language: Language = "en",
) -> None:
    """Count a dataset's cases, or its occupied beds, by day or by week."""
    check_export(export)
    with open_datasets(server, export is not None) as datasets:
        result = datasets.series(
            dataset,
            column or ["cases"],
            suppress=suppress,
            code=code,
            definition=definition,
            place=place,
            facility=facility,
            ward=ward,
            ages=ages,
            since=since,
            until=until,
            as_of=as_of,
            source=source,
            confirmed=confirmed,
            episode_days=episode_days,
            by=by,
        )
    result = result.in_language(choice.language)
    if as_json:
        print(json.dumps(_counts_as_json(result)))
    elif export is None:
        _print_counts(result)
    if export is not None:
        result.export(export)
    sys.stdout.flush()
    for note in result.warnings:
        say(tr("note: {text}", text=note))


def _print_counts(result: "Result") -> None:
    from surto.reports.digest import text_rows

    header, *rows = text_rows(result.tables["counts"])
    dated = [[local_day(date.fromisoformat(day)), *counts] for day, *counts in rows]
    print_rows([[_COLUMN_HEADINGS.get(name, name) for name in header], *dated])


def _counts_as_json(result: "Result") -> dict[str, object]:
    """The columns of a series and its notes, with whole numbers as integers."""
    content: dict[str, object] = {}
    for name, cells in result.to_dict()["tables"]["counts"].items():
        content[name] = [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells]
    content["notes"] = result.warnings
    return content


def identify(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A result's table, such as chosen.csv.", readable=False)
    ],
    dataset: options.DatasetName,
    patients: Annotated[Path, typer.Option(metavar="FILE", help="Your own list of patients.", readable=False)],
    column: Annotated[str, typer.Option(metavar="HEADING", help="Its column of identifiers.")],
    patient_system: Annotated[str, typer.Option(metavar="NAME", help="Who issued them, as in a map.")] = "",
    server: options.DataServer = None,
    language: Language = "en",
) -> None:
    """Print a result's table with your own identifiers in place of pseudonyms."""
    from surto.reports.tables import write_csv_to
    from surto.tables.reader import read_table

    results = read_table(table)
    identifiers = sorted({text for text in read_table(patients, [column]).texts(column) if text})
    with open_datasets(server) as datasets:
        pseudonyms = datasets.pseudonyms(dataset, identifiers, patient_system=patient_system)
    identifier_of = dict(zip(pseudonyms, identifiers, strict=True))
    columns = [results.texts(number) for number in range(1, len(results.header) + 1)]
    in_table = {cell for cell in chain.from_iterable(columns) if _PSEUDONYM.fullmatch(cell)}
    file_name = quote(patients.name)
    if in_table.isdisjoint(identifier_of):
        problem = tr("none of the table's patients is in {file}; check --column and --patient-system", file=file_name)
        raise ScenarioError(problem)
    rows = []
    for row in zip(*columns, strict=True):
        rows.append([identifier_of.get(cell, cell) for cell in row])
    write_csv_to(sys.stdout, results.header, rows)
    unknown = in_table - identifier_of.keys()
    if unknown:
        warn(
            tr("{count:,} patient(s) are not in {file}, and keep their pseudonyms", count=len(unknown), file=file_name)
        )
