"""Commands that give a newcomer something to start from."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from surto.errors import ScenarioError, quote
from surto_client.commands.output import print_rows, say


def examples_folder() -> Path:
    """A checkout has the examples at its top, and a wheel carries a copy."""
    package = Path(__file__).parents[1]
    return package.parents[1] / "examples" if package.parent.name == "client" else package / "bundled_examples"


def _catalogue() -> dict[str, tuple[str, str]]:
    """Each example's and preset's kind and text."""
    from surto.scenario.presets import preset_names, preset_text

    found = {
        path.stem: ("example", path.read_text(encoding="utf-8")) for path in sorted(examples_folder().glob("*.yaml"))
    }
    return found | {name: ("preset", preset_text(name)) for name in preset_names()}


def examples() -> None:
    """List the examples and the built-in models."""
    titles = [
        (name, kind, re.findall(r"^name: (.*)", text, re.M)[0].strip('"'))
        for name, (kind, text) in _catalogue().items()
    ]
    print_rows(titles)
    say("\nCopy one here with `surto init NAME`.")


def init(name: Annotated[str, typer.Argument(metavar="NAME", help="An example, a preset, or a new name.")]) -> None:
    """Write NAME.yaml here: an example, a preset, or a starter."""
    catalogue, name = _catalogue(), name.removesuffix(".yaml")
    if not re.fullmatch(r"\w[\w .-]{0,99}", name):
        raise ScenarioError(f"{quote(name)} will not do as a file name; use letters, digits, spaces and dashes")
    if name in catalogue:
        text = catalogue[name][1]
    else:
        say(f"No example is called {quote(name)}, so this is a plain SIR model to start from.")
        text = f"name: {json.dumps(name, ensure_ascii=False)}\n" + catalogue["sir"][1].partition("\n")[2]
    files = {f"{name}.yaml": text.encode()}
    files |= {data: (examples_folder() / data).read_bytes() for data in re.findall(r"\bfile: ([\w.-]+)", text)}
    for file, content in files.items():
        if Path(file).exists() and Path(file).read_bytes() != content:
            raise ScenarioError(f"{quote(file)} is already here, with other content; move it first")
    for file, content in files.items():
        Path(file).write_bytes(content)
        print(file)
    say(f"Run it with `surto run {name}.yaml --out results`.")
