"""A grid's frames, cut down to what a page can play."""

import base64
import itertools
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from surto.charts.labels import Calendar, Labels
from surto.charts.plotting import colour
from surto.frames import Frame
from surto.language.text import Text, as_text, joined, tr
from surto.result_data import ResultData

_MAX_FRAMES = 150
_LONGEST_SIDE = 400
_PALE = "#e9edf0"
_GREY = "#7d8994"
# States that people expect in a certain colour, by their names.
_USUAL = {"vacant": "#ffffff", "empty": _PALE, "tree": colour(2), "burning": colour(1), "I_attending": colour(3)}
_USUAL |= {"S": _PALE, "E": colour(4), "I": colour(1), "R": colour(0)}


def _colours(states: Sequence[str]) -> list[str]:
    """Each state's usual colour if it has one, and otherwise the next that no other state has."""
    usual = [_USUAL.get(state) or _USUAL.get(state.removesuffix("_other")) for state in states]
    palette = [_PALE, *map(colour, range(7)), "#332288", "#88ccaa", "#999933", "#882255"]
    spare = itertools.cycle(each for each in palette if each not in usual)
    return [own or next(spare) for own in usual]


def line_colours(states: Sequence[str]) -> dict[str, str]:
    """The colour of each state's curve. It is that of its cells, unless that is too pale to show as a line."""
    fills = zip(states, _colours(states), strict=True)
    return {state: _GREY if fill in (_PALE, _USUAL["vacant"]) else fill for state, fill in fills}


def _state_label(state: str, labels: Labels | None) -> Text:
    if labels and labels.has_label(state):
        return labels.label(state)
    return tr("Vacant") if state == "vacant" else as_text(state)


def film(frames: Sequence[Frame], labels: Labels | None = None) -> dict[str, Any] | None:
    """What the player needs to show a grid's frames, thinned in time and space. None if there are no frames."""
    if not frames:
        return None
    first = frames[0]
    dimensions = len(first.size)
    notes = [tr("The first replicate.")]
    if dimensions == 1:
        shown = list(frames)
        pictures = [frame.to_array()[None] for frame in shown]
        notes.append(tr("Time runs downwards."))
    else:
        numbers = np.unique(np.linspace(0, len(frames) - 1, _MAX_FRAMES).round().astype(int))
        shown = [frames[number] for number in numbers]
        pictures = [frame.to_array() for frame in shown]
    if dimensions == 3:
        pictures = [picture[first.size[0] // 2] for picture in pictures]
        notes.append(tr("The middle slice is drawn; the counts are of the whole."))

    is_single_row = len(pictures[0]) == 1
    stride = math.ceil(max(pictures[0].shape) / _LONGEST_SIDE / (3 if is_single_row else 1))
    shape = first.cell_shape
    if stride > 1:
        shape = "square"
        notes.append(tr("One cell in {stride} is drawn along each side.", stride=stride))
    cells = np.array([picture[::stride, ::stride] for picture in pictures])
    return {
        "title": tr("The grid"),
        "rows": cells.shape[1],
        "columns": cells.shape[2],
        "shape": "history" if dimensions == 1 else shape,
        "states": first.states,
        "state_labels": [_state_label(state, labels) for state in first.states],
        "colours": _colours(first.states),
        "line_colours": list(line_colours(first.states).values()),
        "times": [frame.t for frame in shown],
        "counts": [frame.counts for frame in shown],
        "cells": base64.b64encode(zlib.compress(cells.tobytes())).decode(),
        "note": joined(" ", notes),
    }


def result_film(result: ResultData, labels: Labels | None = None) -> dict[str, Any] | None:
    """The film of a result's frames, with its states' labels, its unit and its dates. None if it has no frames."""
    shown = film(result.frames, labels or Labels(result))
    if shown is None:
        return None
    calendar = Calendar(result)
    moments = map(calendar.moment, shown["times"])
    shown["unit"] = calendar.unit
    shown["dates"] = [moment.date().isoformat() for moment in moments if moment] or None
    if shown["shape"] != "history" and len(shown["counts"]) > 1:
        # The first frame is often nearly blank, so the player opens where the counts change most.
        changes = np.abs(np.diff(shown["counts"], axis=0)).sum(axis=1)
        shown["poster"] = int(changes.argmax()) + 1
    return shown


def network_film(result: ResultData) -> dict[str, Any] | None:
    """What the player needs to show a network's frames, with each node as a disc. None if it was not drawn."""
    if not result.frames or "layout" not in result.tables:
        return None
    layout = result.tables["layout"]
    edges = result.tables["edges"]
    centres = np.column_stack([layout["x"], -layout["y"]])
    radius = float(np.clip(170 / np.sqrt(len(centres)), 7, 22))
    centres = radius + 2 + (centres - centres.min(axis=0)) * 1000 / (np.ptp(centres, axis=0).max() or 1)
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    where = dict(zip(layout["node"], centres.round(1).tolist(), strict=True))
    return (result_film(result) or {}) | {
        "title": tr("The network"),
        "shape": "network",
        "polygons": [[(centre + circle).round(1).tolist()] for centre in centres],
        "links": [[where[one], where[other]] for one, other in zip(edges["from"], edges["to"], strict=True)],
        "note": tr("The first replicate."),
    }
