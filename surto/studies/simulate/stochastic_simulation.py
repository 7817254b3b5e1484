"""The checks that `simulate` makes on a stochastic engine."""

from dataclasses import replace
from functools import cache

import numpy as np

from surto import limits
from surto.engines.options import NetworkOptions
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.individuals import expected_jumps, integer_start
from surto.model.validity import check_values, refuse_equality
from surto.model.variants import with_mean_traits
from surto.scenario.context import Variant
from surto.scenario.networks import Contacts, read_network
from surto.studies.core.costs import Workload
from surto.studies.core.engines import Mixing
from surto.studies.core.study import count_option, positive_option
from surto.studies.network.network_model import named_nodes, require_fits
from surto.studies.simulate.engine_options import checked_engine, stochastic_options
from surto.studies.simulate.lattice import regional_parameters
from surto.studies.simulate.simulation import Simulation
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Simulate

# The number of steps to suppose before an engine has chosen its own.
_USUAL_STEPS = 2000
# A step costs this many updates even with nobody in it.
_STEP_OVERHEAD = 1000


class StochasticSimulation(Simulation):
    """A checked `simulate` scenario in whole individuals, with the settings of its stochastic engine.

    Attributes:
        spec: The engine.
        options: The engine's settings.
        values: The model's constants.
        start: The model's variables at t = 0, with whole numbers in the compartments.
        contacts: The network, if the engine runs on one.
        outbreak_size: The number of new infections that separates an early die-out from an outbreak.
    """

    def __init__(self, scenario: Scenario, variant: Variant | None = None) -> None:
        options = scenario.simulate
        self.spec = checked_engine(options)
        self.seed = scenario.seed
        network_warnings: list[str] = []
        self.contacts = read_network(scenario, network_warnings) if self.spec.mixing is Mixing.NETWORK else None
        super().__init__(scenario, self._with_individuals(scenario, variant or Variant()))
        self.warnings += network_warnings

        self.replicates = count_option(options, "replicates", 1, limits.REPLICATES, "simulate")
        self.frames = count_option(options, "frames", limits.FRAMES, limits.FRAMES, "simulate", least=0)
        self.values = self.model.values()
        refuse_equality(self.model, stochastic=True)
        check_values(self.model, self.values)
        self.warn_of_idle_events()
        self.start = integer_start(self.model, self.values, self.warnings)
        self.people = self.start[: len(self.model.compartments)].sum()

        self.options = stochastic_options(options, self.model, self.start, self.clock.end)
        if self.contacts:
            self._place_on_network(options, self.contacts)
        self.shows_crowd = options.show_grid
        if self.shows_crowd:
            self._require_crowd_fits()
        self.outbreak_size = self._outbreak_size(positive_option(options, "outbreak_size", "simulate"))

    def workload(self) -> Workload:
        """The size of one replicate. Raises ScenarioError if all of them together take too many steps."""
        jumps = expected_jumps(with_mean_traits(self.model), self.values, self.start, self.clock.end)
        updates = self._updates() if self.spec.has_individuals else 0.0
        total = updates * self.replicates
        limits.require_within(total, limits.INDIVIDUAL_STEPS, tr("individual steps"), "simulate", tr("make it smaller"))
        return Workload(len(self.model.flows), self.recorded, jumps, updates, bool(self.model.states))

    def _updates(self) -> float:
        slots = self.options.grid.cells if self.options.grid else self.people
        steps = self.clock.end / self.options.dt if self.options.dt else _USUAL_STEPS
        return float((slots + _STEP_OVERHEAD) * steps)

    def _with_individuals(self, scenario: Scenario, variant: Variant) -> Variant:
        """The variant of the model that this engine runs."""
        population = self.contacts.size if self.contacts else None
        variant = replace(variant, has_individuals=self.spec.has_individuals, population=population)
        return replace(variant, local=regional_parameters(scenario, variant))

    def _place_on_network(self, options: Simulate, contacts: Contacts) -> None:
        require_fits(self.model, self.start, contacts)
        named = named_nodes(options.start, self.model, self.start, contacts, self.warnings)
        network = NetworkOptions(options.per_contact, self.options.dt, named)
        self.options = replace(self.options, network=network, graph=cache(contacts.make))

    def _require_crowd_fits(self) -> None:
        compartments = len(self.model.compartments)
        limits.require_within(compartments, limits.INDIVIDUAL_COMPARTMENTS, tr("compartments"), "simulate.show_grid")
        limits.require_within(self.people, limits.GRID_CELLS, tr("individuals"), "simulate.show_grid")

    def _outbreak_size(self, given: float | None) -> float:
        if given and not self.model.infected:
            advice = tr('mark a flow with "by" or "infection", or list model.infected')
            problem = tr("the model has no infection to die out; {advice}", advice=advice)
            raise ScenarioError(problem, "simulate.outbreak_size")
        # In a critical epidemic, the largest outbreaks are of the order of the population to the power 2/3.
        return given or float(np.ceil(self.people ** (2 / 3) - 1e-9))
