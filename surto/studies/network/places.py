"""Reads and checks the places of `cities`."""

import re
from collections import Counter

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError, quote, remedy
from surto.language.sending import notes_of
from surto.language.text import located, tr
from surto.scenario.sources import complete_columns, text_column
from surto.v1 import cities_pb2

_KEY = "cities.places"
_MAX_POPULATION = 1e9
# IBGE's codes for Brazil's municipalities have seven digits, or six without the check digit.
_IBGE_CODE = re.compile("[0-9]{7}")
_SHORT_CODE = 6


class Places:
    """The checked table of places. They are in order of code, so that the order of a file's rows changes no number.

    Attributes:
        codes: Each place's code, by which other tables refer to it.
        names: Its name, or its code if the table has no names.
        labels: Both together, for messages.
        population: Its number of people.
        position: The columns `latitude` and `longitude` in degrees, if the table has both. They may have gaps.
    """

    def __init__(self, written: cities_pb2.Places, warnings: list[str]) -> None:
        self._source = written.table
        codes = text_column(self._source, written.id or "id", _KEY)
        _check_codes(codes)
        self._order = np.argsort(np.array(codes, object), kind="stable")
        self.codes = np.array(codes, object)[self._order]
        self.names = self.codes
        name_column = self._optional_column(written.label, "name")
        if name_column:
            self.names = np.array(text_column(self._source, name_column, _KEY), object)[self._order]
        self.labels = np.array(
            [code if code == name else f"{name} ({code})" for code, name in zip(self.codes, self.names, strict=True)],
            object,
        )
        self.population = self._read_population(written.population or "population")
        self.position = self._read_position(written)
        self._row_of = self._index_codes()
        warnings += [located(_KEY, note) for note in notes_of(self._source)]

    def _optional_column(self, written: str, default: str) -> str | None:
        """The heading that the scenario gives, or else the default one if the table has it."""
        if written:
            return written
        return default if any(column.name == default for column in self._source.columns) else None

    def _read_population(self, column: str) -> Floats:
        population = self.column(column)
        invalid = (population < 0) | (population >= _MAX_POPULATION)
        if invalid.any():
            row = invalid.argmax()
            problem = tr(
                "{name} has {count:g} people; give 0 to a billion", name=quote(self.labels[row]), count=population[row]
            )
            raise ScenarioError(problem, _KEY)
        return population

    def _read_position(self, written: cities_pb2.Places) -> dict[str, Floats]:
        latitude = self._optional_column(written.latitude, "latitude")
        longitude = self._optional_column(written.longitude, "longitude")
        if not (latitude and longitude):
            return {}
        return {"latitude": self.column(latitude, gaps=True), "longitude": self.column(longitude, gaps=True)}

    def _index_codes(self) -> dict[str, int]:
        """Each code's row. If all are IBGE's, and differ without their check digits, those short forms count too."""
        rows = {code: row for row, code in enumerate(self.codes)}
        short = {code[:_SHORT_CODE]: row for code, row in rows.items() if _IBGE_CODE.fullmatch(code)}
        return short | rows if len(short) == len(rows) else rows

    def column(self, name: str, gaps: bool = False) -> Floats:
        """A numeric column of the table, in the places' order. An empty cell is refused or, with `gaps`, is NaN."""
        values: Floats = complete_columns(self._source, [name], _KEY, gaps)[0][self._order]
        return values

    def find(self, code: str) -> int | None:
        """The number of the place with this code, or None. IBGE's six-digit and seven-digit codes match each other."""
        if code in self._row_of:
            return self._row_of[code]
        if _IBGE_CODE.fullmatch(code):
            row = self._row_of.get(code[:_SHORT_CODE])
            # A place whose own code has another check digit is no match.
            if row is not None and len(self.codes[row]) == _SHORT_CODE:
                return row
        return None

    def index(self, code: str, place: str) -> int:
        """The number of the place with this code. If there is none, raises ScenarioError at the key `place`."""
        row = self.find(code)
        if row is not None:
            return row
        with_that_name = self.codes[[name.casefold() == code.casefold() for name in self.names]]
        advice = tr("use its code, {code}", code=with_that_name[0]) if len(with_that_name) else remedy(code, self.codes)
        raise ScenarioError(tr("unknown place {name}; {advice}", name=quote(code), advice=advice), place)


def _check_codes(codes: list[str]) -> None:
    limits.require_within(len(codes), limits.PLACES, tr("places"), _KEY)
    if not codes:
        raise ScenarioError(tr("it has no rows"), _KEY)
    commonest, count = Counter(codes).most_common(1)[0]
    if count > 1:
        raise ScenarioError(tr("{count} rows have the code {code}", count=count, code=quote(commonest)), _KEY)
    if "" in codes:
        raise ScenarioError(tr("a row has no code"), _KEY)
