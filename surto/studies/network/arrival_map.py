"""The map of when infection reaches each place of `cities`, with the places' names and their links."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surto.arrays import Array, Floats, Table
from surto.charts.labels import Calendar
from surto.charts.plotting import Chart, Trace, cells, label
from surto.language.formats import capitalised, percent
from surto.language.text import joined, tr
from surto.result_data import ResultData
from surto.studies.network.name_placement import Sheet
from surto.studies.network.network_chart import segments
from surto.studies.network.town_ranking import LIKELY, naming_order, origins
from surto.studies.network.town_shapes import TownShapes, simplified
from surto.studies.network.town_tables import whole_time

# From the earliest arrivals to the latest.
_ARRIVAL_COLOURS = ("#e34a33", "#fc8d59", "#fdcc8a", "#fef0d9")
_ORIGIN_COLOUR = "#7f0000"
_UNLIKELY_COLOUR = "#b3cde3"
_UNREACHED_COLOUR = "#e9edf0"
_BORDER_COLOUR = "#7d8994"
_LINK_COLOUR = "rgba(60,75,90,0.45)"
_MAX_NAMES = 16
_MAX_TRIED = 40
# How much a close-up enlarges the map.
_LEAST_ZOOM = 1.5
_MAX_ZOOM = 8
# Outlines lose the details below this share of the map's size.
_FINEST_DETAIL = 0.003
# In pixels: the largest disc's diameter times the square root of the number of places, and a named outline's dot.
_DISC_SCALE = 150
_DOT_PIXELS = 5


class _Class(NamedTuple):
    """The places that share a colour."""

    name: str
    colour: str
    members: Array


def arrival_maps(result: ResultData) -> Iterator[Chart]:
    """The map, unless no place has a position or an outline."""
    shapes = TownShapes(result)
    if not shapes.is_drawn.any():
        return
    places = result.tables["places"]
    calendar = Calendar(result)
    close_up = _close_up(shapes, places)
    corners = shapes.corners if close_up is None else close_up
    sheet = Sheet(corners)
    named = _write_names(sheet, shapes, places)
    classes = list(_classes(places, calendar))
    areas = list(_area_traces(shapes, classes, np.ptp(corners, axis=0).max() * _FINEST_DETAIL))
    links = segments("", shapes.links[:, 0], shapes.links[:, 1], color=_LINK_COLOUR, width=0.6 if areas else 1.2)
    dots = shapes.centres[[row for row in named if shapes.has_outline[row]]]
    traces = [
        *areas,
        links | {"showlegend": False},
        *_disc_traces(shapes, classes),
        _markers(dots, size=_DOT_PIXELS, color="#1c2733"),
        _hover_targets(shapes, places, calendar),
    ]
    layout = sheet.layout() | {"showlegend": True, "legend": {"itemsizing": "trace" if areas else "constant"}}
    yield Chart(tr("When infection reaches each town"), "", "", traces, _caption(shapes, close_up), layout)


def _caption(shapes: TownShapes, close_up: Floats | None) -> str:
    caption = [tr("Colours give the mean time of arrival."), shapes.link_note]
    if close_up is not None:
        caption.append(tr("Only the part of the region that infection reaches is shown."))
    if not shapes.is_drawn.all():
        caption.append(tr("Towns with no position are left out."))
    return joined(" ", filter(None, caption))


def _diameters(shapes: TownShapes) -> Floats:
    """Each place's marker, in pixels."""
    return np.where(shapes.has_outline, _DOT_PIXELS, _DISC_SCALE / np.sqrt(len(shapes.sizes) + 30) * shapes.sizes)


def _area_traces(shapes: TownShapes, classes: list[_Class], tolerance: float) -> Iterator[Trace]:
    for each in classes:
        rings = [simplified(ring, tolerance) for row in np.flatnonzero(each.members) for ring in shapes.outlines[row]]
        if rings:
            yield _areas(each, rings)


def _disc_traces(shapes: TownShapes, classes: list[_Class]) -> Iterator[Trace]:
    for each in classes:
        is_disc = each.members & shapes.is_drawn & ~shapes.has_outline
        if is_disc.any():
            discs = _markers(shapes.centres[is_disc], size=cells(_diameters(shapes)[is_disc]), color=each.colour)
            yield discs | {"name": label(each.name), "showlegend": not shapes.has_outline[each.members].any()}


