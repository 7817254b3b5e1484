"""Reads and checks the rule of an `automaton` scenario."""

import math
import re
from typing import Any

import numpy as np

from surto.automata import classics
from surto.automata.carriage import Carriage
from surto.automata.forest_fire import ForestFire
from surto.automata.mobile_sir import DEFAULT_TRAVEL_SETS, MobileSir, Pulse, TravelSets
from surto.automata.rule import Rule
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.grid import Grid
from surto.scenario.fuzzy import read_set
from surto.scenario.schema import fields_by_key
from surto.studies.core.study import count_option
from surto.v1 import automaton_pb2 as messages

# The parameters whose default is not 0.
_DEFAULTS = {"density": 1.0, "spread": 1.0}
_MAX_STEPS = 10**9
_MAX_COLOURS = 8
# A totalistic rule's code is an unsigned integer of this size.
_CODE_BITS = 64


def read_rule(options: messages.Automaton, grid: Grid, warnings: list[str]) -> Rule:
    """The rule that the options name, checked against the grid. Raises ScenarioError for a fault in it."""
    name = str(options.WhichOneof("rule"))
    place = f"automaton.{name}"
    parameters = _read_parameters(getattr(options, name), grid, place)
    neighbours = grid.offsets.shape[1]
    if name == "carriage":
        return Carriage(parameters, _required_count(options.carriage, "duration", 1, _MAX_STEPS, place))
    if name == "mobile_sir":
        pulse = _read_pulse(options.mobile_sir, f"{place}.pulse")
        travel = _read_travel_sets(options.mobile_sir, place, warnings)
        return MobileSir(parameters, travel, pulse, options.mobile_sir.stages)
    if name == "forest_fire":
        return _read_forest_fire(options.forest_fire, parameters, len(grid.size), place)
    if name == "elementary":
        return _read_elementary(options.elementary, grid, place)
    if name == "totalistic":
        return _read_totalistic(options.totalistic, neighbours, place)
    if name == "excitable":
        return classics.excitable(count_option(options.excitable, "threshold", 1, neighbours, place), neighbours)
    return _read_life(options.life, neighbours, place)


def _read_parameters(rule: Any, grid: Grid, place: str) -> dict[str, float]:
    """A rule's real-valued parameters, by key. The values that regions give them are checked too."""
    parameters = {}
    for key, field in fields_by_key(rule.DESCRIPTOR).items():
        if field.type == field.TYPE_DOUBLE and not field.is_repeated:
            parameters[key] = getattr(rule, field.name) if rule.HasField(field.name) else _DEFAULTS.get(key, 0.0)
    for key, value in parameters.items():
        _check_parameter(key, value, place)
    for region in grid.regions:
        here = f"automaton.regions.{region.name}.parameters"
        for key, value in region.parameters.items():
            if key not in parameters:
                problem = tr(
                    "the rule has no number {key} for a region to set; {advice}",
                    key=quote(key),
                    advice=remedy(key, parameters),
                )
                raise ScenarioError(problem, here)
            _check_parameter(key, value, here)
    return parameters


def _check_parameter(key: str, value: float, place: str) -> None:
    """All parameters but beta are probabilities."""
    if key == "beta":
        if not 0 <= value <= math.inf:
            raise ScenarioError(tr("{value:g} is negative", value=value), f"{place}.{key}")
    elif not 0 <= value <= 1:
        raise ScenarioError(tr("{value:g} is not a probability; use 0 to 1", value=value), f"{place}.{key}")


def _required_count(message: Any, key: str, least: int, most: int, place: str) -> int:
    if not message.HasField(key):
        problem = tr("it is missing; give a whole number from {least} to {most:,}", least=least, most=most)
        raise ScenarioError(problem, f"{place}.{key}")
    return count_option(message, key, least, most, place, least)


