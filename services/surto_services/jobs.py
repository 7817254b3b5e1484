"""JobService: follows and manages the jobs of every service, and reads their results."""

import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC

import grpc
from google.protobuf.empty_pb2 import Empty

from surto.errors import ScenarioError, quote, remedy, require_language
from surto.language.text import tr, tr_later
from surto.studies.core.registry import IMPORT, QUEUES, STUDIES
from surto.v1 import job_service_pb2 as api
from surto.v1.grid_pb2 import Frame
from surto.v1.job_pb2 import Job, JobState
from surto.v1.job_service_pb2_grpc import JobServiceServicer
from surto.v1.result_pb2 import Result
from surto.v1.scenario_pb2 import Scenario
from surto_services.backend import Backend
from surto_services.faults import ShuttingDown
from surto_services.messages import column_messages, job_message, result_message
from surto_services.submission import JobSubmitter
from surto_storage import paging, results
from surto_storage.database import Row
from surto_storage.frames import read_frames
from surto_storage.hospital.job_links import linked_datasets
from surto_storage.ledger import JobFilter, Ledger
from surto_storage.scheduling import Busy
from surto_storage.schema import ENDED

# Each watcher holds one of the server's threads.
MAX_WATCHERS = 200
# A watcher polls quickly at first, for the jobs that take no time, and then backs off.
_FIRST_POLL_SECONDS = 0.005
_POLL_BACKOFF = 1.1
_MAX_POLL_SECONDS = 0.25
_PAGE_CELLS = 200_000
# Under the 4 MB that a gRPC client accepts by default.
_PAGE_BYTES = 3 * 2**20
_MAX_NAME_LENGTH = 200

Context = grpc.ServicerContext


