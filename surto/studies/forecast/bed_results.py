"""The figures and tables of beds, from their paths. The first day of every path is today."""

from collections.abc import Sequence

import numpy as np

from surto.arrays import Floats
from surto.language.text import tr
from surto.result_data import Figure
from surto.studies.forecast.beds import BedPaths
from surto.studies.forecast.counts import Counts
from surto.studies.forecast.occupancy import BedUse
from surto.v1.forecast_pb2 import Beds


def capacities_of(kinds: Sequence[Beds]) -> Floats:
    """The capacity of each kind of bed. It is infinite for a kind that has none."""
    return np.array([kind.capacity if kind.HasField("capacity") else np.inf for kind in kinds])


def exceeded_by(paths: Floats, kinds: Sequence[Beds]) -> Floats:
    """By day and kind, the probability that the capacity has been exceeded by then. NaN where there is none."""
    capacities = capacities_of(kinds)
    probabilities = (np.maximum.accumulate(paths, axis=1) > capacities).mean(axis=0)
    return np.where(np.isfinite(capacities), probabilities, np.nan)


def overflow_probability(paths: Floats, kinds: Sequence[Beds]) -> float:
    """The probability of exceeding any capacity on any day. `paths` is by path, day and kind."""
    return float((paths > capacities_of(kinds)).any(axis=(1, 2)).mean())


def bed_figures(paths: Floats, kinds: Sequence[Beds], counts: Counts, today: int) -> dict[str, Figure]:
    """The summary's figures for each kind: its peak, the beds that it needs, and its risk of exceeding capacity."""
    summary: dict[str, Figure] = {}
    exceeded = exceeded_by(paths, kinds)
    for i, kind in enumerate(kinds):
        low, middle, needed, high = np.quantile(paths[:, :, i].max(axis=1), [0.025, 0.5, 0.9, 0.975])
        summary[f"peak.{kind.name}"] = middle
        summary[f"peak.{kind.name}.q025"] = low
        summary[f"peak.{kind.name}.q975"] = high
        summary[f"beds_needed.{kind.name}"] = np.ceil(needed)
        if kind.HasField("capacity"):
            probability = exceeded[-1, i]
            # Among the paths that exceed it, the middle date. A few stray paths give none.
            day = today + int(np.argmax(exceeded[:, i] >= probability / 2))
            summary[f"capacity.{kind.name}"] = kind.capacity
            summary[f"over_capacity.{kind.name}"] = probability
            summary[f"over_capacity_date.{kind.name}"] = counts.name(day) if probability >= 0.01 else None
    return summary


def use_figures(use: BedUse, name: str) -> dict[str, Figure]:
    """A kind's share, stay and delay, as medians. The share is the one that keeps the median bed-days of a case."""
    stay = np.median(use.stay)
    share = use.share[0] if np.ptp(use.share) == 0 else np.median(use.share * use.stay) / stay
    return {f"share.{name}": share, f"stay.{name}": stay, f"delay.{name}": np.round(np.median(use.delay))}


def implied_beds_warning(kind: BedPaths) -> str:
    """The warning for a kind whose given share and stay imply far more or fewer beds than are in use."""
    return tr(
        "{occupied:,.0f} beds are in use, but past cases would fill {implied:,.0f} with that share and stay,"
        " so the forecast may be far off; check them",
        occupied=np.median(kind.start),
        implied=kind.implied,
    )
