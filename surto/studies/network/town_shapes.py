"""Where the places and links of `cities` are on its maps."""

from typing import Any

import numpy as np

from surto.arrays import Floats, Table
from surto.language.text import Text, tr
from surto.result_data import ResultData

# The longer side of the region, in the map's units.
_MAP_SIZE = 1000
# More links than this would hide the map, so only the busiest are drawn.
_MAX_LINKS = 1500


class TownShapes:
    """The places and links in an equirectangular projection about their mean latitude, with y upwards.

    Attributes:
        outlines: Each place's rings, each with a row of x and y for every corner. A place may have none.
        has_outline: A mask of the places that have some.
        centres: A row for each place: its position, or else the middle of its outline, or else NaN.
        is_drawn: A mask of the places that have a centre.
        sizes: Each place's size as a disc, from 0.25 to 1, which grows with its population.
        links: The ends of the links that carry someone, by link, end and axis.
        link_note: A sentence on what the links are, or "" if none is drawn.
    """

    def __init__(self, result: ResultData) -> None:
        places = result.tables["places"]
        options = result.provenance.get("scenario", {}).get("cities", {})
        outlines = _outlines(places, options.get("boundaries", {}).get("outlines", {}))
        centres = _centres(places, outlines)
        self.has_outline = np.array([bool(rings) for rings in outlines])
        self.is_drawn = np.asarray(np.isfinite(centres).all(axis=1))
        self.outlines, self.centres = _projected(outlines, centres) if self.is_drawn.any() else (outlines, centres)
        self.sizes = 0.25 + 0.75 * np.sqrt(places["population"] / max(places["population"].max(), 1))
        links = self._links(places, result.tables["links"])
        self.links = links[:_MAX_LINKS]
        self.link_note = _link_note(len(links), "lines" in options)

    @property
    def corners(self) -> Floats:
        """Every corner and centre."""
        return np.vstack([self.centres[self.is_drawn], *(ring for rings in self.outlines for ring in rings)])

    def _links(self, places: Table, links: Table) -> Floats:
        """The ends of the links that can be drawn, the busiest first."""
        row_of = {code: row for row, code in enumerate(places["place"])}
        ends = np.array([[row_of[code] for code in links[side]] for side in ("from", "to")], int).T
        order = np.argsort(-links["travellers"], kind="stable")
        is_shown = (links["travellers"] > 0) & self.is_drawn[ends].all(axis=1)
        return np.asarray(self.centres[ends[order[is_shown[order]]]])


def simplified(ring: Floats, tolerance: float) -> Floats:
    """A ring with one corner for each square of this size that it passes through, unless that leaves no area."""
    squares = np.floor(ring / tolerance)
    is_kept = np.append(True, np.any(squares[1:] != squares[:-1], axis=1))
    return ring[is_kept] if is_kept.sum() > 3 else ring


def _link_note(count: int, are_bus_lines: bool) -> Text | str:
    if count > _MAX_LINKS:
        return tr("Lines show the {count:,} busiest links.", count=_MAX_LINKS)
    if not count:
        return ""
    if are_bus_lines:
        return tr("Lines join consecutive stops of the bus lines.")
    return tr("Lines join the towns that exchange travellers.")


def _outlines(places: Table, written: dict[str, Any]) -> list[list[Floats]]:
    # IBGE's seven-digit codes match its six-digit ones.
    short = {code[:6]: rings for code, rings in written.items() if len(code) == 7 and code.isdigit()}
    by_code = short | written
    return [_outline(by_code, code) for code in places["place"]]


def _outline(outlines: dict[str, Any], code: str) -> list[Floats]:
    """A place's rings that have at least three corners, each with a row of longitude and latitude for every corner."""
    rings = outlines.get(code) or outlines.get(code[:6] if code.isdigit() else "") or []
    found = []
    for ring in rings:
        corners = len(ring) // 2
        if corners >= 3:
            found.append(np.array(ring[: 2 * corners], float).reshape(-1, 2))
    return found


def _centres(places: Table, outlines: list[list[Floats]]) -> Floats:
    unknown = np.full(len(outlines), np.nan)
    centres = np.column_stack([places.get("longitude", unknown), places.get("latitude", unknown)])
    for row, rings in enumerate(outlines):
        if rings and not np.isfinite(centres[row]).all():
            centres[row] = max(rings, key=len).mean(axis=0)
    return centres


def _projected(outlines: list[list[Floats]], centres: Floats) -> tuple[list[list[Floats]], Floats]:
    known = centres[np.isfinite(centres).all(axis=1)]
    corners = np.vstack([known, *(ring for rings in outlines for ring in rings)])
    axes = np.array([np.cos(np.radians(corners[:, 1].mean().clip(-80, 80))), 1])
    scale = axes * _MAP_SIZE / (np.ptp(corners * axes, axis=0).max() or 1.0)
    origin = corners.min(axis=0)
    return [[(ring - origin) * scale for ring in rings] for rings in outlines], (centres - origin) * scale
