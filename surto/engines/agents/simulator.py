"""The engines `individual` and `lattice`."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from surto.arrays import Array, Floats, Ints, aligned_zeros
from surto.engines import status
from surto.engines.agents.builder import PopulationBuilder
from surto.engines.agents.population import FAULT_FLOW, People, ThreadWorkspace
from surto.engines.agents.rules import IndividualProgram
from surto.engines.agents.step_size import StepSizeSelector
from surto.engines.agents.steps import CLOSE, OPEN, PHASES, SWEEP, WHOLE_STEP, take_steps
from surto.engines.agents.sweep import BLOCK
from surto.engines.compiler import bind
from surto.engines.neighbours import ROW_MULTIPLE, mesh_of
from surto.engines.options import StochasticOptions
from surto.engines.program import Paths
from surto.engines.schedule import RunState, read_fault
from surto.errors import ScenarioError, SurtoError, quote
from surto.language.text import tr
from surto.model.grid import Grid
from surto.model.model import Model, Values
from surto.model.timeline import nearest_stop, step_times
from surto.monitor import Monitor

# Below this many individuals for each thread, handing a step over costs more than it saves.
MIN_SLOTS_PER_THREAD = 500_000
# Spare entries after the small arrays that a thread writes often, so that no two threads share a cache line.
_PADDING = 16
# In `Paths.work`, a step of this many slots counts as one jump.
_SLOTS_PER_JUMP = 1000

# Takes an output's row, and the state of every slot at that output.
FrameCallback = Callable[[int, Array], None]


@dataclass(frozen=True)
class _Worker:
    """One thread's memory, and the kernel bound to it."""

    workspace: ThreadWorkspace
    task: Ints
    bound_kernel: Callable[[int, int], int]

    def take(self, phases: int, first: int, last: int) -> int:
        """Takes those phases of the steps from `first` up to `last`, and returns a status."""
        self.task[PHASES] = phases
        return self.bound_kernel(first, last)


