"""A gRPC channel to a server, with its token, retries, paging, and statuses turned into Surto's errors."""

import contextlib
import copy
import json
import os
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol, TypeVar

import grpc
from google.protobuf.message import Message
from google.rpc.error_details_pb2 import BadRequest, LocalizedMessage, RetryInfo
from grpc_health.v1.health_pb2 import HealthCheckRequest
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_status import rpc_status

from surto.errors import NotFound, ScenarioError, SurtoError, quote, reason_of
from surto.home import STACK_FILE, TOKEN_FILE, home, is_loopback
from surto.language.catalogue import ENGLISH
from surto.language.text import Text, from_languages, in_all_languages, tr

_CALL_TIMEOUT_SECONDS = 120
_HEALTH_TIMEOUT_SECONDS = 5
_RETRY_PAUSE_SECONDS = 0.1
# Printable ASCII with no space, which is safe in a header.
_TOKEN_PATTERN = r"[!-~]{0,200}"


class _PagedRequest(Protocol):
    page_token: str


class _PagedResponse(Protocol):
    next_page_token: str


Response = TypeVar("Response")
PagedRequest = TypeVar("PagedRequest", bound=_PagedRequest)
Page = TypeVar("Page", bound=_PagedResponse)


class ServerError(SurtoError):
    """A call to the server failed, for a reason other than a fault in its input.

    Attributes:
        code: The name of the gRPC status, such as "NOT_FOUND" or "UNAVAILABLE".
        retry_seconds: How long the server advises waiting, when it has no room for more work. Otherwise None.
    """

    def __init__(self, message: str, code: str, retry_seconds: float | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.retry_seconds = retry_seconds


class _NotOnServer(ServerError, NotFound):
    """The status NOT_FOUND, which callers can catch as they do a local `NotFound`."""


def default_server() -> str:
    """The address in SURTO_SERVER, or else that of the stack in SURTO_HOME. Raises ServerError if there is neither."""
    server = os.environ.get("SURTO_SERVER")
    if server:
        return server
    try:
        return _stack_server()
    except (OSError, ValueError, KeyError):
        advice = tr("start one with `surto up`, or name a server with --server or SURTO_SERVER")
        problem = tr("no stack is running in {home}; {advice}", home=home(), advice=advice)
        raise ServerError(problem, "UNAVAILABLE") from None


def pages(method: Callable[[PagedRequest], Page], request: PagedRequest) -> Iterator[Page]:
    """Each page of a listing RPC, fetched on demand. The request's `page_token` is advanced in place."""
    while True:
        page = method(request)
        yield page
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


class Connection:
    """A channel to one server, which signs each call with a token and retries while the server is unavailable.

    Args:
        server: HOST:PORT, or grpcs://HOST:PORT for TLS.
        retry_seconds: How long a call is retried after its first failure.
        token: An API token. None takes it from the environment, or from the local stack.
    """

    def __init__(self, server: str, retry_seconds: float, token: str | None = None) -> None:
        address = server.removeprefix("grpcs://")
        host = address.rpartition(":")[0]
        uses_tls = address != server
        allows_plaintext = os.environ.get("SURTO_PLAINTEXT", "").lower() in ("true", "1", "yes", "on")
        self.server = server
        self._retry_seconds = retry_seconds
        # This is enforced in `metadata`, not here: a health check sends no token, so a probe works anywhere.
        self._may_send_token = uses_tls or is_loopback(host) or allows_plaintext
        self._token = _default_token(host) if token is None else token
        self._purpose = ""
        self.channel = _open_channel(address, host, uses_tls)

    def on_behalf(self, token: str | None = None, purpose: str = "") -> "Connection":
        """A connection on the same channel with another token, or with a purpose for the audit log ("export")."""
        other = copy.copy(self)
        if token is not None:
            other._token = token
        other._purpose = purpose
        return other

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        """The headers of a call. Raises if the token is malformed, or would cross the network unencrypted."""
        if self._token and not self._may_send_token:
            problem = tr(
                "the token would go to {server} unencrypted; write grpcs://HOST:PORT, or set SURTO_PLAINTEXT=true",
                server=quote(self.server),
            )
            raise ScenarioError(problem, "server")
        if not re.fullmatch(_TOKEN_PATTERN, self._token):
            raise ServerError(tr("that is not a token; copy it again"), "UNAUTHENTICATED")
        headers = []
        if self._token:
            headers.append(("authorization", f"Bearer {self._token}"))  # Not translated: HTTP.
        if self._purpose:
            headers.append(("surto-purpose", self._purpose))
        return tuple(headers)

    def is_ready(self) -> bool:
        """Whether the server passes the standard gRPC health check."""
        try:
            response = HealthStub(self.channel).Check(HealthCheckRequest(), timeout=_HEALTH_TIMEOUT_SECONDS)
        except grpc.RpcError:
            return False
        return bool(response.status == response.SERVING)

    def close(self) -> None:
        """Closes the channel, which the connections made by `on_behalf` share."""
        self.channel.close()

    def call(self, method: Callable[..., Response], request: object) -> Response:
        """Makes a unary call, with a deadline and retries."""
        return self.retrying(lambda: method(request, timeout=_CALL_TIMEOUT_SECONDS, metadata=self.metadata))

    def retrying(self, attempt: Callable[[], Response]) -> Response:
        """Repeats `attempt` while the server is unavailable. A failure is raised as ScenarioError or ServerError."""
        failing_since = None
        while True:
            try:
                return attempt()
            except grpc.RpcError as error:
                failing_since = failing_since or time.monotonic()
                self._pause_or_raise(error, failing_since)

    def stream(self, method: Callable[..., Iterator[Response]], request: object) -> Iterator[Response]:
        """The responses of a streaming call. After a break, it starts again with the request as it then is."""
        failing_since = None
        while True:
            try:
                for response in method(request, metadata=self.metadata):
                    failing_since = None
                    yield response
                return
            except grpc.RpcError as error:
                failing_since = failing_since or time.monotonic()
                self._pause_or_raise(error, failing_since)

    def pages(self, method: Callable[..., Page], request: _PagedRequest) -> Iterator[Page]:
        """Each page of a listing RPC, with retries."""
        return pages(lambda page_request: self.call(method, page_request), request)

    def _pause_or_raise(self, error: grpc.RpcError, failing_since: float) -> None:
        is_unavailable = error.code() == grpc.StatusCode.UNAVAILABLE
        if is_unavailable and time.monotonic() - failing_since < self._retry_seconds:
            time.sleep(_RETRY_PAUSE_SECONDS)
        else:
            raise self._translate(error) from None

    def _translate(self, error: grpc.RpcError) -> SurtoError:
        code = error.code().name
        wordings = _localised_messages(error)
        message = from_languages(wordings | {ENGLISH: error.details() or ""})
        if code == "UNAVAILABLE":
            refused = tr("Connection refused")
            if refused in message:  # gRPC's own account is only in English.
                message = from_languages(in_all_languages(refused) | {ENGLISH: str(message)})
            problem = tr(
                "the server at {server} is not available; is `surto up` running? ({message})",
                server=self.server,
                message=message,
            )
            return ServerError(problem, code)
        if code == "UNIMPLEMENTED":
            problem = tr("the server at {server} does not have the service that this needs", server=self.server)
            return ServerError(problem, code)
        if code == "NOT_FOUND":
            return _NotOnServer(message, code)
        if code == "RESOURCE_EXHAUSTED":
            retry = RetryInfo()
            if _unpack_detail(error, retry):
                return ServerError(message, code, retry.retry_delay.seconds)
        if code == "INVALID_ARGUMENT":
            bad_request = BadRequest()
            if _unpack_detail(error, bad_request):
                violation = bad_request.field_violations[0]
                return ScenarioError(_problem_of(violation, wordings), violation.field)
            return ScenarioError(message)
        return ServerError(message, code)


def _localised_messages(error: grpc.RpcError) -> dict[str, str]:
    """The status's message in each language in which the server sent it."""
    status = rpc_status.from_call(error)
    wordings = {}
    for detail in status.details if status else ():
        localised = LocalizedMessage()
        if detail.Unpack(localised):
            language = localised.locale.partition("-")[0]
            wordings[language] = localised.message
    return wordings


def _problem_of(violation: BadRequest.FieldViolation, wordings: dict[str, str]) -> Text:
    """A violation's description in each language, which is what follows the place in that language's message."""
    start = f"{violation.field}: " if violation.field else ""
    problems = {language: text.removeprefix(start) for language, text in wordings.items() if text.startswith(start)}
    return from_languages(problems | {ENGLISH: violation.description})


def _unpack_detail(error: grpc.RpcError, target: Message) -> bool:
    """Fills `target` from the status's detail of the same type, and says whether there was one."""
    status = rpc_status.from_call(error)
    return status is not None and any(detail.Unpack(target) for detail in status.details)


def _open_channel(address: str, host: str, uses_tls: bool) -> grpc.Channel:
    options = [
        ("grpc.max_receive_message_length", -1),
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 1000),
    ]
    if is_loopback(host):
        options.append(("grpc.enable_http_proxy", 0))  # Hospital networks often set a proxy for everything.
    if uses_tls:
        return grpc.secure_channel(address, _tls_credentials(), options)
    return grpc.insecure_channel(address, options)


