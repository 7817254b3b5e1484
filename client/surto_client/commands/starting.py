"""Commands that give a newcomer something to start from."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from surto.errors import ScenarioError, quote
from surto.language.text import tr, tr_context
from surto_client.commands.language import Language, choice
from surto_client.commands.output import print_rows, say
from surto_client.examples import bundled_scenarios, scenario_files


def schema() -> None:
    """Print the JSON Schema of scenario files, for an editor."""
    from surto.scenario.json_schema import scenario_schema  # `surto --help` must not import protobuf.

    print(json.dumps(scenario_schema(), separators=(",", ":")))


def examples(language: Language = "en") -> None:
    """List the examples and the built-in models."""
    kinds = {"example": tr_context("kind", "example"), "preset": tr_context("kind", "preset")}
    print_rows([(name, kinds[scenario.kind], scenario.title) for name, scenario in bundled_scenarios().items()])
    say("\n" + tr("Copy one here with `surto init NAME`."))


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An example, a preset, or a new name.")],
    language: Language = "en",
) -> None:
    """Write NAME.yaml here: an example, a preset, or a starter."""
    known = bundled_scenarios()
    name = name.removesuffix(".yaml")
    if not re.fullmatch(r"\w[\w .-]{0,99}", name):
        problem = tr("{name} will not do as a file name; use letters, digits, spaces and dashes", name=quote(name))
        raise ScenarioError(problem)
    if name in known:
        text = known[name].in_language(choice.language)
    else:
        say(tr("No example is called {name}, so this is a plain SIR model to start from.", name=quote(name)))
        _name_line, _, body = known["sir"].in_language(choice.language).partition("\n")
        text = f"name: {json.dumps(name, ensure_ascii=False)}\n{body}"
    files = scenario_files(name, text)
    for file, content in files.items():
        if Path(file).exists() and Path(file).read_bytes() != content:
            raise ScenarioError(tr("{file} is already here, with other content; move it first", file=quote(file)))
    for file, content in files.items():
        Path(file).write_bytes(content)
        print(file)
    say(tr("Run it with `surto run {name}.yaml --out results`.", name=name))
