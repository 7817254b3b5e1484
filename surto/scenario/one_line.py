"""Checks a short text that job lists and reports show, such as a scenario's name or a label."""

import re

from surto import limits
from surto.errors import ScenarioError
from surto.language.text import tr

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def require_one_line(text: str, longest: int, place: str) -> None:
    """Raises ScenarioError if a text has more than `longest` characters, or a control character."""
    limits.require_within(len(text), longest, tr("characters"), place)
    if _CONTROL_CHARACTER.search(text):
        raise ScenarioError(tr("it holds a line break or another control character; write it on one line"), place)
