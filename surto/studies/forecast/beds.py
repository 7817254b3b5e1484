"""Kinds of bed in a forecast: their options, their paths, and the chance of running out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError, quote
from surto.result import Figure
from surto.studies.forecast.counts import Counts, filled
from surto.v1.forecast_pb2 import Beds

if TYPE_CHECKING:
    from surto.studies.forecast.occupancy import Use

_FEWEST_DAYS = 14


def check_beds(kinds: Sequence[Beds], has_model: bool, place: str) -> None:
    limits.require_within(len(kinds), 20, "kinds of bed", f"{place}.beds")
    for kind in kinds:
        here = f"{place}.beds.{kind.name}"
        for key, least, most in (
            ("capacity", 0, 1e9),
            ("share", 0, 100),
            ("stay", 1, 365),
            ("delay", 0, 100),
            ("occupied", 0, 1e9),
        ):
            if kind.HasField(key) and not least <= getattr(kind, key) <= most:  # type: ignore[arg-type]
                raise ScenarioError(
                    f"{getattr(kind, key):g} is outside the limits of {least} to {most:,.0f}", f"{here}.{key}"
                )
        if has_model and {field.name for field, _ in kind.ListFields()} - {"name", "capacity"}:
            raise ScenarioError("with a model it takes only a capacity; to use data on it, add it to observe", here)
        if not has_model and not kind.column and not (kind.HasField("share") and kind.HasField("stay")):
            raise ScenarioError("give share and stay, or a column of occupied beds to estimate them from", here)


class BedsFromCases:
    def __init__(self, kinds: Sequence[Beds], counts: Counts, place: str) -> None:
        """`counts` has the cases, and then a column for each kind that names one."""
        self._kinds, self._counts, columns = kinds, counts, iter(range(1, counts.values.shape[1]))
        self._columns = [next(columns) if kind.column else 0 for kind in kinds]
        for kind, column in zip(kinds, self._columns, strict=True):
            known = counts.days * int((~np.isnan(counts.values[:, column])).sum())
            if column and known < _FEWEST_DAYS and not (kind.HasField("share") and kind.HasField("stay")):
                problem = f"{known} day(s) of {quote(kind.column)} are too few to estimate from"
                raise ScenarioError(f"{problem}; give share and stay", f"{place}.beds.{kind.name}")

    def uses(self) -> list["Use"]:
        from surto.studies.forecast.occupancy import Use, estimate_use

        uses, cases = [], filled(self._counts.daily())
        for kind, column in zip(self._kinds, self._columns, strict=True):
            share, stay, delay = (
                getattr(kind, key) if kind.HasField(key) else None for key in ("share", "stay", "delay")
            )
            is_given = share is not None and stay is not None
            uses.append(
                Use(kind.share, kind.stay, kind.delay)
                if is_given
                else estimate_use(cases, self._counts.daily(column), share, stay, delay)
            )
        return uses

    def simulate(self, uses: Sequence["Use"], future: Floats, rng: np.random.Generator) -> Floats:
        """From the expected cases by path and day, to beds by path, day and kind."""
        cases, paths = filled(self._counts.daily()), []
        for kind, column, use in zip(self._kinds, self._columns, uses, strict=True):
            last = self._counts.values[-1, column] if column else np.nan
            now = kind.occupied if kind.HasField("occupied") else None if np.isnan(last) else last
            paths.append(use.simulate(cases, future, now, rng))
        return np.dstack(paths) if paths else np.zeros((*future.shape, 0))


def passed_by(paths: Floats, capacity: float) -> Floats:
    """For each day, the chance that the capacity has been passed by then."""
    chances: Floats = (np.maximum.accumulate(paths, axis=1) > capacity).mean(axis=0)
    return chances


def bed_figures(kind: Beds, paths: Floats, counts: Counts, first_day: int) -> dict[str, Figure]:
    low, middle, needed, high = np.quantile(paths.max(axis=1), [0.025, 0.5, 0.9, 0.975])
    summary: dict[str, Figure] = {
        f"peak.{kind.name}": middle,
        f"peak.{kind.name}.q025": low,
        f"peak.{kind.name}.q975": high,
    }
    summary[f"beds_needed.{kind.name}"] = np.ceil(needed)
    if kind.HasField("capacity"):
        chances = passed_by(paths, kind.capacity)
        # Among the paths that pass it, the middle date. A few stray paths give none.
        when = counts.name(first_day + int(np.argmax(chances >= chances[-1] / 2))) if chances[-1] >= 0.01 else None
        summary |= {
            f"capacity.{kind.name}": kind.capacity,
            f"over_capacity.{kind.name}": chances[-1],
            f"over_capacity_date.{kind.name}": when,
        }
    return summary
