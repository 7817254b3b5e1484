"""A forecast in the long form that the forecast hubs take."""

import numpy as np

from surto.arrays import Floats, Table
from surto.studies.forecast.counts import Counts

_LEVELS = np.array([0.01, 0.025, *(np.arange(1, 20) / 20), 0.975, 0.99])


def hub_table(paths: Floats, past: Counts, names: list[str], location: str) -> Table:
    """The table `hub`, with 23 quantiles. `paths` is by path, row and variable, for the rows that follow `past`."""
    rows = paths.shape[1]
    variable, row, level = np.indices((len(names), rows, len(_LEVELS))).reshape(3, -1)
    unit = "wk" if past.days == 7 else "day"
    # Not translated: the hubs' format fixes these.
    targets = [
        f"{unit} {name}" if is_level else f"{unit} inc {name}"
        for name, is_level in zip(names, past.is_level, strict=False)
    ]
    last_days = [past.name(day + past.days - 1) for day in past.starts(rows)[-rows:]]
    return {
        "reference_date": np.full(len(row), past.name(past.end - 1), object),
        "target": np.array(targets, object)[variable],
        "horizon": row + 1,
        "target_end_date": np.array(last_days, object)[row],
        "location": np.full(len(row), location, object),
        "output_type": np.full(len(row), "quantile", object),
        "output_type_id": _LEVELS[level],
        "value": np.quantile(paths, _LEVELS, axis=0)[level, row, variable],
    }