class Agents:
    """Stochastic simulation of individuals in fixed steps: on the lattice `options.grid`, or else well mixed.

    Runs go from the variables `start` at time 0 to `end`. Each output in `times` shows the step nearest to it.

    Attributes:
        dt: The step, which is `options.dt` or else chosen.
        bias: The estimated bias of that step, as a share of a compartment's peak.
        watched: Rows of the outputs, and a function to call at each of them in replicate 0. A caller may set it.
    """

    def __init__(
        self,
        model: Model,
        values: Values,
        start: Floats,
        times: Floats,
        end: float,
        options: StochasticOptions,
        monitor: Monitor,
    ) -> None:
        self.model = model
        self.values = values
        self.start = start
        self.grid = options.grid
        self.monitor = monitor
        selector = StepSizeSelector(model, values, start, end, monitor)
        if options.dt:
            self.dt = options.dt
            self.bias = selector.measure(options.dt).bias
        else:
            self.dt, self.bias = selector.choose()
        self._compiled = IndividualProgram(model, "lattice" if self.grid else options.meeting)
        self.program = self._compiled.program
        schedule = self.program.schedule(values, times, end, step_times(self.dt, end))
        self._output_steps = nearest_stop(schedule.stops, times)
        self.schedule = schedule._replace(times=schedule.stops[self._output_steps])
        self._builder = PopulationBuilder(model, start, self.grid)
        # The kernel takes a mesh even where it has no use for one.
        self._mesh = mesh_of(self.grid or Grid((3,)))
        self.watched: tuple[list[int], FrameCallback] = ([], lambda row, states: None)

    def replicates(self, seed: int, first: int, count: int) -> Paths:
        """Runs `count` replicates, numbered from `first`. Replicate k depends only on the seed and k.

        Raises ScenarioError for an invalid rate, stay or event, or for runaway growth.
        """
        names = self.program.names
        rows = len(self.schedule.times)
        region_count = len(self.grid.regions) if self.grid else 0
        states = np.empty((count, rows, len(names)))
        peaks = np.empty((count, len(self.start)))
        regions = np.zeros((count, rows, region_count, len(self.model.compartments)))
        for index in range(count):
            # A path does not depend on the room for births, so one that outgrows it is simply run again.
            while (run := self._run(seed, first + index, states[index], regions[index])) is None:
                self._builder.grow()
            peaks[index] = run.peaks
        work = count * len(self.schedule.stops) * self._builder.slots // _SLOTS_PER_JUMP
        return Paths(names, states, peaks, work, regions)

    def _run(self, seed: int, replicate: int, out: Floats, regions: Floats) -> RunState | None:
        """Runs one replicate. Returns None if its births need more slots."""
        rules = self._compiled.rules
        people, trait_ranges = self._builder.build(seed, replicate, self._compiled, self.schedule.stops[-1])
        known = self.values | dict(zip(self._compiled.range_names, trait_ranges, strict=True))
        run = self.program.new_run(len(self.program.names), self.program.constants_of(known), self.monitor)
        run.y[: len(self.start)] = self.start
        run.peaks[:] = self.start
        inputs = np.zeros(len(self.start) + rules.sum_count + len(self.model.states))
        key = np.random.SeedSequence([seed, replicate]).generate_state(1, np.uint64)[0]

        workers = []
        for first_slot, last_slot in self._split_slots(len(people.state)):
            workspace = self._new_workspace()
            mesh = self._mesh._replace(scratch=self._mesh.scratch.copy())
            task = np.array([SWEEP, first_slot, last_slot], np.int64)
            arguments = (self.schedule, rules, people, mesh, workspace, run, inputs, key, out, regions, task)
            workers.append(_Worker(workspace, task, bind(take_steps, *arguments)))

        frames = self._frames_by_step() if replicate == 0 else {}
        with ThreadPoolExecutor(len(workers) - 1) if len(workers) > 1 else nullcontext() as pool:
            for code in self._take_all_steps(workers, pool, people, frames):
                if code == status.NEEDS_MORE_SLOTS:
                    return None
                if code != status.OK:
                    raise self._error_for(code, run)
        return run

    def _split_slots(self, slots: int) -> list[tuple[int, int]]:
        """The range of slots for each thread, in whole blocks. The last may end beyond the last slot."""
        threads = max(1, min(self.monitor.threads, slots // MIN_SLOTS_PER_THREAD))
        edges = np.linspace(0, slots / BLOCK + 1, threads + 1).astype(int) * BLOCK
        return list(pairwise(edges))

    def _new_workspace(self) -> ThreadWorkspace:
        results = self._compiled.result_count
        compartments = len(self.model.compartments)
        coarse_words = aligned_zeros(BLOCK // 4, np.uint64)
        return ThreadWorkspace(
            inputs=np.zeros(results + len(self.model.traits) + len(self.model.states) + 1 + _PADDING),
            own=np.zeros(results),
            other=np.zeros(results),
            moved=np.zeros(len(self.model.flows) + _PADDING),
            rng=np.zeros(4, np.uint64),
            coarse_words=coarse_words,
            coarse_draws=coarse_words.view(np.uint16),
            exposure=aligned_zeros(BLOCK + ROW_MULTIPLE, np.uint16),
            is_candidate=aligned_zeros(BLOCK, np.uint8),
            candidates=np.zeros(BLOCK + 4, np.uint16),  # They are written four at a time.
            departures=np.zeros(compartments + _PADDING, np.int64),
            destinations=np.zeros(compartments, np.uint8),
            fault=np.array([-1.0, 0.0]),
        )

    def _frames_by_step(self) -> dict[int, list[int]]:
        """The watched rows that each step shows."""
        rows, _ = self.watched
        frames: dict[int, list[int]] = {}
        for row in rows:
            frames.setdefault(int(self._output_steps[row]), []).append(row)
        return frames

    def _take_all_steps(
        self, workers: list[_Worker], pool: ThreadPoolExecutor | None, people: People, frames: dict[int, list[int]]
    ) -> Iterator[int]:
        """Yields the status of each call to the kernel, so that the caller can stop at a fault.

        The first worker is this thread. Alone, it takes all the steps up to the next frame in one call. With a pool,
        every step is taken in phases, and the others share its sweep.
        """
        main, *others = workers
        _, show = self.watched
        count = len(self.schedule.stops)
        done = 0
        for step in range(count) if pool else sorted(frames):
            yield main.take(WHOLE_STEP, done, step)
            done = step + 1
            yield main.take(OPEN, step, done)
            for row in frames.get(step, ()):
                show(row, people.state)
            futures = [pool.submit(other.take, SWEEP, step, done) for other in others] if pool else []
            codes = [main.take(SWEEP, step, done)]
            codes += [future.result() for future in futures]
            yield from codes
            for other in others:
                _collect_moves(other.workspace, main.workspace)
            yield main.take(CLOSE, step, done)
            self.monitor.within(done / count)
        yield main.take(WHOLE_STEP, done, count)

    def _error_for(self, code: int, run: RunState) -> SurtoError:
        culprit, t, value = read_fault(run)
        if code == status.DIVERGED:
            name = self.model.variables[culprit]
            problem = tr("{name} has no finite value after t = {t:g}; shorten dt", name=quote(name), t=t)
            return ScenarioError(problem, self.model.places[name])
        if code == status.BAD_RATE and self.model.flows[culprit].dwell_shape:
            problem = tr("the mean stay is {stay:g} at t = {t:g}; keep it above 0", stay=value, t=t)
            return ScenarioError(problem, self.model.flows[culprit].place)
        return self.program.error_for(code, run)


def _collect_moves(source: ThreadWorkspace, target: ThreadWorkspace) -> None:
    """Passes one thread's moves, and any fault, to the thread that closes the step."""
    target.moved[:] += source.moved
    source.moved[:] = 0.0
    if source.fault[FAULT_FLOW] >= 0:
        target.fault[:] = source.fault
