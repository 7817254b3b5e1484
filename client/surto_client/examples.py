"""The scenarios that come with Surto: the examples, and the presets (built-in models)."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from surto.language.text import Text, looked_up


@dataclass(frozen=True)
class BundledScenario:
    """An example or a preset, with its YAML text."""

    kind: Literal["example", "preset"]
    text: str

    @property
    def title(self) -> Text:
        """The value of the scenario's `name` key."""
        names: list[str] = re.findall(r"^name: (.*)", self.text, re.M)
        return looked_up(names[0].strip('"'))

    def in_language(self, language: str) -> str:
        """Its text, with its name, description, labels and units in a language, which it then asks for."""
        from surto_client.example_wording import translated_scenario  # `surto --help` must not import protobuf.

        return translated_scenario(self.text, language)


def examples_folder() -> Path:
    """The folder of the examples and their data. A checkout has it at its top, and a wheel carries a copy."""
    package = Path(__file__).parent
    is_checkout = package.parent.name == "client"
    return package.parents[1] / "examples" if is_checkout else package / "bundled_examples"


def scenario_files(name: str, text: str) -> dict[str, bytes]:
    """The content of NAME.yaml and of the bundled data files that its text names, by file name."""
    files = {f"{name}.yaml": text.encode()}
    for data_file in re.findall(r"\bfile: ([\w.-]+)", text):
        files[data_file] = (examples_folder() / data_file).read_bytes()
    return files


@cache
def bundled_scenarios() -> dict[str, BundledScenario]:
    """Every example and then every preset, by name."""
    from surto.scenario.presets import preset_names, preset_text  # `surto --help` must not import protobuf.

    scenarios = {}
    for path in sorted(examples_folder().glob("*.yaml")):
        scenarios[path.stem] = BundledScenario("example", path.read_text(encoding="utf-8"))
    for name in preset_names():
        scenarios[name] = BundledScenario("preset", preset_text(name))
    return scenarios
