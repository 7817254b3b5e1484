"""Authentication and cross-site protection for the console.

There are no cookies: the page sends its token as any other client does.
"""

import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from surto.home import is_loopback
from surto.language.text import tr
from surto.v1.admin_service_pb2 import GetCallerRequest, Token
from surto_client.client import Client
from surto_client.connection import ServerError
from surto_client.datasets import Datasets
from surto_client.remote_data import RemoteData

# These accept any Host header, because probes and scrapers use an address of their own choosing.
_ANY_HOST_PATHS = ("/healthz", "/readyz", "/metrics")
# These need no token, and nor does /static: the page and its scripts hold no data.
_PUBLIC_PATHS = ("/", "/healthz", "/readyz", "/api/session")
_IMPORTING_ROLES = {"importer", "administrator"}
_CODE_LIFETIME_SECONDS = 3600


@dataclass(frozen=True)
class Session:
    """The authenticated caller of one request, and a client that calls the services with their token."""

    client: Client
    caller: Token

    @property
    def remote(self) -> RemoteData:
        """The RPCs of HospitalService and AdminService."""
        return RemoteData(self.client)

    @property
    def datasets(self) -> Datasets:
        """The datasets of the caller's team."""
        return Datasets._from_backend(self.remote)

    def exporting(self) -> "Session":
        """The same session, with its reads recorded in the audit log as exports."""
        return Session(self.client._on_behalf(purpose="export"), self.caller)


class AccessControl:
    """Decides which requests reach the routes, and keeps the one-time codes of sign-in links.

    Args:
        client: A client with no token, whose channel every session shares.
        hosts: The names by which the console may be reached, besides loopback.
    """

    def __init__(self, client: Client, hosts: Sequence[str]) -> None:
        self.client = client
        self._hosts = {host.lower() for host in hosts}
        # Each code's token, and the time at which the code expires.
        self._codes: dict[str, tuple[str, float]] = {}

    def issue_code(self, token: str) -> str:
        """A code that can be exchanged for the token once, within an hour."""
        code = secrets.token_urlsafe(16)
        self._codes[code] = (token, time.monotonic() + _CODE_LIFETIME_SECONDS)
        return code

    def redeem_code(self, code: str) -> str:
        """The token for which a code was issued. Raises ServerError if the code is unknown, used or expired."""
        token, expiry = self._codes.pop(code, ("", 0))
        if time.monotonic() > expiry:
            raise ServerError(tr("that link has been used, or is too old; sign in with a token"), "UNAUTHENTICATED")
        return token

    def admit(self, request: Request) -> None:
        """Checks a request before its body is read, and gives it a session. Raises ServerError to refuse it.

        Every path needs a token unless this module lists it as public, so a new route is protected by default.
        """
        path = request.scope["path"]
        headers = request.headers
        if path not in _ANY_HOST_PATHS:
            self._require_own_site(headers.get("host", ""), headers.get("origin"))
        if headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and path != "/":
            raise ServerError(tr("requests from other sites are refused"), "PERMISSION_DENIED")
        if path in _PUBLIC_PATHS or path.startswith("/static/"):
            return
        client = self.client._on_behalf(_bearer_token(headers.get("authorization", "")))
        caller = RemoteData(client).GetCaller(GetCallerRequest())
        # The service would refuse it too, but only after the upload had been spooled here.
        if path.endswith("/imports") and _IMPORTING_ROLES.isdisjoint(caller.roles):
            raise ServerError(tr("this needs the role importer"), "PERMISSION_DENIED")
        request.state.session = Session(client, caller)

    def _require_own_site(self, host: str, origin: str | None) -> None:
        """Refuses a foreign Host or Origin. By DNS rebinding, a foreign web page could reach a local server."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if "@" in host or not (is_loopback(name) or name in self._hosts):
            raise ServerError(tr("this host name is not in SURTO_CONSOLE_HOSTS"), "PERMISSION_DENIED")
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            raise ServerError(tr("requests from other sites are refused"), "PERMISSION_DENIED")


def _bearer_token(authorization: str) -> str:
    scheme, _, token = authorization.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _session(request: Request, documented: Annotated[object, Depends(HTTPBearer(auto_error=False))]) -> Session:
    """The session that `admit` made. `documented` only puts the bearer scheme in the OpenAPI document."""
    session: Session = request.state.session
    return session


SignedIn = Annotated[Session, Depends(_session)]
