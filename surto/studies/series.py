"""The `series` table and the figures read from it."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from surto.arrays import Floats, Table
from surto.clock import Clock


def series_table(clock: Clock, variables: Sequence[str], columns: Mapping[str, Floats]) -> Table:
    """Each column is indexed by output and variable."""
    times = clock.outputs()
    table = clock.columns(times, len(variables))
    table["variable"] = np.tile(np.array(variables, dtype=object), len(times))
    return table | {name: values.ravel() for name, values in columns.items()}


def figure_names(variables: Sequence[str], counted: Collection[str]) -> list[str]:
    names = [f"{kind}.{name}" for name in variables for kind in ("peak", "peak_time", "final")]
    return names + [f"total.{name}" for name in variables if name in counted]


def figures(values: Floats, times: Floats, variables: Sequence[str], counted: Collection[str]) -> Floats:
    """From values by run, output and variable, to figures by run and entry of `figure_names`."""
    highest = np.where(np.isnan(values), -np.inf, values).argmax(axis=1)
    peak = np.take_along_axis(values, highest[:, None, :], axis=1)[:, 0]
    peak_time = np.where(np.isnan(peak), np.nan, times[highest])
    each = np.stack([peak, peak_time, values[:, -1]], axis=2).reshape(len(values), -1)
    return np.hstack([each, values[:, :, [name in counted for name in variables]].sum(axis=1)])


def coarse_grid_warning(
    names: Sequence[str], on_grid: Floats, between: Floats, share: float, least: float
) -> list[str]:
    """Says so when a peak between outputs tops the highest output by `share` of itself, and by at least `least`."""
    missed = np.flatnonzero(between - on_grid > np.maximum(share * np.abs(between), least)).tolist()
    if not missed:
        return []
    worst = min(missed, key=lambda i: (on_grid[i] / between[i] if between[i] else 0.0, names[i]))
    return [
        f"time.step: the output is too coarse to show the peak of {names[worst]}, which reaches about"
        f" {between[worst]:.4g} between outputs but {on_grid[worst]:.4g} on them; shorten the step"
    ]
