"""Commands that take a scenario file."""

import json
from typing import Annotated

import typer

import surto
from surto.errors import ScenarioError
from surto_client.commands.options import AsJson, File, Out, Server, Sets, Wait, Workers, read_overrides
from surto_client.commands.output import await_result, deliver, prepare_folder, progress_bar, say


def check(file: File, sets: Sets = None) -> None:
    """Check a scenario and its data without running it."""
    for warning in surto.check(file, overrides=read_overrides(sets)):
        say(f"warning: {warning}")
    say("The scenario is sound.")


def run(file: File, as_json: AsJson = False, out: Out = None, sets: Sets = None, workers: Workers = None) -> None:
    """Run a scenario in this process."""
    prepare_folder(out)
    with progress_bar("Running") as report:
        result = surto.run(file, overrides=read_overrides(sets), workers=workers, progress=report)
    deliver(result, as_json, out)


def submit(
    file: File,
    wait: Wait = False,
    as_json: AsJson = False,
    out: Out = None,
    sets: Sets = None,
    server: Server = None,
    request_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Repeating it gives the same job, not a new one.")
    ] = None,
) -> None:
    """Send a scenario to a server, and print the job's id."""
    from surto_client.client import Client

    if out is not None and not wait:
        raise ScenarioError("there is no result to write without --wait; add it", "--out")
    prepare_folder(out)
    with Client(server) as client:
        job = client.submit(file, overrides=read_overrides(sets), request_id=request_id)
        if not wait:
            print(json.dumps({"id": job.id}) if as_json else job.id)
            return
        say(f"Job {job.id}")
        deliver(await_result(client, job.id), as_json, out)
