"""HospitalService: imports, datasets, and the series and contacts that they give.

Local commands call this servicer too, with no server and so with no gRPC context. It must not import Celery.
"""

import hashlib
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

import grpc
from google.protobuf.empty_pb2 import Empty

from surto import limits
from surto.errors import ScenarioError, SurtoError
from surto.language.text import tr
from surto.studies.core.registry import HOSPITAL, IMPORT
from surto.v1 import hospital_service_pb2 as api
from surto.v1.hospital_service_pb2_grpc import HospitalServiceServicer
from surto.v1.job_pb2 import Job
from surto.v1.network_pb2 import Network
from surto.v1.selection_pb2 import INTERVAL_WEEK, Interval
from surto_intake.values import sunday_of
from surto_services.backend import Backend
from surto_storage.hospital import datasets, import_log
from surto_storage.hospital.importing import check_order
from surto_storage.hospital.secret import Secret
from surto_storage.hospital.selecting import ResolvedSelection
from surto_storage.hospital.series import series
from surto_storage.hospital.stays import contacts
from surto_storage.hospital.uploads import Upload
from surto_storage.ledger import NewJob, new_id

if TYPE_CHECKING:
    from surto_services.submission import JobSubmitter

_MAX_CHUNK_BYTES = 4 * 2**20
_MAX_IDENTIFIERS = 100_000

Context = grpc.ServicerContext | None


