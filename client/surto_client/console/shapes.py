"""The bodies of the JSON API."""

from datetime import UTC, datetime
from typing import Any, Literal, Self

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field

from surto.errors import SurtoError
from surto.v1 import job_pb2
from surto_client.commands.output import plain

Language = Literal["en", "pt"]


class Asked(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Fault(BaseModel):
    problem: str
    place: str = Field("", description="The path of the key at fault, such as model.flows[1].rate.")
    line: int | None = None

    @classmethod
    def of(cls, error: SurtoError) -> Self:
        return cls(
            problem=getattr(error, "problem", str(error)),
            place=getattr(error, "place", ""),
            line=getattr(error, "line", None),
        )


class Caller(BaseModel):
    user: str
    team: str
    roles: list[str]


class Event(BaseModel):
    time: datetime
    state: str
    detail: str


class Failure(BaseModel):
    scenario_at_fault: bool
    message: str


class Job(BaseModel):
    id: str
    name: str
    study: str
    service: str
    state: Literal["queued", "running", "succeeded", "failed", "cancelled"]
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
    def of(cls, message: job_pb2.Job) -> Self:
        job = cls.model_validate(plain(message))
        if job.start_time and not job.done and job.progress > 0.02:
            job.seconds_left = max(0, (datetime.now(UTC) - job.start_time).total_seconds()) * (1 / job.progress - 1)
        return job


class Jobs(BaseModel):
    jobs: list[Job]
    next_page_token: str


class Worker(BaseModel):
    name: str
    queues: list[str]
    processes: int
    busy: int
    live: bool
    seen_time: datetime
    version: str


class Draft(Asked):
    text: str = Field(description="A scenario, in YAML or JSON.")
    files: dict[str, Base64Bytes] = Field(
        {}, description="The files that it names. The examples' own need not be sent."
    )


class Submission(Draft):
    priority: Literal["low", "normal", "high"] = "normal"
    request_id: str | None = Field(None, description="Repeating it gives the same job.")
    webhook: str = ""


class Result(BaseModel):
    summary: dict[str, float | str | bool | None]
    tables: dict[str, dict[str, list[float | str | bool | None]]]
    warnings: list[str]
    provenance: dict[str, Any]


class Rejection(BaseModel):
    position: str
    reason: str


class Import(BaseModel):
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


class Dataset(BaseModel):
    name: str
    holdings: dict[str, int]
    sources: list[str]
    codes: list[str]
    wards: list[str]
    definitions: list[str]
    imports: list[Import] = Field(description="The latest twenty.")


class Filters(Asked):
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
        return {name: value for name in Filters.model_fields if (value := getattr(self, name))}
