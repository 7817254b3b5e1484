"""Commands for administrators. Heavy imports are inside functions, to keep `surto --help` fast."""

# This file is not translated: its commands are for operators.

import contextlib
import json
import time
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated

import typer

from surto.errors import ScenarioError, SurtoError
from surto.home import ALIVE_FILE, home
from surto_client.commands.options import AsJson, DataServer, Server
from surto_client.commands.output import local_time, print_rows, say
from surto_client.messages import message_to_dict

if TYPE_CHECKING:
    from google.protobuf.message import Message

    from surto_client.backend import Backend

tokens = typer.Typer(help="Issue and revoke API tokens.", no_args_is_help=True, rich_markup_mode=None)
# A worker counts as alive if it has touched its file within this time.
_ALIVE_SECONDS = 30


@contextlib.contextmanager
def _administration(server: str | None) -> Iterator["Backend"]:
    from surto_client.backend import open_backend

    with contextlib.closing(open_backend(server)) as backend:
        yield backend


def _print_json(messages: Iterable["Message"]) -> None:
    print(json.dumps([message_to_dict(message) for message in messages]))


@tokens.command()
def issue(
    user: Annotated[str, typer.Argument(metavar="USER", help="The person or program that it is for.")],
    role: Annotated[list[str], typer.Option(help="viewer, analyst, importer or administrator.")],
    days: Annotated[float | None, typer.Option(help="How long it lasts. For ever by default.")] = None,
    server: DataServer = None,
) -> None:
    """Print a new token for your team. With no server, SURTO_TEAM names the team."""
    from surto.v1.admin_service_pb2 import IssueTokenRequest

    with _administration(server) as admin:
        token = admin.IssueToken(IssueTokenRequest(user=user, roles=role, days=days))
    print(token.secret, flush=True)
    say(f"Token {token.id}, for {token.user} of the team {token.team}. It cannot be shown again.")


@tokens.command("list")
def list_tokens(as_json: AsJson = False, server: DataServer = None) -> None:
    """List your team's tokens."""
    from surto.v1.admin_service_pb2 import ListTokensRequest
    from surto_client.connection import pages

    with _administration(server) as admin:
        found = list(chain.from_iterable(page.tokens for page in pages(admin.ListTokens, ListTokensRequest())))
    if as_json:
        _print_json(found)
        return
    rows = [("id", "user", "roles", "made", "ends")]
    for token in found:
        ends = local_time(token.end_time) if token.HasField("end_time") else ""
        rows.append((token.id, token.user, " ".join(token.roles), local_time(token.create_time), ends))
    print_rows(rows)


@tokens.command()
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="The token's id.")], server: DataServer = None
) -> None:
    """End a token at once."""
    from surto.v1.admin_service_pb2 import RevokeTokenRequest

    with _administration(server) as admin:
        admin.RevokeToken(RevokeTokenRequest(id=token_id))
    say("Revoked.")


def audit(
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="The most entries to list.")] = 50,
    as_json: AsJson = False,
    server: DataServer = None,
) -> None:
    """List who imported, read, exported and deleted, newest first."""
    from surto.v1.admin_service_pb2 import ListAuditRequest
    from surto_client.connection import pages

    with _administration(server) as admin:
        log = chain.from_iterable(page.entries for page in pages(admin.ListAudit, ListAuditRequest(page_size=1000)))
        entries = list(islice(log, limit))
    if as_json:
        _print_json(entries)
        return
    rows = [(local_time(entry.time), entry.user, entry.action, entry.subject, entry.outcome) for entry in entries]
    print_rows([("time", "user", "action", "subject", "outcome"), *rows])


def workers(as_json: AsJson = False, server: Server = None) -> None:
    """List the workers, and whether they are alive."""
    from surto.v1.admin_service_pb2 import ListWorkersRequest
    from surto_client.connection import default_server

    with _administration(server or default_server()) as admin:
        found = admin.ListWorkers(ListWorkersRequest()).workers
    if as_json:
        _print_json(found)
        return
    rows = [("name", "state", "busy", "seen", "version", "queues")]
    for worker in found:
        state = "live" if worker.live else "silent"
        busy = f"{worker.busy}/{worker.processes}"
        rows.append((worker.name, state, busy, local_time(worker.seen_time), worker.version, " ".join(worker.queues)))
    print_rows(rows)


def health(
    worker: Annotated[
        bool, typer.Option("--worker", help="Check the worker of this SURTO_HOME, not a server.")
    ] = False,
    server: Server = None,
) -> None:
    """Exit with 0 if a server, or a worker, can reach the database and the broker."""
    if worker and server:
        raise ScenarioError("give either --worker or --server")
    is_ready = _is_worker_alive() if worker else _is_server_ready(server)
    if not is_ready:
        raise SurtoError("it is not running, or cannot reach the database or the broker")
    print("ready")


def _is_worker_alive() -> bool:
    path = home() / ALIVE_FILE
    return path.exists() and time.time() - path.stat().st_mtime < _ALIVE_SECONDS


def _is_server_ready(server: str | None) -> bool:
    from surto_client.connection import Connection, default_server

    with contextlib.closing(Connection(server or default_server(), retry_seconds=0)) as connection:
        return connection.is_ready()
