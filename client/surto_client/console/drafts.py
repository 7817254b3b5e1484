"""Loads a scenario that came as text. It can name only the files that came with it, and the examples' own."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.document import parse_document
from surto.scenario.loader import filled, opened_document
from surto.scenario.schema import join, walk
from surto.v1.scenario_pb2 import Scenario
from surto_client.console.schemas import Draft
from surto_client.examples import examples_folder

_FILE_NAME_BYTES = 200


@contextlib.contextmanager
def opened_draft(draft: Draft) -> Iterator[Scenario]:
    """Yields a draft's scenario with its data read in. A fault that is found inside the block gets a line number."""
    document = parse_document(draft.text)
    message = filled(document)
    example_files = {path.name: path for path in examples_folder().glob("*.csv")}
    with tempfile.TemporaryDirectory() as folder:
        for part, place in walk(message):
            name = getattr(part, "file", "")
            if not name:
                continue
            is_available = name in draft.files or name in example_files
            if not (_is_bare_file_name(name) and is_available):
                problem = tr("the file {name} did not come with the scenario; choose it", name=quote(name))
                raise ScenarioError(problem, join(place, "file"))
            content = draft.files[name] if name in draft.files else example_files[name].read_bytes()
            Path(folder, name).write_bytes(content)
        with opened_document(message, document, Path(folder)) as scenario:
            yield scenario


def _is_bare_file_name(name: str) -> bool:
    """Whether a name is safe to write inside the temporary folder."""
    return name == Path(name).name and name.isprintable() and name != ".." and len(name.encode()) < _FILE_NAME_BYTES
