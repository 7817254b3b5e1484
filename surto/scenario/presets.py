"""The built-in models. Each is a file in the scenario language, or a template of one."""

import re
from functools import cache
from importlib.resources import files

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.scenario.decode import fill
from surto.scenario.document import parse_document
from surto.v1.scenario_pb2 import Scenario

_DEFAULT_STAGES = 2


@cache
def _files() -> dict[str, str]:
    """The file of each preset."""
    names = sorted(entry.name for entry in files("surto").joinpath("presets").iterdir())
    return {name.partition(".")[0]: name for name in names if ".yaml" in name}


def preset_names() -> list[str]:
    """The names of the built-in models, in the order of their files' names."""
    return list(_files())


def preset_text(name: str, stages: int | None = None) -> str:
    """A preset's YAML, which is a whole scenario: the model, its unit of time, and an example run.

    `stages` is the number of infectious stages, for a preset that is a template. Raises ScenarioError for an unknown
    name, or for stages that the preset cannot have.
    """
    if name not in _files():
        problem = tr("unknown preset {name}; {advice}", name=quote(name), advice=remedy(name, _files()))
        raise ScenarioError(problem, "model.preset")
    text = files("surto").joinpath("presets", _files()[name]).read_text(encoding="utf-8")
    if not _files()[name].endswith(".jinja"):
        if stages is not None:
            raise ScenarioError(tr("the preset {name} has no stages; remove this", name=quote(name)), "model.stages")
        return text
    if stages is not None and not 1 <= stages <= limits.STAGES:
        problem = tr("{stages} is outside the limits of 1 to {limit}", stages=stages, limit=limits.STAGES)
        raise ScenarioError(problem, "model.stages")
    # It is slow to import, and few runs need it.
    import jinja2

    count = stages or _DEFAULT_STAGES
    template: jinja2.Template = jinja2.Template(text, trim_blocks=True, keep_trailing_newline=True)
    return template.render(k=count, stages=range(1, count + 1))


def load_preset(name: str, stages: int | None = None) -> Scenario:
    """A preset as a scenario message. The arguments and errors are those of `preset_text`."""
    return Scenario.FromString(_serialised(name, stages))


@cache
def _serialised(name: str, stages: int | None) -> bytes:
    """Parsing a preset takes as long as solving it, so each is parsed once."""
    preset = Scenario()
    fill(preset, parse_document(preset_text(name, stages)))
    return preset.SerializeToString()


def parameter_notes(preset: str) -> dict[str, str]:
    """The comment beside each entry of a preset, by the entry's name."""
    return dict(re.findall(r"^ +(\w+): .*  # (.*)", preset_text(preset), re.M))
