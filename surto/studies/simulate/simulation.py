"""The checks that `simulate` makes on every engine."""

from surto import limits
from surto.arrays import Table
from surto.charts.labels import Labels
from surto.errors import ScenarioError, quote
from surto.language.text import located, tr
from surto.model.groups import split
from surto.model.validity import idle_event_warnings
from surto.result_data import ResultData
from surto.scenario.context import ModelContext, Variant, read_context
from surto.studies.core.observations import read_observations, require_variable
from surto.studies.simulate.infections import InfectionCount
from surto.v1 import model_pb2
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Simulate


class Simulation:
    """A checked `simulate` scenario: its model, its clock, what it reports, and any observations to show beside it.

    Attributes:
        labels: The labels and units of the model's names.
        infections: The count of new infections.
        variables: The names of the reported variables.
        roots: Their expressions.
        followed: Those of them whose peak an engine follows between outputs.
        rows: The number of rows that one run reports.
        recorded: The number of values that an engine writes in one run, reported or not.
    """

    def __init__(self, scenario: Scenario, variant: Variant | None) -> None:
        options = scenario.simulate
        context = read_context(scenario, variant=variant)
        self.model = context.model
        self.clock = context.clock
        self.warnings = context.warnings
        self.labels = _labels_of(scenario.model)
        self.infections = InfectionCount(self.model, self.labels)
        self.description = context.description()
        self.description |= {"counted_infections": self.infections.sources, "hosts": self.infections.hosts}
        self.description["infections_are_countable"] = self.infections.is_countable

        self.variables = self._reported_variables(options)
        self.roots = [self.model.reported[name] for name in self.variables]
        self.followed = [name for name in self.variables if name in self.model.variables]
        self.rows = self.clock.count * len(self.variables)
        self.require_rows(self.rows)
        self.recorded = self.clock.count * (len(self.model.variables) + len(self.model.counted))
        limits.require_within(
            self.recorded, 4 * limits.OUTPUT_ROWS, tr("output values"), "time.step", tr("lengthen the step")
        )

        self.extra_tables: dict[str, Table] = {}
        if options.HasField("data") or options.observe:
            self.extra_tables["observations"] = self._observations(options, context)

    def require_rows(self, rows: int) -> None:
        """Raises ScenarioError if a result of so many rows would exceed the limit."""
        advice = tr("lengthen time.step, or list fewer variables under simulate.variables")
        limits.require_within(rows, limits.OUTPUT_ROWS, tr("output rows"), "time", advice)

    def warn_of_idle_events(self) -> None:
        """Adds a warning for each event that is never due within the run."""
        self.warnings += idle_event_warnings(self.model, self.model.values(), self.clock.end)

    def _reported_variables(self, options: Simulate) -> list[str]:
        """Those that are asked for, and then each group's own copy of them."""
        for name in options.variables:
            require_variable(self.model, name, "simulate.variables")
        asked = list(options.variables or self.model.reported)
        by_group = [name for name in self.model.reported if split(name)[0] in asked]
        return list(dict.fromkeys(asked + by_group))

    def _observations(self, options: Simulate, context: ModelContext) -> Table:
        for entry in options.observe:
            if entry.reporting:
                place = f"simulate.observe.{entry.name}.reporting"
                raise ScenarioError(tr("only a fit takes it; observe an output instead"), place)
        observed = read_observations(options.data, options.observe, context, "simulate")
        for name in observed.names:
            if name not in self.variables:
                problem = tr("{name} is observed but not reported; add it", name=quote(name))
                raise ScenarioError(problem, "simulate.variables")
        if observed.period and abs(observed.period / self.clock.step - 1) > 1e-6:
            problem = tr(
                "the data count flows over {period:g} and the series over {step:g}; make them equal to compare the two",
                period=observed.period,
                step=self.clock.step,
            )
            self.warnings.append(located("time.step", problem))
        return observed.table(self.clock)


def _labels_of(model: model_pb2.Model) -> Labels:
    """The labels that the result will have."""
    written = {entry.name: {"label": entry.label, "unit": entry.unit} for entry in model.labels}
    described = {"preset": model.preset, "stages": model.stages or None, "labels": written}
    return Labels(ResultData({}, {}, [], {"scenario": {"model": described}}))