def _tls_credentials() -> grpc.ChannelCredentials:
    authority = _read_file_named_by("SURTO_SERVER_CA")
    key = _read_file_named_by("SURTO_CLIENT_KEY")
    certificate = _read_file_named_by("SURTO_CLIENT_CERT")
    if (key is None) != (certificate is None):
        raise ScenarioError(tr("mutual TLS needs both SURTO_CLIENT_CERT and SURTO_CLIENT_KEY"), "SURTO_CLIENT_CERT")
    return grpc.ssl_channel_credentials(authority, key, certificate)


def _default_token(host: str) -> str:
    """The token that the environment gives, or else the local stack's, or else none.

    The local stack's token goes only to this machine, or to the host of the stack that made it.
    """
    token = os.environ.get("SURTO_TOKEN")
    if token:
        return token.strip()
    content = _read_file_named_by("SURTO_TOKEN_FILE")
    if content is not None:
        return content.decode(errors="replace").strip()
    with contextlib.suppress(OSError, ValueError):
        # The slashes and the colon make it match the whole host, with or without a scheme before it.
        if is_loopback(host) or f"//{host}:" in f"//{_stack_server()}":
            return (home() / TOKEN_FILE).read_text().strip()
    return ""


def _stack_server() -> str:
    return str(json.loads((home() / STACK_FILE).read_text())["server"])


def _read_file_named_by(variable: str) -> bytes | None:
    """The content of the file that an environment variable names, or None if it is not set."""
    path = os.environ.get(variable)
    if not path:
        return None
    try:
        return Path(path).read_bytes()
    except OSError as error:
        problem = tr("cannot read {path}: {reason}", path=quote(path, 200), reason=reason_of(error))
        raise ScenarioError(problem, variable) from None
