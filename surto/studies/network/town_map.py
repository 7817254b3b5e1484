"""The animated map of `cities`, for the same player as a grid's frames."""

import base64
import zlib
from typing import Any

import numpy as np

from surto.arrays import Array, Floats, Table
from surto.charts.labels import Calendar, Labels
from surto.language.text import joined, tr
from surto.result_data import ResultData
from surto.studies.network.name_placement import short_name
from surto.studies.network.town_ranking import naming_order
from surto.studies.network.town_shapes import TownShapes, simplified
from surto.towns.residents import at_least_one_person

_MAX_FRAMES = 150
# The bounds between the colours, in people per 100,000 residents.
_RATE_BOUNDS = (10, 100, 1000)
_STATES = (tr("under one person"), tr("under 10"), tr("10 to 100"), tr("100 to 1,000"), tr("over 1,000"))
_COLOURS = ("#e9edf0", "#fdd49e", "#fc8d59", "#d7301f", "#7f0000")
# The rows of `place_series` in which to look for the names of its variables.
_ROWS_WITH_EVERY_VARIABLE = 1000
# The player writes as many of these names as fit.
_MAX_NAMES = 16
_DISC_CORNERS = 20
# In the map's units: the largest disc's radius times the square root of the number of places, and the room for names.
_DISC_SCALE = 300
_MARGIN = 60
_LEAST_WIDTH = 700
_FINEST_DETAIL = 2


def town_map(result: ResultData) -> dict[str, Any] | None:
    """What the player needs to show a choropleth of prevalence over time, or None if no place can be drawn.

    It shows the infected compartments of `place_series` or, if that has none, its first variable.
    """
    if "place_series" not in result.tables:
        return None
    shapes = TownShapes(result)
    if not shapes.is_drawn.any():
        return None
    places = result.tables["places"]
    series = result.tables["place_series"]
    variables = list(dict.fromkeys(series["variable"][:_ROWS_WITH_EVERY_VARIABLE]))
    names = [name for name in variables if name in result.provenance["ill"]] or variables[:1]
    columns = [variables.index(name) for name in names]
    # The series are by place, output and variable.
    shape = (len(places["place"]), -1, len(variables))
    times = series["t"].reshape(shape)[0, :, 0]
    shown = np.unique(np.linspace(0, len(times) - 1, _MAX_FRAMES).round().astype(int))
    values = series["value"].reshape(shape)[:, shown]
    people = values[:, :, columns].sum(axis=2).T
    levels = _levels(people, places["population"])
    return _geometry(shapes, places) | {
        "title": tr("The map over time"),
        "rows": 1,
        "columns": levels.shape[1],
        "shape": "map",
        "states": _STATES,
        "colours": _COLOURS,
        "times": times[shown].tolist(),
        "unit": Calendar(result).unit,
        "dates": series["date"].reshape(shape)[0, shown, 0].tolist() if "date" in series else None,
        "poster": int(np.nan_to_num(people).sum(axis=1).argmax()),
        "counts": [np.bincount(row, minlength=len(_STATES)).tolist() for row in levels],
        "cells": base64.b64encode(zlib.compress(levels.tobytes())).decode(),
        "note": _note(result, names, shapes),
    }


def _levels(people: Floats, population: Floats) -> Array:
    """The number of each count's colour."""
    rates = 100_000 * people / np.maximum(population, 1)
    rate_levels = 1 + np.searchsorted(_RATE_BOUNDS, rates, side="right")
    return np.where(at_least_one_person(people), rate_levels, 0).astype(np.uint8)


def _note(result: ResultData, names: list[str], shapes: TownShapes) -> str:
    what = joined(" + ", map(Labels(result).label, names))
    note = tr(
        "{what} per 100,000 residents, as a mean over the runs. The legend counts towns. The map opens at the peak.",
        what=what,
    )
    return note + " " + shapes.link_note if shapes.link_note else note


def _geometry(shapes: TownShapes, places: Table) -> dict[str, Any]:
    """The player's polygons, links and names, with y downwards from the top. A place with no outline is a disc."""
    radii = _DISC_SCALE / np.sqrt(len(shapes.sizes) + 30) * shapes.sizes
    radii[shapes.has_outline] = 0.0
    extent = np.ptp(shapes.corners, axis=0)
    size = np.maximum(extent + 2 * (_MARGIN + radii.max()), [_LEAST_WIDTH, 0])
    middle = shapes.corners.min(axis=0) + extent / 2

    def placed(points: Floats) -> Any:
        return np.round((points - middle) * [1, -1] + size / 2, 1).tolist()

    polygons = []
    for row, rings in enumerate(shapes.outlines):
        disc = [_disc(shapes.centres[row], radii[row])] if shapes.is_drawn[row] else []
        polygons.append([placed(simplified(ring, _FINEST_DETAIL)) for ring in rings or disc])
    named = [row for row in naming_order(places) if shapes.is_drawn[row]][:_MAX_NAMES]
    names = [
        {"text": short_name(places["name"][row]), "at": placed(shapes.centres[row]), "radius": round(radii[row], 1)}
        for row in named
    ]
    return {
        "size": size.round(1).tolist(),
        "polygons": polygons,
        "links": placed(shapes.links),
        "has_outlines": bool(shapes.has_outline.any()),
        "names": names,
    }


def _disc(centre: Floats, radius: float) -> Floats:
    angles = np.linspace(0, 2 * np.pi, _DISC_CORNERS, endpoint=False)
    return np.asarray(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
