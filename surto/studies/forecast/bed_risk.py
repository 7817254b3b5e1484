"""Each kind of bed's risk of running out, as a finished result gives it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from surto.result_data import ResultData

# A kind with this probability of running out is expected to, and such kinds are ranked by their dates.
_LIKELY = 0.5


@dataclass(frozen=True)
class BedRisk:
    """One kind of bed. Where a situation has two futures, the figures are those of the worse one."""

    name: str
    occupied: float
    # The beds in use today were not counted, and `occupied` is a median.
    is_estimated: bool
    # Enough nine times in ten, with no measure.
    needed: float
    # These are None with no capacity. The day is also None if the probability is under 1%.
    capacity: float | None
    probability: float | None
    day: str | None
    # It has many more beds in use than its given share and stay imply.
    is_understated: bool

    @property
    def is_over_capacity(self) -> bool:
        """Whether more beds are already in use than the capacity."""
        return self.capacity is not None and self.occupied > self.capacity


def kinds_of(result: ResultData) -> list[str]:
    """The names of a result's kinds of bed. Wards come before intensive care."""
    return sorted(set(result.tables.get("beds", {}).get("variable", ())), reverse=True)


def bed_risks(result: ResultData) -> list[BedRisk]:
    """The kinds of bed, the most urgent first. Those with no capacity are last."""
    return sorted((_risk_of(name, result.summary) for name in kinds_of(result)), key=_urgency)


def _risk_of(name: str, figures: Mapping[str, Any]) -> BedRisk:
    futures = [prefix for prefix in ("persisting.", "") if f"{prefix}beds_needed.{name}" in figures]

    def danger(prefix: str) -> tuple[float, float]:
        day = figures.get(f"{prefix}over_capacity_date.{name}")
        return figures.get(f"{prefix}over_capacity.{name}", 0), -_day_number(day)

    worse = max(futures, key=danger)
    occupied = figures[f"occupied.{name}"]
    return BedRisk(
        name=name,
        occupied=occupied,
        is_estimated=figures[f"occupied.{name}.q025"] < figures[f"occupied.{name}.q975"],
        needed=max(figures[f"{prefix}beds_needed.{name}"] for prefix in futures),
        capacity=figures.get(f"capacity.{name}"),
        probability=figures.get(f"{worse}over_capacity.{name}"),
        day=figures.get(f"{worse}over_capacity_date.{name}"),
        is_understated=figures.get(f"implied.{name}", math.inf) < occupied,
    )


def _urgency(risk: BedRisk) -> tuple[bool, float, float]:
    if risk.probability is None:
        return True, math.inf, math.inf
    day = _day_number(risk.day) if risk.probability >= _LIKELY else math.inf
    return not risk.is_over_capacity, day, -risk.probability


def _day_number(name: str | None) -> float:
    """A number that orders days, which are written as YYYY-MM-DD or as "day 12"."""
    if name is None:
        return math.inf
    return float(name.removeprefix("day ") if name.startswith("day ") else name.replace("-", ""))
