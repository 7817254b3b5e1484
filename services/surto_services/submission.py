"""Validates requests for jobs, commits the jobs to the ledger and wakes the workers."""

import hashlib
import logging
import re
from typing import TypedDict

import sqlalchemy as sa

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.result_data import ResultData
from surto.scenario.datasets import Records, attach_datasets, selections, unread_sources
from surto.scenario.fits import attach_fit
from surto.scenario.integrity import check_integrity
from surto.studies.core.registry import route_of
from surto.studies.core.steps import check_study, with_seed
from surto.v1.hospital_service_pb2 import ImportOrder
from surto.v1.job_pb2 import Job, Priority, SubmitRequest
from surto.v1.job_service_pb2 import RerunJobRequest
from surto.v1.scenario_pb2 import Scenario
from surto_services.audit import READ
from surto_services.backend import Backend
from surto_services.messages import PRIORITIES, job_message
from surto_services.webhooks import require_allowed
from surto_storage import audit, results, webhooks
from surto_storage.hospital.job_links import link_selections
from surto_storage.ledger import AcceptHook, NewJob
from surto_storage.scheduling import require_room
from surto_workers.broker import Broker

log = logging.getLogger(__name__)

# Each has the fields request_id, priority and webhook.
JobRequest = SubmitRequest | RerunJobRequest | ImportOrder
_STORED_PRIORITIES = {priority: number for number, priority in PRIORITIES.items()}
# The tables of a fit's result that `from_fit` reads.
_FIT_TABLES = ("estimates", "draws")


class JobOptions(TypedDict):
    """The fields of `NewJob` that come from the caller and the request, and not from the work itself."""

    request_id: str | None
    owner: str
    team: str
    priority: int


class JobSubmitter:
    """Validates a request and queues its job for the caller's team. `records` reads that team's datasets."""

    def __init__(self, backend: Backend, broker: Broker, records: Records) -> None:
        self._backend = backend
        self._database = backend.database
        self._broker = broker
        self._records = records

    def submit_study(self, request: SubmitRequest, service: str, rpc: str) -> Job:
        """Queues a request that came to this service's RPC. Raises ScenarioError if it belongs to another."""
        route = route_of(request.scenario)
        if (route.service, route.rpc) != (service, rpc):
            method = f"{route.service.capitalize()}Service.{route.rpc}"
            raise ScenarioError(tr("send this scenario to {method}", method=method), route.study)
        return self.submit(request.scenario, request)

    def submit(self, scenario: Scenario, request: JobRequest, rerun_of: str | None = None) -> Job:
        """Checks a scenario and queues it. A retry with the same request id returns the first job.

        The scenario is stored with its seed, and with the datasets and the earlier fit that it names read into it.

        Raises:
            ScenarioError: The scenario or the request is at fault.
            RequestReused: The request id was used for a different request.
            Busy: The queue or the caller's quota is full.
        """
        options = self.check_options(request)
        caller = self._backend.caller
        # Taken before a seed is drawn or a dataset is read, so that a retry matches.
        digest = hashlib.sha256((rerun_of or "").encode() + scenario.SerializeToString(deterministic=True)).hexdigest()
        earlier = self._backend.ledger.find_repeat(request.request_id, digest)
        if earlier:
            return job_message(earlier)
        seeded = with_seed(scenario)
        route = route_of(scenario)
        inputs = self._attach_inputs(seeded)

        def record_inputs(connection: sa.Connection, job: int) -> None:
            link_selections(connection, caller.team, job, selections(seeded))
            for subject in inputs:
                audit.record(connection, self._database.now(connection), self._backend.caller, READ, subject)

        shards = check_study(seeded).shards
        job = NewJob(
            scenario.name, route.study, route.service, shards, request_digest=digest, rerun_of=rerun_of, **options
        )
        return self.enqueue(job, seeded.SerializeToString(), request.webhook, record_inputs)

    def check_options(self, request: JobRequest) -> JobOptions:
        """Checks a request's id, priority and webhook, and returns the fields that it gives to its job."""
        if not re.fullmatch(r"[ -~]{0,64}", request.request_id):
            raise ScenarioError(tr("use up to 64 printable ASCII characters, such as a UUID"), "request_id")
        if request.priority not in Priority.values():
            raise ScenarioError(tr("use low, normal or high"), "priority")
        if request.webhook:
            require_allowed(request.webhook, self._backend.settings.allowed_webhooks)
        caller = self._backend.caller
        return JobOptions(
            request_id=request.request_id or None,
            owner=caller.user,
            team=caller.team,
            priority=_STORED_PRIORITIES.get(request.priority, 0),
        )

    def enqueue(self, new: NewJob, scenario: bytes, webhook: str, on_accept: AcceptHook | None = None) -> Job:
        """Commits a job that has been checked, if the quotas allow it, and wakes a worker for each shard."""

        def admit(connection: sa.Connection, job: int) -> None:
            require_room(connection, self._backend.settings, new.team, new.owner)
            if webhook:
                webhooks.register(connection, job, webhook)
            if on_accept:
                on_accept(connection, job)

        job, is_new = self._backend.ledger.accept(new, scenario, admit)
        if is_new:
            log.info("accepted", extra={"job": job.id, "study": job.study, "user": job.owner, "team": job.team})
            self._broker.wake(job.service, job.shards)
        return job_message(job)

    def _attach_inputs(self, scenario: Scenario) -> list[str]:
        """Reads the datasets and the fit that a scenario names into it. Returns them as the audit log names them."""
        # Not translated: the audit log is in English.
        inputs = [f"dataset {source.dataset.name}" for source, *_ in unread_sources(scenario)]
        if scenario.from_fit.job:
            inputs.append(f"job {scenario.from_fit.job}")  # Not translated: the audit log is in English.
        if inputs:
            check_integrity(scenario, may_name_datasets=True)
            attach_fit(scenario, self._read_fit)
            attach_datasets(scenario, self._records)
        return list(dict.fromkeys(inputs))

    def _read_fit(self, job_id: str) -> tuple[Scenario, ResultData]:
        ledger = self._backend.ledger
        job = ledger.job(job_id)
        scenario = Scenario.FromString(ledger.scenario(job_id))
        outline = results.read_outline(self._database, job)
        tables = {
            shape.name: results.read_rows(self._database, job, shape, 0, shape.rows)
            for shape in outline.shapes
            if shape.name in _FIT_TABLES
        }
        return scenario, ResultData(outline.summary, tables, outline.warnings, outline.provenance)
