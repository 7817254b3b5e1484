"""The deployment's secret, from which come the keys for pseudonyms and for uploads."""

import contextlib
import hmac
import os
import secrets
import tempfile
from pathlib import Path

from surto.errors import SurtoError, reason_of
from surto.language.text import tr
from surto_intake.keys import Keys

_MIN_LENGTH = 32


class Secret:
    """The secret in the key file at `path`. The file is created at first use."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def derive(self, *purpose: str) -> bytes:
        """A 256-bit key for one purpose, by HMAC-SHA-256. Raises SurtoError if the key file cannot be used."""
        try:
            if not self.path.exists():
                self._create()
            secret = self.path.read_bytes().strip()
        except OSError as error:
            problem = tr(
                "cannot use the key file {path}: {reason}; set SURTO_KEY_FILE", path=self.path, reason=reason_of(error)
            )
            raise SurtoError(problem) from None
        if len(secret) < _MIN_LENGTH:
            problem = tr(
                "the key file {path} must hold at least {least} random characters", path=self.path, least=_MIN_LENGTH
            )
            raise SurtoError(problem)
        return hmac.digest(secret, "\0".join(purpose).encode(), "sha256")

    def keys(self, team: str, dataset: str) -> Keys:
        """The keyed hash for a dataset's pseudonyms. Each dataset has its own, so that two cannot be joined."""
        return Keys(self.derive("pseudonyms", team, dataset))

    def _create(self) -> None:
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=self.path.parent) as draft:
            draft.write(secrets.token_hex(32) + "\n")
            draft.flush()
            os.fsync(draft.fileno())
            with contextlib.suppress(FileExistsError):  # Of two processes, the first one's stands.
                os.link(draft.name, self.path)
