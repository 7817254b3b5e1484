"""The notable places of `cities`: where infection starts, arrives first and last, and makes the most cases."""

import numpy as np

from surto.arrays import Array, Ints, Table
from surto.result_data import Figure

# A place is likely to be reached if at least this share of the runs reach it.
LIKELY = 0.5
# A peak later than this share of the run may be just its end.
_LATE_PEAK = 0.98


def origins(places: Table) -> Array:
    """A mask of the places that are reached with no travel. An earlier release did not store it, and has none."""
    return np.asarray(places.get("reached_without_travel", np.zeros(len(places["place"]))) > 0)


def by_arrival(places: Table) -> Ints:
    """The rows of the places that any run reaches: origins, then likely ones by arrival, then others by probability."""
    rows = np.lexsort([places["arrival"], -np.minimum(places["reached"], LIKELY), ~origins(places)])
    return rows[places["reached"][rows] > 0]


def by_cases(places: Table) -> Ints:
    """The rows of the places that some run reaches, from the most new cases to the fewest."""
    rows = np.argsort(-places["cases"], kind="stable")
    return rows[places["reached"][rows] > 0]


def is_still_rising(places: Table, end: float) -> Array:
    """A mask of the places whose infections have not begun to fall by the time `end`."""
    return np.asarray(places["peak_time"] >= _LATE_PEAK * end)


def notable_rows(places: Table) -> dict[str, int]:
    """The rows of `hardest_hit`, and of `first_reached` and `last_reached` by travel, if there are such places.

    If travel is not likely to reach any place, the first is the most probable one. There is a last only if every place
    is likely to be reached.
    """
    rows = {}
    ranked = by_cases(places)
    if len(ranked):
        rows["hardest_hit"] = int(ranked[0])
    arrivals = by_arrival(places)
    by_travel = arrivals[~origins(places)[arrivals]]
    if len(by_travel):
        rows["first_reached"] = int(by_travel[0])
    if len(by_travel) > 1 and np.all(places["reached"] >= LIKELY):
        rows["last_reached"] = int(by_travel[-1])
    return rows


def notable_figures(places: Table) -> dict[str, Figure]:
    """Each notable place's code, and its figures."""
    summary: dict[str, Figure] = {}
    for role, row in notable_rows(places).items():
        summary[f"{role}.place"] = places["place"][row]
        for column in ("reached", "arrival", "cases"):
            summary[f"{role}.{column}"] = places[column][row]
    return summary


def naming_order(places: Table) -> list[int]:
    """Every row, in the order in which places get their names on a map: a few origins, the notable, and by size."""
    by_size = np.argsort(-places["population"], kind="stable")
    first = by_size[origins(places)[by_size]][:3].tolist()
    if "reached" in places:
        first += notable_rows(places).values()
    return list(dict.fromkeys([*first, *by_size.tolist()]))
