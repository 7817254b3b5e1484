"""Cuts a run into segments, in each of which every rate is a smooth function of time with no hidden pulse.

The stops are the events' times, the rows of data series, the jumps and kinks of expressions in t, and those
expressions' turning points. Whatever jumps is replaced by a slot, a symbol with one value in each segment, so a
solver never evaluates the wrong side of a jump.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surto import limits
from surto.arrays import Array, Floats
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.calculus import tangents
from surto.model.events import due_times
from surto.model.expression import COMPARISONS, ONE, TIME, Expr, apply, evaluate, ordered, rewrite, substitute, symbol
from surto.model.intervals import enclose
from surto.model.model import Model, Values

# Times closer than this share of the run are one time.
RESOLUTION = 1e-13
# The operations that make a product, each with the one that combines its time-dependent factors.
_PRODUCTS = {"mul": "mul", "div": "div", "share": "div", "neg": "neg"}
# Into how many pieces root isolation splits an interval.
_SPLIT = 16
_MAX_PIECES = 4 * limits.STOPS


@dataclass(frozen=True)
class Timeline:
    """The segments of one run, with the slots' values in each and the events that are due at its start."""

    # From 0 to the end. Segment k starts at stops[k]; the last is the end alone.
    stops: Floats
    # slots[k, j] is slot j's value in segment k.
    slots: Floats
    # due[k, e] says whether event e happens at stops[k].
    due: Array

    def align(self, times: Floats) -> Floats:
        """Moves each output that misses a stop only by rounding onto it, so that its events come first."""
        nearest = self.stops[nearest_stop(self.stops, times)]
        return np.where(np.abs(nearest - times) <= RESOLUTION * self.stops[-1], nearest, times)


