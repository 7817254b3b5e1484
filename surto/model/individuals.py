"""A model in whole individuals, as the stochastic engines need it."""

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.language.text import joined, located, tr
from surto.model.expression import evaluate
from surto.model.model import Model, Values

# How far rounding may leave a count from a whole number.
_TOLERANCE = 1e-9
_MAX_LISTED = 8


def integer_start(model: Model, values: Values, warnings: list[str]) -> Floats:
    """The model's variables at t = 0, with a whole number in each compartment.

    Computed counts are rounded so as to keep their total, and a note is added to `warnings`. Raises ScenarioError
    for a count that was written as a fraction, and for a population above the limit.
    """
    start = np.array(list(model.start(values).values()), dtype=float)
    counts = start[: len(model.compartments)]
    limits.require_within(
        counts.sum(), limits.STOCHASTIC_POPULATION, tr("individuals"), "model.compartments", tr("use engine: ode")
    )
    _refuse_literal_fractions(model)
    whole = _round_keeping_total(counts)
    changes: list[str] = [
        tr("{name} from {old:.6g} to {new:.0f}", name=name, old=old, new=new)
        for name, old, new in zip(model.compartments, counts, whole, strict=True)
        if abs(old - new) > 1e-6
    ]
    if len(changes) > _MAX_LISTED:
        changes = [*changes[:_MAX_LISTED], "…"]
    if changes:
        problem = tr("rounded to whole individuals: {changes}", changes=joined(", ", changes))
        warnings.append(located("model.compartments", problem))
    start[: len(whole)] = whole
    return start


def _refuse_literal_fractions(model: Model) -> None:
    """Refuses a fixed number that is not whole, as a compartment's initial value or as one that an event sets."""
    counts = [(model.initial[name], model.places[name]) for name in model.compartments]
    for event in model.events:
        for name, count in event.sets.items():
            if name in model.compartments:
                counts.append((count, f"{event.place}.set.{name}"))
    for count, place in counts:
        if not count.names and abs(count.value - round(count.value)) > _TOLERANCE * max(1.0, count.value):
            problem = tr(
                "{value:g} is not a whole number, and a stochastic engine counts individuals; give a count,"
                " not a share",
                value=count.value,
            )
            raise ScenarioError(problem, place)


def _round_keeping_total(counts: Floats) -> Floats:
    """The largest remainder method: rounds all down, and then rounds up those with the largest fractions."""
    whole: Floats = np.floor(counts + _TOLERANCE)
    by_remainder = np.argsort(whole - counts, kind="stable")
    shortfall = round(counts.sum() - whole.sum())
    whole[by_remainder[:shortfall]] += 1
    return whole


def expected_jumps(model: Model, values: Values, start: Floats, end: float) -> float:
    """A rough estimate of the number of jumps in one replicate, good enough to size shards."""
    state = dict(zip(model.variables, start, strict=True))
    known = {**values, **state, **model.series_at(end / 2), "t": end / 2}
    rates = np.array(evaluate([flow.total for flow in model.flows], known), dtype=float)
    rates = np.clip(np.nan_to_num(rates), 0, 1e30)
    births = sum(rate for rate, flow in zip(rates, model.flows, strict=True) if sum(flow.change.values()) > 0)
    people = start[: len(model.compartments)].sum() + births * end
    # Two jumps a person for an outbreak, plus what the initial rates would give, up to a hundred a person.
    return float(2 * people + min(rates.sum() * end, 100 * people))


def legend(model: Model) -> list[str]:
    """The names of a lattice cell's states: the compartments in the order written, and then "vacant"."""
    return [*(name for name in model.reported if name in model.compartments), "vacant"]
