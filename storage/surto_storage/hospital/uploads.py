"""Files on their way from a service to a worker. They hold names, so the database only sees them encrypted."""

import secrets
from collections.abc import Iterator
from datetime import timedelta
from itertools import count

import sqlalchemy as sa
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from surto.errors import Stopped, SurtoError
from surto.language.text import tr
from surto_storage.database import Database
from surto_storage.hospital.secret import Secret
from surto_storage.schema import jobs, uploads

_NONCE_BYTES = 12
_ABANDONED_AFTER = timedelta(days=1)


class Upload:
    """The upload of one import's job: a sequence of chunks, of which the first is the order.

    Each is encrypted with AES-GCM under a key for that job, with its number as associated data.
    """

    def __init__(self, database: Database, secret: Secret, job_id: str) -> None:
        self._database = database
        self._id = job_id
        self._chunk_count = 0
        self._cipher = AESGCM(secret.derive("uploads", job_id))

    def add(self, chunk: bytes) -> None:
        """Encrypts and commits the next chunk."""
        nonce = secrets.token_bytes(_NONCE_BYTES)
        content = nonce + self._cipher.encrypt(nonce, chunk, str(self._chunk_count).encode())
        with self._database.writing() as connection:
            now = self._database.now(connection)
            row = {"id": self._id, "number": self._chunk_count, "created_at": now, "content": content}
            connection.execute(uploads.insert(), row)
        self._chunk_count += 1

    def chunks(self) -> Iterator[bytes]:
        """The decrypted chunks, in order. Raises Stopped if there are none, which means that the job has ended."""
        for number in count():
            with self._database.reading() as connection:
                content = connection.scalar(sa.select(uploads.c.content).filter_by(id=self._id, number=number))
            if content is None:
                if not number:
                    raise Stopped(tr("the job has ended"))
                return
            try:
                yield self._cipher.decrypt(content[:_NONCE_BYTES], content[_NONCE_BYTES:], str(number).encode())
            except InvalidTag:
                raise SurtoError(tr("this worker's SURTO_KEY_FILE is not the same as the service's")) from None

    def discard_unless_accepted(self) -> None:
        """Deletes this upload if it has no job, along with any that a killed service left behind."""
        with self._database.writing() as connection:
            is_abandoned = uploads.c.created_at < self._database.now(connection) - _ABANDONED_AFTER
            has_job = sa.exists().where(jobs.c.id == uploads.c.id)
            connection.execute(uploads.delete().where((uploads.c.id == self._id) | is_abandoned, ~has_job))
