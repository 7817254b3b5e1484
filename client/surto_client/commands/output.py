"""What commands print. Results go to standard output; messages and progress go to standard error.

Heavy imports are inside functions, to keep `surto --help` fast.
"""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date
from pathlib import Path
from typing import TYPE_CHECKING

from surto.errors import ScenarioError, reason_of
from surto.language.catalogue import ENGLISH
from surto.language.text import Text, tr
from surto_client.commands.language import choice, spoken

if TYPE_CHECKING:
    from google.protobuf.timestamp_pb2 import Timestamp

    from surto.result import Result
    from surto_client.client import Client

# The least time between lines of progress in a log.
_PROGRESS_LINE_SECONDS = 2.0


def say(message: str) -> None:
    """Prints a message for the user on standard error, in the chosen language."""
    print(spoken(message), file=sys.stderr, flush=True)


def warn(warning: str) -> None:
    """Prints a warning on standard error."""
    say(tr("warning: {text}", text=warning))


def local_day(day: date) -> Text:
    """A day for a table: as YYYY-MM-DD in English, and in the local order otherwise."""
    from surto.language.formats import calendar_day

    return Text(lambda language: day.isoformat() if language == ENGLISH else calendar_day(day).in_language(language))


def local_time(timestamp: "Timestamp") -> Text:
    """A timestamp in the local time zone, to the second."""
    moment = timestamp.ToDatetime(UTC).astimezone()
    return local_day(moment.date()) + f" {moment:%H:%M:%S}"


def print_rows(rows: Sequence[Sequence[str]]) -> None:
    """Prints rows of equal length as a table with aligned columns, in the chosen language."""
    shown = [[spoken(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    for row in shown:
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
        task = bar.add_task(spoken(label), total=1)
        yield lambda fraction: bar.update(task, completed=fraction)


class _ProgressLog:
    """Progress as lines of text."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._last_time = time.monotonic()
        self._last_line = ""

    def report(self, fraction: float) -> None:
        """Prints a line, unless the last one is recent or says the same."""
        line = self._label + f": {fraction:.0%}"
        if time.monotonic() - self._last_time >= _PROGRESS_LINE_SECONDS and line != self._last_line:
            self._last_time = time.monotonic()
            self._last_line = line
            say(line)


def await_result(client: "Client", job_id: str) -> "Result":
    """Shows a job's progress until it ends, and returns its result."""
    with progress_bar(tr("Running")) as report:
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
        problem = tr("cannot make the folder {folder}: {reason}", folder=out, reason=reason_of(error))
        raise ScenarioError(problem, "--out") from None


def check_export(file: Path | None) -> None:
    """Checks that the file to export, if there is one, has a known format, and makes its folder."""
    if file is None:
        return
    from surto.reports.exports import writer_for

    writer_for(file)
    prepare_folder(file.parent)


@dataclass(frozen=True)
class ResultOutput:
    """Where a result goes, as the options `--json`, `--out`, `--export`, `--suppress` and `--details` say.

    They are checked when it is made, so that a long run is not lost to a mistyped option.
    """

    as_json: bool = False
    out: Path | None = None
    export: Path | None = None
    suppress: int = 0
    details: bool = False

    def __post_init__(self) -> None:
        if self.suppress and (self.export is None or self.out):
            raise ScenarioError(tr("it applies to --export alone, since --out writes the data whole"), "--suppress")
        check_export(self.export)
        prepare_folder(self.out)

    def audited_client(self, client: "Client") -> "Client":
        """The client with which to read the result. If it goes to files, the audit log records an export."""
        return client._on_behalf(purpose="export") if self.out or self.export else client

    def write(self, result: "Result") -> None:
        """Prints the result and its warnings, and writes the files that were asked for.

        They are in the chosen language or, if none was chosen, in the result's own.
        """
        from surto.result_words import language_of
        from surto_client.commands.result_text import print_result

        if not choice.given:
            choice.scenario = language_of(result)
        result = result.in_language(choice.language)
        has_findings = "findings" in result.tables
        shows_figures = self.details or not has_findings
        if self.as_json:
            print(json.dumps(result.to_dict(), allow_nan=False))
        else:
            print_result(result, shows_figures)
        sys.stdout.flush()
        for warning in result.warnings:
            warn(warning)
        if self.out is not None:
            _save(result, self.out)
        if self.export is not None:
            result.export(self.export, suppress=self.suppress)
        if not (self.as_json or shows_figures):
            say(tr("Add --details for all the figures."))


def _save(result: "Result", folder: Path) -> None:
    from surto.reports.folder import left_over

    others = left_over(result, folder)
    if others:
        warn(tr("these files in {folder} are not from this result: {files}", folder=folder, files=", ".join(others)))
    say(tr("Report: {path}", path=result.save(folder)))
