"""Pulls from a FHIR R4 server. Its answers may hold patients' data, so no message repeats them."""

import logging
import ssl
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from surto.errors import ScenarioError, SurtoError
from surto.language.text import tr
from surto_intake.context import ImportContext
from surto_intake.fhir import TYPES, FhirConverter

_TRIES = 6
# In seconds.
_LONGEST_PAUSE = 60.0
_PAGE_SIZE = "500"
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
_UNSUPPORTED_STATUSES = (400, 404, 405, 501)
_ESSENTIAL_TYPES = ("Patient", "Encounter", "Condition")
# A change may be stamped before a search starts, and committed after it.
_OVERLAP = timedelta(minutes=5)
# httpx logs each address, and that of a page may hold identifiers.
logging.getLogger("httpx").setLevel(logging.WARNING)


class FeedError(SurtoError):
    """A feed did not give its data."""


class _Unsupported(FeedError):
    """The server does not offer this kind of request."""


def pull_fhir(context: ImportContext, base: str, token: str, since: str | None) -> str:
    """Imports what changed on a server after `since`, or everything, and returns the `since` of the next pull.

    `base` is the server's base address, and `token` its bearer token, if any. Raises ScenarioError if the token is
    refused, and FeedError if the server fails.
    """
    context.formats["fhir"] = None
    headers = {"Accept": "application/fhir+json"}
    if token:
        headers["Authorization"] = f"Bearer {token}"  # Not translated: HTTP.
    # The system's certificate authorities are used, since they include a hospital's own. The environment is not,
    # since a proxy that is set for the internet must not see this traffic.
    with httpx.Client(headers=headers, timeout=60, trust_env=False, verify=ssl.create_default_context()) as client:
        server = _Server(client, httpx.URL(base.rstrip("/") + "/"), context)
        for kind in TYPES:
            context.where = kind
            _pull_changes(context, server, kind, since)
            if since:
                _pull_deletions(context, server, kind, since)
    return (server.began - _OVERLAP).astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _pull_changes(context: ImportContext, server: "_Server", kind: str, since: str | None) -> None:
    query = {"_count": _PAGE_SIZE}
    if since:
        query["_lastUpdated"] = f"ge{since}"
    if kind == "Observation":
        query["category"] = "laboratory"
    try:
        context.take("entry", enumerate(server.entries(kind, query), 1), FhirConverter(context).entry)
    except _Unsupported:
        if kind in _ESSENTIAL_TYPES:
            raise
        context.note(tr("the server does not search {kind}, so none was read", kind=kind))


def _pull_deletions(context: ImportContext, server: "_Server", kind: str, since: str) -> None:
    history = server.entries(f"{kind}/_history", {"_since": since, "_count": _PAGE_SIZE})
    try:
        context.take("deletion", enumerate(_deletions(history), 1), FhirConverter(context).entry)
    except _Unsupported:
        context.note(tr("the server keeps no history, so deleted resources stay until an import with replace"))


def _deletions(history: Iterator[Any]) -> Iterator[Any]:
    """The entries of resources that are now deleted. History is newest first, so each one's first entry decides."""
    seen = set()
    for entry in history:
        request = entry.get("request", {})
        name = entry.get("resource", {}).get("id") or request.get("url", "").split("/_history")[0].rpartition("/")[2]
        if name not in seen and request.get("method") == "DELETE":
            yield entry
        seen.add(name)


class _Server:
    """Requests to one server. `began` is when the pull began, by the server's clock if it has shown one."""

    def __init__(self, client: httpx.Client, base: httpx.URL, context: ImportContext) -> None:
        self._client = client
        self._base = base
        self._context = context
        self.began = datetime.now(UTC)
        self._has_clock = False

    def entries(self, path: str, query: dict[str, str]) -> Iterator[Any]:
        """The entries of every page of a search, apart from the server's own remarks on it."""
        url: httpx.URL | None = self._base.join(path).copy_with(params=query)
        seen: set[httpx.URL] = set()
        while url:
            if (url.scheme, url.host, url.port) != (self._base.scheme, self._base.host, self._base.port):
                raise FeedError(tr("the FHIR server's next page is at another address, where the token must not go"))
            if url in seen:
                raise FeedError(tr("the FHIR server's pages go round in a circle"))
            bundle = self._page(url, is_first=not seen)
            seen.add(url)
            for entry in bundle.get("entry", ()):
                if entry.get("search", {}).get("mode") != "outcome":
                    yield entry
            links = [link.get("url") for link in bundle.get("link", ()) if link.get("relation") == "next"]
            url = url.join(links[0]) if links else None

    def _page(self, url: httpx.URL, is_first: bool) -> Any:
        response = self._get(url)
        if response.status_code in (401, 403):
            problem = tr(
                "the FHIR server refused the token ({status}); ask an administrator", status=response.status_code
            )
            raise ScenarioError(problem)
        if response.status_code != 200:
            is_unsupported = is_first and response.status_code in _UNSUPPORTED_STATUSES
            problem = tr(
                "the FHIR server answered {status} for {where}", status=response.status_code, where=self._context.where
            )
            raise _Unsupported(problem) if is_unsupported else FeedError(problem)
        try:
            bundle = response.json()
            if bundle["resourceType"] != "Bundle":
                raise ValueError
            if not self._has_clock and "date" in response.headers:
                self.began = parsedate_to_datetime(response.headers["date"])
                self._has_clock = True
        except (ValueError, LookupError, TypeError):
            raise FeedError(tr("the FHIR server's answer is not a bundle in JSON; check the feed's address")) from None
        return bundle

    def _get(self, url: httpx.URL) -> httpx.Response:
        """A request that is retried on transient failures, with exponential backoff or as Retry-After asks."""
        for attempt in range(_TRIES):
            pause = 0.5 * 2**attempt
            try:
                response = self._client.get(url)
                if response.status_code not in _TRANSIENT_STATUSES:
                    return response
                failure = tr("it answered {status}", status=response.status_code)
                asked = response.headers.get("retry-after", "")
                if asked.isdecimal():
                    pause = min(float(asked), _LONGEST_PAUSE)
            except httpx.RequestError as error:
                failure = tr("the connection failed ({name})", name=type(error).__name__)
            if attempt + 1 < _TRIES:
                self._wait(pause)
        problem = tr("the FHIR server failed {tries} times; the last time, {failure}", tries=_TRIES, failure=failure)
        raise FeedError(problem)

    def _wait(self, seconds: float) -> None:
        """Sleeps in short steps, so that the import can be cancelled meanwhile."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._context.tick()
            time.sleep(0.1)
