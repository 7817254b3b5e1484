"""The bodies of the JSON API. A model's name and docstring appear in the OpenAPI document."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, Literal, Self

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field

from surto.errors import ScenarioError, SurtoError
from surto.language.sending import notes_of, with_translations
from surto.language.text import translated
from surto.v1 import hospital_service_pb2 as hospital
from surto.v1 import job_pb2
from surto.v1.language_pb2 import Translation
from surto_client.client import job_name
from surto_client.messages import message_to_dict

Language = Literal["en", "pt"]
State = Literal["queued", "running", "succeeded", "failed", "cancelled"]
# Before this fraction of a job is done, its pace says too little about the time left.
_MIN_PROGRESS_FOR_ESTIMATE = 0.02


def _in_language(english: str, translations: Iterable[Translation], language: str) -> str:
    (text,) = with_translations([english], translations)
    return translated(text, language)


class RequestBody(BaseModel):
    """The base of what a caller sends. An unknown key is refused."""

    model_config = ConfigDict(extra="forbid")


# Not translated: the OpenAPI document is for programmers.
class Fault(BaseModel):
    """Why a request was refused. For a scenario, it says where."""

    problem: str
    place: str = Field("", description="The path of the key at fault, such as model.flows[1].rate.")
    line: int | None = None

    @classmethod
    def of(cls, error: SurtoError, language: str | None) -> Self:
        """The body that reports an error, in a language or else in the error's own."""
        language = language or error.language
        if isinstance(error, ScenarioError):
            return cls(problem=translated(error.problem, language), place=error.place, line=error.line)
        return cls(problem=error.in_language(language), place="", line=None)


class Caller(BaseModel):
    """The user to whom a token belongs, with their team and the token's roles."""

    user: str
    team: str
    roles: list[str]


class Event(BaseModel):
    """An entry in a job's history."""

    time: datetime
    state: str
    detail: str


class Failure(BaseModel):
    """Why a job failed, and whether its input was at fault."""

    scenario_at_fault: bool
    message: str


# Not translated: the OpenAPI document is for programmers.
class Job(BaseModel):
    """A study or an import that has been queued. Its progress runs from 0 to 1."""

    id: str
    name: str
    study: str
    service: str
    state: State
    done: bool
    progress: float
    seconds_left: float | None = Field(None, description="A guess from its pace so far.")
    owner: str
    priority: str
    workers: list[str]
    datasets: list[str]
    rerun_of: str
    failure: Failure | None = None
    create_time: datetime
    start_time: datetime | None = None
    end_time: datetime | None = None
    history: list[Event]

    @classmethod
    def of(cls, message: job_pb2.Job, language: str) -> Self:
        """The body for a job's message, with its history and failure in a language.

        The time left assumes that it keeps its pace.
        """
        job = cls.model_validate(message_to_dict(message))
        job.name = translated(job_name(message), language)
        for event, sent in zip(job.history, message.history, strict=True):
            event.detail = _in_language(sent.detail, sent.translations, language)
        if job.failure:
            job.failure.message = _in_language(message.failure.message, message.failure.translations, language)
        if job.start_time and not job.done and job.progress > _MIN_PROGRESS_FOR_ESTIMATE:
            elapsed = max(0, (datetime.now(UTC) - job.start_time).total_seconds())
            job.seconds_left = elapsed * (1 / job.progress - 1)
        return job


class Jobs(BaseModel):
    """One page of jobs. The token of the next page is empty on the last."""

    jobs: list[Job]
    next_page_token: str


class Worker(BaseModel):
    """A worker, with the queues that it serves and how many of its processes are busy."""

    name: str
    queues: list[str]
    processes: int
    busy: int
    live: bool
    seen_time: datetime
    version: str


# Not translated: the OpenAPI document is for programmers.
class Draft(RequestBody):
    """A scenario as text, with its data files in base64."""

    text: str = Field(description="A scenario, in YAML or JSON.")
    files: dict[str, Base64Bytes] = Field(
        {}, description="The files that it names. The examples' own need not be sent."
    )


# Not translated: the OpenAPI document is for programmers.
class Submission(Draft):
    """A scenario to run, with the options of its job."""

    priority: Literal["low", "normal", "high"] = "normal"
    request_id: str | None = Field(None, description="Repeating it gives the same job.")
    webhook: str = ""


class Result(BaseModel):
    """A job's result. Each table is a mapping from the name of a column to its cells."""

    summary: dict[str, float | str | bool | None]
    tables: dict[str, dict[str, list[float | str | bool | None]]]
    warnings: list[str]
    provenance: dict[str, Any]


class Rejection(BaseModel):
    """A row that an import could not use, with its position in the files."""

    position: str
    reason: str

    @classmethod
    def of(cls, message: hospital.Rejection, language: str) -> Self:
        """The body for a rejection's message, in a language."""
        return cls(
            position=_in_language(message.position, message.translations, language),
            reason=_in_language(message.reason, message.translations, language),
        )


# Not translated: the OpenAPI document is for programmers.
class Import(BaseModel):
    """The report of an import: how many rows were read and rejected, and how many records changed."""

    id: str
    dataset: str
    user: str
    time: datetime
    feed: str
    formats: list[str]
    rows: int
    rejected: int
    changed: int
    notes: list[str]
    rejections: list[Rejection] = Field([], description="The first thousand. Only when it is asked for by its id.")

    @classmethod
    def of(cls, message: hospital.ImportReport, language: str) -> Self:
        """The body for a report's message, with its notes in a language and with no rejections."""
        notes = [translated(note, language) for note in notes_of(message)]
        return cls.model_validate(message_to_dict(message) | {"notes": notes})


# Not translated: the OpenAPI document is for programmers.
class Dataset(BaseModel):
    """A dataset, with its counts of records and the values by which it can be filtered."""

    name: str
    holdings: dict[str, int]
    sources: list[str]
    codes: list[str]
    wards: list[str]
    definitions: list[str]
    imports: list[Import] = Field(description="The latest twenty.")


class Filters(RequestBody):
    """As the keys of a scenario's dataset."""

    code: list[str] = []
    definition: str = ""
    place: list[str] = []
    facility: list[str] = []
    ward: list[str] = []
    source: list[str] = []
    ages: str = ""
    since: str = ""
    until: str = ""
    as_of: str = ""
    confirmed: bool = False

    def given(self) -> dict[str, Any]:
        """The filters that are set, without the fields that a subclass adds."""
        return {name: getattr(self, name) for name in Filters.model_fields if getattr(self, name)}
