"""R0 at a fit's estimates, with an interval from its draws, or the reason why there is none."""

from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.analysis.field import VectorField, autonomous, values_at, varies_with_time
from surto.analysis.reproduction import NextGeneration, counts_susceptible_as_infected
from surto.arrays import Floats, Table
from surto.model.expression import evaluate
from surto.model.model import Model, Values
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.studies.core.engines import Mixing

if TYPE_CHECKING:
    from surto.inference.uncertainty import Intervals

# A model with more variables than the first number takes only the second number of draws.
_SMALL_MODEL = 16
_FEWER_DRAWS = 200
_BATCH_ENTRIES = 400_000
# A parameter is moved by this share of itself, to see whether R0 depends on it.
_STEP = 0.01
# R0 rests on a parameter that was not estimated if its elasticity to it exceeds this.
_NOTABLE_ELASTICITY = 0.05


def r0_figures(
    model: Model, mixing: Mixing, result: ResultData, intervals: "Intervals", monitor: Monitor
) -> dict[str, Figure]:
    """The summary's figures on R0, for a fit's result. There is always `R0.status`, and `R0` only where it holds."""
    obstacle = _obstacle(model, mixing)
    if obstacle:
        return {"R0.status": obstacle}
    estimates = result.tables["estimates"]
    estimate = dict(zip(estimates["parameter"], estimates["value"].tolist(), strict=True))
    try:
        with np.errstate(all="ignore"):
            return _FittedR0(model, estimate, monitor).figures(intervals, result.tables.get("draws", {}))
    except np.linalg.LinAlgError:
        return {"R0.status": "undefined"}


def _obstacle(model: Model, mixing: Mixing) -> str:
    """Why a model has no R0 whatever its parameters, or "" if it may have one."""
    if mixing is not Mixing.WELL_MIXED:
        return "not_well_mixed"
    if model.traits or any(flow.dwell_shape for flow in model.flows):
        return "individuals"
    if not model.infected:
        own = model.reported.get("R0")
        return "" if own is not None and own.names <= model.constants.keys() else "no_infection"
    if counts_susceptible_as_infected(model, model.values()):
        return "unclear_infected"
    return "too_large" if len(model.variables) > limits.ANALYSED_VARIABLES else ""


class _FittedR0:
    """A fitted model's R0: from the next-generation matrix at t = 0 or, with no infection, its own output `R0`."""

    def __init__(self, model: Model, estimate: dict[str, float], monitor: Monitor) -> None:
        self._model = model
        self._estimate = estimate
        self._values = model.values(estimate)
        self._monitor = monitor
        self._generation = NextGeneration(VectorField(autonomous(model, 0.0))) if model.infected else None
        self._has_imports = self._generation is not None and self._generation.has_imports(self._values, 1)
        if self._generation:
            # A draw may have imports where the estimate has none.
            self._generation = self._generation.without_imports()

    def figures(self, intervals: "Intervals", draws: Table) -> dict[str, Figure]:
        """The figures of R0 and, where it is higher in the starting population, the same under `R0.initial`."""
        figures = self._figures(intervals, draws)
        if self._generation and self._generation.is_higher_at_start(self._values, 1):
            at_start = copy(self)
            at_start._generation = self._generation.at_start()
            initial = at_start._figures(intervals, draws)
            figures |= {key.replace("R0", "R0.initial"): value for key, value in initial.items()}
        return figures

    def _figures(self, intervals: "Intervals", draws: Table) -> dict[str, Figure]:
        """R0 with its interval and its status, or the status alone."""
        estimated = list(self._estimate)
        fixed = [name for name, value in self._model.constants.items() if not value.names and name not in estimated]
        r0, *moved = self._at(self._moved([*estimated, *fixed]), 1 + len(estimated) + len(fixed))
        if not np.isfinite(r0):
            return {"R0.status": "undefined"}
        if r0 == 0:
            return {"R0.status": "no_transmission"}
        elasticities = np.abs(np.nan_to_num(np.array(moved) / r0 - 1, nan=1.0)) / _STEP
        matters = elasticities[: len(estimated)] > 1e-4
        # At zero, a share of the value is no step at all.
        matters |= np.abs(list(self._estimate.values())) < 1e-9
        if (matters & intervals.is_unidentifiable).any():
            return {"R0.status": "unidentified"}
        if not matters.any():
            return {"R0.status": "not_estimated"}

        figures: dict[str, Figure] = {"R0": float(r0), **self._interval(draws), "R0.status": self._status()}
        if (matters & (intervals.is_weak | intervals.is_at_bound)).any():
            figures["R0.shaped_by_bounds"] = True
        assumed = np.array(fixed, object)[elasticities[len(estimated) :] > _NOTABLE_ELASTICITY]
        if len(assumed):
            figures["R0.assumes"] = ", ".join(assumed)
        if self._generation and self._alternates(self._generation):
            figures["R0.per_cycle"] = float(r0**2)
        return figures

    def _status(self) -> str:
        if not self._generation:
            return "own_output"
        if self._model.events or varies_with_time(self._model):
            return "at_start"
        return "local" if self._has_imports else "estimated"

    def _alternates(self, generation: NextGeneration) -> bool:
        if len(generation.carriers) < 2:
            return False
        return generation.alternates(generation.disease_free_state(self._values, 1), self._values)

    def _moved(self, names: Sequence[str]) -> Values:
        """The constants at the estimate, and then with each of these parameters moved a little in turn."""
        factors = 1 + _STEP * np.eye(len(names) + 1)[1:]
        return self._model.values({name: self._values[name] * row for name, row in zip(names, factors, strict=True)})

    def _interval(self, draws: Table) -> dict[str, Figure]:
        """The 95% interval over the draws. There is none unless nearly all of them have an R0."""
        if not draws:
            return {}
        count = len(next(iter(draws.values())))
        if len(self._model.variables) > _SMALL_MODEL:
            count = min(count, _FEWER_DRAWS)
        r0 = self._at(self._model.values({name: column[:count] for name, column in draws.items()}), count)
        if np.isfinite(r0).mean() < 0.99:
            return {}
        low, high = np.quantile(r0[np.isfinite(r0)], [0.025, 0.975]).tolist()
        return {"R0.q025": low, "R0.q975": high}

    def _at(self, values: Values, count: int) -> Floats:
        """R0 for each of `count` rows of `values`."""
        if not self._generation:
            return np.broadcast_to(evaluate([self._model.reported["R0"]], values)[0], count)
        batch_size = max(1, _BATCH_ENTRIES // len(self._model.variables) ** 2)
        batches = []
        for first in range(0, count, batch_size):
            self._monitor.check()
            rows = np.arange(first, min(first + batch_size, count))
            batches.append(_batch_r0(self._generation, values_at(values, rows), len(rows)))
        return np.concatenate(batches)


def _batch_r0(generation: NextGeneration, values: Values, count: int) -> Floats:
    """R0 for each row. Settling is the costly part, and most fits estimate nothing that it depends on."""
    some = np.arange(count if count <= 64 else 8)
    states = generation.disease_free_state(values_at(values, some), len(some))
    if len(some) == count:
        return generation.r0(states, values)
    if np.allclose(states, states[0], rtol=1e-9, atol=0):
        return generation.r0(states[:1].repeat(count, axis=0), values)
    return generation.r0_at(values, count)
