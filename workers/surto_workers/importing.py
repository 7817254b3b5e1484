"""Runs an import's job. It has one shard, which ends the job in the transaction that changes the dataset."""

import tempfile

import sqlalchemy as sa

import surto
from surto.errors import Stopped
from surto.language.catalogue import ENGLISH
from surto.language.sending import notes_of
from surto.language.text import tr
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.result_words import store_words
from surto.v1.hospital_service_pb2 import ImportOrder, ImportReport
from surto_storage import results
from surto_storage.access import Caller
from surto_storage.hospital import job_links
from surto_storage.hospital.importing import run_import
from surto_storage.hospital.secret import Secret
from surto_storage.hospital.uploads import Upload
from surto_storage.leases import Lease, Leases
from surto_storage.settings import Settings


def import_job(leases: Leases, lease: Lease, settings: Settings, monitor: Monitor) -> None:
    """Decrypts a leased job's upload into a temporary file, imports it and ends the job."""
    job = lease.job
    database = leases.database

    def end_job(connection: sa.Connection, dataset: int, report: ImportReport) -> None:
        now = leases.confirm(connection, lease)
        job_links.link(connection, job.number, dataset)
        results.store_import_summary(connection, job.number, now, _result_of(report))

    chunks = Upload(database, Secret(settings.key_file), job.id).chunks()
    order = ImportOrder.FromString(next(chunks))
    # It has no name on disk, so nothing is left of it even if this process is killed.
    with tempfile.TemporaryFile() as joined:
        for chunk in chunks:
            monitor.check()
            joined.write(chunk)
        joined.flush()
        if joined.tell() != sum(file.size for file in order.files):
            raise Stopped(tr("the job has ended"))
        # The files lie end to end in it, and the order gives their sizes.
        paths = [joined.fileno()] * len(order.files)
        run_import(database, settings, Caller(job.owner, job.team), order, paths, job.id, monitor, end_job)


def _result_of(report: ImportReport) -> ResultData:
    summary: dict[str, Figure] = {
        "dataset": report.dataset,
        "rows": report.rows,
        "rejected": report.rejected,
        "changed": report.changed,
    }
    result = ResultData(summary, {}, notes_of(report), {"version": surto.__version__})
    store_words(result, ENGLISH)
    return result
