"""Webhooks, which tell an allowed address that a job has ended.

Each is delivered at least once, with the job's id and state and none of its data.
"""

import hmac
import json
import logging
import re
import ssl
from collections.abc import Sequence
from datetime import timedelta
from urllib.parse import urlsplit

from surto.errors import ScenarioError
from surto.language.text import tr
from surto_storage import webhooks
from surto_storage.database import Database, Row
from surto_storage.settings import Settings

_MAX_ATTEMPTS = 8
_TIMEOUT_SECONDS = 10
# The waits between attempts are 1, 4, 16, … seconds.
_BACKOFF = 4
_MAX_URL_LENGTH = 2000
# Narrow enough that no parser can read it in two ways.
_PLAIN_URL = re.compile(r"https?://[\w.:\[\]-]+(/[\w~-][\w.~-]*)*/?(\?[\w.~=&%+-]*)?", re.ASCII)
log = logging.getLogger(__name__)


def require_allowed(url: str, allowed: Sequence[str]) -> None:
    """Raises ScenarioError unless the URL has an allowed address's scheme, host and port, and is under its path."""
    if not _is_allowed(url, allowed):
        problem = tr("it is not among the addresses that an administrator has put in SURTO_WEBHOOKS")
        raise ScenarioError(problem, "webhook")


def _is_allowed(url: str, allowed: Sequence[str]) -> bool:
    if len(url) > _MAX_URL_LENGTH or not _PLAIN_URL.fullmatch(url):
        return False
    try:
        target = urlsplit(url)
        entries = [urlsplit(entry) for entry in allowed]
    except ValueError:
        return False
    for entry in entries:
        is_same_origin = (target.scheme, target.netloc) == (entry.scheme, entry.netloc)
        if is_same_origin and f"{target.path}/".startswith(f"{entry.path.rstrip('/')}/"):
            return True
    return False


def deliver_due(database: Database, settings: Settings) -> None:
    """Makes one attempt at each of a few webhooks that are due. Several servers may run this at once."""
    for job in webhooks.due(database):
        if not webhooks.claim(database, job, timedelta(seconds=2 * _TIMEOUT_SECONDS)):
            continue  # Another server has taken it.
        attempts = job.attempts + 1
        failure = _post(job, settings)
        if not failure:
            webhooks.finish(database, job, tr("the webhook was delivered"))
        elif attempts >= _MAX_ATTEMPTS:
            webhooks.finish(database, job, tr("the webhook was given up: {failure}", failure=failure))
        elif webhooks.postpone(database, job, timedelta(seconds=_BACKOFF ** (attempts - 1))):
            log.warning("the webhook failed: %s", failure, extra={"job": job.id})


def _post(job: Row, settings: Settings) -> str:
    """Sends one notification. Returns why it failed, or "" if it succeeded."""
    import httpx  # Slow to import, and most servers never send a webhook.

    notification = {"id": job.id, "study": job.study, "state": job.state, "end_time": job.ended_at.isoformat()}
    body = json.dumps(notification).encode()
    headers = {"Content-Type": "application/json"}
    if settings.webhook_secret:
        signature = hmac.new(settings.webhook_secret.encode(), body, "sha256").hexdigest()
        headers["Surto-Signature"] = f"sha256={signature}"
    if not _is_allowed(job.url, settings.allowed_webhooks):
        return tr("its address is no longer allowed")
    try:
        with httpx.stream(
            "POST",
            job.url,
            content=body,
            headers=headers,
            timeout=_TIMEOUT_SECONDS,
            trust_env=False,
            verify=ssl.create_default_context(),
        ) as response:
            return "" if response.is_success else tr("it answered {status}", status=response.status_code)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return tr("the connection failed ({name})", name=type(error).__name__)
