"""The Python client of Surto's gRPC services."""

import contextlib
import copy
import uuid
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import Self

import grpc
import numpy as np
from google.protobuf.json_format import MessageToDict

from surto.arrays import Array, Table
from surto.errors import ScenarioError, SurtoError, quote, remedy
from surto.frames import Frame
from surto.language.sending import with_translations
from surto.language.text import tr, tr_context
from surto.result import Result
from surto.scenario.fits import attach_fit
from surto.scenario.integrity import check_integrity
from surto.scenario.loader import Overrides, ScenarioLike, opened
from surto.scenario.schema import scenario_language
from surto.studies.core.registry import IMPORT, route_of
from surto.studies.core.steps import add_scenario
from surto.v1 import grid_pb2, job_pb2
from surto.v1 import job_service_pb2 as api
from surto.v1.fuzzy_service_pb2_grpc import FuzzyServiceStub
from surto.v1.job_pb2 import Job, JobState, Priority, SubmitRequest
from surto.v1.job_service_pb2_grpc import JobServiceStub
from surto.v1.network_service_pb2_grpc import NetworkServiceStub
from surto.v1.ode_service_pb2_grpc import OdeServiceStub
from surto.v1.result_pb2 import TableInfo
from surto.v1.scenario_pb2 import Scenario
from surto.v1.stochastic_service_pb2_grpc import StochasticServiceStub
from surto_client.connection import Connection, default_server

# The stub of each service that accepts studies.
_STUBS: dict[str, Callable[[grpc.Channel], object]] = {
    "ode": OdeServiceStub,
    "stochastic": StochasticServiceStub,
    "network": NetworkServiceStub,
    "fuzzy": FuzzyServiceStub,
}
_PRIORITIES = {"low": job_pb2.PRIORITY_LOW, "normal": job_pb2.PRIORITY_NORMAL, "high": job_pb2.PRIORITY_HIGH}
_STATE_NAMES = {
    "queued": tr_context("job", "queued"),
    "running": tr_context("job", "running"),
    "succeeded": tr_context("job", "succeeded"),
    "failed": tr_context("job", "failed"),
    "cancelled": tr_context("job", "cancelled"),
}
_COLUMN_DTYPES = {"numbers": float, "texts": object, "flags": bool}


