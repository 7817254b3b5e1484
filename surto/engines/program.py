"""A model laid out for the drivers: its state vector, constants, events and generated functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.engines import status
from surto.engines.compiler import address_of
from surto.engines.native import FUNCTION
from surto.engines.printer import Constants, function_source
from surto.engines.schedule import Fault, RunState, Schedule, read_fault
from surto.errors import ScenarioError, Stopped, SurtoError, quote
from surto.language.text import tr
from surto.model.expression import COMPARISONS, ZERO, Expr, apply, evaluate, ordered, symbol
from surto.model.infection import new_cases
from surto.model.model import Model, Values
from surto.model.rule_gaps import no_rule_fired, rule_base_parameters
from surto.model.timeline import TimeDependence
from surto.model.validity import rate_error
from surto.monitor import Monitor

# A constant that engines add: the time in which a nearly empty compartment is drained.
DRAIN = "engine:drain"
# A counter that stochastic engines add: new infections.
CASES = "engine:cases"


@dataclass(frozen=True)
class Paths:
    """The trajectories of a batch of runs."""

    # The entries of the state vector.
    names: tuple[str, ...]
    # By run, output and entry of `names`. A counter holds the count since the output before.
    states: Floats
    # By run and variable: the highest value, which may have come between outputs.
    peaks: Floats
    # Steps or jumps taken.
    work: int
    # On a lattice: the counts by run, output, region and compartment.
    regions: Floats | None = None

    def new_infections(self) -> Floats:
        """The number of infections in each run of a stochastic engine, or zeros if the model marks none."""
        counts: Floats = self.states[:, :, [name == CASES for name in self.names]].sum(axis=(1, 2))
        return counts

    def report(self, model: Model, roots: Sequence[Expr], values: Values, times: Floats) -> Floats:
        """Evaluates expressions at every output. The result is indexed by run, output and expression."""
        known = {name: np.reshape(value, (-1, 1)) for name, value in values.items()}
        known |= model.series_at(times) | {"t": times}
        known |= {name: self.states[:, :, i] for i, name in enumerate(self.names)}
        table = np.empty((*self.states.shape[:2], len(roots)))
        for column, value in enumerate(evaluate(roots, known)):
            table[:, :, column] = value
        return table


class Program:
    """A model in the form that the drivers run.

    `extra` are an engine's own expressions, whose dependence on time must be followed like that of the rates.

    Attributes:
        names: The entries of the state vector. `index` gives the position of each.
        totals, derivatives, conditions, extra: The flows' total rates, the states' derivatives, the triggered events'
            conditions and the engine's own expressions, each rewritten to be smooth in time within a segment.
        continuous: The symbols that vary continuously between events and jumps.
        comparisons: The comparisons that use any of those.
        actions: The rows of `Schedule.actions`.
    """

    def __init__(self, model: Model, stochastic: bool, extra: Sequence[Expr] = ()) -> None:
        self.model = model
        self.stochastic = stochastic
        self.names = (*model.variables, *model.counted)
        if stochastic and model.infected:
            self.names += (CASES,)
        self.index = {name: i for i, name in enumerate(self.names)}
        self.triggered = [i for i, event in enumerate(model.events) if event.when]

        totals = [flow.total for flow in model.flows]
        conditions = [apply("ne", event.when, 0) for event in model.events if event.when]
        self.time = TimeDependence(model, [*totals, *model.states.values(), *conditions, *extra])
        smooth = iter(self.time.smooth)
        self.totals = [next(smooth) for _ in totals]
        self.derivatives = [next(smooth) for _ in model.states]
        self.conditions = [next(smooth) for _ in conditions]
        self.extra = list(smooth)

        self.constants = Constants(self.time.slots, [*model.constants, DRAIN])
        # These are among a run's constants only so that an error can say for which inputs no fuzzy rule fired.
        self._rule_parameters = {name: self.constants.position(symbol(name)) for name in rule_base_parameters(model)}

        self.continuous = frozenset(["t", *model.states])
        if not stochastic:
            self.continuous |= frozenset(model.compartments)
        # A solver stops where any of these changes, so that it never steps over a brief change.
        # The engines that have extra expressions use no solver, and do not follow them.
        nodes = [] if extra else ordered(self.time.smooth)
        self.comparisons = [node for node in nodes if node.op in COMPARISONS and node.uses(self.continuous)]

        self.actions, action_values = self._list_actions()
        self._action_source = self.source(self.time.with_slots(action_values)) if action_values else ""
        self._watched = [*self.conditions, *self.comparisons]
        self._watch_source = self.source(self._watched) if self._watched else ""

    def source(self, roots: Sequence[Expr], extra_inputs: Sequence[str] = ()) -> str:
        """The source of a FUNCTION that computes `roots`. Its `y` holds the variables and then `extra_inputs`.

        This may add to the constants, so print every function before filling them in.
        """
        return function_source(roots, [*self.model.variables, *extra_inputs], self.constants)

    def constants_of(self, values: Values, drain: float = 0.0) -> Floats:
        """The vector `c` of one run."""
        row: Floats = self.constants.fill(values | {DRAIN: drain}, 1)[0]
        return row

    def _list_actions(self) -> tuple[list[tuple[int, int, int]], list[Expr]]:
        """The event, source and target of every move and assignment, and the share or value of each."""
        actions = []
        values = []
        for number, event in enumerate(self.model.events):
            for move in event.moves:
                actions.append((number, self.index[move.source], self.index.get(move.target, -1)))
                # A share that depends on traits is computed for each individual instead.
                values.append(ZERO if move.share.uses(self.model.traits) else move.share)
            for name, value in event.sets.items():
                actions.append((number, -1, self.index[name]))
                values.append(value)
        return actions, values

    def changes(self) -> list[dict[int, int]]:
        """For each flow, what one jump adds to each entry of the state vector that it changes, counters included."""
        changes = []
        for flow in self.model.flows:
            steps = flow.change | {flow.name: 1, CASES: new_cases(flow, self.model.infected)}
            changes.append({self.index[name]: step for name, step in steps.items() if step and name in self.index})
        return changes

    def stoichiometry(self, size: int) -> Floats:
        """`changes` as a matrix, with a row for each flow and `size` columns."""
        matrix = np.zeros((len(self.model.flows), size))
        for flow, change in enumerate(self.changes()):
            matrix[flow, list(change)] = list(change.values())
        return matrix

    def schedule(self, values: Values, times: Floats, end: float, also: Floats | None = None) -> Schedule:
        """The schedule of a run from 0 to `end`, with outputs at `times` and further stops at `also`."""
        timeline = self.time.timeline(values, end, also)
        return Schedule(
            stops=timeline.stops,
            slots=timeline.slots,
            due=timeline.due,
            times=timeline.align(times),
            actions=np.array(self.actions, dtype=np.int64).reshape(-1, 3),
            action_function=address_of(self._action_source, FUNCTION) if self._action_source else 0,
            triggered=np.array(self.triggered, dtype=np.int64),
            watch_function=address_of(self._watch_source, FUNCTION) if self._watch_source else 0,
            compartments=len(self.model.compartments),
            variables=len(self.model.variables),
            stochastic=self.stochastic,
        )

    def new_run(self, size: int, constants: Floats, monitor: Monitor, lanes: tuple[int, ...] = ()) -> RunState:
        """Allocates the working memory for a state vector of `size` entries.

        With `lanes=(n,)`, each array that belongs to one run has a row for each of n runs.
        """
        return RunState(
            y=np.zeros((*lanes, size)),
            c=constants.copy(),
            peaks=np.zeros((*lanes, len(self.model.variables))),
            action_values=np.zeros(len(self.actions)),
            watched=np.zeros(len(self._watched)),
            last_watched=np.zeros((*lanes, len(self._watched))),
            rng=np.zeros((*lanes, 4), np.uint64),
            tally=np.zeros((*lanes, 4), np.int64),
            fault=np.zeros(3),
            stop_flag=monitor.flag,
        )

    def error_for(self, code: int, run: RunState) -> SurtoError:
        """The error to raise for a status code that any driver may return."""
        fault = read_fault(run)
        if code == status.BAD_RATE:
            rule_error = self.no_rule_fired(run) if math.isnan(fault.value) else None
            return rule_error or rate_error(self.model.flows[fault.culprit], fault.value, fault.time)
        if code in (status.BAD_SHARE, status.BAD_VALUE):
            return self._action_error(code, fault)
        if code == status.TOO_MANY_EVENTS:
            problem = tr(
                "events were triggered more than the limit of {limit:,} times by t = {t:g}; "
                "make the event leave its condition clearly false",
                limit=limits.TRIGGERS,
                t=fault.time,
            )
            return ScenarioError(problem, f"{self.model.events[fault.culprit].place}.when")
        if code == status.STOPPED:
            return Stopped(tr("the run was stopped"))
        return SurtoError(tr("a kernel returned the unknown status {code}", code=code))

    def _action_error(self, code: int, fault: Fault) -> ScenarioError:
        event, _, target = self.actions[fault.culprit]
        place = self.model.events[event].place
        if code == status.BAD_SHARE:
            problem = tr("the share is {share:g} at t = {t:g}; keep it from 0 to 1", share=fault.value, t=fault.time)
            return ScenarioError(problem, f"{place}.move.share")
        name = self.written_name(target)
        problem = tr(
            "it sets {name} to {value:g} at t = {t:g}, which is negative or too large; bound it with max or clip",
            name=quote(name),
            value=fault.value,
            t=fault.time,
        )
        return ScenarioError(problem, f"{place}.set.{name}")

    def no_rule_fired(self, run: RunState) -> ScenarioError | None:
        """The error to raise if a fault came where no rule of a fuzzy rule base fires, or else None."""
        parameters = {name: run.c[position] for name, position in self._rule_parameters.items()}
        state = dict(zip(self.model.variables, run.y, strict=False))
        return no_rule_fired(self.model, parameters | state | {"t": read_fault(run).time}, 1e-6)

    def written_name(self, entry: int) -> str:
        """The name of an entry of the state vector as the scenario has it, without any suffix after a colon."""
        return self.names[entry].partition(":")[0]
