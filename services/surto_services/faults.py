"""Turns errors into gRPC statuses, for every RPC alike."""

import base64
import copy
import logging
import urllib.parse
from typing import Any

import grpc
from google.protobuf.duration_pb2 import Duration
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from surto.errors import NotFound, ScenarioError, SurtoError
from surto.language.catalogue import LOCALES
from surto.language.text import as_text, located, tr, translated
from surto_storage.access import PermissionDenied, Unauthenticated
from surto_storage.database import OUTAGES
from surto_storage.ledger import RequestReused
from surto_storage.scheduling import Busy

log = logging.getLogger(__name__)

# A status travels in headers, which clients cap at 8 kB. The rest is left for their names and for other headers.
_MAX_STATUS_BYTES = 7500
_MAX_TEXT_BYTES = 900
# The limits on each language's message that are tried in turn, until the status fits. The last always does.
_LOCALISED_BYTES = (1400, 1000, 600, 200)


class ShuttingDown(SurtoError):
    """The server is stopping, and the caller should try again."""


# The first match wins, so the base class comes last.
_CODES = {
    ShuttingDown: grpc.StatusCode.UNAVAILABLE,
    ScenarioError: grpc.StatusCode.INVALID_ARGUMENT,
    NotFound: grpc.StatusCode.NOT_FOUND,
    RequestReused: grpc.StatusCode.ALREADY_EXISTS,
    Busy: grpc.StatusCode.RESOURCE_EXHAUSTED,
    Unauthenticated: grpc.StatusCode.UNAUTHENTICATED,
    PermissionDenied: grpc.StatusCode.PERMISSION_DENIED,
    SurtoError: grpc.StatusCode.FAILED_PRECONDITION,
}


def status_of(error: Exception) -> Any:
    """The `grpc.Status` for an error, with the details that AIP 193 describes.

    An unexpected error is logged, and its text is not sent to the caller.
    """
    code, message = _code_and_message(error)
    status = status_pb2.Status(code=code.value[0], message=_truncated(message))
    if isinstance(error, ScenarioError):
        # With no line in it, a client can take the place off to get the problem.
        message = located(error.place, error.problem) if error.place else error.problem
        violation = {"field": _truncated(error.place), "description": _truncated(error.problem)}
        status.details.add().Pack(error_details_pb2.BadRequest(field_violations=[violation]))
    if isinstance(error, Busy):
        status.details.add().Pack(error_details_pb2.RetryInfo(retry_delay=Duration(seconds=error.retry_seconds)))
    for limit in _LOCALISED_BYTES:
        localised = _with_languages(status, message, limit)
        if _header_bytes(localised) <= _MAX_STATUS_BYTES:
            break
    return rpc_status.to_status(localised)


def _with_languages(status: status_pb2.Status, message: str, limit: int) -> status_pb2.Status:
    """A copy of the status with a LocalizedMessage for each language, of up to `limit` bytes."""
    localised = copy.deepcopy(status)
    for language, locale in LOCALES.items():
        wording = _truncated(translated(message, language), limit)
        detail = error_details_pb2.LocalizedMessage(locale=locale.replace("_", "-"), message=wording)
        localised.details.add().Pack(detail)
    return localised


def _header_bytes(status: status_pb2.Status) -> int:
    """The most that a status takes: its message is percent-encoded in one header, and it is in base64 in another."""
    return len(urllib.parse.quote(status.message, safe=" ")) + len(base64.b64encode(status.SerializeToString()))


def _code_and_message(error: Exception) -> tuple[grpc.StatusCode, str]:
    if isinstance(error, OUTAGES):
        log.warning("the database did not answer: %s", str(error).partition("\n")[0])
        return grpc.StatusCode.UNAVAILABLE, tr("the database did not answer; try again")
    if isinstance(error, grpc.RpcError):
        return grpc.StatusCode.CANCELLED, tr("the caller went away")
    for kind, code in _CODES.items():
        if isinstance(error, kind):
            return code, as_text(error)
    # Not translated: the log is in English.
    log.error("a request failed", exc_info=error)
    return grpc.StatusCode.INTERNAL, tr("the server met an error; its log has more")


def _truncated(text: str, limit: int = _MAX_TEXT_BYTES) -> str:
    return text.encode()[:limit].decode(errors="ignore")
