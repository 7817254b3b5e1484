"""The `series` table and the figures read from it."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from surto.arrays import Array, Floats, Table
from surto.clock import Clock
from surto.language.text import located, tr
from surto.model.groups import split


def series_tables(
    clock: Clock, variables: Sequence[str], columns: Mapping[str, Floats], grid: Mapping[str, Floats] | None = None
) -> dict[str, Table]:
    """The table `series` and, for a model with groups, `group_series`, both in long form.

    Each of the `columns` is indexed by point of the grid, output and variable. `grid` has the columns that tell the
    points apart.
    """
    grid = grid or {}
    points = max(map(len, grid.values()), default=1)
    times = clock.outputs()
    names, groups = np.array([split(name) for name in variables], dtype=object).T

    def table_of(wanted: Array, with_groups: bool) -> Table:
        one_point = clock.columns(times, int(wanted.sum()))
        if with_groups:
            one_point["group"] = np.tile(groups[wanted], len(times))
        one_point["variable"] = np.tile(names[wanted], len(times))
        table: Table = {key: np.repeat(axis, len(one_point["t"])) for key, axis in grid.items()}
        for key, cells in one_point.items():
            table[key] = np.tile(cells, points)
        for key, cells in columns.items():
            table[key] = cells.reshape(-1, len(variables))[:, wanted].ravel()
        return table

    is_grouped = groups != ""
    tables = {"series": table_of(~is_grouped, with_groups=False)}
    if is_grouped.any():
        tables["group_series"] = table_of(is_grouped, with_groups=True)
    return tables


def figure_names(variables: Sequence[str], counted: Collection[str]) -> list[str]:
    """The summary keys of the variables' figures. Those that are `counted` also have a total."""
    names = [f"{kind}.{name}" for name in variables for kind in ("peak", "peak_time", "final")]
    return names + [f"total.{name}" for name in variables if name in counted]


def figures(values: Floats, times: Floats, variables: Sequence[str], counted: Collection[str]) -> Floats:
    """The figures of each run, in the order of `figure_names`, from values by run, output and variable."""
    highest = np.where(np.isnan(values), -np.inf, values).argmax(axis=1)
    peak = np.take_along_axis(values, highest[:, None, :], axis=1)[:, 0]
    peak_time = np.where(np.isnan(peak), np.nan, times[highest])
    each = np.stack([peak, peak_time, values[:, -1]], axis=2).reshape(len(values), -1)
    return np.hstack([each, values[:, :, [name in counted for name in variables]].sum(axis=1)])


def coarse_grid_warning(
    names: Sequence[str], on_grid: Floats, between: Floats, share: float, least: float
) -> list[str]:
    """A warning if a peak between outputs exceeds the highest output by `share` of itself, and by at least `least`."""
    missed = np.flatnonzero(between - on_grid > np.maximum(share * np.abs(between), least)).tolist()
    if not missed:
        return []
    worst = min(missed, key=lambda i: (on_grid[i] / between[i] if between[i] else 0.0, names[i]))
    return [
        located(
            "time.step",
            tr(
                "the output is too coarse to show the peak of {name}, which reaches about {between:.4g} between"
                " outputs but {on_grid:.4g} on them; shorten the step",
                name=names[worst],
                between=between[worst],
                on_grid=on_grid[worst],
            ),
        )
    ]
