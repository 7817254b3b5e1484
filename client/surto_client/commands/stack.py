"""The commands that start servers.

Each imports the servers inside its function, because `surto --help` must not load NumPy, protobuf or gRPC.
"""

# This file is not translated: its commands are for operators, apart from `demo` and `up`.

import contextlib
import logging
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import surto
from surto.errors import ScenarioError, SurtoError, quote, remedy
from surto.home import TOKEN_FILE, cache_home, home, is_loopback, private_folder
from surto.language.text import tr
from surto.logs import start_logging
from surto_client.commands.language import Language
from surto_client.commands.options import DatasetName, Workers
from surto_client.commands.output import prepare_folder, print_rows, say

if TYPE_CHECKING:
    from surto_client.console.serving import Console
    from surto_storage.settings import Settings

Port = Annotated[int | None, typer.Option(min=0, max=65535, metavar="PORT", help="0 picks a free one.")]
Host = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Where to listen. SURTO_HOST, or 127.0.0.1, by default.")
]
DemoFolder = Annotated[Path, typer.Option(metavar="DIR", file_okay=False, help="Where the report goes.")]
CONSOLE = "console"
_CONSOLE_PORT = 8080


def _prepare_to_serve(level: int = logging.INFO) -> None:
    """Starts logging, and makes both SIGINT and SIGTERM raise KeyboardInterrupt."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    start_logging(level)


def _serve_until_stopped(check: Callable[[], None] = lambda: None) -> None:
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            check()
            time.sleep(0.5)
    say(tr("Stopping."))


def _settings(host: str | None) -> "Settings":
    from surto_storage.settings import read_settings

    return read_settings().model_copy(update={"host": host} if host else {})


@contextlib.contextmanager
def _console(
    settings: "Settings", port: int | None, server: str, is_alive: Callable[[], bool] = lambda: True
) -> Iterator["Console"]:
    """Runs the web console. With no port it takes the default one, or a free one if that is in use."""
    from surto_client.console.serving import Console
    from surto_services.listening import bound_socket, check_exposure, port_is_free, reachable_host, tls_context

    check_exposure(settings)
    if port is None:
        port = _CONSOLE_PORT if port_is_free(settings.host, _CONSOLE_PORT) else 0
    hosts = [reachable_host(settings), *settings.console_names]
    with (
        bound_socket(settings.host, port) as socket,
        contextlib.closing(Console(socket, tls_context(settings), hosts, server, is_alive)) as console,
    ):
        yield console


def up(grpc_port: Port = None, http_port: Port = None, workers: Workers = None, host: Host = None) -> None:
    """Run the whole stack and its web console here, with its data under SURTO_HOME."""
    from surto.local import cores
    from surto_services.listening import bound_socket
    from surto_services.stack import start_stack

    _prepare_to_serve(logging.WARNING)
    settings = _settings(host)
    bound_socket(settings.host, http_port or 0).close()  # Fails now, before the stack has started.
    with (
        start_stack(home(), settings, workers or cores(), grpc_port) as stack,
        _console(settings, http_port, stack.server, stack.is_healthy) as console,
    ):
        running = tr(
            "Surto is up: gRPC at {server}, console at {console}, data in {folder}. Ctrl-C stops it.",
            server=stack.server,
            console=console.address,
            folder=home(),
        )
        invitation = tr(
            "Sign in with the token in {file}, or with this link, which works once: {link}",
            file=home() / TOKEN_FILE,
            link=console.link_for(stack.token),
        )
        say(running)
        say(invitation)
        _serve_until_stopped(stack.require_healthy)


def serve(
    names: Annotated[
        list[str],
        typer.Argument(metavar="NAME...", help="ode, stochastic, network, fuzzy, hospital or jobs; or console."),
    ],
    grpc_port: Port = None,
    http_port: Port = None,
    host: Host = None,
) -> None:
    """Run one gRPC service, or several on one port; or the web console."""
    _prepare_to_serve()
    settings = _settings(host)
    if CONSOLE in names:
        if len(names) > 1 or grpc_port is not None:
            raise ScenarioError("the console runs alone, on --http-port, and reaches the services at SURTO_SERVER")
        _serve_console(settings, _CONSOLE_PORT if http_port is None else http_port)
    elif http_port is not None:
        raise ScenarioError("only the console has one; remove it", "--http-port")
    else:
        _serve_grpc(settings, names, grpc_port)


def _serve_console(settings: "Settings", port: int) -> None:
    from surto_client.connection import default_server

    with _console(settings, port, default_server()) as console:
        say(f"Serving the console at {console.address}. Ctrl-C stops it.")
        _serve_until_stopped()


def _serve_grpc(settings: "Settings", names: list[str], port: int | None) -> None:
    from surto_services.listening import ensure_owner_token
    from surto_services.server import Server
    from surto_services.stack import DEFAULT_PORT

    with contextlib.closing(Server(settings, names, DEFAULT_PORT if port is None else port)) as server:
        if is_loopback(settings.host):
            ensure_owner_token(server.database, home())
        say(f"Serving {', '.join(names)} at {server.address}. Ctrl-C stops it.")
        _serve_until_stopped()


def worker(
    queue: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A service whose jobs to run. All by default.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Run a Celery worker."""
    from surto.local import cores
    from surto.studies.core.registry import QUEUES
    from surto_storage.settings import read_settings
    from surto_workers.worker import run_worker

    unknown = sorted(set(queue or ()) - set(QUEUES))
    if unknown:
        raise ScenarioError(f"unknown queue {quote(unknown[0])}; {remedy(unknown[0], QUEUES)}", "--queue")
    start_logging()
    raise typer.Exit(run_worker(read_settings(), queue or QUEUES, workers or cores()))


