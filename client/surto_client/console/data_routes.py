"""Routes for hospital data.

A route's name and docstring, and a model's, appear in the OpenAPI document.
"""

import contextlib
import uuid
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Literal

from fastapi import APIRouter, Form, Query, UploadFile
from pydantic import Field

from surto.errors import ScenarioError
from surto.reports.charts import charts
from surto.reports.view import drawn
from surto.scenario.document import parse_document
from surto.v1.hospital_service_pb2 import GetImportRequest, ImportFile, ImportOrder
from surto_client.console.access import SignedIn
from surto_client.console.schemas import Dataset, Filters, Import, Job, Language, Rejection
from surto_client.messages import record_counts
from surto_client.situation import situation_scenario
from surto_intake.column_map import map_from

router = APIRouter(tags=["data"])
_LISTED_IMPORTS = 20
_LISTED_REJECTIONS = 1000
# Not translated: the OpenAPI document is for programmers.
ColumnMapText = Annotated[str, Form(description="In YAML, for tables in no known format.")]


class SeriesFilters(Filters):
    """Which records to count, and which columns to give. Values above 0 and below `suppress` are left out."""

    by: Literal["day", "week"] | None = None
    column: list[str] = Field(["cases"])
    suppress: int = Field(0, ge=0, le=10**9)
    language: Language = "en"


class CurveFilters(Filters):
    """Which cases to draw, and in which language."""

    by: Literal["day", "week"] | None = None
    language: Language = "en"


# Not translated: the OpenAPI document is for programmers.
class SituationOrder(Filters):
    """Which cases a situation report is about, and what it may assume."""

    language: Language = "en"
    serial_interval: tuple[float, float] | None = Field(None, description="Its mean and deviation, in days.")
    reporting_delay: float | None = Field(None, description="Its mean in days, for records with no report dates.")
    population: float | None = Field(None, description="How many people could become cases.")


@router.get("/datasets")
def list_datasets(session: SignedIn) -> list[str]:
    """The names of your team's datasets."""
    return session.datasets.names()


@router.get("/datasets/{name}")
def get_dataset(session: SignedIn, name: str, language: Language = "en") -> Dataset:
    """What a dataset holds, and its latest imports."""
    dataset = session.datasets.describe(name)
    reports = islice(session.datasets.imports(name), _LISTED_IMPORTS)
    return Dataset(
        name=dataset.name,
        holdings=record_counts(dataset.holdings),
        definitions=[definition.name for definition in dataset.definitions],
        imports=[Import.of(report, language) for report in reports],
        sources=list(dataset.sources),
        codes=list(dataset.codes),
        wards=list(dataset.wards),
    )


@router.delete("/datasets/{name}", status_code=204)
def delete_dataset(session: SignedIn, name: str, keep_jobs: bool = False) -> None:
    """Removes it whole, with the jobs that drew on it."""
    session.datasets.delete(name, keep_jobs=keep_jobs)


@router.post("/datasets/{name}/imports", status_code=201)
def start_import(
    session: SignedIn,
    name: str,
    files: list[UploadFile],
    column_map: ColumnMapText = "",
    replace: Annotated[bool, Form()] = False,
    language: Language = "en",
) -> Job:
    """Starts a job. When it has succeeded, its id gives the import's report."""
    order = ImportOrder(dataset=name, replace=replace, request_id=str(uuid.uuid4()))
    if column_map.strip():
        order.map.CopyFrom(map_from(parse_document(column_map)))
    order.files.extend(ImportFile(name=Path(file.filename or "").name, size=file.size or 0) for file in files)
    openers = [partial(_rewound, file) for file in files]
    return Job.of(session.remote.start_import(order, openers, lambda fraction: None), language)


def _rewound(file: UploadFile) -> contextlib.AbstractContextManager[BinaryIO]:
    """An upload from its start. It is left open, so that a retry can send it again."""
    file.file.seek(0)
    return contextlib.nullcontext(file.file)


@router.get("/imports/{job}")
def get_import(session: SignedIn, job: str, language: Language = "en") -> Import:
    """The report of an import that has succeeded, with the rows that it rejected."""
    rejected = islice(session.datasets.rejections(job), _LISTED_REJECTIONS)
    report = Import.of(session.remote.GetImport(GetImportRequest(id=job)), language)
    report.rejections = [Rejection.of(rejection, language) for rejection in rejected]
    return report


@router.get("/datasets/{name}/series")
def get_series(session: SignedIn, name: str, filters: Annotated[SeriesFilters, Query()]) -> dict[str, list[Any]]:
    """`date`, each column that was asked for, and `notes`."""
    result = session.datasets.series(name, filters.column, suppress=filters.suppress, by=filters.by, **filters.given())
    return {**result.to_dict()["tables"]["counts"], "notes": result.in_language(filters.language).warnings}


@router.post("/datasets/{name}/situation", status_code=201)
def start_situation(session: SignedIn, name: str, order: SituationOrder) -> Job:
    """Queues a situation report, with its forecast."""
    options = order.model_dump(include={"language", "serial_interval", "reporting_delay", "population"})
    scenario = situation_scenario(session.datasets, {"name": name} | order.given(), **options)
    return Job.of(session.client.submit(scenario), order.language)


@router.get("/page/datasets/{name}/curve", include_in_schema=False)
def get_curve(session: SignedIn, name: str, filters: Annotated[CurveFilters, Query()]) -> Any:
    """The chart of a dataset's epidemic curve, and its warnings."""
    try:
        result = session.datasets.series(name, by=filters.by, **filters.given())
    except ScenarioError as error:  # A filter that is half typed is no failure of the page.
        return {"charts": [], "warnings": [error.in_language(filters.language)]}
    result = result.in_language(filters.language)
    return {"charts": drawn(charts(result)), "warnings": result.warnings}