def _read_pulse(rule: messages.MobileSir, place: str) -> Pulse | None:
    if not rule.HasField("pulse"):
        return None
    if not rule.pulse.HasField("share"):
        raise ScenarioError(tr("it is missing; give the share of susceptibles to vaccinate"), f"{place}.share")
    _check_parameter("share", rule.pulse.share, place)
    return Pulse(_required_count(rule.pulse, "every", 1, _MAX_STEPS, place), rule.pulse.share)


def _read_travel_sets(rule: messages.MobileSir, place: str, warnings: list[str]) -> TravelSets | None:
    """The default fuzzy sets with the scenario's in their place, or None for no travel."""
    if not rule.travel:
        if rule.travel_sets:
            problem = tr("it has no effect without travel: true; add that, or remove this")
            raise ScenarioError(problem, f"{place}.travel_sets")
        return None
    if not rule.travel_sets:
        problem = tr(
            "the published membership functions are not available, so travel uses even triangles"
            " (R0 on 0 to 5, P and L on 0 to 1); travel_sets replaces them"
        )
        warnings.append(located(f"{place}.travel", problem))
    sets = {name: dict(terms) for name, terms in DEFAULT_TRAVEL_SETS.items()}
    for variable in rule.travel_sets:
        here = f"{place}.travel_sets.{variable.name}"
        _require_in_rule_base(variable.name, list(sets), here)
        terms = sets[variable.name]
        for term in variable.terms:
            _require_in_rule_base(term.name, list(terms), here)
        for term in variable.terms:
            terms[term.name] = read_set(term, f"{here}.{term.name}")
    return sets


def _require_in_rule_base(name: str, known: list[str], place: str) -> None:
    if name not in known:
        problem = tr("the rule base has no {name}; {advice}", name=quote(name), advice=remedy(name, known))
        raise ScenarioError(problem, place)


def _read_forest_fire(rule: messages.ForestFire, parameters: dict[str, float], dimensions: int, place: str) -> Rule:
    if len(rule.wind) not in (0, dimensions):
        problem = tr("give a number for each of the grid's {dimensions} dimension(s)", dimensions=dimensions)
        raise ScenarioError(problem, f"{place}.wind")
    return ForestFire(parameters, np.array(rule.wind) if rule.wind else np.zeros(dimensions))


def _read_elementary(rule: messages.Elementary, grid: Grid, place: str) -> Rule:
    if len(grid.size) != 1 or grid.radius != 1:
        raise ScenarioError(tr("an elementary rule needs one dimension and a radius of 1; or use totalistic"), place)
    return classics.elementary(_required_count(rule, "rule", 0, 255, place))


def _read_totalistic(rule: messages.Totalistic, neighbours: int, place: str) -> Rule:
    colours = count_option(rule, "colours", 2, _MAX_COLOURS, place, least=2)
    digits = (neighbours + 1) * (colours - 1) + 1
    highest_code = min(2**_CODE_BITS, colours ** min(_CODE_BITS, digits)) - 1
    return classics.totalistic(_required_count(rule, "code", 0, highest_code, place), colours, neighbours)


def _read_life(rule: messages.Life, neighbours: int, place: str) -> Rule:
    """Parses a rule string such as B3/S23. Each digit is a count, unless commas separate them."""
    text = (rule.rule or "B3/S23").upper().replace(" ", "")
    parsed = re.fullmatch(r"B([0-9,]*)/S([0-9,]*)", text)
    if parsed:
        one_count = "[0-9]{1,9}" if "," in text else "[0-9]"
        birth = {int(count) for count in re.findall(one_count, parsed[1])}
        survival = {int(count) for count in re.findall(one_count, parsed[2])}
        if max(birth | survival, default=0) <= neighbours:
            return classics.life(birth, survival, neighbours)
    problem = tr(
        "{rule} is not a rule for {neighbours} neighbours; write one such as B3/S23",
        rule=quote(rule.rule),
        neighbours=neighbours,
    )
    raise ScenarioError(problem, place)
