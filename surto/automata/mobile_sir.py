"""The rule `mobile_sir`: SIR with deaths, travel by a fuzzy rule base, pulse vaccination and stages of illness."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from surto.arrays import Array, Floats, Ints
from surto.errors import ScenarioError
from surto.fuzzy.rules import Rule, RuleBase
from surto.fuzzy.sets import FuzzySet, even_triangles
from surto.language.text import tr

if TYPE_CHECKING:
    from surto.automata.board import Board

SUSCEPTIBLE, INFECTED, RECOVERED = range(3)
# A case is in its first step, its second, or any later one.
_FIRST_STAGE, _SECOND_STAGE, _LAST_STAGE = range(1, 4)
# The decisions of a step, each with its own random stream.
_INFECTION, _RECOVERY, _DISEASE_DEATH, _DEATH, _PULSE, _PROPENSITY, _TRIP, _VISIT, _AZIMUTH, _HEIGHT = range(10)

# Fuzzy sets by variable and term. P is a case's probability of travelling, and L the length of its trip.
TravelSets = Mapping[str, Mapping[str, FuzzySet]]

_LEVELS = ("very_low", "low", "medium", "high", "very_high")
# The term of L, with a row for each level of R0 and a column for each level of P.
_TRIP_LENGTHS = (
    ("small", "small", "small", "medium", "medium"),
    ("small", "small", "medium", "medium", "large"),
    ("small", "small", "medium", "large", "large"),
    ("small", "medium", "medium", "large", "large"),
    ("medium", "medium", "large", "large", "large"),
)
DEFAULT_TRAVEL_SETS = {
    "R0": even_triangles(_LEVELS, 0, 5),
    "P": even_triangles(_LEVELS, 0, 1),
    "L": even_triangles(("small", "medium", "large"), 0, 1),
}


class Pulse(NamedTuple):
    """Pulse vaccination: at each multiple of `every` steps, a susceptible is vaccinated with probability `share`."""

    every: int
    share: float


@dataclass
class MobileSir:
    """A probabilistic SIR automaton in which cases may also infect distant cells. Whoever dies is born susceptible.

    With `stages`, a case in its first step travels and cannot die of the disease. In its second it stays at home. From
    its third it travels half as far, and can recover.
    """

    # `beta` and the probabilities for one step, by their scenario keys.
    parameters: dict[str, float]
    # None for no travel.
    travel: TravelSets | None
    pulse: Pulse | None
    stages: bool
    states: tuple[str, ...] = ("S", "I", "R")
    variables: tuple[str, ...] = states

    def begin(self, board: "Board") -> None:
        """Places the first cases, and prepares the Mamdani inference of trip lengths."""
        # This needs numba, which checking a scenario must not import.
        from surto.fuzzy.mamdani import Mamdani

        self._values = board.local_values(self.parameters)
        self.state = board.initial_state(SUSCEPTIBLE, INFECTED)
        self._stage = np.full(board.grid.cells, _FIRST_STAGE, np.uint8)
        if self.travel:
            self._infer_length = Mamdani(_travel_rules(self.travel), "L")
            self._highest_r0 = max(map(_last_peak, self.travel["R0"].values()))

    def advance(self, board: "Board") -> None:
        """Takes one step: infection, recovery, death from the disease, other death and vaccination. The later wins."""
        values = self._values
        susceptible = self.state == SUSCEPTIBLE
        infected = self.state == INFECTED
        may_travel = may_recover = may_die = infected
        if self.stages:
            may_travel = infected & (self._stage != _SECOND_STAGE)
            may_recover = infected & (self._stage == _LAST_STAGE)
            may_die = infected & (self._stage != _FIRST_STAGE)

        new = self.state.copy()
        infection = values["beta"] / board.neighbours * board.count(infected)
        new[board.select(_INFECTION, susceptible, infection)] = INFECTED
        if self.travel:
            exposed = self._exposed_by_visits(board, may_travel)
            new[exposed[susceptible[exposed]]] = INFECTED
        new[board.select(_RECOVERY, may_recover, values["recovery"])] = RECOVERED
        new[board.select(_DISEASE_DEATH, may_die, values["disease_death"])] = SUSCEPTIBLE
        new[board.select(_DEATH, np.ones_like(infected), values["death"])] = SUSCEPTIBLE
        if self.pulse and board.step % self.pulse.every == 0:
            new[board.select(_PULSE, new == SUSCEPTIBLE, self.pulse.share)] = RECOVERED
        self.state = new
        self._stage = np.where(infected, np.minimum(self._stage + 1, _LAST_STAGE), _FIRST_STAGE).astype(np.uint8)

    def _exposed_by_visits(self, board: "Board", may_travel: Array) -> Ints:
        """The cells that a visiting case infects if they are susceptible. A visitor counts as one neighbour."""
        grid = board.grid
        cases = np.flatnonzero(may_travel)
        propensities = board.draw(_PROPENSITY, cases)
        goes = board.draw(_TRIP, cases) < propensities
        travellers = cases[goes]
        distances = self._trip_lengths(travellers, propensities[goes]) * max(grid.size)
        if self.stages:
            distances[self._stage[travellers] == _LAST_STAGE] /= 2
        # These have a row for each dimension.
        homes = np.unravel_index(travellers, grid.size)
        moves = np.rint(distances * _random_directions(board, travellers)).astype(np.int64)
        destinations = np.array(
            [grid.wrap(home + move, length) for home, move, length in zip(homes, moves, grid.size, strict=True)]
        )
        inside = (destinations >= 0).all(axis=0)
        visited = np.ravel_multi_index(tuple(destinations[:, inside]), grid.size)
        beta = np.broadcast_to(self._values["beta"], grid.cells)[visited]
        exposed: Ints = visited[board.draw(_VISIT, travellers[inside]) < beta / board.neighbours]
        return exposed

    def _trip_lengths(self, travellers: Ints, propensities: Floats) -> Floats:
        """Each trip's length, as a share of the longest side. An R0 above the highest term's peak counts as that."""
        values = self._values
        removal = values["recovery"] + values["disease_death"] + values["death"]
        with np.errstate(all="ignore"):
            r0 = np.nan_to_num(np.divide(values["beta"], removal))
        r0_at_home = np.minimum(np.broadcast_to(r0, len(self.state))[travellers], self._highest_r0)
        lengths = self._infer_length(np.column_stack([r0_at_home, propensities]))
        no_rule_fired = np.isnan(lengths)
        if no_rule_fired.any():
            first = no_rule_fired.argmax()
            problem = tr(
                "no rule fires for R0 = {r0:g} and P = {propensity:g}; make the sets cover them",
                r0=r0_at_home[first],
                propensity=propensities[first],
            )
            raise ScenarioError(problem, "automaton.mobile_sir.travel_sets")
        return lengths

    def masks(self) -> list[Array]:
        """The susceptible, the infected and the recovered."""
        return [self.state == state for state in (SUSCEPTIBLE, INFECTED, RECOVERED)]


def _travel_rules(sets: TravelSets) -> RuleBase:
    """The rule base that gives L from R0 and P."""
    rules = []
    for r0, row in zip(_LEVELS, _TRIP_LENGTHS, strict=True):
        for propensity, length in zip(_LEVELS, row, strict=True):
            rules.append(Rule([(("R0", r0, False), ("P", propensity, False))], {"L": length}))
    return RuleBase({"R0": sets["R0"], "P": sets["P"]}, {"L": sets["L"]}, rules, {})


def _last_peak(term: FuzzySet) -> float:
    """The highest value with full membership: a Gaussian's mean, or a trapezoid's third corner."""
    return term.numbers[0] if term.is_gaussian else term.numbers[2]


def _random_directions(board: "Board", cells: Ints) -> Floats:
    """A unit vector for each cell, uniform over all directions, with a row for each dimension."""
    azimuth = 2 * np.pi * board.draw(_AZIMUTH, cells)
    dimensions = len(board.grid.size)
    if dimensions == 1:
        return np.array([np.where(azimuth < np.pi, 1.0, -1.0)])
    in_plane = np.array([np.sin(azimuth), np.cos(azimuth)])
    if dimensions == 2:
        return in_plane
    # On a sphere, the height of a uniform point is itself uniform.
    height = 2 * board.draw(_HEIGHT, cells) - 1
    return np.vstack([height, np.sqrt(1 - height**2) * in_plane])
