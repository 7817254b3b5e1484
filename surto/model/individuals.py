"""A model in whole individuals, as the stochastic engines need it."""

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.model.expression import evaluate
from surto.model.model import Model, Values


def whole_start(model: Model, values: Values, warnings: list[str]) -> Floats:
    """The variables at t = 0. Computed counts are rounded so as to keep their total; a typed fraction is refused."""
    start = np.array(list(model.start(values).values()), dtype=float)
    counts = start[: len(model.compartments)]
    limits.require_within(
        counts.sum(), limits.STOCHASTIC_POPULATION, "individuals", "model.compartments", "use engine: ode"
    )
    typed = [(model.initial[name], model.places[name]) for name in model.compartments]
    for event in model.events:
        typed += [
            (value, f"{event.place}.set.{name}") for name, value in event.sets.items() if name in model.compartments
        ]
    for value, place in typed:
        if not value.names and abs(value.value - round(value.value)) > 1e-9 * max(1.0, value.value):
            problem = f"{value.value:g} is not a whole number, and a stochastic engine counts individuals"
            raise ScenarioError(f"{problem}; give a count, not a share", place)
    whole = np.floor(counts + 1e-9)
    largest_remainders = np.argsort(whole - counts, kind="stable")
    whole[largest_remainders[: round(counts.sum() - whole.sum())]] += 1
    moved = [
        f"{name} from {old:.6g} to {new:.0f}"
        for name, old, new in zip(model.compartments, counts, whole, strict=True)
        if abs(old - new) > 1e-6
    ]
    if moved:
        warnings.append(
            f"model.compartments: rounded to whole individuals: {', '.join(moved[:8])}{', …' * (len(moved) > 8)}"
        )
    counts[:] = whole
    return start


def expected_jumps(model: Model, values: Values, start: Floats, end: float) -> float:
    """A rough guess for one replicate, good enough to size shards."""
    known = values | dict(zip(model.variables, start, strict=True)) | model.series_at(end / 2) | {"t": end / 2}
    rates = np.clip(
        np.nan_to_num(np.array(evaluate([flow.total for flow in model.flows], known), dtype=float)), 0, 1e30
    )
    births = sum(rate for rate, flow in zip(rates, model.flows, strict=True) if sum(flow.change.values()) > 0)
    people = start[: len(model.compartments)].sum() + births * end
    return float(2 * people + min(rates.sum() * end, 100 * people))


def legend(model: Model) -> list[str]:
    """The states of a cell: the compartments as written, and then none."""
    return [*(name for name in model.reported if name in model.compartments), "vacant"]
