"""Reads the tables and outlines of `cities` into the scenario."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.parser import BUILT_IN, names_in
from surto.tables.text import decode, read_bytes
from surto.v1 import cities_pb2

# The names that a link's formula can use besides its table's columns.
POPULATIONS = ("population_from", "population_to")
# Coordinates in degrees are kept to about a hundred metres.
_DECIMALS = 3


@dataclass(frozen=True)
class WantedColumns:
    """The headings of the columns to read from a file. Empty headings are ignored."""

    texts: list[str] = field(default_factory=list)
    numbers: list[str] = field(default_factory=list)
    # Those to read only if the file has them, each with whether it is numeric.
    optional: dict[str, bool] = field(default_factory=dict)


def columns_of(holder: Any) -> WantedColumns:
    """The columns that a table of places, links, lines, departures or weather needs, with their default headings."""
    if isinstance(holder, cities_pb2.Places):
        return _columns_of_places(holder)
    if isinstance(holder, cities_pb2.Links):
        used = [name for name in names_in(holder.travellers or "travellers") if name not in (*POPULATIONS, *BUILT_IN)]
        return WantedColumns(texts=[holder.source or "from", holder.target or "to"], numbers=used)
    if isinstance(holder, cities_pb2.Lines):
        default_trips = "" if holder.HasField("timetable") else "trips"
        texts = [holder.line or "line", holder.stops or "stops"]
        return WantedColumns(texts=texts, numbers=[holder.trips or default_trips])
    if isinstance(holder, cities_pb2.Timetable):
        return WantedColumns(texts=[holder.line or "line"], numbers=[holder.days])
    return WantedColumns(texts=[holder.place or "place"])


def _columns_of_places(places: cities_pb2.Places) -> WantedColumns:
    numbers = [places.population or "population", places.latitude, places.longitude]
    numbers += [parameter.expression or parameter.name for parameter in places.parameters]
    optional = {}
    if not places.label:
        optional["name"] = False
    if not places.latitude:
        optional["latitude"] = True
    if not places.longitude:
        optional["longitude"] = True
    return WantedColumns(texts=[places.id or "id", places.label], numbers=numbers, optional=optional)


def attach_boundaries(boundaries: cities_pb2.Boundaries, folder: Path) -> None:
    """Replaces a GeoJSON file by the outline of each place: the outer rings of its polygons."""
    path = folder / boundaries.file
    text = decode(read_bytes(path, limits.TABLE_BYTES))
    try:
        outlines = _outlines(json.loads(text)["features"], boundaries.id or "id")
    except json.JSONDecodeError as error:
        problem = tr(
            "{name} is not valid JSON at line {line}: {detail}",
            name=quote(path.name),
            line=error.lineno,
            detail=error.msg,
        )
        raise ScenarioError(problem) from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ScenarioError(tr("{name} is not a GeoJSON collection of polygons", name=quote(path.name))) from None
    boundaries.Clear()
    for name, rings in outlines.items():
        boundaries.outlines.add(name=name, rings=[{"values": ring} for ring in rings])


def _outlines(features: Any, key: str) -> dict[str, list[list[float]]]:
    """The rings of each place, by the code that its features have in the property `key`."""
    outlines: dict[str, list[list[float]]] = {}
    for feature in features:
        properties = {"id": feature.get("id")} | (feature.get("properties") or {})
        geometry = feature["geometry"] or {}
        code = properties.get(key)
        if code is None:
            problem = tr(
                "a feature has no {key}; name the property with its code as id: {advice}",
                key=quote(key),
                advice=remedy(key, properties),
            )
            raise ScenarioError(problem)
        rings = [_outer_ring(polygon) for polygon in _polygons(geometry)]
        if not all(math.isfinite(value) for ring in rings for value in ring):
            raise ScenarioError(tr("the outline of {code} has a coordinate that is not a number", code=quote(code)))
        outlines.setdefault(str(code), []).extend(rings)
    return outlines


def _polygons(geometry: Any) -> Any:
    coordinates = geometry.get("coordinates", [])
    if geometry.get("type") == "Polygon":
        return [coordinates]
    if geometry.get("type") == "MultiPolygon":
        return coordinates
    return []


def _outer_ring(polygon: Any) -> list[float]:
    """Longitudes and latitudes, alternating."""
    return [round(float(value), _DECIMALS) for point in polygon[0] for value in point[:2]]
