"""The language in which the command speaks.

It is the first that is given of `--language`, the scenario's `language` and SURTO_LANGUAGE. LANG is not read, so that
a script's output is the same on every machine.
"""

from dataclasses import dataclass
from typing import Annotated

import typer

from surto.errors import require_language
from surto.language.catalogue import ENGLISH
from surto.language.text import translated

VARIABLE = "SURTO_LANGUAGE"


@dataclass
class LanguageChoice:
    """The language that each source asks for, or "" if it asks for none."""

    flag: str = ""
    scenario: str = ""
    environment: str = ""

    @property
    def given(self) -> str:
        """The language that takes precedence, or "" if none is asked for."""
        return self.flag or self.scenario or self.environment

    @property
    def language(self) -> str:
        """The language to speak."""
        return self.given or ENGLISH

    def clear(self) -> None:
        """Forgets what an earlier command asked for."""
        self.flag = ""
        self.scenario = ""
        self.environment = ""


# A process runs one command at a time, so it has one choice.
choice = LanguageChoice()


def spoken(text: object) -> str:
    """A `Text` or an error in the chosen language. A plain string stays as it is."""
    return translated(text, choice.language) if choice.given else str(text)


def _record(context: typer.Context, language: str) -> str:
    if context.parent is None:  # The options before the command's name are read first.
        choice.clear()
    source = context.get_parameter_source("language")
    if source is not None and source.name == "COMMANDLINE":
        choice.flag = require_language(language, "--language")
    elif source is not None and source.name == "ENVIRONMENT":
        choice.environment = require_language(language, VARIABLE)
    return language


# A command declares this option and reads `choice`, since the option may also come before the command's name.
Language = Annotated[
    str,
    typer.Option(
        metavar="en|pt",
        envvar=VARIABLE,
        callback=_record,
        show_default=False,
        help="The language of results and messages.",
    ),
]


def group_options(language: Language = "en") -> None:
    """The callback of a group of commands, which lets `--language` come between the group's name and the command's."""