class TimeDependence:
    """The way in which some expressions of a model depend on time, from which each run's `Timeline` is made.

    `smooth` holds the expressions rewritten with slots, and `slots` the slots' names. `parameters` lists the
    constants on which a timeline depends.
    """

    def __init__(self, model: Model, roots: Sequence[Expr]) -> None:
        self.model = model
        self._state = frozenset([*model.variables, *model.traits, *model.sums])
        # The symbols that are functions of time: t and the slots.
        self._timed = {"t"}
        # The slot that replaces each comparison in time.
        self._switches: dict[Expr, Expr] = {}
        self._series = {name: self._series_in_segment(name) for name in model.series}
        self._timed.update(name for line in self._series.values() for name in line.names)
        self.slots = sorted(self._timed - {"t"})
        self.smooth = rewrite(self.with_slots(roots), self._switch)
        self._breaks = self._find_breaks()
        self.parameters = self._find_parameters()

    def _find_parameters(self) -> list[str]:
        expressions = [*self._switches, *self._breaks]
        for event in self.model.events:
            expressions += [part for part in (*event.at, event.every, event.until) if part]
        used = {name for expression in expressions for name in expression.names}
        return sorted(used & self.model.constants.keys())

    def with_slots(self, roots: Sequence[Expr]) -> list[Expr]:
        """The expressions with only the data series replaced by slots, for those that are evaluated at an instant."""
        return substitute(roots, self._series)

    def _series_in_segment(self, name: str) -> Expr:
        """A data series within one segment: a constant, or a straight line if it is interpolated."""
        level = symbol(f"{name}:level")
        if not self.model.series[name].interpolate:
            return level
        return level + symbol(f"{name}:slope") * (TIME - symbol(f"{name}:since"))

    def _of_time_alone(self, node: Expr) -> bool:
        return node.uses(self._timed) and not node.uses(self._state)

    def _switch(self, node: Expr) -> Expr:
        """Replaces a comparison that depends on time alone by a slot, and leaves any other node as it is."""
        if node.op not in COMPARISONS or not self._of_time_alone(node):
            return node
        if node not in self._switches:
            slot = symbol(f"switch:{len(self._switches)}")
            self._switches[node] = slot
            self._timed.add(slot.name)
            self.slots.append(slot.name)
        return self._switches[node]

    def _find_breaks(self) -> dict[Expr, bool]:
        """Functions whose changes of sign are stops, inner ones first, each with whether it is a jump or kink."""
        breaks: dict[Expr, bool] = {}
        for root in (*self._switches, *self.smooth):
            for node in ordered([root]):
                if node.op in (*COMPARISONS, "min", "max", "abs") and self._of_time_alone(node):
                    function = node.args[0] if node.op == "abs" else node.args[0] - node.args[1]
                    breaks[function] = True
        slopes = tangents(self._curves(), {"t": ONE})
        # A product changes sign where a factor does. So runs that differ only in a constant factor share their stops.
        for factor in ordered(slopes, lambda node: node.op in _PRODUCTS):
            if factor.op not in (*_PRODUCTS, "exp"):
                breaks.setdefault(factor, False)
        return {function: sharp for function, sharp in breaks.items() if "t" in function.names}

    def _curves(self) -> list[Expr]:
        """The outermost expressions of time alone, and the product of those that are factors of one term.

        In `S*rise*fall` neither factor turns, though together they make a pulse. Constant factors are left out.
        """
        timed: dict[Expr, Expr] = {}
        for node in ordered(self.smooth):
            if node.op in _PRODUCTS:
                timed[node] = apply(_PRODUCTS[node.op], *(timed[arg] for arg in node.args))
            else:
                timed[node] = node if self._of_time_alone(node) else ONE
        outermost = ordered(self.smooth, lambda node: node.uses(self._state))
        terms: list[Expr] = []
        for node in outermost:
            if node.uses(self._state) and node.op not in _PRODUCTS:
                terms += node.args
        return [timed[node] for node in (*filter(self._of_time_alone, outermost), *terms, *self.smooth)]

    def timeline(self, values: Values, end: float, also: Floats | None = None) -> Timeline:
        """The timeline of a run from 0 to `end`, for one set of the constants' values. `also` gives further stops.

        Raises ScenarioError if there are too many stops, or if an event's times are not valid.
        """
        timetables = [due_times(event, values, end) for event in self.model.events]
        stops = np.array([0.0, end])
        for times in (*timetables, *(series.times for series in self.model.series.values())):
            stops = _insert(stops, times)
        for function, sharp in self._breaks.items():
            stops = _insert(stops, self._sign_changes(function, sharp, values, stops))
        if also is not None:
            stops = _insert(stops, also)
        limits.require_within(len(stops), limits.STOPS, tr("jumps and turns in time"), "model", tr("shorten the run"))
        due = np.zeros((len(stops), len(timetables)), dtype=bool)
        for event, times in enumerate(timetables):
            due[nearest_stop(stops, times), event] = True
        # Slots are evaluated in the middle of each segment, and just after the end, away from any jump.
        inside = np.append((stops[:-1] + stops[1:]) / 2, end * (1 + RESOLUTION))
        known = self._slots_at(inside, values)
        slots = np.array([np.broadcast_to(known[name], stops.shape) for name in self.slots]).reshape(-1, len(stops))
        return Timeline(stops, np.ascontiguousarray(slots.T), due)

    def _slots_at(self, times: Floats, values: Values) -> Values:
        """The constants' values, with t and every slot's value at each of these times."""
        known = values | {"t": times}
        for name, series in self.model.series.items():
            row = np.searchsorted(series.times, times, side="right")
            slopes = np.concatenate([[0.0], np.diff(series.values) / np.diff(series.times), [0.0]])
            latest = np.maximum(row - 1, 0)
            known[f"{name}:level"] = series.values[latest]
            known[f"{name}:since"] = series.times[latest]
            known[f"{name}:slope"] = slopes[row]
        for comparison, slot in self._switches.items():
            known[slot.name] = evaluate([comparison], known)[0]
        return known

    def _sign_changes(self, function: Expr, sharp: bool, values: Values, stops: Floats) -> Floats:
        """The times at which a function of time changes sign: solved if it is linear, or else isolated."""
        low = stops[:-1]
        high = stops[1:]
        (slope,) = tangents([function], {"t": ONE})
        if "t" not in slope.names:
            at_zero = self._slots_at((low + high) / 2, values) | {"t": 0.0}
            intercept, gradient = evaluate([function, slope], at_zero)
            with np.errstate(all="ignore"):
                crossings = np.broadcast_to(-np.divide(intercept, gradient), low.shape)
            return crossings[(crossings > low) & (crossings < high)]
        edges = self._isolate(function, sharp, values, stops)
        midpoints = (edges[:-1] + edges[1:]) / 2
        signs = np.sign(evaluate([function], self._slots_at(midpoints, values))[0])
        # An undefined value counts as a sign of its own.
        changes: Floats = edges[1:-1][np.diff(np.nan_to_num(signs, nan=2.0)) != 0]
        return changes

    def _isolate(self, function: Expr, sharp: bool, values: Values, stops: Floats) -> Floats:
        """Splits the run until interval arithmetic proves that the function keeps its sign in each piece."""
        (bounds,) = enclose([function], {"t": (symbol("t:low"), symbol("t:high"))})
        low = stops[:-1]
        high = stops[1:]
        edges = [stops]
        while len(low):
            known = self._slots_at((low + high) / 2, values) | {"t:low": low, "t:high": high}
            least, most = evaluate(bounds, known)
            keeps_sign = (least >= 0) | (most <= 0)
            is_wide = high - low > stops[-1] * RESOLUTION / 50
            unsure = ~keeps_sign & is_wide
            if unsure.sum() * _SPLIT > _MAX_PIECES:
                if sharp:
                    problem = tr(
                        "a comparison in t switches too often to follow, or its two sides are always equal;"
                        " the limit is {limit:,} switches",
                        limit=_MAX_PIECES // _SPLIT,
                    )
                    raise ScenarioError(problem, "model")
                break
            grid = np.linspace(low[unsure], high[unsure], _SPLIT + 1, axis=1)
            low = grid[:, :-1].ravel()
            high = grid[:, 1:].ravel()
            edges.append(low)
        return np.unique(np.concatenate(edges))


def step_times(dt: float, end: float) -> Floats:
    """The multiples of `dt` that lie strictly inside a run from 0 to `end`."""
    return np.arange(1, math.ceil(end / dt - 1e-9), dtype=np.float64) * dt


def nearest_stop(stops: Floats, times: Floats) -> Array:
    """For each time, the index of the nearest of the sorted `stops`."""
    return np.searchsorted((stops[:-1] + stops[1:]) / 2, times)


def _insert(stops: Floats, times: Floats) -> Floats:
    """Adds the times that are inside the run and not already there. Earlier stops keep their exact values."""
    slack = RESOLUTION * stops[-1]
    new = np.unique(times[(times > 0) & (times < stops[-1])])
    is_apart_from_previous = np.diff(new, prepend=-np.inf) > slack
    is_apart_from_stops = np.abs(stops[nearest_stop(stops, new)] - new) > slack
    return np.sort(np.concatenate([stops, new[is_apart_from_previous & is_apart_from_stops]]))
