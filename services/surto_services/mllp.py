"""Listens for HL7 v2 messages over MLLP. A message is acknowledged only after it is committed."""

import contextlib
import logging
import socket
import threading
from collections.abc import Iterator
from functools import partial

from surto import limits
from surto.errors import ScenarioError
from surto.home import is_loopback
from surto.language.text import tr
from surto.tables.text import decode
from surto_intake.hl7 import Hl7Converter
from surto_intake.hl7_messages import Message, acknowledgements, split_messages
from surto_intake.values import UnusableRow
from surto_services.listening import address_of, bound_socket, check_exposure, tls_context
from surto_storage.access import Caller
from surto_storage.audit import audited
from surto_storage.database import Database
from surto_storage.hospital.importing import Import
from surto_storage.ledger import new_id
from surto_storage.settings import Settings

START = b"\x0b"
END = b"\x1c\r"
_MAX_CONNECTIONS = 64
_HANDSHAKE_SECONDS = 10
_RECEIVE_BYTES = 2**16
# The last letter of an HL7 acknowledgement code: stored, at fault, or to be sent again.
_ACCEPT = "A"
_ERROR = "E"
_REJECT = "R"
log = logging.getLogger(__name__)


def frames(connection: socket.socket) -> Iterator[bytes]:
    """The contents of the MLLP frames that arrive on a connection, until it closes.

    TCP may split a frame, or join several. Bytes outside a frame are ignored.
    """
    pending = bytearray()
    while chunk := connection.recv(_RECEIVE_BYTES):
        # The two bytes of END may come in different chunks.
        searched = max(0, len(pending) - 1)
        pending += chunk
        while (end := pending.find(END, searched)) >= 0:
            # A second start means that the sender gave up on the first.
            start = pending.rfind(START, 0, end)
            if start >= 0:
                yield bytes(pending[start + 1 : end])
            del pending[: end + len(END)]
            searched = 0
        # Not translated: only the log shows it.
        limits.require_within(len(pending), limits.RECORD_BYTES, "bytes in one message", "")


class Listener:
    """A running MLLP server that imports HL7 v2 messages into a dataset, as one entry of the import log.

    Each connection has a thread, and messages are committed one at a time. Port 0 picks a free port.
    """

    def __init__(self, settings: Settings, caller: Caller, dataset: str, port: int) -> None:
        if not (is_loopback(settings.host) or settings.tls_client_ca):
            problem = tr("MLLP has no tokens, so beyond loopback it needs mutual TLS; set SURTO_TLS_CLIENT_CA")
            raise ScenarioError(problem, "SURTO_HOST")
        check_exposure(settings)
        self._database = Database(settings.database_url)
        self._tls = tls_context(settings)
        self._database.require_current()
        self._new_import = partial(Import, self._database, settings, caller, dataset, new_id())
        self._import: Import | None = self._new_import()
        self._import_lock = threading.Lock()
        self._connection_slots = threading.Semaphore(_MAX_CONNECTIONS)
        self._message_count = 0
        # Not translated: the audit log is in English.
        with audited(self._database, caller, "import", f"dataset {dataset}, over MLLP"):
            self._socket = bound_socket(settings.host, port)
        self.address = address_of(settings.host, self._socket.getsockname()[1])
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        while self._socket.fileno() >= 0:
            with contextlib.suppress(OSError):
                connection, _ = self._socket.accept()
                if self._connection_slots.acquire(blocking=False):
                    threading.Thread(target=self._serve, args=[connection], daemon=True).start()
                else:
                    log.warning("a connection was refused, because %d are open", _MAX_CONNECTIONS)
                    connection.close()

    def _serve(self, connection: socket.socket) -> None:
        try:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            connection.settimeout(_HANDSHAKE_SECONDS)
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            connection.settimeout(None)
            for frame in frames(connection):
                answers = self._acknowledge(frame)
                connection.sendall(b"".join(START + answer.encode() + END for answer in answers))
        except (OSError, ScenarioError) as error:
            log.warning("a connection was closed: %s", error)
        finally:
            connection.close()
            self._connection_slots.release()

    def _acknowledge(self, frame: bytes) -> list[str]:
        """Stores each message of a frame, and returns their acknowledgements."""
        try:
            text = decode(frame)
        except ScenarioError:
            text = frame.decode("latin-1").replace("\0", "")
        segments = text.replace("\n", "\r").split("\r")
        # A frame with no message still needs an answer.
        messages = [lines for _, lines in split_messages(segments)] or [[""]]
        answers = []
        for lines in messages:
            try:
                message = Message(lines)
            except UnusableRow:
                message = None
            with self._import_lock:
                code, reason = self._store(lines)
                answers += acknowledgements(message, code, reason)
        return answers

    def _store(self, lines: list[str]) -> tuple[str, str]:
        """Commits one message. Returns its acknowledgement code, and the reason if it was not accepted."""
        self._message_count += 1
        try:
            if self._import is None:
                self._import = self._new_import()
            context = self._import.new_context()
            context.formats["hl7"] = None
            context.take("message", [(self._message_count, lines)], Hl7Converter(context).message)
            self._import.commit(context)
        except Exception as error:  # Whatever it was, the sender must keep the message. Its text may quote the message.
            # Not translated: the log is in English.
            log.error("message %d was not stored (%s)", self._message_count, type(error).__name__)
            if self._import:
                with contextlib.suppress(Exception):
                    self._import.close()
            self._import = None
            return _REJECT, "it was not stored; send it again"  # Not translated: an HL7 acknowledgement.
        if context.rejected:
            _position, _, reason = context.first_rejection.partition(": ")
            return _ERROR, reason
        return _ACCEPT, ""

    def close(self) -> None:
        """Stops accepting connections, and closes the database once no message is being stored."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()
        with self._import_lock:
            if self._import:
                self._import.close()
            self._database.close()
