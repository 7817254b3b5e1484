"""Gives a model what differs between places: their sizes, initial values, interventions and weather.

Each becomes a hidden parameter with an entry for every place, so all places share one compiled model. As elsewhere,
a variable named `place` is a key's path in the scenario, for error messages.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from surto import limits
from surto.arrays import Array
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.expression import evaluate
from surto.model.model import Values
from surto.model.parser import rename
from surto.model.spec import ModelSpec, Series, SourceExpression
from surto.scenario.context import ModelContext, Variant, read_context
from surto.scenario.sources import read_series, select_rows, text_column
from surto.studies.network.places import Places
from surto.v1 import cities_pb2
from surto.v1.scenario_pb2 import Scenario

# The end of an intervention that has none.
_NEVER = "1e300"


class RegionModel:
    """The scenario's model, edited to run in every place of `cities`.

    Attributes:
        context: The edited model, with its clock and warnings.
        values: Its constants. Each is one number, or has an entry for every place.
        weather: For each hidden series parameter, the series of those places that have their own.
    """

    def __init__(self, scenario: Scenario, places: Places) -> None:
        self.options = scenario.cities
        self.places = places
        limits.require_within(
            len(self.options.interventions), limits.EVENTS, tr("interventions"), "cities.interventions"
        )
        if scenario.model.HasField("groups") or any(entry.name == "population" for entry in scenario.model.parameters):
            raise ScenarioError(tr("under cities, population is each place's own; remove it, and any groups"), "model")
        # The parameters that have an entry for every place.
        self._by_place: dict[str, Any] = {"population": places.population}
        # For each parameter that follows the weather, the hidden one that holds a place's series.
        self._weather_parameters: dict[str, str] = {}
        # For each compartment that some place starts differently, the hidden parameters for whether and with what.
        self._start_parameters: dict[str, tuple[str, str]] = {}
        self.context: ModelContext = read_context(
            scenario, self._queries(), variant=Variant(population=0.0, edit=self._edit)
        )
        self.weather = self._read_weather()
        # Initial values are expressions of the constants, and are then constants themselves.
        self.values: Values = self.context.model.values(self._by_place)
        self._fill_starts()
        self.values = self.context.model.values(self._by_place)

    def _queries(self) -> dict[str, SourceExpression]:
        """The study's own expressions, by their keys: initial values, and the times of interventions."""
        texts = {}
        for start in self.options.start:
            for entry in start.values:
                texts[f"cities.start.{start.name}.{entry.name}"] = entry.expression
        for i, intervention in enumerate(self.options.interventions):
            texts[f"cities.interventions[{i}].from"] = intervention.start or "0"
            texts[f"cities.interventions[{i}].until"] = intervention.until or _NEVER
        return {place: SourceExpression(text, place) for place, text in texts.items()}

    def constant(self, place: str) -> Any:
        """The value of the expression at this key: one number, or one for every place.

        Raises:
            ScenarioError: If it depends on anything but constants.
        """
        query = self.context.model.queries[place]
        if not query.names <= self.values.keys():
            raise ScenarioError(tr("use numbers, dates and constant parameters"), place)
        return evaluate([query], self.values)[0]

    def affected(self, number: int) -> Array:
        """A mask of the places to which an intervention applies: all of them, if it lists none."""
        codes = self.options.interventions[number].places
        if not codes:
            return np.ones(len(self.places.codes), bool)
        return self._mask([self.places.index(code, f"cities.interventions[{number}].places") for code in codes])

    def _mask(self, rows: list[int]) -> Array:
        return np.isin(np.arange(len(self.places.codes)), rows)

    def _edit(self, spec: ModelSpec) -> None:
        """Edits the model before it is built. Each change to a parameter wraps the earlier ones."""
        self._add_place_parameters(spec)
        self._add_weather(spec)
        for number in range(len(self.options.interventions)):
            self._add_intervention(spec, number)
        self._add_starts(spec)

    def _add_place_parameters(self, spec: ModelSpec) -> None:
        columns = [(entry.name, entry.expression or entry.name) for entry in self.options.places.parameters]
        for name, column in sorted(columns):
            place = f"cities.places.parameters.{name}"
            _require_parameter(spec, name, place)
            spec.parameters[name] = SourceExpression(self._add_hidden(spec, place, self.places.column(column)), place)

    def _add_weather(self, spec: ModelSpec) -> None:
        for entry in sorted(self.options.weather, key=lambda entry: entry.name):
            place = f"cities.weather.{entry.name}"
            usual = _require_parameter(spec, entry.name, place)
            has_series = self._add_hidden(spec, place, self._mask(list(self._weather_rows(entry))))
            placeholder = Series(np.zeros(1), np.zeros(1), entry.table.interpolate, place)
            series = self._add_hidden(spec, place, placeholder)
            self._weather_parameters[entry.name] = series
            spec.parameters[entry.name] = self._switch(spec, has_series, series, usual, place)

    def _add_intervention(self, spec: ModelSpec, number: int) -> None:
        intervention = self.options.interventions[number]
        place = f"cities.interventions[{number}]"
        if not intervention.set and not intervention.HasField("travel"):
            raise ScenarioError(tr("it changes nothing; add set or travel"), place)
        start = self._add_hidden(spec, place, spec.queries[f"{place}.from"])
        until = self._add_hidden(spec, place, spec.queries[f"{place}.until"])
        affected = self._add_hidden(spec, place, self.affected(number))
        in_force = f"{affected}*({start} <= t < {until})"
        for name, text in sorted((change.name, change.expression) for change in intervention.set):
            here = f"{place}.set.{name}"
            old = self._add_hidden(spec, here, _require_parameter(spec, name, here))
            # Within its own new value, a parameter's name means the old one.
            new = self._add_hidden(spec, here, SourceExpression(rename(text, name, old), here))
            spec.parameters[name] = self._switch(spec, in_force, new, SourceExpression(old, here), here)

    def _add_starts(self, spec: ModelSpec) -> None:
        """Lets places have their own initial values, which `_fill_starts` supplies once the model is built."""
        mentioned_at = {}
        for start in self.options.start:
            for entry in start.values:
                mentioned_at[entry.name] = f"cities.start.{start.name}"
        size = len(self.places.codes)
        for name, place in sorted(mentioned_at.items()):
            if name not in spec.compartments:
                advice = remedy(name, spec.compartments)
                raise ScenarioError(tr("unknown compartment {name}; {advice}", name=quote(name), advice=advice), place)
            is_given = self._add_hidden(spec, place, np.zeros(size))
            value = self._add_hidden(spec, place, np.zeros(size))
            self._start_parameters[name] = (is_given, value)
            usual = spec.compartments[name]
            spec.compartments[name] = replace(usual, text=f"{is_given}*{value} + (1 - {is_given})*({usual.text})")

    def _add_hidden(self, spec: ModelSpec, place: str, value: SourceExpression | Series | Array) -> str:
        """Adds a hidden parameter, and returns its name. An array has an entry for every place."""
        name = f"_local{len(spec.parameters)}"
        if isinstance(value, np.ndarray):
            self._by_place[name] = value.astype(float)
            value = SourceExpression("0", place)
        spec.parameters[name] = value
        spec.inherited = spec.inherited | {name}
        return name

    def _switch(
        self, spec: ModelSpec, condition: str, special: str, usual: SourceExpression | Series, place: str
    ) -> SourceExpression:
        """An expression that is `special` where the condition is 1, and `usual` where it is 0."""
        otherwise = self._add_hidden(spec, place, usual)
        return SourceExpression(f"({condition})*{special} + (1 - {condition})*{otherwise}", place)

    def _fill_starts(self) -> None:
        for start in self.options.start:
            row = self.places.index(start.name, "cities.start")
            for entry in start.values:
                place = f"cities.start.{start.name}.{entry.name}"
                value = np.broadcast_to(self.constant(place), len(self.places.codes))[row]
                is_given, given_value = self._start_parameters[entry.name]
                if not 0 <= value < math.inf or self._by_place[is_given][row]:
                    problem = tr("{value:g} is negative or not finite, or this place is listed twice", value=value)
                    raise ScenarioError(problem, place)
                self._by_place[is_given][row] = 1.0
                self._by_place[given_value][row] = value

    def _weather_rows(self, entry: cities_pb2.Weather) -> dict[int, list[int]]:
        """The rows of a weather table, by the number of their place."""
        place = f"cities.weather.{entry.name}"
        rows: dict[int, list[int]] = {}
        for row, code in enumerate(text_column(entry.table, entry.place or "place", place)):
            rows.setdefault(self.places.index(code, place), []).append(row)
        return rows

    def _read_weather(self) -> dict[str, dict[int, Series]]:
        weather = {}
        for entry in self.options.weather:
            place = f"cities.weather.{entry.name}"
            weather[self._weather_parameters[entry.name]] = {
                station: read_series(select_rows(entry.table, rows), self.context.clock, place, self.context.warnings)
                for station, rows in self._weather_rows(entry).items()
            }
        return weather


def _require_parameter(spec: ModelSpec, name: str, place: str) -> SourceExpression | Series:
    """A parameter's present definition. Raises ScenarioError if the model has none that places may change."""
    if name not in spec.parameters or name == "population":
        known = [other for other in spec.parameters if not other.startswith("_")]
        raise ScenarioError(
            tr("unknown parameter {name}; {advice}", name=quote(name), advice=remedy(name, known)), place
        )
    return spec.parameters[name]