class JobService(JobServiceServicer):
    """The servicer for the jobs of the caller's team. Its streams end when `shutting_down` is set."""

    def __init__(self, backend: Backend, submitter: JobSubmitter, shutting_down: threading.Event) -> None:
        self._backend = backend
        self._database = backend.database
        self._submitter = submitter
        self._shutting_down = shutting_down
        self._watchers = threading.Semaphore(MAX_WATCHERS)

    @property
    def _ledger(self) -> Ledger:
        return self._backend.ledger

    def GetJob(self, request: api.GetJobRequest, context: Context) -> Job:
        """Returns a job with its history, its datasets and the workers that are running it."""
        job = self._ledger.job(request.id)
        message = job_message(job, self._ledger.history(job))
        message.datasets.extend(linked_datasets(self._database, job))
        message.workers.extend(sorted(self._ledger.workers([job])[job.number]))
        return message

    def ListJobs(self, request: api.ListJobsRequest, context: Context) -> api.ListJobsResponse:
        """Returns a page of the jobs that match the request's filters, newest first."""
        job_filter = _job_filter(request)
        size = paging.page_size(request.page_size, default=50, maximum=1000)
        # One more than the page holds shows whether there is a next page.
        found = self._ledger.newest(job_filter, size + 1, paging.position_in(request.page_token, job_filter))
        token = paging.token_for(found[size - 1].number, job_filter) if len(found) > size else ""
        return api.ListJobsResponse(jobs=self._messages_with_workers(found[:size]), next_page_token=token)

    def WatchJob(self, request: api.WatchJobRequest, context: Context) -> Iterator[Job]:
        """Streams a job now and whenever it changes, until it has ended."""
        last_sent = Job()
        for _ in self._polls(context):
            job = job_message(self._ledger.job(request.id))
            if job != last_sent:
                last_sent = job
                yield job
            if job.done:
                return

    def WatchFrames(self, request: api.WatchFramesRequest, context: Context) -> Iterator[Frame]:
        """Streams a grid's stored frames, and then each new one until the job has ended."""
        if request.first < 0:
            raise ScenarioError(tr("{first} is negative; frames count from 0", first=request.first), "first")
        next_frame = request.first
        # A job that has ended is read in one pass, which does not count towards the limit on watchers.
        has_ended = self._ledger.job(request.id).state in ENDED
        passes: Iterable[None] = [None] if has_ended else self._polls(context)
        for _ in passes:
            # The state is read before the frames, so that none stored in between is missed.
            job = self._ledger.job(request.id)
            while stored := read_frames(self._database, job, next_frame):
                yield from map(Frame.FromString, stored)
                next_frame += len(stored)
            if job.state in ENDED:
                return

    def CancelJob(self, request: api.CancelJobRequest, context: Context) -> Job:
        """Stops a job. One that has already ended is returned as it is."""
        return job_message(self._ledger.cancel(request.id))

    def RerunJob(self, request: api.RerunJobRequest, context: Context) -> Job:
        """Queues a new job with the same scenario, data and seed."""
        scenario = Scenario.FromString(self._ledger.scenario(request.id))
        return self._submitter.submit(scenario, request, rerun_of=request.id)

    def DeleteJob(self, request: api.DeleteJobRequest, context: Context) -> Empty:
        """Removes a job that has ended, with its result."""
        self._ledger.delete(request.id)
        return Empty()

    def GetScenario(self, request: api.GetScenarioRequest, context: Context) -> Scenario:
        """Returns a job's scenario as it was run, with its data and seed."""
        return Scenario.FromString(self._ledger.scenario(request.id))

    def GetResult(self, request: api.GetResultRequest, context: Context) -> Result:
        """Returns a job's result without the rows of its tables, with its warnings in the language asked for."""
        if request.language:
            require_language(request.language)
        job = self._ledger.job(request.id)
        return result_message(results.read_outline(self._database, job, request.language))

    def ListRows(self, request: api.ListRowsRequest, context: Context) -> api.ListRowsResponse:
        """Returns a page of one of a result's tables. The page is halved until it fits in a message."""
        if request.language:
            require_language(request.language)
        job = self._ledger.job(request.id)
        scope = (request.id, request.table)
        shape = results.read_shape(self._database, job, request.table)
        max_rows = max(1, _PAGE_CELLS // max(1, len(shape.columns)))
        first = min(paging.position_in(request.page_token, scope), shape.rows)
        size = paging.page_size(request.page_size, default=max_rows, maximum=max_rows)
        table = results.read_rows(self._database, job, shape, first, size, request.language)
        page = api.ListRowsResponse(columns=column_messages(table, shape.columns))
        while page.ByteSize() > _PAGE_BYTES and size > 1:
            size //= 2
            table = {name: cells[:size] for name, cells in table.items()}
            page = api.ListRowsResponse(columns=column_messages(table, shape.columns))
        if first + size < shape.rows:
            page.next_page_token = paging.token_for(first + size, scope)
        return page

    def _messages_with_workers(self, jobs: Sequence[Row]) -> list[Job]:
        messages = [job_message(job) for job in jobs]
        workers = self._ledger.workers(jobs)
        for job, message in zip(jobs, messages, strict=True):
            message.workers.extend(sorted(workers[job.number]))
        return messages

    def _polls(self, context: Context) -> Iterator[None]:
        """Yields each time that a watcher should poll, for as long as the caller is connected."""
        if not self._watchers.acquire(blocking=False):
            problem = tr("the limit of {limit} watchers is reached; try again, or poll with GetJob", limit=MAX_WATCHERS)
            raise Busy(problem)
        try:
            disconnected = threading.Event()
            context.add_callback(disconnected.set)
            pause = _FIRST_POLL_SECONDS
            while context.is_active():
                if self._shutting_down.is_set():
                    raise ShuttingDown(tr("the server is shutting down; try again"))
                yield
                pause = min(_POLL_BACKOFF * pause, _MAX_POLL_SECONDS)
                disconnected.wait(pause)
        finally:
            self._watchers.release()


def _job_filter(request: api.ListJobsRequest) -> JobFilter:
    known_states = JobState.values()[1:]  # The first is "unspecified".
    if any(state not in known_states for state in request.states):
        raise ScenarioError(tr("it holds a value that is not a job's state"), "states")
    _require_known("study", request.study, {IMPORT, *STUDIES}, tr_later("unknown study {name}; {advice}"))
    _require_known("service", request.service, QUEUES, tr_later("unknown service {name}; {advice}"))
    if "\0" in request.name_contains + request.owner or len(request.name_contains) > _MAX_NAME_LENGTH:
        problem = tr("no name can hold this; give up to {limit} ordinary characters", limit=_MAX_NAME_LENGTH)
        raise ScenarioError(problem, "name_contains")
    try:
        after = request.created_after.ToDatetime(UTC) if request.HasField("created_after") else None
    except ValueError:
        raise ScenarioError(tr("it is not a time from the year 1 to 9999"), "created_after") from None
    states = sorted(JobState.Name(state).removeprefix("JOB_STATE_").lower() for state in request.states)
    return JobFilter(states, request.study, request.service, request.name_contains, after, request.owner)


def _require_known(field: str, value: str, known: Collection[str], template: str) -> None:
    if value and value not in known:
        raise ScenarioError(tr(template, name=quote(value), advice=remedy(value, known)), field)
