"""The study `automaton`: replicates of a cellular automaton."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.arrays import Array, Floats
from surto.automata.rule import Rule
from surto.errors import ScenarioError
from surto.frames import frame_rows, make_frame
from surto.language.text import tr
from surto.model.groups import member
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.scenario.grids import read_lattice
from surto.scenario.timing import read_clock
from surto.studies.automata.rules import read_rule
from surto.studies.core.replication import Layout, Replication, Sampler
from surto.studies.core.series import coarse_grid_warning
from surto.studies.core.study import ShardOutput, count_option
from surto.v1.scenario_pb2 import Scenario

if TYPE_CHECKING:
    from surto.automata.board import Board

_MAX_STATES = 256
# For planning: the time to update a cell, and the fixed cost of a step as a number of such updates.
_SECONDS_PER_UPDATE = 2e-8
_STEP_OVERHEAD = 10_000


class Automaton:
    """The study that runs a rule on a grid, one step in each unit of time, and counts the cells in each state.

    A replicate's row has the columns of its `layout`, and then each variable's peak over all steps.
    """

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.automaton
        self.seed = scenario.seed
        self.clock = read_clock(scenario.time)
        self.warnings: list[str] = []
        self._check_scenario(scenario)
        self.grid = read_lattice(options, options.size, _MAX_STATES, "centre", "automaton")
        self.rule = read_rule(options, self.grid, self.warnings)
        self._check_start_map()
        self.regions = [region.name for region in self.grid.regions]
        variables = [member(name, region) for region in ("", *self.regions) for name in self.rule.variables]
        self.layout = Layout(self.clock, variables, ())
        self.frames = count_option(options, "frames", limits.FRAMES, limits.FRAMES, "automaton", least=0)
        replicates = count_option(options, "replicates", 1, limits.REPLICATES, "automaton")
        limits.require_within(
            self.layout.cells, limits.OUTPUT_ROWS, tr("output rows"), "time.step", tr("lengthen the step")
        )
        updates = self.clock.end * (self.grid.cells + _STEP_OVERHEAD)
        limits.require_within(
            updates * replicates, limits.INDIVIDUAL_STEPS // 100, tr("cell updates"), "automaton", tr("make it smaller")
        )
        seconds = _SECONDS_PER_UPDATE * updates
        self.replication = Replication(replicates, self.layout.width, 0, seconds, "automaton", self.warnings)
        self.shards = self.replication.shards

    def _check_scenario(self, scenario: Scenario) -> None:
        options = scenario.automaton
        if scenario.HasField("model"):
            problem = tr("an automaton has a rule in place of a model; remove it, or use engine: lattice")
            raise ScenarioError(problem, "model")
        if not options.WhichOneof("rule"):
            rules = ", ".join(field.name for field in options.DESCRIPTOR.oneofs_by_name["rule"].fields)
            raise ScenarioError(tr("it has no rule; add one of {rules}", rules=rules), "automaton")
        for key, value in (("end", self.clock.end), ("step", self.clock.step)):
            if not value.is_integer():
                raise ScenarioError(tr("{value:g} is not a whole number of steps", value=value), f"time.{key}")

    def _check_start_map(self) -> None:
        start = self.grid.start
        if start.kind == "map" and start.cells.max() >= len(self.rule.states):
            legend = ", ".join(f"{number} {name}" for number, name in enumerate(self.rule.states))
            problem = tr("{number} is not a state; they are {legend}", number=start.cells.max(), legend=legend)
            raise ScenarioError(problem, "automaton.start.map")

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Runs and reduces one shard's replicates."""
        # This needs numba, which checking a scenario must not import.
        from surto.automata.board import Board

        board = Board(self.grid)
        # A rule holds its replicate's cells, so shards on different threads cannot share one.
        rule = copy.copy(self.rule)

        def rows(replicate: int, count: int) -> tuple[Floats, int]:
            return self._simulate(rule, board, replicate, monitor)[None], 0

        return self.replication.run(shard, Sampler(rows), monitor, one_by_one=True)

    def _simulate(self, rule: Rule, board: "Board", replicate: int, monitor: Monitor) -> Floats:
        """One replicate's row. The first replicate also shows its frames."""
        grid = self.grid
        outputs = self.clock.outputs()
        output_at = {int(t): output for output, t in enumerate(outputs)}
        filmed = frame_rows(len(outputs), grid.cells, self.frames) if replicate == 0 else []
        curves = np.empty((len(outputs), len(self.layout.variables)))
        peaks = np.zeros(len(rule.variables))
        board.begin(self.seed, replicate)
        rule.begin(board)
        for step in range(int(self.clock.end) + 1):
            if step > 0:
                board.step = step
                rule.advance(board)
            masks = rule.masks()
            totals = [int(np.count_nonzero(mask)) for mask in masks]
            peaks = np.maximum(peaks, totals)
            monitor.within(step / self.clock.end)
            output = output_at.get(step)
            if output is None:
                continue
            curves[output] = [*totals, *self._counts_by_region(masks)]
            if output in filmed:
                cells = rule.state.reshape(grid.size)
                monitor.show(make_frame(filmed.index(output), step, cells, grid.cell_shape, rule.states))
        return np.append(self.layout.rows(curves[None]), peaks)

    def _counts_by_region(self, masks: list[Array]) -> list[int]:
        counts = []
        for region in self.grid.regions:
            counts += [int(np.count_nonzero(mask.reshape(self.grid.size)[region.box])) for mask in masks]
        return counts

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Combines the shards into series and figures, and warns if the outputs miss a peak."""
        statistics, _ = self.replication.merge(parts)
        result = self.layout.result(statistics, self.regions)
        names = self.rule.variables
        peaks_at_outputs = np.array([result.summary[f"peak.{name}"] for name in names])
        peaks_at_any_step = statistics["value"][self.layout.width :]
        return replace(
            result,
            summary={"replicates": self.replication.replicates} | result.summary,
            warnings=coarse_grid_warning(names, peaks_at_outputs, peaks_at_any_step, 0.15, 1.0),
            provenance={"unit": self.clock.unit, "variables": dict.fromkeys(names, "compartment")},
        )
