"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from surto.errors import ScenarioError, quote
from surto.language.text import tr

File = Annotated[Path, typer.Argument(metavar="FILE", help="A scenario, in YAML or JSON.", readable=False)]
JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Details = Annotated[bool, typer.Option("--details", help="Print all the figures, after the findings.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", file_okay=False, help="Write CSV tables and report.html here.")
]
Export = Annotated[
    Path | None,
    typer.Option(metavar="FILE", dir_okay=False, help="Write a .csv, an .xlsx or a FHIR MeasureReport (.json)."),
]
Suppress = Annotated[
    int, typer.Option(min=0, metavar="N", help="Leave out observed counts from 1 to N - 1.", show_default=False)
]
DatasetName = Annotated[str, typer.Option("--dataset", metavar="NAME", help="The dataset.")]
Codes = Annotated[
    list[str] | None, typer.Option("--code", metavar="CODE", help="ICD-10 (A90, J1*, J09-J11), SNOMED CT or LOINC.")
]
Definition = Annotated[str | None, typer.Option(metavar="NAME", help="A case definition, in place of --code.")]
Places = Annotated[list[str] | None, typer.Option("--place", metavar="PLACE", help="A town, or a state's two digits.")]
Facilities = Annotated[list[str] | None, typer.Option(metavar="NAME", help="A facility's code or name.")]
Wards = Annotated[list[str] | None, typer.Option(metavar="NAME", help="A ward's code or name.")]
Ages = Annotated[str | None, typer.Option(metavar="BAND", help="Such as 0-4 or 60+.")]
Since = Annotated[str | None, typer.Option(metavar="DATE", help="The first day.")]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")]
AsOf = Annotated[str | None, typer.Option(metavar="DATE", help="Use only what had been reported by this day.")]
Sources = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Where the records came from.")]
Confirmed = Annotated[bool, typer.Option("--confirmed", help="Leave out suspected cases.")]
EpisodeDays = Annotated[
    int | None, typer.Option(metavar="DAYS", help="A patient's records this close are one case. 14 by default.")
]
DataServer = Annotated[
    str | None,
    typer.Option("--server", metavar="HOST:PORT", help="By default SURTO_SERVER, or else the database in SURTO_HOME."),
]
Sets = Annotated[
    list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Override a value of the scenario.")
]
Wait = Annotated[bool, typer.Option("--wait", help="Wait for the job, and give its result.")]
Server = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="By default SURTO_SERVER, or the stack of `surto up`.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="How many shards run at once. By default, one a core.")
]
Priority = Annotated[str, typer.Option(metavar="low|normal|high", help="Its place in the queue.")]
Webhook = Annotated[str, typer.Option(metavar="URL", help="An allowed address to tell when it ends.")]


def read_overrides(assignments: list[str] | None) -> dict[str, Any]:
    """The overrides that `--set PATH=VALUE` options give, by path. A value is YAML."""
    # `surto --help` must not import YAML or protobuf.
    from surto.scenario.document import parse_document
    from surto.scenario.paths import without_lines

    overrides = {}
    for assignment in assignments or []:
        path, equals, value = assignment.partition("=")
        if not equals:
            problem = tr("{text} has no value; write PATH=VALUE, as in time.end=200", text=quote(assignment))
            raise ScenarioError(problem, "--set")
        try:
            overrides[path.strip()] = without_lines(parse_document(value))
        except ScenarioError as error:
            raise ScenarioError(error.problem, f"--set {quote(path)}") from None
    return overrides