class Client:
    """A connection to a Surto server, for submitting jobs, following them and reading their results.

    Use it in a `with` block, or call `close`. A method that takes a job accepts a `Job` message or its id.

    A method that calls the server raises `ScenarioError` if its input is at fault, and `ServerError` if the call fails
    otherwise. The error's `code` is "NOT_FOUND" for an unknown job, and for a job of another team.

    Args:
        server: HOST:PORT, or grpcs://HOST:PORT for TLS. By default SURTO_SERVER, or else the stack of `surto up`.
        retry_seconds: How long a call is repeated while the server is unavailable.
        token: An API token. By default SURTO_TOKEN, the content of SURTO_TOKEN_FILE, or that stack's own token.

    Attributes:
        server: The address in use.

    Raises:
        ServerError: No server is named, and no stack is running.
        ScenarioError: A token file or a TLS file that the environment names cannot be read.
    """

    def __init__(self, server: str | None = None, *, retry_seconds: float = 5, token: str | None = None) -> None:
        self._connection = Connection(server or default_server(), retry_seconds, token)
        self._jobs = JobServiceStub(self._connection.channel)
        self.server = self._connection.server

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connection. Jobs that were submitted keep running."""
        self._connection.close()

    def submit(
        self,
        scenario: ScenarioLike,
        *,
        overrides: Overrides = None,
        request_id: str | None = None,
        priority: str = "normal",
        webhook: str = "",
    ) -> Job:
        """Queues a scenario as a job, and returns the job without waiting for it.

        The scenario and its data files are read here and sent. The server reads any dataset that it names.

        Args:
            scenario: A YAML or JSON file, a result's folder, a mapping in the file's form, or a `Scenario` message.
            overrides: Values to replace, by path, as in {"model.parameters.beta": 0.4}.
            request_id: An idempotency key of up to 64 printable ASCII characters. Repeating it returns the same job.
                By default a new UUID.
            priority: "low", "normal" or "high".
            webhook: A URL to notify when the job ends, from those that an administrator allows.

        Raises:
            ScenarioError: The scenario or another argument is invalid. No job is made.
            ServerError: The code is "ALREADY_EXISTS" if `request_id` was used for another scenario.
        """
        with opened(scenario, overrides) as message:
            check_integrity(message, may_name_datasets=True)
            route = route_of(message)
            stub = _STUBS[route.service](self._connection.channel)
            rpc: Callable[..., Job] = getattr(stub, route.rpc)
            request = SubmitRequest(
                scenario=message, request_id=_request_id(request_id), priority=_priority(priority), webhook=webhook
            )
            return self._connection.call(rpc, request)

    def load(self, scenario: ScenarioLike, *, overrides: Overrides = None) -> Scenario:
        """Reads a scenario as `surto.load` does, and fetches the fit that its `from_fit` names by a job's id.

        Args:
            scenario: As for `submit`.
            overrides: As for `submit`.

        Returns:
            A message that `surto.run` can take.

        Raises:
            ScenarioError: The scenario cannot be read, or the job that it names is unknown or is not a fit.
        """
        with opened(scenario, overrides) as message:
            self._attach_fit(message)
            return message

    def job(self, job: Job | str) -> Job:
        """The job as it is now, with its history. Its `progress` runs from 0 to 1."""
        return self._connection.call(self._jobs.GetJob, api.GetJobRequest(id=_job_id(job)))

    def jobs(
        self,
        *,
        states: Iterable[str] = (),
        study: str = "",
        service: str = "",
        name_contains: str = "",
        created_after: datetime | None = None,
        owner: str = "",
    ) -> Iterator[Job]:
        """The team's jobs that match every filter, newest first. Pages are fetched as the iterator advances.

        Args:
            states: One or more of "queued", "running", "succeeded", "failed" and "cancelled".
            study: A study's key, such as "fit".
            service: A service's name, such as "ode".
            name_contains: Text in the job's name, in any case.
            created_after: A time of submission. With no time zone, it is local time.
            owner: The user who submitted the job.

        Raises:
            ScenarioError: A state is unknown.
        """
        request = api.ListJobsRequest(study=study, service=service, name_contains=name_contains, owner=owner)
        if created_after:
            request.created_after.FromDatetime(created_after.astimezone(UTC))
        words = [states] if isinstance(states, str) else states
        request.states.extend(parse_state(word) for word in words)
        for page in self._connection.pages(self._jobs.ListJobs, request):
            yield from page.jobs

    def watch(self, job: Job | str) -> Iterator[Job]:
        """The job now and after each change, until it ends. A broken stream is resumed.

        A job that fails raises nothing here: see the last update's `state` and `failure`.
        """
        while True:
            for update in self._connection.stream(self._jobs.WatchJob, api.WatchJobRequest(id=_job_id(job))):
                yield update
                if update.done:
                    return

    def frames(self, job: Job | str) -> Iterator[Frame]:
        """The frames of a job's grid: those that are stored, and then each new one, until the job ends."""
        request = api.WatchFramesRequest(id=_job_id(job))
        for message in self._connection.stream(self._jobs.WatchFrames, request):
            request.first = message.number + 1  # Where to resume if the stream breaks.
            yield decode_frame(message)

    def result(self, job: Job | str, *, wait: bool = True) -> Result:
        """The job's result, with all its tables and frames. Its `provenance["job"]` is the job's id.

        Args:
            job: The job, or its id.
            wait: Whether to wait, with no time limit, for the job to end.

        Raises:
            ScenarioError: The scenario made the job fail.
            SurtoError: The job failed for another reason, was cancelled, or has not ended and `wait` is false.
        """
        if wait:
            *_, latest = self.watch(job)
        else:
            latest = self.job(job)
        self._require_success(latest)
        outline = self._connection.call(self._jobs.GetResult, api.GetResultRequest(id=latest.id))
        summary = {}
        for entry in outline.summary:
            kind = entry.WhichOneof("value")
            summary[entry.name] = getattr(entry, kind) if kind else None
        tables = {table.name: self._read_table(latest.id, table) for table in outline.tables}
        provenance = MessageToDict(outline.provenance) | {"job": latest.id}
        result = Result(summary, tables, list(outline.warnings), provenance)
        if latest.study != IMPORT:
            result.frames = list(self.frames(latest))
            add_scenario(result, self.scenario(latest))
        return result

    def scenario(self, job: Job | str) -> Scenario:
        """The job's scenario as it was run, with its data and seed."""
        return self._connection.call(self._jobs.GetScenario, api.GetScenarioRequest(id=_job_id(job)))

    def cancel(self, job: Job | str) -> Job:
        """Stops a job, and returns it. A job that has already ended is returned as it is."""
        return self._connection.call(self._jobs.CancelJob, api.CancelJobRequest(id=_job_id(job)))

    def rerun(
        self, job: Job | str, *, request_id: str | None = None, priority: str = "normal", webhook: str = ""
    ) -> Job:
        """Queues a new job with the same scenario, data and seed, and returns it. The options are as for `submit`."""
        request = api.RerunJobRequest(
            id=_job_id(job), request_id=_request_id(request_id), priority=_priority(priority), webhook=webhook
        )
        return self._connection.call(self._jobs.RerunJob, request)

    def delete(self, job: Job | str) -> None:
        """Removes a job and its result.

        Raises:
            ServerError: The code is "FAILED_PRECONDITION" if the job has not ended.
        """
        self._connection.call(self._jobs.DeleteJob, api.DeleteJobRequest(id=_job_id(job)))

    def _on_behalf(self, token: str | None = None, purpose: str = "") -> Self:
        """A client on the same channel with another token or purpose, as in `Connection.on_behalf`."""
        other = copy.copy(self)
        other._connection = self._connection.on_behalf(token, purpose)
        return other

    def _require_success(self, job: Job) -> None:
        """As `require_success`. The error of a study that has ended is in its scenario's language."""
        try:
            require_success(job)
        except SurtoError as error:
            if job.done and job.study != IMPORT:
                with contextlib.suppress(SurtoError):  # A failure to ask must not hide the job's own.
                    error.language = scenario_language(self.scenario(job))
            raise

    def _attach_fit(self, scenario: Scenario) -> None:
        attach_fit(scenario, lambda job: (self.scenario(job), self.result(job, wait=False)))

    def _read_table(self, job_id: str, info: TableInfo) -> Table:
        kinds = {column.name: str(column.WhichOneof("cells")) for column in info.columns}
        chunks: dict[str, list[Array]] = {name: [] for name in kinds}
        for page in self._connection.pages(self._jobs.ListRows, api.ListRowsRequest(id=job_id, table=info.name)):
            for column in page.columns:
                kind = kinds[column.name]
                values = list(getattr(column, kind).values)
                chunks[column.name].append(np.array(values, dtype=_COLUMN_DTYPES[kind]))
        return {name: np.concatenate(arrays) for name, arrays in chunks.items()}


