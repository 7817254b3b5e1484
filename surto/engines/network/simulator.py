"""The engine `network`."""

import copy
from collections.abc import Iterator

import numpy as np

from surto.arrays import Array, Floats, Ints
from surto.engines.compiler import address_of, bind
from surto.engines.jumps import WINDOW_COUNT, WINDOW_END, WINDOW_START, can_thin, jump_error, upper_bounds, uses_time
from surto.engines.native import FUNCTION
from surto.engines.network.driver import TABLE_COLUMNS, WORK_ROWS, Transitions, run_replicate
from surto.engines.network.nodes import FOCUS, NEVER_INFECTED, Nodes, nodes_of
from surto.engines.options import NetworkOptions
from surto.engines.program import Paths, Program
from surto.engines.schedule import WORK, RunState, Schedule
from surto.engines.status import OK
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.expression import ZERO, Expr
from surto.model.graph import Graph
from surto.model.infection import new_cases
from surto.model.model import Model, Values
from surto.model.timeline import nearest_stop, step_times
from surto.monitor import Monitor

__all__ = ["FOCUS", "NetworkEngine"]


class NetworkEngine:
    """Stochastic simulation of a model on a contact network, with one individual at each node.

    Runs go from the variables `start` at time 0 to `end`, with outputs at `times`. They are exact in continuous time,
    or take synchronous steps of `options.dt`. Unless `options.per_contact`, a contact rate is divided by the mean
    strength of a node. Raises ScenarioError if continuous time cannot follow how the model varies with time.
    """

    def __init__(
        self,
        model: Model,
        values: Values,
        start: Floats,
        times: Floats,
        end: float,
        graph: Graph,
        options: NetworkOptions,
        monitor: Monitor,
    ) -> None:
        self.model = model
        self.values = values
        self.start = start
        self.options = options
        self.monitor = monitor
        per_edge = 1.0 if options.per_contact else 1 / (graph.strengths.mean() or 1.0)
        table, rates = _list_transitions(model, per_edge)
        # ZERO keeps the list of extra expressions from being empty.
        program = Program(model, stochastic=True, extra=[*rates, ZERO])
        self.program = program
        is_thinned = uses_time(program.extra) and not options.dt
        self.schedule = self._make_schedule(times, end, is_thinned)

        bounds = upper_bounds(program.extra) if is_thinned else program.extra
        window = [WINDOW_START, WINDOW_END]
        self._transitions = Transitions(
            rate_function=address_of(program.source(program.extra, window), FUNCTION),
            bound_function=address_of(program.source(bounds, window), FUNCTION),
            uses_counts=any(rate.uses(model.variables) for rate in rates),
            is_discrete=bool(options.dt),
            table=table,
            stoichiometry=program.stoichiometry(len(program.names)),
            work=np.zeros((WORK_ROWS, len(rates) + len(program.names) + 3)),
        )
        self._constants = program.constants_of(values)
        self.graph = graph
        self._nodes = self._nodes_of(graph)

    def _make_schedule(self, times: Floats, end: float, is_thinned: bool) -> Schedule:
        program = self.program
        if self.options.dt:
            schedule = program.schedule(self.values, times, end, step_times(self.options.dt, end))
            # An output shows the step nearest to it.
            return schedule._replace(times=schedule.stops[nearest_stop(schedule.stops, times)])
        windows = WINDOW_COUNT if is_thinned else 1
        schedule = program.schedule(self.values, times, end, step_times(end / windows, end))
        if (is_thinned and not can_thin(program, self.values, schedule)) or uses_time(program.conditions):
            problem = tr("the engine network cannot follow exactly how this model varies with time; give dt")
            raise ScenarioError(problem, "simulate.engine")
        return schedule

    def _nodes_of(self, graph: Graph) -> Nodes:
        return nodes_of(graph, len(self.model.compartments) + 1, len(self._transitions.table))

    def on(self, graph: Graph) -> "NetworkEngine":
        """A copy of this engine on a network with other edges, at the same rate along each."""
        other = copy.copy(self)
        other.graph = graph
        other._nodes = self._nodes_of(graph)
        return other

    def _initial_counts(self) -> Ints:
        return self.start[: len(self.model.compartments)].astype(np.int64)

    def _new_outputs(self) -> Floats:
        return np.empty((len(self.schedule.times), len(self.program.names)))

    def _assign_states(self, named: dict[int, int], counts: Ints, seed: int, replicate: int) -> None:
        """Gives the named nodes their states, and shares the rest of `counts` at random among the others."""
        state = self._nodes.state
        remaining = counts - np.bincount(list(named.values()), minlength=len(counts))
        # The commonest state is the background, so that only the others need random nodes.
        commonest = remaining.argmax()
        state[:] = commonest
        remaining[commonest] = 0
        state[list(named)] = list(named.values())
        remaining = np.maximum(remaining, 0)
        if remaining.any():
            free = np.delete(np.arange(len(state)), list(named))
            chosen = np.random.default_rng([seed, replicate]).choice(free, remaining.sum(), replace=False)
            state[chosen] = np.repeat(np.arange(len(counts)), remaining)

    def _run_each(
        self, seed: int, first: int, named: list[dict[int, int]], counts: Ints, out: Floats
    ) -> Iterator[RunState]:
        """Runs a replicate for each entry of `named`, and yields after each. All use the same memory, and `out`."""
        nodes = self._nodes
        start = self.start.copy()
        run = self.program.new_run(len(self.program.names), self._constants, self.monitor)
        arguments = (self.schedule, self._transitions, nodes, run, start, np.uint64(seed), out)
        run_one = bind(run_replicate, *arguments, trailing=1)
        is_infected = np.isin(self.model.compartments, self.model.infected)
        for replicate, named_states in enumerate(named, first):
            self._assign_states(named_states, counts, seed, replicate)
            start[: len(counts)] = np.bincount(nodes.state, minlength=len(counts))
            if len(nodes.infector):
                nodes.infector[:] = np.where(is_infected[nodes.state], FOCUS, NEVER_INFECTED)
            nodes.counts[:] = 0
            nodes.totals[:] = 0.0
            nodes.waiting_births[:] = 0.0
            code = run_one(replicate)
            if code != OK:
                raise jump_error(self.program, self.values, code, run)
            yield run

    def replicates(self, seed: int, first: int, count: int) -> Paths:
        """Runs `count` replicates, numbered from `first`. Replicate k depends only on the seed and k."""
        out = self._new_outputs()
        states = np.empty((count, *out.shape))
        peaks = np.empty((count, len(self.start)))
        work = 0
        runs = self._run_each(seed, first, [self.options.named] * count, self._initial_counts(), out)
        for index, run in enumerate(runs):
            states[index] = out
            peaks[index] = run.peaks
            work += int(run.tally[WORK])
        return Paths(self.program.names, states, peaks, work)

    def node_history(self, seed: int) -> Array:
        """The state of every node in the first replicate, by output and node."""
        other = copy.copy(self)
        other._nodes = self._nodes._replace(history=np.zeros((len(self.schedule.times), self.graph.size), np.uint8))
        other.replicates(seed, 0, 1)
        return other._nodes.history

    def infections(self, seed: int, first: int, foci: Ints, real: Array) -> Array:
        """By run and node: the half-edge through which it was first infected, FOCUS, or NEVER_INFECTED.

        `real` has a row for each run, which says which of the nodes `foci` start infected. They replace the model's
        initial cases, and start in its largest infected compartment.
        """
        counts = self._initial_counts()
        infected = [self.model.compartments.index(name) for name in self.model.infected]
        case_state = max(infected, key=lambda state: counts[state])
        counts[infected] = 0
        named = [dict.fromkeys(foci[row].tolist(), case_state) for row in real]
        other = copy.copy(self)
        other._nodes = self._nodes._replace(infector=np.zeros(self.graph.size, np.int32))
        runs = other._run_each(seed, first, named, counts, self._new_outputs())
        return np.array([other._nodes.infector.copy() for _ in runs])


def _list_transitions(model: Model, per_edge: float) -> tuple[Ints, list[Expr]]:
    """The table of `Transitions`, and each one's rate: for a node, or along an edge of weight 1."""
    index = {name: i for i, name in enumerate(model.compartments)}
    index[""] = len(model.compartments)  # A vacancy.
    rows = []
    rates = []
    for number, flow in enumerate(model.flows):
        source = index[flow.source]
        target = index[flow.target]
        is_case = new_cases(flow, model.infected)
        if flow.weights:
            for name, weight in flow.weights:
                rows.append((number, source, target, index[name], is_case))
                rates.append(flow.written * weight * per_edge)
        else:
            rows.append((number, source, target, -1, is_case))
            rates.append(flow.hazard)
    return np.array(rows, np.int64).reshape(-1, TABLE_COLUMNS), rates
