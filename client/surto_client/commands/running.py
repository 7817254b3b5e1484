"""Commands that take a scenario file. Heavy imports are inside functions, to keep `surto --help` fast."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import surto
import surto_client
from surto.errors import ScenarioError
from surto.language.catalogue import ENGLISH
from surto.language.text import tr
from surto_client.commands.language import Language, choice
from surto_client.commands.options import (
    AsJson,
    Details,
    Export,
    File,
    Out,
    Priority,
    Server,
    Sets,
    Suppress,
    Wait,
    Webhook,
    Workers,
    read_overrides,
)
from surto_client.commands.output import ResultOutput, await_result, progress_bar, say, warn

if TYPE_CHECKING:
    from surto.v1.scenario_pb2 import Scenario


class _StoredInputs:
    """Reads the datasets and the fit that a scenario names. Most scenarios name none, and then nothing is opened."""

    def attach(self, scenario: "Scenario") -> None:
        """Reads them into the scenario, in place."""
        from surto.scenario.datasets import unread_sources

        if scenario.from_fit.job:
            with surto_client.Client() as client:
                client._attach_fit(scenario)
        if unread_sources(scenario):
            with surto_client.Datasets() as datasets:
                datasets.attach(scenario)


def _preview(file: Path) -> Any:
    """A scenario's file as plain values, or None. Any fault in it is left for loading to report."""
    from surto.scenario.document import to_python
    from surto.scenario.loader import read_document

    if not (file.is_file() or file.is_dir()):  # A pipe can be read only once.
        return None
    try:
        document, _ = read_document(file)
    except ScenarioError as error:
        return None if error.language == ENGLISH else {"language": error.language}
    return to_python(document)


def _overrides(file: Path, sets: list[str] | None) -> dict[str, Any]:
    """Notes the scenario's language, and returns what `--set` and the chosen language change in the scenario."""
    from surto.scenario.error_language import language_of_values
    from surto_client.example_wording import wording_overrides

    written = _preview(file)
    choice.scenario = language_of_values(written) if isinstance(written, dict) else ""
    overrides = read_overrides(sets)
    choice.scenario = language_of_values(overrides) or choice.scenario
    if choice.flag or choice.language != (choice.scenario or ENGLISH):
        overrides["language"] = choice.language
    return wording_overrides(written, choice.language) | overrides


def check(file: File, sets: Sets = None, language: Language = "en") -> None:
    """Check a scenario and its data without running it."""
    for warning in surto.check(file, overrides=_overrides(file, sets), datasets=_StoredInputs()):
        warn(warning)
    say(tr("The scenario is sound."))


def run(
    file: File,
    as_json: AsJson = False,
    details: Details = False,
    out: Out = None,
    export: Export = None,
    suppress: Suppress = 0,
    sets: Sets = None,
    workers: Workers = None,
    language: Language = "en",
) -> None:
    """Run a scenario in this process."""
    overrides = _overrides(file, sets)
    output = ResultOutput(as_json, out, export, suppress, details)
    with progress_bar(tr("Running")) as report:
        result = surto.run(file, overrides=overrides, workers=workers, progress=report, datasets=_StoredInputs())
    output.write(result)


def submit(
    file: File,
    wait: Wait = False,
    as_json: AsJson = False,
    details: Details = False,
    out: Out = None,
    export: Export = None,
    suppress: Suppress = 0,
    sets: Sets = None,
    server: Server = None,
    request_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Repeating it gives the same job, not a new one.")
    ] = None,
    priority: Priority = "normal",
    webhook: Webhook = "",
    language: Language = "en",
) -> None:
    """Send a scenario to a server, and print the job's id."""
    overrides = _overrides(file, sets)
    if (out or export) and not wait:
        raise ScenarioError(tr("there is no result to write without --wait; add it"), "--out" if out else "--export")
    output = ResultOutput(as_json, out, export, suppress, details)
    with surto_client.Client(server) as client:
        job = client.submit(file, overrides=overrides, request_id=request_id, priority=priority, webhook=webhook)
        if not wait:
            print(json.dumps({"id": job.id}) if as_json else job.id)
            return
        say(tr("Job {id}", id=job.id))
        output.write(await_result(output.audited_client(client), job.id))
