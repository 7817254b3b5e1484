"""The `surto datasets` commands. Heavy imports are inside functions, to keep `surto --help` fast."""

import json
import sys
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from surto.errors import ScenarioError
from surto.language.text import joined, tr, tr_context
from surto_client.commands.data import holdings_rows, open_datasets
from surto_client.commands.language import Language, group_options, spoken
from surto_client.commands.options import AsJson, Codes, Confirmed, DataServer, EpisodeDays
from surto_client.commands.output import local_time, print_rows, say
from surto_client.messages import message_to_dict, record_counts

if TYPE_CHECKING:
    from surto.v1.hospital_service_pb2 import Dataset, ImportReport

app = typer.Typer(help="Look after datasets.", callback=group_options, no_args_is_help=True, rich_markup_mode=None)
Name = Annotated[str, typer.Argument(metavar="NAME", help="The dataset.")]
_SHOWN_IMPORTS = 20
# Of each of a dataset's sources, codes and wards.
_SHOWN_VALUES = 20
_IMPORT_HEADINGS = (
    tr_context("import log", "import"),
    tr_context("import log", "time"),
    tr_context("import log", "user"),
    tr_context("import log", "formats"),
    tr_context("import log", "rows"),
    tr_context("import log", "rejected"),
    tr_context("import log", "changed"),
)


@app.command("list")
def list_datasets(as_json: AsJson = False, server: DataServer = None, language: Language = "en") -> None:
    """List the datasets."""
    with open_datasets(server) as datasets:
        names = datasets.names()
    if as_json:
        print(json.dumps(names))
    else:
        print_rows([(name,) for name in names])


@app.command()
def show(name: Name, as_json: AsJson = False, server: DataServer = None, language: Language = "en") -> None:
    """Show what a dataset holds, and its latest imports."""
    with open_datasets(server) as datasets:
        dataset = datasets.describe(name)
        reports = list(islice(datasets.imports(name), _SHOWN_IMPORTS))
    if as_json:
        _print_json(dataset, reports)
    else:
        _print_contents(dataset)
        print()
        _print_imports(reports)


def _print_json(dataset: "Dataset", reports: list["ImportReport"]) -> None:
    # Protobuf's JSON has 64-bit integers as text, so the counts are put back as numbers.
    imports = [
        message_to_dict(report) | {"rows": report.rows, "rejected": report.rejected, "changed": report.changed}
        for report in reports
    ]
    print(json.dumps(message_to_dict(dataset) | {"holdings": record_counts(dataset.holdings), "imports": imports}))


def _print_contents(dataset: "Dataset") -> None:
    rows = holdings_rows(record_counts(dataset.holdings))
    lists = [
        (tr_context("dataset", "sources"), dataset.sources),
        (tr_context("dataset", "codes"), dataset.codes),
        (tr_context("dataset", "wards"), dataset.wards),
    ]
    for label, values in lists:
        if values:
            rows.append((label, ", ".join(values[:_SHOWN_VALUES])))
    for definition in dataset.definitions:
        rows.append((tr("definition {name}", name=definition.name), ", ".join(definition.code)))
    print_rows(rows)


def _print_imports(reports: list["ImportReport"]) -> None:
    rows: list[Sequence[str]] = [_IMPORT_HEADINGS]
    for report in reports:
        counts = [str(report.rows), str(report.rejected), str(report.changed)]
        rows.append([report.id, local_time(report.time), report.user, " ".join(report.formats), *counts])
    print_rows(rows)


@app.command()
def rejections(
    import_id: Annotated[str, typer.Argument(metavar="ID", help="The import's id.")],
    server: DataServer = None,
    language: Language = "en",
) -> None:
    """List the rows that an import could not use, as CSV."""
    from surto.reports.tables import write_csv_to
    from surto_client.datasets import position_and_reason

    with open_datasets(server) as datasets:
        rows = (list(map(spoken, position_and_reason(each))) for each in datasets.rejections(import_id))
        write_csv_to(sys.stdout, ["position", "reason"], rows)


@app.command()
def define(
    name: Name,
    definition: Annotated[str, typer.Argument(metavar="DEFINITION", help="A name for the case definition.")],
    code: Codes = None,
    confirmed: Confirmed = False,
    episode_days: EpisodeDays = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove the definition.")] = False,
    server: DataServer = None,
    language: Language = "en",
) -> None:
    """Name a set of codes, for commands, scenarios and the view case_series."""
    has_options = confirmed or episode_days is not None
    if bool(code) == remove or (remove and has_options):
        raise ScenarioError(tr("give either --code, with any other options, or --remove"))
    with open_datasets(server) as datasets:
        datasets.define(name, definition, code or [], confirmed=confirmed, episode_days=episode_days)


@app.command()
def delete(
    name: Name,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm. It cannot be undone.")] = False,
    keep_jobs: Annotated[bool, typer.Option("--keep-jobs", help="Keep the studies that drew on it.")] = False,
    server: DataServer = None,
    language: Language = "en",
) -> None:
    """Remove a dataset whole, with the jobs that drew on it."""
    with open_datasets(server) as datasets:
        if not yes:
            raise ScenarioError(_deletion_notice(datasets.describe(name), keep_jobs))
        datasets.delete(name, keep_jobs=keep_jobs)
    say(tr("Deleted."))


def _deletion_notice(dataset: "Dataset", keep_jobs: bool) -> str:
    amounts = [count + " " + kind for kind, count in holdings_rows(record_counts(dataset.holdings))]
    held = joined(", ", amounts) if amounts else tr("the dataset")
    if keep_jobs:
        return tr("this removes {records}; add --yes", records=held)
    return tr("this removes {records}, and the jobs that drew on them; add --yes", records=held)