def _close_up(shapes: TownShapes, places: Table) -> Floats | None:
    """Two corners of a square around the places reached, if they are a small part of a region with many places."""
    reached = shapes.centres[shapes.is_drawn & (places["reached"] > 0)]
    if len(shapes.centres) <= _MAX_NAMES or not len(reached):
        return None
    region = np.ptp(shapes.corners, axis=0).max()
    side = max(1.3 * np.ptp(reached, axis=0).max(), region / _MAX_ZOOM)
    if side >= region / _LEAST_ZOOM:
        return None
    middle = (reached.min(axis=0) + reached.max(axis=0)) / 2
    return np.array([middle - side / 2, middle + side / 2])


def _write_names(sheet: Sheet, shapes: TownShapes, places: Table) -> list[int]:
    """Names the places that matter most, as far as there is room. Returns their rows."""
    diameters = _diameters(shapes)
    candidates = [row for row in naming_order(places) if shapes.is_drawn[row]]
    candidates.sort(key=lambda row: places["reached"][row] == 0)
    is_small = len(candidates) <= _MAX_NAMES
    if is_small:
        for row in candidates:
            sheet.keep_clear(shapes.centres[row], diameters[row] / 2)
    named: list[int] = []
    for row in candidates[:_MAX_TRIED]:
        if len(named) == _MAX_NAMES:
            break
        centre = shapes.centres[row]
        radius = diameters[row] / 2
        if (is_small or sheet.is_clear(centre, radius)) and sheet.write(places["name"][row], centre, radius):
            sheet.keep_clear(centre, radius)
            named.append(row)
    return named


def _classes(places: Table, calendar: Calendar) -> Iterator[_Class]:
    """The origins, up to four classes of about as many places by time of arrival, and the places seldom reached."""
    is_origin = origins(places)
    yield _Class(tr("Origin"), _ORIGIN_COLOUR, is_origin)
    is_likely = (places["reached"] >= LIKELY) & ~is_origin
    if is_likely.any():
        arrivals = np.array([whole_time(calendar, t) for t in places["arrival"]])
        shares = np.linspace(0, 1, len(_ARRIVAL_COLOURS) + 1)[1:]
        bounds = np.unique(np.quantile(arrivals[is_likely], shares, method="inverted_cdf"))
        for i, bound in enumerate(bounds):
            members = is_likely & (np.searchsorted(bounds, arrivals) == i)
            yield _Class(capitalised(calendar.by(bound)), _ARRIVAL_COLOURS[i], members)
    is_unreached = (places["reached"] == 0) & ~is_origin
    yield _Class(tr("In under half of runs"), _UNLIKELY_COLOUR, ~(is_origin | is_likely | is_unreached))
    yield _Class(tr("Not reached"), _UNREACHED_COLOUR, is_unreached)


def _areas(each: _Class, rings: list[Floats]) -> Trace:
    # All the rings are one line, which NaN breaks after each.
    x, y = np.vstack([part for ring in rings for part in (ring, ring[:1], [[np.nan, np.nan]])]).round(1).T
    return {
        "name": label(each.name),
        "x": cells(x),
        "y": cells(y),
        "mode": "lines",
        "fill": "toself",
        "fillcolor": each.colour,
        "line": {"color": "white", "width": 0.4},
        "hoverinfo": "skip",
    }


def _markers(centres: Floats, **marker: object) -> Trace:
    x, y = centres.T
    style = {"opacity": 1, "line": {"color": _BORDER_COLOUR, "width": 1}} | marker
    return {"x": cells(x), "y": cells(y), "mode": "markers", "marker": style, "hoverinfo": "skip", "showlegend": False}


def _hover_targets(shapes: TownShapes, places: Table, calendar: Calendar) -> Trace:
    """An unseen marker on every place, which gives its name and its arrival to the pointer."""
    texts = []
    for row in np.flatnonzero(shapes.is_drawn):
        text = places["name"][row]
        if places["reached"][row] > 0:
            time = calendar.when(whole_time(calendar, places["arrival"][row]))
            text = tr("{town}: {time}, in {share} of runs", town=text, time=time, share=percent(places["reached"][row]))
        texts.append(label(text))
    return _markers(shapes.centres[shapes.is_drawn], opacity=0) | {"text": texts, "hoverinfo": "text"}
