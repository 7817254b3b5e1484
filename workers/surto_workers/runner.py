"""What a worker's process does when it is woken: it runs shards for as long as there are any."""

import contextlib
import logging
import os
import resource
import socket
import sys
import time
import traceback
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, TypeVar

import surto
from surto.errors import ScenarioError, Stopped, SurtoError
from surto.frames import Frame
from surto.language.text import as_text, tr
from surto.local import cores
from surto.monitor import Monitor
from surto.studies.core.registry import IMPORT
from surto.studies.core.steps import check_study, merge_study, out_of_time, pack, unpack
from surto.studies.core.study import Study
from surto.v1 import grid_pb2
from surto.v1.scenario_pb2 import Scenario
from surto_storage import results
from surto_storage.database import OUTAGES, Database
from surto_storage.frames import store_frame
from surto_storage.leases import Lease, Leases
from surto_storage.ledger import Ledger, NoSuchJob
from surto_storage.scheduling import next_jobs
from surto_storage.settings import Settings
from surto_workers.heartbeat import Heartbeat, Interruption
from surto_workers.importing import import_job
from surto_workers.slots import Slots

Returned = TypeVar("Returned")
# How long a job may run without a slot: long enough to compile an engine for the first time.
_SMALL_JOB_SECONDS = 45
# A write is retried for this long, or for the length of a lease if that is more.
_MIN_RETRY_SECONDS = 30
_RETRY_PAUSE_SECONDS = 0.2
log = logging.getLogger(__name__)


class _CachedStudy(NamedTuple):
    job_id: str
    scenario: Scenario
    study: Study


