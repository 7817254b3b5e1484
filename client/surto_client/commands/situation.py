"""`surto situation`."""

from pathlib import Path
from typing import Annotated

import typer

import surto
from surto_client.commands import options as o
from surto_client.commands.data import open_datasets
from surto_client.commands.output import Delivery, progress_bar

Beds = Annotated[int | None, typer.Option(min=0, metavar="N", help="Beds for these cases, in place of the dataset's.")]
Use = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="SHARE DAYS", help="The share of cases admitted, and their mean stay."),
]


def situation(
    dataset: o.DatasetName,
    code: o.Codes = None,
    definition: o.Definition = None,
    place: o.Places = None,
    facility: o.Facilities = None,
    ward: o.Wards = None,
    ages: o.Ages = None,
    since: o.Since = None,
    until: o.Until = None,
    as_of: o.AsOf = None,
    source: o.Sources = None,
    confirmed: o.Confirmed = False,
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
    language: Annotated[str, typer.Option(metavar="en|pt", help="The report's language.")] = "en",
    out: Annotated[Path, typer.Option(metavar="DIR", file_okay=False, help="Where the report goes.")] = Path(
        "situation"
    ),
    as_json: o.AsJson = False,
    server: o.DataServer = None,
) -> None:
    """Write a short report for a director: the curve, Rt, beds, and what would help."""
    from surto_client.situation import situation_scenario

    deliver = Delivery(as_json, out)
    selection = {"name": dataset, "code": code, "definition": definition, "place": place, "facility": facility}
    selection |= {"ward": ward, "ages": ages, "since": since, "until": until, "as_of": as_of, "source": source}
    with open_datasets(server, is_export=True) as datasets, progress_bar("Running") as report:
        scenario = situation_scenario(
            datasets,
            selection | {"confirmed": confirmed},
            capacities={"ward": ward_beds, "icu": icu_beds},
            uses={"ward": ward_use, "icu": icu_use},
            serial_interval=serial_interval,
            language=language,
            horizon=horizon,
            incomplete=incomplete,
            reporting_delay=reporting_delay,
            population=population,
            risk=risk,
        )
        result = surto.run(scenario, progress=report, datasets=datasets)
    deliver(result)
