"""The `surto situation` command."""

from pathlib import Path
from typing import Annotated

import typer

import surto
from surto.language.text import tr
from surto_client.commands import options
from surto_client.commands.data import open_datasets
from surto_client.commands.language import Language, choice
from surto_client.commands.output import ResultOutput, progress_bar

Beds = Annotated[int | None, typer.Option(min=0, metavar="N", help="Beds for these cases, in place of the dataset's.")]
Use = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="SHARE DAYS", help="The share of cases admitted, and their mean stay."),
]
ReportFolder = Annotated[Path, typer.Option(metavar="DIR", file_okay=False, help="Where the report goes.")]


def situation(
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
    ward_beds: Beds = None,
    icu_beds: Beds = None,
    ward_use: Use = None,
    icu_use: Use = None,
    serial_interval: Annotated[
        tuple[float, float] | None, typer.Option(metavar="MEAN SD", help="In days. A few diseases have a default.")
    ] = None,
    horizon: Annotated[int | None, typer.Option(metavar="WEEKS", help="4 by default.")] = None,
    incomplete: Annotated[
        int | None, typer.Option(metavar="N", help="Leave out the last N days, or weeks of weekly data.")
    ] = None,
    reporting_delay: Annotated[
        float | None, typer.Option(metavar="DAYS", help="The mean delay, for records with no report dates.")
    ] = None,
    population: Annotated[float | None, typer.Option(metavar="N", help="How many people could become cases.")] = None,
    risk: Annotated[
        float | None, typer.Option(help="The accepted probability of exceeding capacity. 0.1 by default.")
    ] = None,
    language: Language = "en",
    out: ReportFolder = Path("situation"),
    as_json: options.AsJson = False,
    details: options.Details = False,
    server: options.DataServer = None,
) -> None:
    """Write a short report for a director: the curve, Rt, beds, and what would help."""
    from surto_client.situation import situation_scenario  # `surto --help` must not import NumPy.

    output = ResultOutput(as_json, out, details=details)
    selection = {
        "name": dataset,
        "code": code,
        "definition": definition,
        "place": place,
        "facility": facility,
        "ward": ward,
        "ages": ages,
        "since": since,
        "until": until,
        "as_of": as_of,
        "source": source,
        "confirmed": confirmed,
    }
    with open_datasets(server, is_export=True) as datasets, progress_bar(tr("Running")) as report:
        scenario = situation_scenario(
            datasets,
            selection,
            capacities={"ward": ward_beds, "icu": icu_beds},
            uses={"ward": ward_use, "icu": icu_use},
            serial_interval=serial_interval,
            language=choice.language,
            horizon=horizon,
            incomplete=incomplete,
            reporting_delay=reporting_delay,
            population=population,
            risk=risk,
        )
        result = surto.run(scenario, progress=report, datasets=datasets)
    output.write(result)