def listen(dataset: DatasetName, port: Port = 2575, host: Host = None) -> None:
    """Take HL7 v2 messages over MLLP into a dataset."""
    from surto_client.local_data import local_caller, open_database
    from surto_services.mllp import Listener

    _prepare_to_serve()
    settings = _settings(host)
    open_database(settings).close()
    with contextlib.closing(Listener(settings, local_caller(settings), dataset, port or 0)) as listener:
        say(f"Listening for HL7 at {listener.address}. Ctrl-C stops it.")
        _serve_until_stopped()


def migrate() -> None:
    """Create the database's tables, or bring them up to date."""
    from surto_storage.database import Database
    from surto_storage.settings import read_settings

    say(f"The database is at revision {Database(read_settings().database_url).migrate()}.")


def demo(out: DemoFolder = Path("surto-demo"), language: Language = "en") -> None:
    """Fit and simulate a real outbreak on a temporary stack."""
    from surto.local import cores
    from surto_client.commands.tour import tour
    from surto_services.stack import start_stack
    from surto_storage.settings import Settings

    prepare_folder(out)
    _prepare_to_serve(logging.WARNING)
    say(tr("Starting Valkey, the workers and the gRPC services."))
    with tempfile.TemporaryDirectory(prefix="surto-demo-") as folder:
        settings = Settings.model_construct(database_url=f"sqlite:///{folder}/surto.db")
        with start_stack(Path(folder), settings, min(cores(), 4), grpc_port=0) as stack:
            tour(stack.server, stack.token, out, stack.require_healthy)


def doctor() -> None:
    """Check that this machine can run Surto."""
    from surto_storage.settings import read_settings

    settings = read_settings()
    checks: dict[str, Callable[[], str]] = {
        "kernels": _check_kernels,
        "database": lambda: _check_database(settings),
        "broker": lambda: _check_broker(settings),
    }
    rows = [("ok", "surto", surto.__version__)]
    has_failed = False
    for name, check in checks.items():
        try:
            rows.append(("ok", name, check()))
        except Exception as error:  # Whatever it is, reporting it is this command's job.
            rows.append(("FAILED", name, str(error)))
            has_failed = True
    print_rows(rows)
    raise typer.Exit(1 if has_failed else 0)


def _check_kernels() -> str:
    decay = {"compartments": {"X": 10}, "flows": [{"from": "X", "rate": 1}]}
    result = surto.run({"model": decay, "time": {"end": 100}, "simulate": {"engine": "gillespie"}})
    if result.summary["final.X"] != 0:
        raise SurtoError("a test model gave a wrong answer")
    return f"compile and run; cached in {private_folder(cache_home())}"


def _check_database(settings: "Settings") -> str:
    from surto_storage.database import Database

    if "database_url" not in settings.model_fields_set:
        return f"embedded, in {home()}"
    Database(settings.database_url).require_current()
    return "reachable, and up to date"


def _check_broker(settings: "Settings") -> str:
    from surto_services.stack import valkey_binary
    from surto_workers.broker import Broker

    if settings.broker_url:
        Broker(settings).ping()
        return "reachable"
    if valkey_binary() is None:
        raise SurtoError("no embedded Valkey for this platform; `surto up` needs SURTO_BROKER_URL")
    return "embedded Valkey"
