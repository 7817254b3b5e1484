"""One of the runs of `compare`: a variant of the scenario's model, on an engine of its own."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.monitor import Monitor
from surto.scenario.context import Variant
from surto.studies.core.engines import engine_of
from surto.studies.core.study import positive_option, refuse_options
from surto.studies.simulate.ensemble import Ensemble
from surto.studies.simulate.factory import simulation_study
from surto.studies.simulate.trajectory import Trajectory
from surto.v1 import compare_pb2
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Simulate

_REFUSED_OPTIONS = ("replicates", "variables", "sweep", "data", "observe", "outbreak_size", "show_grid", "frames")
_NUMERICAL_OPTIONS: Final = ("engine", "method", "dt", "rtol", "atol", "epsilon")
_SHARED_MODEL_KEYS = ("preset", "stages", "groups")


@dataclass(frozen=True)
class CurveSampler:
    """The source of one run's curves."""

    # From the first replicate's number and a count, to values by replicate, output and variable, and new infections.
    curves: Callable[[int, int], tuple[Floats, Floats]]
    # `dt` and `dt_bias`, if the run has a fixed step.
    facts: dict[str, float]


class ComparedRun:
    """A checked run of a comparison. Its population is `scale` times the scenario's, and its curves are scaled back."""

    def __init__(self, scenario: Scenario, variant: compare_pb2.Variant, place: str) -> None:
        self.place = place
        self.variant = variant
        self.name = variant.name or engine_of(variant.simulate).name
        self.scale = positive_option(variant, "scale", place) or 1.0
        why = tr("one run of a comparison does not take this")
        refuse_options(variant.simulate, _REFUSED_OPTIONS, f"{place}.simulate", why)
        why = tr("all runs share this with the scenario's model")
        refuse_options(variant.model, _SHARED_MODEL_KEYS, f"{place}.model", why)
        alone = Scenario(
            model=scenario.model,
            time=scenario.time,
            seed=scenario.seed,
            network=scenario.network,
            simulate=variant.simulate,
        )
        if scenario.HasField("rule_base"):
            alone.rule_base.CopyFrom(scenario.rule_base)
        with self._placing_errors():
            self.study = simulation_study(
                alone, Variant(overlay=variant.model, place=f"{place}.model", scale=self.scale)
            )

    def sampler(self, variables: list[str], monitor: Monitor, dt: float | None = None) -> CurveSampler:
        """The source of the curves of the variables. `dt` replaces a step that the engine would choose."""
        columns = [self.study.variables.index(name) for name in variables]
        divisors = np.array([self.scale if self.study.model.counts_people(name) else 1.0 for name in variables])
        with self._placing_errors():
            if isinstance(self.study, Trajectory):
                unscaled = _repeated_solution(self.study, monitor)
            else:
                unscaled = _replicates(self.study, monitor, dt)

        def curves(first: int, count: int) -> tuple[Floats, Floats]:
            with self._placing_errors():
                values, infections = unscaled.curves(first, count)
            return values[:, :, columns] / divisors, infections / self.scale

        return CurveSampler(curves, unscaled.facts)

    @contextlib.contextmanager
    def _placing_errors(self) -> Iterator[None]:
        """Makes an error in `simulate` name this run."""
        try:
            yield
        except ScenarioError as error:
            place = f"{self.place}.{error.place}" if error.place.startswith("simulate") else error.place
            raise ScenarioError(error.problem, place) from None


def differ_only_in_method(runs: list[ComparedRun]) -> bool:
    """Whether the runs are one model under different engines, steps or scales, and not different policies."""
    variants = [run.variant for run in runs]
    if any(variant.model != variants[0].model for variant in variants):
        return False
    # On one engine, options such as a lattice's regions or a network's first cases are policies too.
    settings: dict[str, Simulate] = {}
    for variant in variants:
        own = Simulate()
        own.CopyFrom(variant.simulate)
        for key in _NUMERICAL_OPTIONS:
            own.ClearField(key)
        if settings.setdefault(engine_of(variant.simulate).name, own) != own:
            return False
    return True


def _repeated_solution(study: Trajectory, monitor: Monitor) -> CurveSampler:
    output = study.run(0, Monitor.beside(monitor))
    facts = {"dt": study.options.dt, "dt_bias": float(output["bias"][0])} if study.options.dt else {}
    infections = output["infections"]
    if study.infections.sources and not study.infections.is_named:
        infections = study.count_unnamed_infections(Monitor.beside(monitor))

    def curves(first: int, count: int) -> tuple[Floats, Floats]:
        return np.repeat(output["curves"], count, axis=0), np.repeat(infections, count)

    return CurveSampler(curves, facts)


def _replicates(study: Ensemble, monitor: Monitor, dt: float | None) -> CurveSampler:
    engine, facts = study.engine(monitor, dt)

    def curves(first: int, count: int) -> tuple[Floats, Floats]:
        paths = engine.replicates(study.seed, first, count)
        return study.curves(paths), study.infections.of(paths)

    return CurveSampler(curves, facts)