class Runner:
    """Claims shards and runs them, one at a time, in a worker's process.

    `name` is the worker's. `is_stopping` says whether it is shutting down, and `force_exit` ends the process when a
    shard does not stop.
    """

    def __init__(
        self,
        database: Database,
        settings: Settings,
        name: str = socket.gethostname(),
        is_stopping: Callable[[], bool] = lambda: False,
        force_exit: Callable[[], None] = lambda: None,
    ) -> None:
        self.ledger = Ledger(database)
        self.settings = settings
        self._name = name
        self.leases = Leases(database, settings.lease_seconds, settings.max_attempts, settings.user_shards)
        self._is_stopping = is_stopping
        self._force_exit = force_exit
        self._cached_study: _CachedStudy | None = None

    def drain(self, queues: Collection[str], slots: Slots) -> None:
        """Runs the shards of these queues until none can be claimed. Without a slot it takes only small jobs."""
        try:
            while not self._is_stopping():
                only_small = not slots.acquire()
                candidates = next_jobs(self.leases.database, queues, self.settings.user_shards, only_small)
                if not any(self.handle(job, None, slots.acquire) for job in candidates):
                    return
        except OUTAGES as error:  # The reaper wakes it again.
            log.warning("the database did not answer (%s)", type(error).__name__)
        finally:
            slots.release()
            self._cached_study = None

    def handle(self, job_id: str, shard: int | None, has_slot: Callable[[], bool] = lambda: True) -> bool:
        """Runs that shard, or else the job's next, and the merge if it is then due. False if none could be claimed."""
        lease = self.leases.claim(job_id, shard, f"{self._name}:{os.getpid()}")
        if lease is None:
            return False
        with contextlib.suppress(Stopped, NoSuchJob):  # Cancelled, or taken over: this attempt has no say.
            is_merge_due = self._attempt(lease, has_slot)
            if is_merge_due and not self._is_stopping():
                merge_shard = lease.job.shards
                self.handle(job_id, merge_shard, has_slot)
        return True

    def _attempt(self, lease: Lease, has_slot: Callable[[], bool]) -> bool:
        """Runs a leased shard and records any failure. True if it was the last shard before the merge."""
        fields = {"job": lease.job.id, "shard": lease.shard, "attempt": lease.attempt}
        heartbeat = Heartbeat(
            self.leases, lease, lambda seconds: self._interruption(lease, seconds, has_slot), self._force_exit
        )
        try:
            with heartbeat:
                is_last = self._work(lease, heartbeat)
            log.info("%s is done", lease.label, extra=fields | {"seconds": round(heartbeat.seconds, 3)})
            return is_last
        except (Stopped, NoSuchJob):
            raise
        except SurtoError as error:  # The input, a feed or a key file, which another attempt would not mend.
            log.info("%s failed for good", lease.label, extra=fields)
            self.leases.fail(lease, as_text(error), scenario_at_fault=isinstance(error, ScenarioError))
        except OUTAGES:
            self._with_retry(lambda: self.leases.requeue(lease, tr("the database was away")))
        except Exception as error:
            trace = _traceback_for_log(lease, error)
            # Not translated: the log is in English.
            log.error("%s failed with %s\n%s", lease.label, type(error).__name__, trace, extra=fields)
            self.leases.retry(
                lease, tr("the worker met an error ({name}); its log has more", name=type(error).__name__)
            )
        return False

    def _interruption(self, lease: Lease, seconds: float, has_slot: Callable[[], bool]) -> Interruption | None:
        """Why a shard that has run for this long must stop, or None."""
        settings = self.settings
        if seconds > settings.shard_seconds:
            return Interruption(out_of_time(settings.shard_seconds).problem, is_fault=True)
        if lease.job.work_seconds + seconds > settings.job_seconds and not lease.is_merge:
            return Interruption(_job_time_message(settings), is_fault=True)
        if _resident_megabytes() > settings.memory_mb:
            problem = tr(
                "a part of the run passed the memory limit of {limit:,} MB; make the scenario smaller",
                limit=settings.memory_mb,
            )
            return Interruption(problem, is_fault=True)
        if self._is_stopping():
            return Interruption(tr("its worker is shutting down"))
        if seconds > _SMALL_JOB_SECONDS and not has_slot():
            return Interruption(tr("it proved too long for the lane of small jobs"), is_long=True)
        return None

    def _work(self, lease: Lease, heartbeat: Heartbeat) -> bool:
        """Runs an import, a shard or a merge. True if the merge is now due."""
        job = lease.job
        if job.work_seconds > self.settings.job_seconds and not lease.is_merge:
            raise ScenarioError(_job_time_message(self.settings))
        if job.study == IMPORT:
            import_job(self.leases, lease, self.settings, heartbeat.monitor)
            return False
        scenario, study = self._study(job.id)
        if (job.version, job.shards) != (surto.__version__, study.shards):
            # Shards from two versions would merge into a result that neither gives.
            problem = tr(
                "it was planned by Surto {planned}, and this worker runs {running}; rerun it",
                planned=job.version,
                running=surto.__version__,
            )
            raise SurtoError(problem)
        if lease.is_merge:
            self._merge(lease, scenario, study, heartbeat.monitor)
            return False
        return self._run_shard(lease, study, heartbeat)

    def _run_shard(self, lease: Lease, study: Study, heartbeat: Heartbeat) -> bool:
        monitor = heartbeat.monitor
        # A job that has only one shard may as well use every core.
        monitor.threads = cores() if lease.job.shards == 1 else 1
        monitor.show = lambda frame: self._store_frame(lease, frame)
        output = pack(study.run(lease.shard, monitor))
        return self._with_retry(lambda: self.leases.finish(lease, output, heartbeat.seconds))

    def _merge(self, lease: Lease, scenario: Scenario, study: Study, monitor: Monitor) -> None:
        seconds = (datetime.now(UTC) - lease.job.started_at).total_seconds()
        self._cached_study = None
        outputs = map(unpack, self.leases.outputs(lease))
        result = merge_study(study, scenario, outputs, monitor, seconds)
        self._with_retry(lambda: results.store(self.leases, lease, result))

    def _study(self, job_id: str) -> tuple[Scenario, Study]:
        """A job's scenario and study. They are cached from one shard to the next, as `surto run` keeps them."""
        if self._cached_study is None or self._cached_study.job_id != job_id:
            scenario = Scenario.FromString(self.ledger.scenario(job_id))
            self._cached_study = _CachedStudy(job_id, scenario, check_study(scenario))
        return self._cached_study.scenario, self._cached_study.study

    def _with_retry(self, write: Callable[[], Returned]) -> Returned:
        """Retries a write through an outage, so that finished work survives a restart of the database."""
        deadline = time.monotonic() + max(_MIN_RETRY_SECONDS, self.settings.lease_seconds)
        while True:
            try:
                return write()
            except OUTAGES:
                if time.monotonic() > deadline:
                    raise
                time.sleep(_RETRY_PAUSE_SECONDS)

    def _store_frame(self, lease: Lease, frame: Frame) -> None:
        message = grid_pb2.Frame(**vars(frame)).SerializeToString()
        self._with_retry(lambda: store_frame(self.leases, lease, frame.number, frame.t, message))


def _traceback_for_log(lease: Lease, error: Exception) -> str:
    if lease.job.study == IMPORT:  # The error's own text may quote the row that was being imported.
        return "".join(traceback.format_tb(error.__traceback__))
    return "".join(traceback.format_exception(error))


def _job_time_message(settings: Settings) -> str:
    return tr(
        "the job passed the limit of {limit:,g} seconds of work; make the scenario smaller", limit=settings.job_seconds
    )


def _resident_megabytes() -> float:
    """This process's resident memory. Outside Linux only its peak is known."""
    if sys.platform == "linux":
        resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
        return resident_pages * resource.getpagesize() / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
