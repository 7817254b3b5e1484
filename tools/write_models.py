"""Prints docs/models.md: each preset's equations, from its own flows."""

import re
import textwrap
from typing import Any

from surto.scenario.encode import to_plain
from surto.scenario.presets import load_preset, parameter_notes, preset_names

HEAD = """# The built-in models

`make protos` writes this page from the [presets](presets.md) themselves. `N` is the sum of the compartments. Every
model takes people to mix evenly within a compartment, and stays to be exponential.
"""


def factor(text: str) -> str:
    """An expression as a factor of a product: in brackets if it has a space outside its own, as a sum does."""
    outside_brackets = re.sub(r"\([^()]*\)", "", text)
    return f"({text})" if " " in outside_brackets else text


def times(coefficient: str, compartment: str) -> str:
    """The product of an expression and a compartment, leaving out a coefficient of 1."""
    return f"{factor(coefficient)}*{compartment}".removeprefix("1*")


def rate_of(flow: dict[str, Any], source: str) -> str:
    """The total rate at which a flow leaves one of its sources."""
    if "total" in flow:
        return factor(flow["total"])
    rate = times(flow["rate"], source)
    if "by" not in flow:
        return rate
    infectious = " + ".join(times(weight or "1", name) for name, weight in flow["by"].items())
    pool = " + ".join(flow.get("among", ["N"]))
    return f"{rate}*{factor(infectious)}/{factor(pool)}"


def equations(model: dict[str, Any]) -> str:
    """A model's differential equations and outputs, as an indented block."""
    derivatives = dict.fromkeys(model["compartments"], "")
    for flow in model["flows"]:
        for source in flow.get("from", [""]):
            rate = rate_of(flow, source)
            if source:
                derivatives[source] += f" - {rate}"
            if "to" in flow:
                derivatives[flow["to"]] += f" + {rate}"
    for name, state in model.get("states", {}).items():
        derivatives[name] = f" {state['derivative']}"
    lines = [f"    d{name}/dt ={terms.removeprefix(' +')}" for name, terms in derivatives.items()]
    lines += [f"    {name} = {text}" for name, text in model.get("outputs", {}).items()]
    return "\n".join(lines)


def parameter_table(model: dict[str, Any], meanings: dict[str, str]) -> str:
    """A table of a model's parameters. One with no entry in `meanings` is described by its label."""
    rows = []
    for name, value in model["parameters"].items():
        label = model["labels"][name]
        rows.append(f"| `{name}` | `{value}` | {label['unit']} | {meanings.get(name, label['label'].lower())} |")
    return "\n".join(["| parameter | default | unit | meaning |", "| --- | --- | --- | --- |", *rows])


def section(name: str) -> str:
    """The page's section for one preset."""
    scenario = to_plain(load_preset(name))
    model = scenario["model"]
    heading = f"## `{name}`: {scenario['name']}"
    description = textwrap.fill(model["description"].replace("*", "×"), 120)
    return "\n\n".join([heading, description, equations(model), parameter_table(model, parameter_notes(name))])


if __name__ == "__main__":
    print(HEAD, *(f"{section(name)}\n" for name in preset_names()), sep="\n", end="")