class HospitalService(HospitalServiceServicer):
    """The servicer for the datasets of the caller's team. Only `Import` needs the submitter."""

    def __init__(self, backend: Backend, submitter: "JobSubmitter | None" = None) -> None:
        self._backend = backend
        self._database = backend.database
        self._secret = Secret(backend.settings.key_file)
        self._submitter = submitter

    def Import(self, request_iterator: Iterator[api.ImportRequest], context: Context = None) -> Job:
        """Receives an order and then its files' bytes, and queues the job that imports them."""
        if self._submitter is None:
            raise SurtoError(tr("only a server can queue an import"))
        first = next(request_iterator, api.ImportRequest())
        if not first.HasField("order"):
            raise ScenarioError(tr("the first message must be the order"), "order")
        order = first.order
        options = self._submitter.check_options(order)
        check_order(order, self._backend.settings, options["team"])
        job_id = new_id()
        upload = Upload(self._database, self._secret, job_id)
        try:
            digest = _receive_files(order, request_iterator, upload)
            name = f"Import into {order.dataset}"  # Not translated: a job has one name, by which it is searched.
            job = NewJob(name, IMPORT, HOSPITAL, shards=1, request_digest=digest, id=job_id, **options)
            return self._submitter.enqueue(job, b"", order.webhook)
        finally:
            upload.discard_unless_accepted()

    def GetImport(self, request: api.GetImportRequest, context: Context = None) -> api.ImportReport:
        """Returns one entry of the import log."""
        team = self._backend.caller.team
        with self._database.reading() as connection:
            entry = import_log.find(connection, team, request.id)
        return import_log.report_of(entry, entry.name)

    def ListImports(self, request: api.ListImportsRequest, context: Context = None) -> api.ListImportsResponse:
        """Returns a page of a dataset's import log, newest first."""
        team = self._backend.caller.team
        with self._database.reading() as connection:
            dataset = datasets.find(connection, team, request.dataset)
            page = import_log.list_imports(connection, dataset, request)
        reports = [import_log.report_of(entry, request.dataset) for entry in page.rows]
        return api.ListImportsResponse(imports=reports, next_page_token=page.next_token)

    def ListRejections(self, request: api.ListRejectionsRequest, context: Context = None) -> api.ListRejectionsResponse:
        """Returns a page of the rows that an import could not use."""
        team = self._backend.caller.team
        with self._database.reading() as connection:
            entry = import_log.find(connection, team, request.id)
            page = import_log.list_rejections(connection, entry, request)
        rejections = [import_log.rejection_of(row) for row in page.rows]
        return api.ListRejectionsResponse(rejections=rejections, next_page_token=page.next_token)

    def GetDataset(self, request: api.GetDatasetRequest, context: Context = None) -> api.Dataset:
        """Returns a dataset, with a summary of what it holds."""
        team = self._backend.caller.team
        with self._database.snapshot() as connection:
            return datasets.describe(connection, datasets.find(connection, team, request.name))

    def ListDatasets(self, request: api.ListDatasetsRequest, context: Context = None) -> api.ListDatasetsResponse:
        """Returns a page of datasets, oldest first, without their holdings."""
        team = self._backend.caller.team
        with self._database.reading() as connection:
            page = datasets.list_datasets(connection, team, request)
        listed = [api.Dataset(name=row.name, create_time=row.created_at) for row in page.rows]
        return api.ListDatasetsResponse(datasets=listed, next_page_token=page.next_token)

    def DeleteDataset(self, request: api.DeleteDatasetRequest, context: Context = None) -> Empty:
        """Removes a dataset and, unless `keep_jobs` is set, the studies that read it."""
        team = self._backend.caller.team
        with self._database.writing() as connection:
            dataset = datasets.find(connection, team, request.name, lock=True)
            datasets.delete(connection, dataset.number, request.keep_jobs)
        self._database.truncate_wal()
        return Empty()

    def DefineCase(self, request: api.DefineCaseRequest, context: Context = None) -> Empty:
        """Stores a case definition, replacing any of the same name. One with no code is removed."""
        team = self._backend.caller.team
        with self._database.writing() as connection:
            dataset = datasets.find(connection, team, request.dataset, lock=True)
            datasets.define(connection, dataset.number, request.definition)
        return Empty()

    def GetSeries(self, request: api.GetSeriesRequest, context: Context = None) -> api.Series:
        """Returns counts of cases, admissions or occupied beds, by day or by week."""
        if request.selection.by not in Interval.values():
            raise ScenarioError(tr("use day or week"), "by")
        team = self._backend.caller.team
        with self._database.snapshot() as connection:
            selection = ResolvedSelection(connection, team, request.selection)
            if request.selection.since and request.selection.by == INTERVAL_WEEK:
                selection.since = _start_of_week(selection.since)
            return series(selection, request)

    def GetContacts(self, request: api.GetContactsRequest, context: Context = None) -> Network:
        """Returns the network of patients who shared a ward, weighted by their hours together."""
        if request.selection.by:
            raise ScenarioError(tr("it applies only to a series; remove it"), "by")
        team = self._backend.caller.team
        with self._database.snapshot() as connection:
            return contacts(ResolvedSelection(connection, team, request.selection))

    def GetPseudonyms(self, request: api.GetPseudonymsRequest, context: Context = None) -> api.GetPseudonymsResponse:
        """Returns the pseudonyms of patients whose identifiers the caller knows."""
        limits.require_within(len(request.identifiers), _MAX_IDENTIFIERS, tr("identifiers"), "identifiers")
        team = self._backend.caller.team
        with self._database.reading() as connection:
            dataset = datasets.find(connection, team, request.dataset)
            keys = self._secret.keys(team, dataset.name)
            found = datasets.pseudonyms(connection, dataset, keys, request.identifiers, request.patient_system)
        return api.GetPseudonymsResponse(pseudonyms=found)


def _receive_files(order: api.ImportOrder, requests: Iterator[api.ImportRequest], upload: Upload) -> str:
    """Stores the order and the bytes that follow it. Returns their digest, by which a retry is recognised."""
    serialised = order.SerializeToString(deterministic=True)
    upload.add(serialised)
    digest = hashlib.sha256(serialised)
    remaining = sum(file.size for file in order.files)
    for request in requests:
        remaining -= len(request.content)
        if request.HasField("order") or remaining < 0 or len(request.content) > _MAX_CHUNK_BYTES:
            problem = tr("send one order, and then just the bytes that it lists, 4 MB at most at a time")
            raise ScenarioError(problem, "content")
        upload.add(request.content)
        digest.update(request.content)
    if remaining:
        problem = tr("the files ended {remaining:,} bytes short; send them again", remaining=remaining)
        raise ScenarioError(problem, "content")
    return digest.hexdigest()


def _start_of_week(day: date) -> date:
    # The Sunday before the first days of the year 1 is not a valid date.
    return sunday_of(max(day, date(2, 1, 1)))
