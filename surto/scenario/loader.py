"""Loads a scenario, with its data, from a file or from Python values."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.scenario.datasets import DatasetReader
from surto.scenario.decode import fill
from surto.scenario.document import Node, from_python, parse_document
from surto.scenario.encode import to_plain
from surto.scenario.error_language import errors_in, language_of_document, language_of_text, language_of_values
from surto.scenario.files import attach_files
from surto.scenario.paths import line_of, override
from surto.scenario.schema import fields_by_key, stated_language
from surto.tables.text import decode, read_bytes
from surto.v1.scenario_pb2 import Scenario

# A file or a result's folder, a mapping in the file's form, or a message.
ScenarioLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario
# New values by path, such as model.parameters.beta.
Overrides: TypeAlias = Mapping[str, Any] | None
# The version of the scenario format that this release reads.
FORMAT = 1
# The file of a result that holds its scenario.
PROVENANCE = "provenance.json"


def load(scenario: ScenarioLike, *, overrides: Overrides = None, datasets: DatasetReader | None = None) -> Scenario:
    """Reads a scenario, and the data that it names, into one self-contained message.

    Keys and the kinds of their values are checked, but the model and the study are not: `check` does that.

    Args:
        scenario: The path of a YAML or JSON file; the path of a saved result's folder or of its provenance.json; a
            mapping in the file's form; or a `Scenario` message, which is copied and not changed. A mapping may
            hold dates, paths, NumPy arrays, pandas data frames and networkx graphs. Relative paths to data files
            start from the scenario file's folder or, if there is no file, from the working directory.
        overrides: Values that replace or add to the scenario's, by path, as in
            `{"model.parameters.beta": 0.4, "model.flows[0].rate": "2*beta"}`. They are applied in order, before
            any data file is read.
        datasets: A `surto_client.Datasets`, which reads the hospital datasets that the scenario names. Without it
            they are left unread, for a server to read.

    Returns:
        A `surto.v1.scenario_pb2.Scenario`, in which each data file has been replaced by the data that the scenario
        uses. It can be passed to `check` or `run`, or sent to a server.

    Raises:
        ScenarioError: The scenario or one of its data files is missing, malformed or too large; a key is unknown or
            its value is of the wrong kind; an override's path is not valid; or the scenario is in a format that
            this version does not read. Its `place` and `line` say where, if they are known. Its message is in
            the scenario's `language`.
    """
    with opened(scenario, overrides, datasets) as message:
        return message


@contextlib.contextmanager
def opened(
    scenario: ScenarioLike, overrides: Overrides = None, datasets: DatasetReader | None = None
) -> Iterator[Scenario]:
    """Loads a scenario as `load` does. An error, also inside the block, gets its line and the scenario's language."""
    if isinstance(scenario, Scenario) and not overrides:
        message = Scenario()
        message.CopyFrom(scenario)
        document = Node(None)
        folder = Path()
    else:
        with errors_in(language_of_values(overrides or {})):
            document, folder = read_document(scenario)
            with errors_in(language_of_document(document)):
                document = _with_overrides(document, overrides or {})
            with errors_in(language_of_document(document)):
                message = filled(document)
    with opened_document(message, document, folder, datasets):
        yield message


@contextlib.contextmanager
def opened_document(
    message: Scenario, document: Node, folder: Path, datasets: DatasetReader | None = None
) -> Iterator[Scenario]:
    """Reads a message's data into it.

    An error, also inside the block, gets the scenario's language and, if it has a place, its line in `document`.
    """
    with errors_in(stated_language(message)), _errors_with_lines(document):
        attach_files(message, folder)
        if datasets:
            datasets.attach(message)
        yield message


@contextlib.contextmanager
def _errors_with_lines(document: Node) -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        with_line = ScenarioError(error.problem, error.place, error.line or line_of(document, error.place))
        with_line.language = error.language
        raise with_line from None


def _with_overrides(document: Node, overrides: Mapping[str, Any]) -> Node:
    keys = fields_by_key(Scenario.DESCRIPTOR)
    for path, value in overrides.items():
        if path.isidentifier() and path not in keys:
            advice = remedy(path, keys, tr("a parameter's path is model.parameters.{path}", path=path))
            raise ScenarioError(tr("unknown key {key}; {advice}", key=quote(path), advice=advice))
        document = override(document, path, value if isinstance(value, Node) else from_python(value))
    return document


def read_document(scenario: ScenarioLike) -> tuple[Node, Path]:
    """The scenario as a tree, and the folder from which its relative paths start."""
    if isinstance(scenario, Scenario):
        return from_python(to_plain(scenario)), Path()
    if isinstance(scenario, Mapping):
        with errors_in(language_of_values(scenario)):
            return from_python(scenario), Path()
    path = Path(scenario)
    if (path / PROVENANCE).is_file():
        path /= PROVENANCE
    text = decode(read_bytes(path, limits.SCENARIO_BYTES))
    with errors_in(language_of_text(text)):
        document = parse_document(text)
    if isinstance(document.value, dict) and {"scenario", "version"} <= document.value.keys():
        # This is a result's provenance.
        document = document.value["scenario"]
    return document, path.parent


def filled(document: Node) -> Scenario:
    """The message that a document describes, with none of its data files read yet."""
    message = Scenario()
    if not isinstance(document.value, dict):
        raise ScenarioError(tr("this is not a scenario, which has keys such as model and time; see `surto examples`"))
    if "format" in document.value:
        # First, because a later format's new keys would otherwise be called mistakes.
        fill(message, Node({"format": document.value["format"]}))
        require_format(message)
        message.Clear()
    fill(message, document)
    return message


def require_format(message: Scenario) -> None:
    """Raises ScenarioError if a scenario declares a format that this version does not read."""
    if message.HasField("format") and message.format != FORMAT:
        problem = tr(
            "this version reads format {known}, not {given}; upgrade Surto", known=FORMAT, given=message.format
        )
        raise ScenarioError(problem, "format")
