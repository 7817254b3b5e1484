"""The engine `ode`: solves a model for batches of parameter values."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from surto.arrays import Floats, Ints
from surto.engines import status
from surto.engines.compiler import address_of, bind
from surto.engines.native import FUNCTION
from surto.engines.ode import workspace
from surto.engines.ode.driver import checkpoint_size, integrate
from surto.engines.ode.equations import equations
from surto.engines.ode.lanes import PROGRESS_ROWS, LaneState, integrate_in_lanes, order_by_similarity
from surto.engines.options import LANES, OdeOptions
from surto.engines.packs import PACKED_FUNCTION, lane_memory
from surto.engines.program import DRAIN, Paths, Program
from surto.engines.schedule import RUN_INDEX, RunState, Schedule, read_fault
from surto.errors import ScenarioError, SurtoError, quote
from surto.language.text import tr
from surto.model.calculus import tangents
from surto.model.expression import symbol
from surto.model.model import Model, Values
from surto.monitor import Monitor

# An integrator starts to use SIMD lanes once it has been asked for this many runs, enough to repay compiling for them.
MIN_RUNS_FOR_LANES = 4000
# An adaptive method drains a nearly empty compartment in this share of the run.
_DRAIN_SHARE = 1e-9
_METHODS = {
    "auto": workspace.AUTO,
    "dormand_prince": workspace.DORMAND_PRINCE,
    "stiff": workspace.STIFF,
    "euler": workspace.EULER,
    "runge_kutta": workspace.RUNGE_KUTTA,
}


class Integrator:
    """A compiled ODE solver for one model.

    The method `auto` starts with Dormand-Prince, and changes to RODAS for as long as that takes much longer steps.
    With a stochastic program, `run` simulates the jumps exactly, by integrating their hazard.
    """

    def __init__(self, program: Program, options: OdeOptions, monitor: Monitor) -> None:
        self.program = program
        self.options = options
        self.monitor = monitor
        self.model: Model = program.model
        self.equations = equations(program)
        self._rhs_source = program.source([*self.equations.slopes, *self.equations.totals])
        self._rhs = address_of(self._rhs_source, FUNCTION)
        self._lane_rhs = 0

        # This is printed now, so that the constants are all known, but compiled only if a run turns stiff.
        direction = {name: symbol(f"{name}:direction") for name in (*self.model.variables, "t")}
        inputs = [entry.name for entry in direction.values()]
        self._jacobian_source = program.source(tangents(self.equations.slopes, direction), inputs)
        self._jacobian_product = 0

        # A compartment or a counter that ends below zero is within the tolerance of it, and is reported as zero.
        self._lower_bounds = np.zeros(len(program.names))
        self._lower_bounds[len(self.model.compartments) : len(self.model.variables)] = -np.inf
        self._runs_requested = 0

    @classmethod
    def of(cls, model: Model, options: OdeOptions, monitor: Monitor) -> "Integrator":
        """The solver for a model's deterministic equations."""
        return cls(Program(model, stochastic=False), options, monitor)

    def solve(self, values: Values, times: Floats, end: float, runs: int = 1) -> Paths:
        """Solves the model from time 0 to `end`, with outputs at `times`.

        Each of the parameters in `values` is a number, or an array with one entry for each of the `runs`. A run's
        numbers do not depend on the others in its batch. Raises RunFailed if a run has an invalid rate or event,
        diverges or takes too many steps, and Stopped if the monitor cancels it.
        """
        starts = np.empty((runs, len(self.model.variables)))
        for column, value in enumerate(self.model.start(values).values()):
            starts[:, column] = value
        drain = self.options.dt or _DRAIN_SHARE * end
        constants = self.program.constants.fill(values | {DRAIN: drain}, runs)
        states = np.empty((runs, len(times), len(self.program.names)))
        peaks = np.empty_like(starts)
        work = 0
        for members, timeline_values in self.group_by_timeline(values, starts):
            schedule = self.program.schedule(timeline_values, times, end)
            with _renumbering_failures(members):
                paths = self._run_batch(schedule, starts[members], constants[members])
            if len(members) == runs:
                return paths
            states[members] = paths.states
            peaks[members] = paths.peaks
            work += paths.work
        return Paths(self.program.names, states, peaks, work)

    def group_by_timeline(self, values: Values, starts: Floats) -> Iterator[tuple[Ints, Values]]:
        """Groups the runs that share their stops and, to a power of ten, their population.

        Yields each group's runs and the parameters that its timeline depends on, in the order of their first runs.
        """
        if len(starts) == 0:
            return
        parameters = {name: np.broadcast_to(values[name], len(starts)) for name in self.program.time.parameters}
        keys = [self._population_scales(starts), *parameters.values()]
        order = np.lexsort(keys)
        differs_from_next = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
        groups = np.split(order, np.flatnonzero(differs_from_next) + 1)
        for members in sorted(groups, key=lambda members: members[0]):
            yield members, {name: float(column[members[0]]) for name, column in parameters.items()}

    def _population_scales(self, starts: Floats) -> Floats:
        """Each run's initial population, rounded down to a power of ten."""
        population = starts[:, : len(self.model.compartments)].sum(axis=1)
        scales: Floats = 10.0 ** np.floor(np.log10(np.where(population > 0, population, 1.0)))
        return scales

    def _run_batch(self, schedule: Schedule, starts: Floats, constants: Floats) -> Paths:
        """Runs one group from `group_by_timeline`, in SIMD lanes if that is quicker, with the same numbers."""
        self._runs_requested += len(starts)
        suits_lanes = not schedule.watch_function and self.options.method in ("auto", "dormand_prince")
        if suits_lanes and len(starts) >= LANES and self._runs_requested >= MIN_RUNS_FOR_LANES:
            return self._run_in_lanes(schedule, starts, constants)
        return self._run_one_by_one(schedule, starts, constants)

    def _run_one_by_one(self, schedule: Schedule, starts: Floats, constants: Floats) -> Paths:
        paths = self.run(schedule, starts, constants)
        if paths.states.min(initial=0) < 0:
            np.maximum(paths.states, self._lower_bounds, out=paths.states)
        return paths

    def _run_in_lanes(self, schedule: Schedule, starts: Floats, constants: Floats) -> Paths:
        paths, run = self._allocate(schedule, starts, constants)
        solver = self._solver_for(starts)
        lanes = self._lane_state(schedule, run)
        order = order_by_similarity(np.hstack([starts, constants]))
        abandoned = np.zeros(len(starts), bool)
        work = integrate_in_lanes(
            schedule, solver, lanes, run, starts, constants, paths.states, paths.peaks, order, abandoned
        )
        if abandoned.any():
            with _renumbering_failures(np.flatnonzero(abandoned)):
                repeated = self._run_one_by_one(schedule, starts[abandoned], constants[abandoned])
            paths.states[abandoned] = repeated.states
            paths.peaks[abandoned] = repeated.peaks
            work += repeated.work
        return replace(paths, work=work)

    def _lane_state(self, schedule: Schedule, run: RunState) -> LaneState:
        self._lane_rhs = address_of(self._rhs_source, PACKED_FUNCTION)
        flows = len(self.model.flows)
        return LaneState(
            rhs=self._lane_rhs,
            work=lane_memory(workspace.WORK_ROWS, len(run.y) + flows),
            c=lane_memory(len(run.c)),
            peaks=lane_memory(len(run.peaks)),
            largest_rates=lane_memory(flows),
            progress=lane_memory(PROGRESS_ROWS),
            output_rows=np.zeros(LANES, np.uint64),
            times=np.append(schedule.times, np.inf),
            out=np.zeros((LANES, len(schedule.times), len(self.program.names))),
            lower_bounds=np.tile(self._lower_bounds, len(schedule.times)),
        )

    def run(self, schedule: Schedule, starts: Floats, constants: Floats, seed: int = 0, first: int = 0) -> Paths:
        """Runs each row of `starts` and `constants` through a schedule, one at a time.

        For a stochastic program, the runs are the replicates of `seed` from `first` on.
        """
        paths, run = self._allocate(schedule, starts, constants)
        no_checkpoints = np.zeros((0, 0))
        while True:
            inputs = (schedule, self._solver_for(starts), run, starts, constants, np.uint64(seed), first)
            code, work = integrate(*inputs, paths.states, paths.peaks, no_checkpoints, 0, len(schedule.stops))
            if not self._must_repeat(code, run):
                return replace(paths, work=work)

    def resumable(
        self, schedule: Schedule, starts: Floats, constants: Floats
    ) -> tuple[Callable[[int, int], None], Floats, Paths]:
        """Prepares a batch that runs a few segments at a time.

        Returns a function that runs the segments from its first argument up to its second; a row for each run that
        starts with its state vector, which may be changed between calls; and the outputs, which fill as it goes.
        """
        paths, run = self._allocate(schedule, starts, constants)
        checkpoints = np.zeros((len(starts), checkpoint_size(self.solver(1.0), run)))

        @cache
        def bound_kernel(jacobian_product: int) -> Callable[[int, int], tuple[int, int]]:
            # The argument is only the cache's key: compiling the Jacobian calls for a new solver.
            inputs = (schedule, self._solver_for(starts), run, starts, constants, np.uint64(0), 0)
            return bind(integrate, *inputs, paths.states, paths.peaks, checkpoints)

        def advance(first_segment: int, last_segment: int) -> None:
            before = checkpoints.copy()
            while True:
                code, _ = bound_kernel(self._jacobian_product)(first_segment, last_segment)
                if not self._must_repeat(code, run):
                    return
                checkpoints[:] = before

        return advance, checkpoints, paths

    def _allocate(self, schedule: Schedule, starts: Floats, constants: Floats) -> tuple[Paths, RunState]:
        states = np.empty((len(starts), len(schedule.times), len(self.program.names)))
        run = self.program.new_run(len(self.equations.slopes), constants[0], self.monitor)
        return Paths(self.program.names, states, np.empty_like(starts), 0), run

    def _must_repeat(self, code: int, run: RunState) -> bool:
        """Acts on the driver's status: raises a fault, or compiles the Jacobian and asks for the call again."""
        if code == status.OK:
            return False
        if code == status.NEEDS_JACOBIAN:
            self.compile_jacobian()
            return True
        error = self._error_for(code, run)
        if isinstance(error, ScenarioError):
            raise RunFailed(error, int(run.tally[RUN_INDEX]))
        raise error

    def compile_jacobian(self) -> None:
        """Compiles the Jacobian-vector product, so that solvers made afterwards can use the stiff method."""
        self._jacobian_product = address_of(self._jacobian_source, FUNCTION)

    def _solver_for(self, starts: Floats) -> workspace.Solver:
        return self.solver(self._population_scales(starts[:1])[0])

    def solver(self, scale: float) -> workspace.Solver:
        """The driver's settings and scratch memory, with absolute tolerances for a population of about `scale`."""
        size = len(self.equations.slopes)
        flows = len(self.model.flows)
        variables = len(self.model.variables)
        return workspace.Solver(
            method=_METHODS[self.options.method],
            rhs=self._rhs,
            jacobian_product=self._jacobian_product,
            dt=self.options.dt or 0.0,
            rtol=self.options.rtol,
            atol=self._absolute_tolerances(scale, size),
            # A row holds the results of the right-hand side, or the inputs of the Jacobian-vector product.
            work=np.zeros((workspace.WORK_ROWS, max(size + flows, 2 * variables + 1))),
            matrix=np.zeros((size, variables) if self._jacobian_product else (0, 0)),
            pivots=np.zeros(variables, np.int64),
            largest_rates=np.zeros(flows),
            controller=np.zeros(workspace.CONTROLLER_SIZE),
            stoichiometry=self.program.stoichiometry(size) if self.program.stochastic else np.zeros((0, 0)),
        )

    def _absolute_tolerances(self, scale: float, size: int) -> Floats:
        """The rows STRICT and LOOSE, with a column for each entry of the state vector."""
        if self.options.atol is not None:
            return np.full((2, size), self.options.atol)
        first_state = len(self.model.compartments)
        first_counter = len(self.model.variables)
        hazard = len(self.program.names)
        per_unit = 1e-4 * self.options.rtol
        atol = np.full((2, size), per_unit * scale)
        atol[:, first_counter:hazard] *= 100
        # States and the hazard do not count people, so they do not scale with the population.
        atol[:, first_state:first_counter] = per_unit
        atol[:, hazard:] = self.options.rtol
        regrowing = [self.program.index[name] for name in self.equations.regrowing]
        atol[workspace.STRICT, regrowing] = 1e-100 * scale
        return atol

    def _error_for(self, code: int, run: RunState) -> SurtoError:
        culprit, t, value = read_fault(run)
        if code == status.TOO_MANY_STEPS:
            is_auto = self.options.method == "auto"
            advice = tr("shorten the run, or slow its fastest rates") if is_auto else tr("use method: auto")
            problem = tr("the solver reached its limit of {limit:,} steps at t = {t:g}", limit=culprit, t=t)
            return ScenarioError(problem + "; " + advice, "model")
        if code not in (status.NEGATIVE, status.DIVERGED):
            return self.program.error_for(code, run)
        if code == status.DIVERGED:
            rule_error = self.program.no_rule_fired(run)
            if rule_error:
                return rule_error
        name = self.program.written_name(culprit)
        if self.options.dt:
            problem = tr(
                "{name} reached {value:g} at t = {t:g}, so the step {dt:g} is too long; "
                "shorten it, or use method: auto",
                name=quote(name),
                value=value,
                t=t,
                dt=self.options.dt,
            )
            return ScenarioError(problem, "simulate.dt")
        if code == status.NEGATIVE:
            problem = tr(
                "{name} turned negative ({value:g}) at t = {t:g}; tighten rtol and atol",
                name=quote(name),
                value=value,
                t=t,
            )
        else:
            problem = tr(
                "{name} cannot be followed past t = {t:g}, where it is {value:g}; "
                "it grows without bound, or its rate of change is not a number",
                name=quote(name),
                t=t,
                value=value,
            )
        return ScenarioError(problem, self.model.places[name])


class RunFailed(ScenarioError):
    """A fault in one run of a batch. `run` is that run's index."""

    def __init__(self, error: ScenarioError, run: int) -> None:
        super().__init__(error.problem, error.place)
        self.run = run


@contextlib.contextmanager
def _renumbering_failures(members: Ints) -> Iterator[None]:
    """Turns a failed run's index among `members` into its index in the whole batch."""
    try:
        yield
    except RunFailed as error:
        raise RunFailed(error, int(members[error.run])) from None


@contextlib.contextmanager
def reporting_failed_point(points: Mapping[str, Floats]) -> Iterator[None]:
    """Adds a failed run's parameter values to its error. `points` has each parameter's value in every run."""
    try:
        yield
    except RunFailed as error:
        where = ", ".join(f"{name} = {values[error.run]:g}" for name, values in points.items())
        problem = tr("with {point}, {problem}", point=where, problem=error.problem) if where else error.problem
        raise ScenarioError(problem, error.place) from None
