"""What commands print. Results go to standard output; messages and progress go to standard error.

Heavy imports are inside functions, to keep `surto --help` fast.
"""

import contextlib
import json
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING

from surto.errors import ScenarioError

if TYPE_CHECKING:
    from google.protobuf.timestamp_pb2 import Timestamp

    from surto.result import Result
    from surto_client.client import Client

# The least time between lines of progress in a log.
_PROGRESS_LINE_SECONDS = 2.0
# A terminal has room for only the first rows and columns of a table.
_SHOWN_ROWS = 60
_SHOWN_COLUMNS = 12
_TEXT_WIDTH = 100


def say(message: str) -> None:
    """Prints a message for the user on standard error."""
    print(message, file=sys.stderr, flush=True)


def local_time(timestamp: "Timestamp") -> str:
    """A timestamp in the local time zone, to the second."""
    return f"{timestamp.ToDatetime(UTC).astimezone():%Y-%m-%d %H:%M:%S}"


def print_rows(rows: Sequence[Sequence[str]]) -> None:
    """Prints rows of equal length as a table with aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that shows progress from 0 to 1: as a bar on a terminal, and as occasional lines in a log."""
    if not sys.stderr.isatty():
        yield _ProgressLog(label).report
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn

    columns = (SpinnerColumn(), *Progress.get_default_columns())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)


class _ProgressLog:
    """Progress as lines of text."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._last_time = time.monotonic()
        self._last_line = ""

    def report(self, fraction: float) -> None:
        """Prints a line, unless the last one is recent or says the same."""
        line = f"{self._label}: {fraction:.0%}"
        if time.monotonic() - self._last_time >= _PROGRESS_LINE_SECONDS and line != self._last_line:
            self._last_time = time.monotonic()
            self._last_line = line
            say(line)


def await_result(client: "Client", job_id: str, label: str = "Running") -> "Result":
    """Shows a job's progress until it ends, and returns its result."""
    with progress_bar(label) as report:
        for job in client.watch(job_id):
            report(job.progress)
    return client.result(job_id, wait=False)


def prepare_folder(out: Path | None) -> None:
    """Makes the output folder, if there is one. Call it before a run, so that none is lost to a mistyped path."""
    if out is None:
        return
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ScenarioError(f"cannot make the folder {out}: {error.strerror}", "--out") from None


def check_export(file: Path | None) -> None:
    """Checks that the file to export, if there is one, has a known format, and makes its folder."""
    if file is None:
        return
    from surto.reports.exports import writer_for

    writer_for(file)
    prepare_folder(file.parent)


@dataclass(frozen=True)
class ResultOutput:
    """Where a result goes, as the options `--json`, `--out`, `--export` and `--suppress` say.

    They are checked when it is made, so that a long run is not lost to a mistyped option.
    """

    as_json: bool = False
    out: Path | None = None
    export: Path | None = None
    suppress: int = 0

    def __post_init__(self) -> None:
        if self.suppress and (self.export is None or self.out):
            raise ScenarioError("it applies to --export alone, since --out writes the data whole", "--suppress")
        check_export(self.export)
        prepare_folder(self.out)

    def audited_client(self, client: "Client") -> "Client":
        """The client with which to read the result. If it goes to files, the audit log records an export."""
        return client._on_behalf(purpose="export") if self.out or self.export else client

    def write(self, result: "Result") -> None:
        """Prints the result and its warnings, and writes the files that were asked for."""
        if self.as_json:
            print(json.dumps(result.to_dict(), allow_nan=False))
        elif "findings" in result.tables:
            _print_findings(result)
        else:
            _print_tables(result)
        sys.stdout.flush()
        for warning in result.warnings:
            say(f"warning: {warning}")
        if self.out is not None:
            _save(result, self.out)
        if self.export is not None:
            result.export(self.export, suppress=self.suppress)


def _print_findings(result: "Result") -> None:
    for topic, text in zip(*result.tables["findings"].values(), strict=True):
        print(topic)
        print(textwrap.fill(text, _TEXT_WIDTH, initial_indent="  ", subsequent_indent="  "))


def _print_tables(result: "Result") -> None:
    """Prints the summary and the start of each main table, with blank lines between them."""
    from surto.reports.digest import digest, text_rows

    tables = list(digest(result))
    for name in ("equilibria", "pulses", "chosen", "inference", "forecast"):
        if name in result.tables:
            header_and_rows = text_rows(result.tables[name])[: 1 + _SHOWN_ROWS]
            tables.append([row[:_SHOWN_COLUMNS] for row in header_and_rows])
    for i, rows in enumerate(tables):
        if i > 0:
            print()
        print_rows(rows)


def _save(result: "Result", folder: Path) -> None:
    from surto.reports.folder import left_over

    others = left_over(result, folder)
    if others:
        say(f"warning: these files in {folder} are not from this result: {', '.join(others)}")
    say(f"Report: {result.save(folder)}")
