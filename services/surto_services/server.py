"""A gRPC server with any of the services on it."""

import contextlib
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
from google.protobuf.descriptor import FileDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.studies.core.registry import QUEUES
from surto.v1 import (
    admin_service_pb2,
    fuzzy_service_pb2,
    hospital_service_pb2,
    job_service_pb2,
    network_service_pb2,
    ode_service_pb2,
    stochastic_service_pb2,
)
from surto.v1.admin_service_pb2_grpc import add_AdminServiceServicer_to_server
from surto.v1.fuzzy_service_pb2_grpc import add_FuzzyServiceServicer_to_server
from surto.v1.hospital_service_pb2_grpc import add_HospitalServiceServicer_to_server
from surto.v1.job_service_pb2_grpc import add_JobServiceServicer_to_server
from surto.v1.network_service_pb2_grpc import add_NetworkServiceServicer_to_server
from surto.v1.ode_service_pb2_grpc import add_OdeServiceServicer_to_server
from surto.v1.stochastic_service_pb2_grpc import add_StochasticServiceServicer_to_server
from surto_services.admin import AdminService
from surto_services.auth import AuthInterceptor, current_caller
from surto_services.backend import Backend
from surto_services.fuzzy import FuzzyService
from surto_services.hospital import HospitalService
from surto_services.jobs import MAX_WATCHERS, JobService
from surto_services.listening import address_of, bound_socket, check_exposure
from surto_services.network import NetworkService
from surto_services.ode import OdeService
from surto_services.stochastic import StochasticService
from surto_services.submission import JobSubmitter
from surto_services.webhooks import deliver_due
from surto_storage.database import Database
from surto_storage.settings import Settings
from surto_workers.broker import Broker

# The names that `surto serve` takes. "jobs" brings AdminService and the delivery of webhooks with it.
SERVICES = (*QUEUES, "jobs")
# Watchers can hold all but 32 of the threads.
_THREADS = MAX_WATCHERS + 32
_GRACE_SECONDS = 10
_BACKGROUND_INTERVAL_SECONDS = 1
log = logging.getLogger(__name__)


class Server:
    """A running gRPC server with the named services, health checks and reflection. Port 0 picks a free port.

    Attributes:
        database: The deployment's database, which is closed with the server.
        port: The port on which it listens.
        address: Its host and port.
    """

    def __init__(self, settings: Settings, names: Sequence[str], port: int) -> None:
        unknown = sorted(set(names) - set(SERVICES))
        if unknown:
            problem = tr(
                "unknown service {name}; {advice}", name=quote(unknown[0]), advice=remedy(unknown[0], SERVICES)
            )
            raise ScenarioError(problem)
        check_exposure(settings)
        self._broker = Broker(settings)
        self.database = Database(settings.database_url)
        self.database.require_current()
        self._shutting_down = threading.Event()
        options = [
            ("grpc.so_reuseport", 0),  # By default two servers could share a port, each getting some of the calls.
            ("grpc.max_receive_message_length", 2 * limits.SCENARIO_BYTES),
        ]
        interceptor = AuthInterceptor(self.database, settings.auth)
        self._server = grpc.server(ThreadPoolExecutor(_THREADS), interceptors=[interceptor], options=options)
        self._service_names = self._add_services(names, Backend(self.database, settings, current_caller))
        self._health = health.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflected = [*self._service_names, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(reflected, self._server)
        bound_socket(settings.host, port).close()  # gRPC's own error would not say what is wrong.
        self.port = self._listen(address_of(settings.host, port), settings)
        self.address = address_of(settings.host, self.port)
        self._check_readiness()
        self._server.start()
        self._run_periodically(self._check_readiness)
        if "jobs" in names:
            self._run_periodically(lambda: deliver_due(self.database, settings))

    def close(self) -> None:
        """Stops the server gracefully. Calls under way may finish, and watchers are told to try again."""
        self._shutting_down.set()
        self._health.enter_graceful_shutdown()
        self._server.stop(_GRACE_SECONDS).wait()
        self._broker.close()
        self.database.close()

    def _add_services(self, names: Sequence[str], backend: Backend) -> list[str]:
        """Registers the servicers. Returns their services' full names."""
        server = self._server
        submitter = JobSubmitter(backend, self._broker, records=HospitalService(backend))
        files: list[FileDescriptor] = []
        if "ode" in names:
            add_OdeServiceServicer_to_server(OdeService(submitter), server)
            files.append(ode_service_pb2.DESCRIPTOR)
        if "stochastic" in names:
            add_StochasticServiceServicer_to_server(StochasticService(submitter), server)
            files.append(stochastic_service_pb2.DESCRIPTOR)
        if "network" in names:
            add_NetworkServiceServicer_to_server(NetworkService(submitter), server)
            files.append(network_service_pb2.DESCRIPTOR)
        if "fuzzy" in names:
            add_FuzzyServiceServicer_to_server(FuzzyService(submitter), server)
            files.append(fuzzy_service_pb2.DESCRIPTOR)
        if "hospital" in names:
            add_HospitalServiceServicer_to_server(HospitalService(backend, submitter), server)
            files.append(hospital_service_pb2.DESCRIPTOR)
        if "jobs" in names:
            add_JobServiceServicer_to_server(JobService(backend, submitter, self._shutting_down), server)
            add_AdminServiceServicer_to_server(AdminService(backend), server)
            files += [job_service_pb2.DESCRIPTOR, admin_service_pb2.DESCRIPTOR]
        return [service.full_name for file in files for service in file.services_by_name.values()]

    def _listen(self, address: str, settings: Settings) -> int:
        if not settings.tls_cert:
            return self._server.add_insecure_port(address)
        key = Path(settings.tls_key).read_bytes()
        certificate = Path(settings.tls_cert).read_bytes()
        client_ca = Path(settings.tls_client_ca).read_bytes() if settings.tls_client_ca else None
        credentials = grpc.ssl_server_credentials(
            [(key, certificate)], client_ca, require_client_auth=client_ca is not None
        )
        return self._server.add_secure_port(address, credentials)

    def _run_periodically(self, task: Callable[[], None]) -> None:
        def loop() -> None:
            while not self._shutting_down.wait(_BACKGROUND_INTERVAL_SECONDS):
                try:
                    task()
                except Exception as error:  # The next round tries again.
                    log.warning("a routine task failed: %s", str(error).partition("\n")[0])

        threading.Thread(target=loop, daemon=True).start()

    def _check_readiness(self) -> None:
        """The server is ready while both the database and the broker answer."""
        status = health_pb2.HealthCheckResponse.NOT_SERVING
        with contextlib.suppress(Exception):
            self.database.ping()
            self._broker.ping()
            status = health_pb2.HealthCheckResponse.SERVING
        for name in ("", *self._service_names):  # The empty name stands for the whole server.
            self._health.set(name, status)
