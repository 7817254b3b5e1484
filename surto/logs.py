"""Servers' logs: a line of JSON for each event, or with SURTO_LOG=text a line for people."""

import json
import logging
import os
from datetime import UTC, datetime

from surto.errors import ScenarioError
from surto.language.text import tr

_FIELDS = ("job", "shard", "attempt", "seconds", "study", "user", "team")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        """One line for the record, with whichever of the known fields it has."""
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        message = super().format(record)
        fields = {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        if self._as_json:
            entry = {"time": time, "level": record.levelname.lower(), "logger": record.name, "message": message}
            return json.dumps(entry | fields)
        pairs = [f"{name}={value}" for name, value in fields.items()]
        return " ".join([time, record.levelname, message, *pairs])


def start_logging(level: int = logging.INFO) -> None:
    """Sends logs to standard error: Surto's own from `level` up, and libraries' from warnings up."""
    style = os.environ.get("SURTO_LOG") or "json"
    if style not in ("json", "text"):
        raise ScenarioError(tr("use json or text"), "SURTO_LOG")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(style == "json"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    for package in ("surto_services", "surto_workers", "surto_client"):
        logging.getLogger(package).setLevel(level)
