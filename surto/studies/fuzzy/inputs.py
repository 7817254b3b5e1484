"""A model some of whose constants are fuzzy numbers, as `zadeh` and `expectation` use it.

The ODE engine is imported where it is used, because checking a scenario must not load it.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.analysis.field import VectorField, autonomous, varies_with_time
from surto.analysis.reproduction import NextGeneration
from surto.arrays import Floats, Table
from surto.engines.options import OdeOptions
from surto.errors import ScenarioError
from surto.fuzzy.rules import Terms
from surto.fuzzy.sets import DEVIATIONS
from surto.language.text import located, tr
from surto.model.model import Values
from surto.model.spec import ModelSpec, SourceExpression
from surto.model.validity import check_values, refuse_equality
from surto.monitor import Monitor
from surto.scenario.context import Variant, read_context
from surto.scenario.fuzzy import read_set
from surto.studies.analysis.doubts import r0_warnings
from surto.studies.core.observations import require_variable
from surto.v1 import fuzzy_pb2
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.engines.ode.integrator import Integrator

R0_WITHOUT_CHANGES = located("model", tr("R0 is taken without events, and with the rates as they are at t = 0"))

_BATCH_VALUES = 2_000_000


class FuzzyModel:
    """A scenario's model with fuzzy inputs, which are constant parameters or compartments' initial values.

    It runs at crisp points. An array of them has a row for each point, and a column for each of `sets`. Making one
    checks the inputs, which are found at `place` in the scenario, and raises ScenarioError for a fault in them.

    Attributes:
        sets: Each input's fuzzy number, in the order of their names.
    """

    def __init__(self, scenario: Scenario, inputs: Sequence[fuzzy_pb2.FuzzySet], place: str) -> None:
        if not inputs:
            raise ScenarioError(tr("it is missing; give one such as {{beta: {{triangle: [0.2, 0.3, 0.4]}}}}"), place)
        limits.require_within(len(inputs), limits.FUZZY_INPUTS, tr("fuzzy inputs"), place)
        entries = sorted(inputs, key=lambda entry: entry.name)
        self.sets = {entry.name: read_set(entry, f"{place}.{entry.name}") for entry in entries}
        # The model's constant that each input sets.
        self._constants = {name: name for name in self.sets}
        self._place = place

        context = read_context(scenario, variant=Variant(edit=self._parameterise_initial_values))
        self.model = context.model
        self.clock = context.clock
        self.warnings = context.warnings
        self.description = context.description()
        for name, shape in self.sets.items():
            self.model.require_constant(self._constants[name], f"{place}.{name}")
            if shape.is_gaussian:
                problem = tr("a Gaussian has no ends, so it is cut at {deviations:g} deviations", deviations=DEVIATIONS)
                self.warnings.append(located(f"{place}.{name}", problem))
        refuse_equality(self.model, stochastic=False)
        check_values(self.model, self._values(self.box(0.0)))
        self._values_per_run = self.clock.count * (len(self.model.variables) + len(self.model.counted))
        limits.require_within(
            self._values_per_run, limits.OUTPUT_ROWS, tr("output values"), "time.step", tr("lengthen the step")
        )
        if self.model.infected and (self.model.events or varies_with_time(self.model)):
            self.warnings.append(R0_WITHOUT_CHANGES)

    def _parameterise_initial_values(self, spec: ModelSpec) -> None:
        """Gives each compartment that is a fuzzy input a new parameter for its initial value."""
        for number, name in enumerate(self.sets):
            if name.partition("[")[0] in spec.compartments:
                parameter = f"_initial{number}"
                place = f"{self._place}.{name}"
                spec.parameters[parameter] = SourceExpression("0", place)
                spec.compartments[name] = SourceExpression(parameter, place)
                self._constants[name] = parameter

    def read_variables(self, names: Sequence[str], place: str) -> list[str]:
        """The names without repeats. Raises ScenarioError, at `place`, for one that the model does not report."""
        for name in names:
            require_variable(self.model, name, place)
        return list(dict.fromkeys(names))

    def box(self, alpha: float) -> Floats:
        """The box of the inputs' α-cuts, as two points: its lowest corner and its highest."""
        return np.array([shape.cut(alpha) for shape in self.sets.values()]).T

    def _values(self, points: Floats) -> Values:
        return self.model.values(dict(zip(self._constants.values(), points.T, strict=True)))

    def solver(self, monitor: Monitor) -> "Integrator":
        """An ODE solver for the model, to pass to `solve`."""
        from surto.engines.ode.integrator import Integrator

        return Integrator.of(self.model, OdeOptions(), monitor)

    def solve(self, solver: "Integrator", points: Floats, variables: Sequence[str]) -> tuple[Floats, Floats]:
        """Solves the ODE at each point.

        Returns:
            The curves, by point, output time and variable, and the peaks between outputs, by point and variable. The
            solver knows the peaks only of compartments and states, so the others' are NaN.
        """
        from surto.engines.ode.integrator import reporting_failed_point

        model = self.model
        times = self.clock.outputs()
        batches = min(len(points), math.ceil(len(points) * self._values_per_run / _BATCH_VALUES))
        curves = []
        peaks = []
        for batch in np.array_split(points, batches):
            values = self._values(batch)
            with reporting_failed_point(dict(zip(self.sets, batch.T, strict=True))):
                paths = solver.solve(values, times, self.clock.end, len(batch))
            curves.append(paths.report(model, [model.reported[name] for name in variables], values, times))
            known_peaks = dict(zip(model.variables, paths.peaks.T, strict=True))
            unknown = np.full(len(batch), np.nan)
            peaks.append(np.column_stack([known_peaks.get(name, unknown) for name in variables]))
        return np.concatenate(curves), np.concatenate(peaks)

    def population(self, points: Floats) -> float:
        """The greatest initial population at any of the points."""
        start = self.model.start(self._values(points))
        return float(np.max(sum(start[name] for name in self.model.compartments)))

    @cached_property
    def _generation(self) -> NextGeneration:
        return NextGeneration(VectorField(autonomous(self.model, 0.0)))

    def r0(self, points: Floats) -> Floats:
        """R0 at each point, without events and with the rates as they are at time 0."""
        return self._generation.r0_at(self._values(points), len(points))

    def r0_warnings(self) -> list[str]:
        """A warning if R0 misleads with the inputs at their lowest, their highest or their most plausible."""
        if not self.model.infected:
            return []
        points = np.vstack([self.box(0.0), self.box(1.0)])
        return r0_warnings(self._generation, self._values(points), len(points), "model")

    def memberships(self) -> Table:
        """The table `memberships`, in which each input is a variable with one term of the same name."""
        variables = {name: {name: shape} for name, shape in self.sets.items()}
        supports = {name: shape.cut(0.0) for name, shape in self.sets.items()}
        return membership_table(variables, supports)


def membership_table(variables: Mapping[str, Terms], ranges: Mapping[str, tuple[float, float]]) -> Table:
    """The table `memberships`: enough points to draw each variable's terms within its range."""
    rows = []
    for name, terms in variables.items():
        for term, shape in terms.items():
            values, degrees = shape.outline(*ranges[name])
            rows += [(name, term, x, degree) for x, degree in zip(values, degrees, strict=True)]
    return {key: np.array([row[i] for row in rows]) for i, key in enumerate(("variable", "term", "x", "degree"))}
