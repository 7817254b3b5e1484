"""`update` brings the gettext catalogues into step with the source, and compiles them. `check` changes nothing.

Both exit with 1 if a message has no translation, or if there is English prose that is not marked for one.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from catalogues.extraction import Message, extract
from catalogues.files import Forms, disagreements, faults_in, folder_of, mo_bytes, po_bytes, read_catalogues
from catalogues.unmarked import unmarked_prose
from surto.language.catalogue import ENGLISH, LANGUAGES


def synchronise(language: str, areas: dict[str, dict[Message, str]], may_write: bool) -> Iterator[str]:
    """Writes a language's files, or compares them with what would be written. Yields a line for each fault."""
    stored = read_catalogues(language)
    # A message that has moved to another folder keeps its translation.
    anywhere = {message: forms for known in stored.values() for message, forms in known.items()}
    folder = folder_of(language)
    current: dict[str, dict[Message, Forms]] = {}
    contents: dict[Path, bytes] = {}
    for area, messages in sorted(areas.items()):
        known = anywhere | stored.get(area, {})
        current[area] = {message: known[message] for message in messages if message in known}
        contents[folder / f"{area}.po"] = po_bytes(language, messages, known)
        yield from (f"{area}.po: {fault}" for fault in faults_in(messages, known))
    yield from disagreements(current)
    compiled = {message: forms for known in current.values() for message, forms in known.items()}
    contents[folder / "surto.mo"] = mo_bytes(language, compiled)

    for area in sorted(stored.keys() - areas.keys()):
        yield f"{area}.po: the source has no messages for it; remove it"
    for path, content in contents.items():
        if path.exists() and path.read_bytes() == content:
            continue
        if may_write:
            path.write_bytes(content)
        else:
            yield f"{path.name}: out of date; run `make translations`"


def main() -> None:
    """Runs the command."""
    if sys.argv[1:] not in (["update"], ["check"]):
        sys.exit(__doc__)
    areas = extract()
    faults = list(unmarked_prose())
    for language in LANGUAGES:
        if language != ENGLISH:
            faults += synchronise(language, areas, may_write=sys.argv[1] == "update")
    for fault in faults:
        print(fault)
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
