"""Mistakes in a command line, in the user's language.

Typer words them in English only, so the usual ones are recognised by their wording. Any other stays in English.
"""

import os
import re
import sys
from itertools import pairwise
from typing import Any

import typer

from surto.language.catalogue import ENGLISH, LANGUAGES
from surto.language.text import Text, tr, tr_later
from surto_client.commands.language import VARIABLE

# Typer exports only this one kind of usage error, and the module of their base differs between its versions.
UsageError: Any = typer.BadParameter.__base__

# Not translated: these patterns match Typer's English.
_WORDINGS = {
    r"Missing argument (?P<name>\S+)\.": tr_later("the argument {name} is missing"),
    r"Missing option (?P<name>\S+)\.": tr_later("the option {name} is missing"),
    r"Missing command\.": tr_later("the command is missing"),
    r"No such command (?P<name>\S+)\.": tr_later("there is no command {name}"),
    r"No such command (?P<name>\S+)\. Did you mean (?P<near>.+)\?": tr_later(
        "there is no command {name}; did you mean {near}?"
    ),
    r"No such option: (?P<name>\S+)": tr_later("there is no option {name}"),
    r"No such option: (?P<name>\S+) \(Possible options: (?P<near>.+)\)": tr_later(
        "there is no option {name}; the nearest are {near}"
    ),
    r"Option (?P<name>\S+) requires an argument\.": tr_later("the option {name} needs a value"),
    r"Option (?P<name>\S+) does not take a value\.": tr_later("the option {name} takes no value"),
    r"Got unexpected extra argument\S* \((?P<words>.+)\)": tr_later(
        "there are words left over: {words}; put quotes round a name that has spaces"
    ),
    r"Invalid value for (?P<name>\S+): .*valid integer.*": tr_later("{name} must be a whole number"),
    r"Invalid value for (?P<name>\S+): .*valid (number|float).*": tr_later(
        "{name} must be a number, with a point for decimals"
    ),
    r"Invalid value for (?P<name>\S+): .*greater than or equal to (?P<least>\S+)": tr_later(
        "{name} must be at least {least}"
    ),
    r"Invalid value for (?P<name>\S+): .*less than or equal to (?P<most>\S+)": tr_later(
        "{name} must be at most {most}"
    ),
    r"Invalid value for (?P<name>\S+): \w+ (?P<path>.+) is a file\.": tr_later(
        "{name} must be a folder, and {path} is a file"
    ),
    r"Invalid value for (?P<name>\S+): \w+ (?P<path>.+) is a directory\.": tr_later(
        "{name} must be a file, and {path} is a folder"
    ),
    r"Invalid value for \S+: \w+ (?P<path>.+) is not readable\.": tr_later("you have no permission to read {path}"),
}


def show_usage_error(error: Any) -> None:
    """Prints a `UsageError` on standard error."""
    language = _asked_language(sys.argv[1:])
    problem = _recognised(error.format_message())
    if language == ENGLISH or problem is None:
        error.show()
        return
    command = error.ctx.command_path if error.ctx else "surto"
    advice = tr("`{command} --help` lists the options.", command=command)
    print(("surto: " + problem + "\n" + advice).in_language(language), file=sys.stderr)


def _asked_language(words: list[str]) -> str:
    """The language that a command line asks for. Typer may have stopped before it came to `--language`."""
    parts = [part for word in words for part in word.split("=", 1)]
    flags = [value for option, value in pairwise(parts) if option == "--language"]
    language = flags[-1] if flags else os.environ.get(VARIABLE, "")
    return language if language in LANGUAGES else ENGLISH


def _recognised(message: str) -> Text | None:
    for pattern, template in _WORDINGS.items():
        match = re.fullmatch(pattern, message)
        if match:
            return tr(template, **match.groupdict())
    return None
