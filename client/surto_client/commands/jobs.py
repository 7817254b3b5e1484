"""The `surto jobs` commands. Heavy imports are inside functions, to keep `surto --help` fast."""

import json
from itertools import islice
from typing import Annotated

import typer

import surto_client
from surto.language.text import tr, tr_context
from surto_client.commands.language import Language, group_options
from surto_client.commands.options import AsJson, Details, Export, JobId, Out, Priority, Server, Suppress, Wait, Webhook
from surto_client.commands.output import ResultOutput, await_result, local_time, print_rows, progress_bar, say
from surto_client.messages import message_to_dict

app = typer.Typer(
    help="Follow and manage jobs on a server.", callback=group_options, no_args_is_help=True, rich_markup_mode=None
)
_HEADINGS = {
    "id": tr_context("job", "id"),
    "name": tr_context("job", "name"),
    "study": tr_context("job", "study"),
    "service": tr_context("job", "service"),
    "state": tr_context("job", "state"),
    "owner": tr_context("job", "owner"),
    "priority": tr_context("job", "priority"),
    "rerun_of": tr_context("job", "rerun_of"),
    "dataset": tr_context("job", "dataset"),
    "progress": tr_context("job", "progress"),
    "done": tr_context("job", "done"),
    "created": tr_context("job", "created"),
}
_PRIORITIES = {
    "low": tr_context("priority", "low"),
    "normal": tr_context("priority", "normal"),
    "high": tr_context("priority", "high"),
}


@app.command("list")
def list_jobs(
    state: Annotated[list[str] | None, typer.Option(help="queued, running, succeeded, failed or cancelled.")] = None,
    study: Annotated[str, typer.Option(help="Only this study, such as fit.")] = "",
    service: Annotated[str, typer.Option(help="Only this service, such as ode.")] = "",
    name: Annotated[str, typer.Option(help="Only jobs whose name holds this.")] = "",
    owner: Annotated[str, typer.Option(help="Only this user's jobs.")] = "",
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="The most jobs to list.")] = 50,
    as_json: AsJson = False,
    server: Server = None,
    language: Language = "en",
) -> None:
    """List jobs, newest first."""
    from surto_client.client import job_name, state_name

    with surto_client.Client(server) as client:
        matching = client.jobs(states=state or (), study=study, service=service, name_contains=name, owner=owner)
        found = list(islice(matching, limit + 1))  # One more than is shown tells whether there are more.
    if as_json:
        print(json.dumps([message_to_dict(job) for job in found[:limit]]))
    else:
        rows: list[list[str]] = [[_HEADINGS[key] for key in ("id", "state", "done", "study", "created", "name")]]
        for job in found[:limit]:
            done = f"{job.progress:.0%}"
            rows.append([job.id, state_name(job.state), done, job.study, local_time(job.create_time), job_name(job)])
        print_rows(rows)
    if len(found) > limit:
        say(tr("There are more; raise --limit to see them."))


@app.command()
def show(job_id: JobId, as_json: AsJson = False, server: Server = None, language: Language = "en") -> None:
    """Show a job and its history."""
    from surto.language.sending import with_translations
    from surto_client.client import job_name, state_name

    with surto_client.Client(server) as client:
        job = client.job(job_id)
    fields = message_to_dict(job)
    if as_json:
        print(json.dumps(fields))
        return
    fields["name"] = job_name(job)
    fields["state"] = state_name(job.state)
    fields["priority"] = _PRIORITIES.get(fields["priority"], "")
    keys = ("id", "name", "study", "service", "state", "owner", "priority", "rerun_of")
    rows = [(_HEADINGS[key], fields[key]) for key in keys if fields[key]]
    rows += [(_HEADINGS["dataset"], name) for name in job.datasets]
    progress = tr(
        "{share:.0%}, {done} of {shards} shard(s)", share=job.progress, done=job.shards_done, shards=job.shards
    )
    rows.append((_HEADINGS["progress"], progress))
    for event in job.history:
        (detail,) = with_translations([event.detail], event.translations)
        rows.append((local_time(event.time), detail))
    print_rows(rows)


@app.command()
def watch(job_id: JobId, server: Server = None, language: Language = "en") -> None:
    """Follow a job until it ends. The exit status is its outcome."""
    from surto_client.client import state_word

    with surto_client.Client(server) as client:
        with progress_bar(tr("Running")) as report:
            for job in client.watch(job_id):
                report(job.progress)
        print(state_word(job.state))
        client._require_success(job)


@app.command()
def result(
    job_id: JobId,
    wait: Wait = False,
    as_json: AsJson = False,
    details: Details = False,
    out: Out = None,
    export: Export = None,
    suppress: Suppress = 0,
    server: Server = None,
    language: Language = "en",
) -> None:
    """Give a job's result."""
    output = ResultOutput(as_json, out, export, suppress, details)
    with surto_client.Client(server) as client:
        reader = output.audited_client(client)
        output.write(await_result(reader, job_id) if wait else reader.result(job_id, wait=False))


@app.command()
def cancel(job_id: JobId, server: Server = None, language: Language = "en") -> None:
    """Stop a job, and print its state."""
    with surto_client.Client(server) as client:
        print(message_to_dict(client.cancel(job_id))["state"])


@app.command()
def rerun(
    job_id: JobId,
    priority: Priority = "normal",
    webhook: Webhook = "",
    server: Server = None,
    language: Language = "en",
) -> None:
    """Run a job again with the same data and seed, and print the new id."""
    with surto_client.Client(server) as client:
        print(client.rerun(job_id, priority=priority, webhook=webhook).id)


@app.command()
def delete(job_id: JobId, server: Server = None, language: Language = "en") -> None:
    """Remove a job that has ended, with its result."""
    with surto_client.Client(server) as client:
        client.delete(job_id)
    say(tr("Deleted."))