def state_word(state: JobState.ValueType) -> str:
    """A job's state as a word, such as "running"."""
    return JobState.Name(state).removeprefix("JOB_STATE_").lower()


def state_name(state: JobState.ValueType) -> str:
    """A job's state for a reader. In English it is the same as `state_word`."""
    word = state_word(state)
    return _STATE_NAMES.get(word, word)


def job_name(job: Job) -> str:
    """A job's name for a reader. An import is named by the server, in English, and so gets a translation."""
    prefix = "Import into "  # Not translated: it matches the server's name.
    if job.study == IMPORT and job.name.startswith(prefix):
        return tr("Import into {dataset}", dataset=job.name.removeprefix(prefix))
    return job.name


def parse_state(word: str) -> JobState.ValueType:
    """The job state that a word such as "running" names. Raises ScenarioError if it names none."""
    states = {state_word(state): state for state in JobState.values() if state != job_pb2.JOB_STATE_UNSPECIFIED}
    if word not in states:
        raise ScenarioError(tr("unknown state {name}; {advice}", name=quote(word), advice=remedy(word, states)))
    return states[word]


def decode_frame(message: grid_pb2.Frame) -> Frame:
    """The `Frame` that a message of WatchFrames carries."""
    return Frame(
        number=message.number,
        t=message.t,
        size=tuple(message.size),
        cell_shape=message.cell_shape,
        states=tuple(message.states),
        counts=tuple(message.counts),
        cells=message.cells,
    )


def require_success(job: Job) -> None:
    """Raises unless the job succeeded: ScenarioError if its scenario was at fault, and otherwise SurtoError."""
    (problem,) = with_translations([job.failure.message], job.failure.translations)
    if job.failure.scenario_at_fault:
        raise ScenarioError(problem)
    if job.failure.message:
        raise SurtoError(tr("the job {id} failed: {problem}", id=job.id, problem=problem))
    if job.state != job_pb2.JOB_STATE_SUCCEEDED:
        raise SurtoError(tr("the job {id} is {state}, so it has no result", id=job.id, state=state_name(job.state)))


def _job_id(job: Job | str) -> str:
    return job if isinstance(job, str) else job.id


def _request_id(given: str | None) -> str:
    """Every submission has a request id, so that it is safe to retry."""
    return given or str(uuid.uuid4())


def _priority(word: str) -> Priority.ValueType:
    if word not in _PRIORITIES:
        problem = tr("unknown priority {name}; {advice}", name=quote(word), advice=remedy(word, _PRIORITIES))
        raise ScenarioError(problem, "priority")
    return _PRIORITIES[word]
