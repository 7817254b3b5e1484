"""The errors that Surto raises on purpose, and helpers that word them."""

import difflib
import errno
from collections.abc import Iterable

from surto.language.catalogue import ENGLISH, LANGUAGES
from surto.language.text import Text, as_text, joined, tr, translated

# The English is the C library's.
_SYSTEM_REASONS = {
    errno.EACCES: tr("Permission denied"),
    errno.EPERM: tr("Operation not permitted"),
    errno.ENOENT: tr("No such file or directory"),
    errno.EEXIST: tr("File exists"),
    errno.EISDIR: tr("Is a directory"),
    errno.ENOTDIR: tr("Not a directory"),
    errno.ENOSPC: tr("No space left on device"),
    errno.EROFS: tr("Read-only file system"),
    errno.ENAMETOOLONG: tr("File name too long"),
}


class SurtoError(Exception):
    """The base of every error that Surto raises on purpose. Its message says what went wrong in plain words.

    Attributes:
        language: The language in which `str` gives the message: the scenario's, if there is one, and otherwise "en".
    """

    language = ENGLISH

    def in_language(self, language: str) -> str:
        """The message in "en" or "pt"."""
        return translated(self.args[0], language) if len(self.args) == 1 else super().__str__()

    def __str__(self) -> str:
        return self.in_language(self.language)


class ScenarioError(SurtoError):
    """A fault in the input.

    Attributes:
        problem: What was found, and what to do about it, in English.
        place: A path such as `model.flows[1].rate`. It may be empty.
        line: The line of the scenario's file, if it is known.
    """

    def __init__(self, problem: str, place: str = "", line: int | None = None) -> None:
        problem = problem.map(_printable) if isinstance(problem, Text) else _printable(problem)
        place = _printable(place[:200])
        super().__init__(problem, place, line)
        self.problem = problem
        self.place = place
        self.line = line

    def in_language(self, language: str) -> str:
        """The place, the line and the problem, in "en" or "pt"."""
        where = [self.place] if self.place else []
        if self.line:
            where.append(tr("(line {line})", line=self.line))
        message = joined(" ", where) + ": " + self.problem if where else self.problem
        return translated(message, language)


class NotFound(SurtoError):
    """Nothing has the name or id that was given."""


class Stopped(SurtoError):
    """The work was told to stop, and did."""


def _printable(text: str) -> str:
    """The text with its control characters escaped, so that it is safe in a terminal, a header or a database."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quote(text: object, longest: int = 60) -> str:
    """A user's text in double quotes for a message, made printable and cut to `longest` characters."""
    whole = str(text)
    ellipsis = "…" if len(whole) > longest else ""
    return f'"{_printable(whole[:longest])}{ellipsis}"'


def reason_of(error: Exception) -> Text:
    """Why the operating system refused, such as "Permission denied". Only the common reasons are translated."""
    if not isinstance(error, OSError):
        return as_text(error)
    return _SYSTEM_REASONS.get(error.errno or 0) or as_text(error.strerror or error)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known name that is most like the word, ignoring case, or None if none is close."""
    folded = {name.casefold(): name for name in sorted(known)}
    matches = difflib.get_close_matches(word[:100].casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def remedy(word: str, known: Iterable[str], otherwise: str = "") -> Text:
    """Advice for an unknown word: the nearest known name as a question, or `otherwise`, or the known names."""
    names = sorted(known)
    close = nearest(word, names)
    if close is not None:
        return tr("did you mean {name}?", name=quote(close))
    if otherwise:
        return as_text(otherwise)
    if not names:
        return tr("there is none to choose from")
    choices = ", ".join(quote(name) for name in names[:20]) + (", …" if len(names) > 20 else "")
    return tr("use one of {names}", names=choices)


def require_language(language: str, place: str = "language") -> str:
    """The language, if Surto has it. Raises ScenarioError otherwise."""
    if language not in LANGUAGES:
        advice = remedy(language, LANGUAGES)
        raise ScenarioError(tr("unknown language {name}; {advice}", name=quote(language), advice=advice), place)
    return language
