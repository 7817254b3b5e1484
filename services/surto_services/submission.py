"""Accepts scenarios. The study services differ only in which ones they take."""

import hashlib
import re
from collections.abc import Callable

import grpc

from surto.errors import ScenarioError
from surto.studies.catalogue import route_of
from surto.studies.steps import check_study, with_seed
from surto.v1.job_pb2 import Job, SubmitRequest
from surto.v1.scenario_pb2 import Scenario
from surto_services.messages import job_message
from surto_storage.ledger import Ledger, NewJob
from surto_workers.broker import Broker


class Desk:
    def __init__(self, ledger: Ledger, broker: Broker) -> None:
        self.ledger, self.broker = ledger, broker

    def submit(self, scenario: Scenario, request_id: str, rerun_of: str | None = None) -> Job:
        if not re.fullmatch(r"[ -~]{0,64}", request_id):
            raise ScenarioError("use up to 64 printable ASCII characters, such as a UUID", "request_id")
        # Taken before a seed is drawn, so that a retry matches.
        digest = hashlib.sha256((rerun_of or "").encode() + scenario.SerializeToString(deterministic=True)).hexdigest()
        if earlier := self.ledger.repeated(request_id, digest):
            return job_message(earlier)
        seeded, route = with_seed(scenario), route_of(scenario)
        shards = check_study(seeded).shards
        new = NewJob(scenario.name, route.study, route.service, shards, request_id or None, digest, rerun_of)
        job, tickets = self.ledger.accept(new, seeded.SerializeToString())
        self.broker.publish(tickets)
        return job_message(job)


class StudyService:
    """Has one method for each of a service's RPCs."""

    def __init__(self, name: str, desk: Desk) -> None:
        self._name, self._desk = name, desk

    def __getattr__(self, rpc: str) -> Callable[[SubmitRequest, grpc.ServicerContext], Job]:
        def submit(request: SubmitRequest, context: grpc.ServicerContext) -> Job:
            route = route_of(request.scenario)
            if (route.service, route.rpc) != (self._name, rpc):
                raise ScenarioError(
                    f"send this scenario to {route.service.capitalize()}Service.{route.rpc}", route.study
                )
            return self._desk.submit(request.scenario, request.request_id)

        return submit
