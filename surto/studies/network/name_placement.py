"""Chooses where the names go on a map or a network's drawing, so that they do not overlap on any screen."""

from itertools import product
from typing import Any

import numpy as np

from surto.arrays import Floats
from surto.charts.plotting import label

# The size in pixels that a drawing has at the least: its width on a phone, and its height on paper.
_LEAST_SIZE = np.array([300, 330])
_HEIGHT = 520
# The drawing grows by up to the last of these on a wider screen, while its names do not.
_ZOOMS = (1.0, 1.15, 1.3, 1.5, 1.8, 2.4)
# The room for names around the drawing, as a share of its longer side.
_PADDING = 0.05
_FONT_PIXELS = 11
_LETTER_PIXELS = 6.4
_LINE_PIXELS = 15
_LONGEST_NAME = 26
# The directions from a point in which its name is tried, and the side of the name that then faces the point.
_DIRECTIONS = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
_X_ANCHORS = {1: "left", 0: "center", -1: "right"}
_Y_ANCHORS = {1: "bottom", 0: "middle", -1: "top"}


def short_name(name: str) -> str:
    """A name cut to fit on a map."""
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


class Sheet:
    """A chart with equal scales on its hidden axes, and the names written on it.

    `corners` has a row of x and y for every point that is drawn.
    """

    def __init__(self, corners: Floats) -> None:
        padding = _PADDING * (np.ptp(corners, axis=0).max() or 1.0)
        low = corners.min(axis=0) - padding
        high = corners.max(axis=0) + padding
        # Pixels for each unit of x and y, on the smallest screen.
        self._scale = (_LEAST_SIZE / (high - low)).min()
        # A narrow drawing leaves room at its sides, which names may use.
        half_size = np.maximum((high - low) / 2, np.array([_LEAST_SIZE[0], 4 * _LINE_PIXELS]) / self._scale / 2)
        self._low = (low + high) / 2 - half_size
        self._high = (low + high) / 2 + half_size
        # The boxes that are taken, by box, zoom, corner and axis.
        self._taken = np.zeros((0, len(_ZOOMS), 2, 2))
        self._annotations: list[dict[str, Any]] = []

    def keep_clear(self, point: Floats, radius: float) -> None:
        """Keeps later names off a marker, whose radius is in pixels."""
        self._take(self._box(point, np.full(2, -radius), np.full(2, radius)))

    def is_clear(self, point: Floats, radius: float) -> bool:
        """Whether a marker, whose radius is in pixels, would be clear of the names and markers so far."""
        return self._is_free(self._box(point, np.full(2, -radius), np.full(2, radius)))

    def write(self, name: str, point: Floats, radius: float) -> bool:
        """Writes a name beside a marker, whose radius is in pixels. Returns whether there was room."""
        text = short_name(name)
        size = np.array([_LETTER_PIXELS * len(text) + 2, _LINE_PIXELS])
        for gap, direction in product((1, 6), map(np.array, _DIRECTIONS)):
            shift = direction * (radius + gap)
            corner = shift + (direction - 1) * size / 2
            box = self._box(point, corner, corner + size)
            if self._is_free(box):
                self._take(box)
                self._annotations.append(_annotation(text, point, direction, shift))
                return True
        return False

    def layout(self) -> dict[str, Any]:
        """The chart's layout, with the names written so far."""
        axis = {"visible": False, "rangemode": "normal", "constrain": "domain"}
        width, height = self._high - self._low
        return {
            "xaxis": axis | {"range": [float(self._low[0]), float(self._high[0])]},
            "yaxis": axis | {"range": [float(self._low[1]), float(self._high[1])], "scaleanchor": "x"},
            "annotations": self._annotations,
            "height": round(min(_HEIGHT, 120 + 450 * height / width)),
        }

    def _box(self, point: Floats, low: Floats, high: Floats) -> Floats:
        """A box at an offset in pixels from a point, by zoom, corner and axis."""
        pixels = np.outer(_ZOOMS, (point - self._low) * self._scale)
        return np.stack([pixels + low, pixels + high], axis=1)

    def _take(self, box: Floats) -> None:
        self._taken = np.concatenate([self._taken, box[None]])

    def _is_free(self, box: Floats) -> bool:
        low, high = box[0]
        if np.any(low < 0) or np.any(high > (self._high - self._low) * self._scale):
            return False
        overlaps = (box[:, 0] < self._taken[:, :, 1]) & (self._taken[:, :, 0] < box[:, 1])
        return not overlaps.all(axis=-1).any()


def _annotation(text: str, point: Floats, direction: Floats, shift: Floats) -> dict[str, Any]:
    return {
        "text": label(text),
        "x": float(point[0]),
        "y": float(point[1]),
        "xanchor": _X_ANCHORS[direction[0]],
        "yanchor": _Y_ANCHORS[direction[1]],
        "xshift": float(shift[0]),
        "yshift": float(shift[1]),
        "showarrow": False,
        "font": {"size": _FONT_PIXELS},
        "bgcolor": "rgba(255,255,255,0.75)",
        "borderpad": 0,
        "borderwidth": 0,
    }
