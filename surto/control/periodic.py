"""Periodic pulse vaccination (Shulgin, Stone and Agur, 1998), and the least of it that eradicates an infection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from surto.analysis.field import VectorField
from surto.analysis.reproduction import NextGeneration
from surto.arrays import Floats
from surto.engines.ode.integrator import Integrator
from surto.engines.options import OdeOptions
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.calculus import tangents
from surto.model.expression import ZERO, Expr, substitute, symbol, total
from surto.model.model import Model, Values
from surto.model.variants import map_expressions, start_of, uncounted, with_free_start, with_states
from surto.monitor import Monitor

_PLACE = "control.eradicate"
# The name of the added state that holds the logarithm of the perturbation's size.
_LOG_SIZE = "floquet:growth"
_LEAST_SHARE = 1e-6
_NEWTON_ITERATIONS = 30


class PulseVaccination:
    """The stability of the infection-free cycle under periodic pulses, by Floquet theory (Floquet, 1883).

    The pulses eradicate the infection if a small perturbation of that cycle shrinks over one period.

    Args:
        field: The model, which has no events and no rate that varies with time.
        values: The values of its constants.
        moves: Pairs of compartments. A pulse moves the same share of each source to its target.
        monitor: Checked for a request to stop.

    Raises:
        ScenarioError: If the model does not settle without infection.
    """

    def __init__(self, field: VectorField, values: Values, moves: Sequence[tuple[str, str]], monitor: Monitor) -> None:
        self._field = field
        self._values = values
        self._moves = [(field.names.index(source), field.names.index(target)) for source, target in moves]
        generation = NextGeneration(field)
        self._disease_free = generation.disease_free_state(values, 1)
        self.r0 = float(generation.r0(self._disease_free, values)[0])
        if np.isnan(self.r0):
            problem = tr("without infection the model does not settle, so it has no cycle to protect")
            raise ScenarioError(problem, _PLACE)
        self._fastest_rate = float(np.abs(field.jacobian(self._disease_free, values)).max())
        self._carrier_count = len(generation.carriers)

        variational = _variational_equations(generation)
        uninfected = _without_infection(field.model, generation.carriers)
        options = OdeOptions(rtol=1e-11)
        self._cycle_solver = Integrator.of(with_free_start(uninfected), options, monitor)
        self._variational_solver = Integrator.of(
            with_free_start(with_states(uninfected, variational)), options, monitor
        )

    def least_share(self, period: float) -> float:
        """The least share that eradicates with pulses at this period, by Brent's method (Brent, 1973).

        It is 0 if no pulse is needed, or if the slightest will do. Raises ScenarioError if no share is enough.
        """
        if self.r0 < 1 or self.floquet_exponent(_LEAST_SHARE, period) < 0:
            return 0.0
        growth = self.floquet_exponent(1.0, period)
        if growth >= 0:
            problem = tr(
                "it cannot be met: even with a share of 1, infection grows at the rate {growth:.3g};"
                " shorten the period",
                growth=growth,
            )
            raise ScenarioError(problem, f"{_PLACE}.every")
        return float(brentq(self.floquet_exponent, _LEAST_SHARE, 1.0, args=(period,), xtol=1e-10))

    def longest_period(self, share: float) -> float:
        """The longest period at which pulses of this share eradicate, by bracketing and then Brent's method.

        It is infinite if no pulse is needed, or if any period will do. Raises ScenarioError if none is short enough.
        """
        if self.r0 < 1:
            return np.inf
        period = 1e-3 / self._fastest_rate
        growth = self.floquet_exponent(share, period)
        if growth >= 0:
            problem = tr(
                "it cannot be met: even with pulses every {period:.3g}, infection grows at the rate {growth:.3g};"
                " vaccinate a larger share, or other compartments too",
                period=period,
                growth=growth,
            )
            raise ScenarioError(problem, f"{_PLACE}.share")
        while period < 1e6 / self._fastest_rate:
            longer = 4 * period
            if self.floquet_exponent(share, longer) >= 0:
                return float(brentq(lambda every: self.floquet_exponent(share, every), period, longer, rtol=1e-10))
            period = longer
        return np.inf

    def floquet_exponent(self, share: float, period: float) -> float:
        """The dominant Floquet exponent: the average growth rate of a trace of infection, per unit of time.

        The pulses eradicate if it is negative. Raises ScenarioError if the infection-free cycle cannot be found.
        """
        count = self._carrier_count
        state = self._state_after_pulse(share, period)
        # One run for each carrier. Its columns are the state, a unit perturbation, and the logarithm of its size.
        starts = np.hstack([np.tile(state, (count, 1)), np.eye(count), np.zeros((count, 1))])
        ends = self._advance(self._variational_solver, starts, period)
        directions = ends[:, -1 - count : -1]
        log_sizes = ends[:, -1]
        # The monodromy matrix, divided by its largest size so that it neither overflows nor underflows.
        monodromy = directions * np.exp(log_sizes - log_sizes.max())[:, None]
        spectral_radius = np.abs(np.linalg.eigvals(monodromy)).max()
        return float((np.log(spectral_radius) + log_sizes.max()) / period)

    def _advance(self, solver: Integrator, starts: Floats, period: float) -> Floats:
        """Where each row of `starts` is after one period, just before the next pulse."""
        initial = {start_of(name): column for name, column in zip(solver.model.variables, starts.T, strict=True)}
        ends: Floats = solver.solve(self._values | initial, np.array([period]), period, len(starts)).states[:, 0]
        return ends

    def _apply_pulse(self, states: Floats, share: float) -> Floats:
        states = states.copy()
        for source, target in self._moves:
            states[:, target] += share * states[:, source]
            states[:, source] *= 1 - share
        return states

    def _conserved_totals(self) -> Floats:
        """The projection onto the totals that both the flows and the pulse conserve."""
        conserved: Floats = self._field.conservation_projections(self._disease_free, self._values)[0]
        identity = np.eye(len(self._field.names))
        shifts = np.array([identity[target] - identity[source] for source, target in self._moves]).T
        broken = conserved @ shifts
        if np.abs(broken).max() > 1e-9:
            conserved = conserved - broken @ np.linalg.pinv(broken, rcond=1e-9)
        return conserved

    def _state_after_pulse(self, share: float, period: float) -> Floats:
        """The point of the infection-free cycle just after a pulse, as one row.

        It is the fixed point of the map over one period. Newton's method finds it, with a Jacobian by forward
        differences, and with the conserved totals kept.
        """
        state: Floats = self._apply_pulse(self._disease_free, share)
        scale = self._field.scale(self._disease_free)
        conserved = self._conserved_totals()
        increments = 1e-4 * scale[0]
        for _ in range(_NEWTON_ITERATIONS):
            starts = np.vstack([state, state + np.diag(increments)])
            ends = self._apply_pulse(self._advance(self._cycle_solver, starts, period), share)
            jacobian = (ends[1:] - ends[0]).T / increments
            step = np.linalg.lstsq(np.eye(state.size) - jacobian + conserved, ends[0] - state[0], rcond=1e-10)[0]
            state = state + step
            self._field.clip_compartments(state)
            residual = ends[0] - state + step
            if (np.abs(residual) <= 1e-11 * scale).all() or (np.abs(step) <= 1e-9 * scale).all():
                return np.asarray(state)
        raise ScenarioError(tr("the infection-free cycle under these pulses could not be found"), _PLACE)


def _without_infection(model: Model, carriers: Sequence[str]) -> Model:
    """The model with the carriers of infection read as zero, and without the flows that change them."""
    uninfected = map_expressions(uncounted(model), dict.fromkeys(carriers, ZERO))
    flows = tuple(flow for flow in uninfected.flows if set(carriers).isdisjoint(flow.change))
    return replace(uninfected, flows=flows)


def _variational_equations(generation: NextGeneration) -> dict[str, Expr]:
    """The derivatives of a small perturbation in each carrier, and last that of the logarithm of their sum.

    The perturbation is kept to a sum of one, with its logarithm apart, since within a period it may fall by e^100.
    """
    perturbation = {name: symbol(f"{name}:trace") for name in generation.carriers}
    slopes = [generation.field.slopes[i] for i in generation.carrier_indices]
    linearised = substitute(tangents(slopes, perturbation), dict.fromkeys(generation.carriers, ZERO))
    growth = total(linearised) / total(perturbation.values())
    normalised = {
        entry.name: slope - growth * entry for entry, slope in zip(perturbation.values(), linearised, strict=True)
    }
    return normalised | {_LOG_SIZE: growth}
