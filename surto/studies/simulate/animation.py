"""The frames of an ensemble's first replicate: on its grid, on its network, or as a crowd."""

from typing import TYPE_CHECKING

import numpy as np

from surto import limits
from surto.arrays import Array, Floats
from surto.frames import frame_rows, make_frame
from surto.language.text import tr
from surto.model.individuals import legend
from surto.monitor import Monitor
from surto.studies.network.drawing import can_draw
from surto.studies.simulate.crowd import crowd_frames
from surto.studies.simulate.stochastic_simulation import StochasticSimulation

if TYPE_CHECKING:
    from surto.engines.agents.simulator import Agents
    from surto.engines.network.simulator import NetworkEngine

_MAX_NETWORK_OUTPUTS = 20_000


def is_network_drawn(simulation: StochasticSimulation) -> bool:
    """Whether the simulation runs on a network that is small enough to draw, and frames are wanted."""
    contacts = simulation.contacts
    if contacts is None or not simulation.frames:
        return False
    return can_draw(contacts.size, contacts.edges) and simulation.clock.count <= _MAX_NETWORK_OUTPUTS


class Animator:
    """Makes the frames of a simulation's first replicate, and hands them to the monitor."""

    def __init__(self, simulation: StochasticSimulation, monitor: Monitor) -> None:
        self._simulation = simulation
        self._monitor = monitor
        self._times = simulation.clock.outputs()
        # The compartments as they were written, and then a vacancy.
        self._legend = legend(simulation.model)

    def watch_grid(self, engine: "Agents") -> None:
        """Asks the engine to show its grid while it runs the first replicate."""
        grid = self._simulation.options.grid
        assert grid
        rows = frame_rows(len(self._times), grid.cells, self._simulation.frames)
        positions = self._legend_positions()

        def show(row: int, states: Array) -> None:
            self._show(rows.index(row), row, positions.take(states).reshape(grid.size), grid.cell_shape)

        engine.watched = (rows, show)

    def show_network(self, engine: "NetworkEngine") -> None:
        """Runs the first replicate again, and shows the state of every node."""
        states = engine.node_history(self._simulation.seed)
        positions = self._legend_positions()
        rows = frame_rows(len(self._times), states.shape[1], self._simulation.frames)
        for number, row in enumerate(rows):
            self._show(number, row, positions[states[row]][None], "node")

    def show_crowd(self, states: Floats) -> None:
        """Shows a well-mixed replicate as a grid. `states` has a row for each output."""
        model = self._simulation.model
        counts = states[:, [model.compartments.index(name) for name in self._legend[:-1]]]
        most_people = counts.sum(axis=1).max()
        limits.require_within(most_people, limits.GRID_CELLS, tr("individuals"), "simulate.show_grid")
        routes = [
            (self._legend.index(flow.source), self._legend.index(flow.target))
            for flow in model.flows
            if flow.source and flow.target and flow.change
        ]
        rows = frame_rows(len(self._times), int(most_people) + 1)
        for number, cells in enumerate(crowd_frames(counts[rows], routes, self._simulation.seed)):
            self._show(number, rows[number], cells, "square")

    def _legend_positions(self) -> Array:
        """For each of an engine's state codes, its position in the legend. Any other code is a vacancy."""
        compartments = self._simulation.model.compartments
        positions = np.full(256, len(self._legend) - 1, np.uint8)
        positions[: len(compartments)] = [self._legend.index(name) for name in compartments]
        return positions

    def _show(self, number: int, row: int, cells: Array, cell_shape: str) -> None:
        self._monitor.show(make_frame(number, self._times[row], cells, cell_shape, self._legend))
