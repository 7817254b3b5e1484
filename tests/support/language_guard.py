"""Notices, in any test, words that would reach a Portuguese reader in English."""

import re
import sys
import traceback
from pathlib import Path

from surto import result_words
from surto.errors import SurtoError
from surto.language.text import Text, translated
from surto.studies.core import steps

_TESTS = str(Path(__file__).parents[1])
_ENGLISH = re.compile(r"\b(the|is|are|and|with|not|has|than|was)\b")
_USERS_WORDS = re.compile(r'"[^"]*"|“[^”]*”|`[^`]*`')


def _is_raised_by_a_test():
    frames = (frame.f_code for frame, _ in traceback.walk_stack(sys._getframe(2)))
    return next(code for code in frames if code.co_name != "__init__").co_filename.startswith(_TESTS)


def watch_for_english(monkeypatch):
    """A list that gains each such error or warning of this process, and each fault in writing findings."""
    faults = []
    start_error = SurtoError.__init__
    words_in = result_words._words_in

    def watched_error(error, *arguments):
        start_error(error, *arguments)
        if arguments and not isinstance(arguments[0], Text) and not _is_raised_by_a_test():
            faults.append(arguments[0])

    def watched_words(result, language):
        for warning in result.warnings if language == "pt" else ():
            own_words = _USERS_WORDS.sub("", translated(warning, language))
            if not isinstance(warning, Text) or _ENGLISH.search(own_words):
                faults.append(translated(warning, language))
        return words_in(result, language)

    monkeypatch.setattr(SurtoError, "__init__", watched_error)
    monkeypatch.setattr(result_words, "_words_in", watched_words)
    monkeypatch.setattr(steps.log, "exception", lambda message: faults.append(traceback.format_exc()))
    return faults
