"""An ensemble's large outbreaks, apart from the replicates that die out."""

import math
from collections.abc import Sequence

import numpy as np

from surto.arrays import Array, Floats, Table
from surto.model.groups import split
from surto.result_data import Figure
from surto.studies.core.reduction import Reducer
from surto.studies.core.replication import Layout
from surto.studies.core.series import series_tables
from surto.studies.simulate.infections import NEW_INFECTIONS

# The 97.5% point of the normal distribution.
_Z = 1.959963984540054
_BLOCK_VALUES = 2_000_000
# The last columns of a replicate's row: its new infections, whether it is a large outbreak, and whether it died out.
INFECTIONS_COLUMN = -3
LARGE_COLUMN = -2
DIED_OUT_COLUMN = -1


def wilson_interval(share: float, trials: int) -> tuple[float, float]:
    """The 95% score interval of a proportion (Wilson, 1927)."""
    weight = _Z**2 / trials
    centre = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return max(0.0, centre - reach), min(1.0, centre + reach)


def outbreak_figures(statistics: dict[str, Floats], replicates: int) -> dict[str, Figure]:
    """The probability of a large outbreak with its interval, and the new infections over all replicates."""
    runs = round(statistics["value"][LARGE_COLUMN] * replicates)
    low, high = wilson_interval(runs / replicates, replicates)
    figures: dict[str, Figure] = {
        "large_outbreak": runs / replicates,
        "large_outbreak.ci_low": low,
        "large_outbreak.ci_high": high,
        "large_outbreak.runs": runs,
    }
    for statistic, cells in statistics.items():
        key = NEW_INFECTIONS if statistic == "value" else f"{NEW_INFECTIONS}.{statistic}"
        figures[key] = cells[INFECTIONS_COLUMN]
    return figures


def outbreak_tables(samples: Sequence[Array], layout: Layout) -> dict[str, Table]:
    """The figures of the large outbreaks among the kept replicates and, if some are not large, their curves."""
    is_large = np.concatenate([sample[:, LARGE_COLUMN] for sample in samples]) > 0
    if not is_large.any():
        return {}
    figure_columns = np.array([INFECTIONS_COLUMN, *range(layout.cells, layout.width)])
    names = np.array([NEW_INFECTIONS, *layout.figures], object)
    tables = {"large_outbreaks": {"figure": names} | _statistics(samples, is_large, figure_columns)}
    overall = [name for name in layout.variables if not split(name)[1]]
    if overall and not is_large.all():
        is_overall = np.isin(layout.variables, overall)
        curves = _statistics(samples, is_large, np.flatnonzero(np.tile(is_overall, layout.clock.count)))
        tables["large_outbreak_series"] = series_tables(layout.clock, overall, curves)["series"]
    return tables


def _statistics(samples: Sequence[Array], is_large: Array, columns: Array) -> dict[str, Floats]:
    """The statistics of some columns over the large outbreaks. A few columns are copied at a time, to save memory."""
    width = max(1, _BLOCK_VALUES // len(is_large))
    blocks = []
    for at in range(0, len(columns), width):
        rows = np.concatenate([sample[:, columns[at : at + width]] for sample in samples])[is_large]
        reducer = Reducer(len(rows))
        reducer.add(0, rows.astype(float))
        blocks.append(Reducer.statistics([reducer.part()]))
    return {statistic: np.concatenate([block[statistic] for block in blocks]) for statistic in blocks[0]}
