"""Routes for jobs and their results.

A route's name and docstring appear in the OpenAPI document.
"""

import tempfile
import zipfile
from io import BytesIO
from pathlib import Path
from typing import Annotated, Any, Literal

import grpc
from fastapi import APIRouter, Query, Response

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.reports.overlay import comparison
from surto.reports.view import view
from surto.scenario.encode import to_plain, to_text
from surto.v1 import job_service_pb2 as api
from surto.v1.admin_service_pb2 import ListWorkersRequest
from surto_client.client import decode_frame, parse_state
from surto_client.console.access import SignedIn
from surto_client.console.drafts import opened_draft
from surto_client.console.live_film import live_film
from surto_client.console.schemas import Job, Jobs, Language, Result, State, Submission, Worker
from surto_client.messages import message_to_dict

router = APIRouter(tags=["jobs"])
Download = Literal["report.html", "tables.zip", "result.xlsx", "result.csv", "measure-report.json"]
# These hold the whole result, so nothing can be suppressed in them.
_WHOLE_DOWNLOADS = ("report.html", "tables.zip")
_MAX_COMPARED = 7
_FRAMES_PER_RESPONSE = 40
_FRAME_WAIT_SECONDS = 0.5


@router.get("/jobs")
def list_jobs(
    session: SignedIn,
    state: Annotated[list[State], Query()] = [],  # noqa: B006
    study: str = "",
    name: str = "",
    owner: str = "",
    page_size: Annotated[int, Query(ge=0, le=1000)] = 0,
    page_token: str = "",
    language: Language = "en",
) -> Jobs:
    """Newest first."""
    states = [parse_state(word) for word in state]
    request = api.ListJobsRequest(
        states=states, study=study, name_contains=name, owner=owner, page_size=page_size, page_token=page_token
    )
    page = session.client._connection.call(session.client._jobs.ListJobs, request)
    return Jobs(jobs=[Job.of(job, language) for job in page.jobs], next_page_token=page.next_page_token)


@router.post("/jobs", status_code=201)
def submit(session: SignedIn, submission: Submission, language: Language = "en") -> Job:
    """Checks a scenario, and queues it."""
    with opened_draft(submission) as scenario:
        job = session.client.submit(
            scenario, request_id=submission.request_id, priority=submission.priority, webhook=submission.webhook
        )
        return Job.of(job, language)


@router.get("/jobs/{job}")
def get_job(session: SignedIn, job: str, language: Language = "en") -> Job:
    """A job as it is now, with its history."""
    return Job.of(session.client.job(job), language)


@router.post("/jobs/{job}/cancel")
def cancel(session: SignedIn, job: str, language: Language = "en") -> Job:
    """Stops a job. One that has already ended is returned as it is."""
    return Job.of(session.client.cancel(job), language)


@router.post("/jobs/{job}/rerun", status_code=201)
def rerun(session: SignedIn, job: str, language: Language = "en") -> Job:
    """A new job with the same scenario, data and seed."""
    return Job.of(session.client.rerun(job), language)


@router.delete("/jobs/{job}", status_code=204)
def delete(session: SignedIn, job: str) -> None:
    """Removes a job that has ended, with its result."""
    session.client.delete(job)


@router.get("/jobs/{job}/scenario")
def get_scenario(session: SignedIn, job: str) -> dict[Literal["text"], str]:
    """As it was run, with its data and seed, in YAML."""
    return {"text": to_text(to_plain(session.client.scenario(job)))}


@router.get("/jobs/{job}/result")
def get_result(session: SignedIn, job: str, language: Language | None = None) -> Result:
    """The whole result of a job that has succeeded. By default its words are in its scenario's language."""
    result = session.client.result(job, wait=False)
    if language:
        result = result.in_language(language)
    return Result(**result.to_dict())


@router.get("/jobs/{job}/files/{name}", response_class=Response)
def download(
    session: SignedIn,
    job: str,
    name: Download,
    suppress: Annotated[int, Query(ge=0)] = 0,
    language: Language | None = None,
) -> Response:
    """`suppress` leaves observed counts from 1 up to it out of the xlsx, the CSV and the MeasureReport."""
    if suppress and name in _WHOLE_DOWNLOADS:
        raise ScenarioError(tr("this file holds the data whole; ask for another"), "suppress")
    result = session.exporting().client.result(job, wait=False)
    if language:
        result = result.in_language(language)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if name in _WHOLE_DOWNLOADS:
            result.save(folder)
        else:
            result.export(path, suppress=suppress)
        content = _zipped(Path(folder)) if name == "tables.zip" else path.read_bytes()
    return Response(
        content,
        media_type="application/octet-stream",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )


def _zipped(folder: Path) -> bytes:
    content = BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.iterdir()):
            archive.write(path, path.name)
    return content.getvalue()


@router.get("/workers")
def list_workers(session: SignedIn) -> list[Worker]:
    """The workers, and whether each is alive."""
    workers = session.remote.ListWorkers(ListWorkersRequest()).workers
    return [Worker(**message_to_dict(worker)) for worker in workers]


@router.get("/page/jobs/{job}", include_in_schema=False)
def get_view(session: SignedIn, job: str, language: Language = "en") -> Any:
    """What the page shows of a result: the same findings, charts and tables as its report."""
    return view(session.client.result(job, wait=False), language)


@router.get("/page/jobs/{job}/frames", include_in_schema=False)
def get_frames(
    session: SignedIn, job: str, first: Annotated[int, Query(ge=0, le=10**6)] = 0, language: Language = "en"
) -> Any:
    """A job's frames from number `first`: those that are stored, and any that come within a moment."""
    client = session.client
    frames = []
    stream = client._jobs.WatchFrames(
        api.WatchFramesRequest(id=job, first=first), timeout=_FRAME_WAIT_SECONDS, metadata=client._connection.metadata
    )
    try:
        for message in stream:
            frames.append(decode_frame(message))
            if len(frames) == _FRAMES_PER_RESPONSE:
                stream.cancel()
                break
    except grpc.RpcError:
        client.job(job)  # Raises if the cause was not just the end of the wait.
    film = live_film(client.scenario(job), frames, language) if frames else None
    return {"next": first + len(frames), "film": film}


@router.get("/page/comparison", include_in_schema=False)
def compare(session: SignedIn, job: Annotated[list[str], Query()], language: Language = "en") -> Any:
    """What the page shows of several results side by side."""
    if not 2 <= len(job) <= _MAX_COMPARED:
        raise ScenarioError(tr("select from 2 to {most} jobs to compare", most=_MAX_COMPARED))
    results = [session.client.result(job_id, wait=False) for job_id in job]
    return comparison(results, language)
