"""The basic reproduction number R0, as the spectral radius of the next-generation matrix.

The definition is that of Diekmann, Heesterbeek and Metz (1990), and the construction for compartmental models that of
van den Driessche and Watmough (2002).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from surto.analysis.field import VectorField
from surto.analysis.settling import settle
from surto.arrays import Floats
from surto.model.expression import ZERO, Expr, evaluate, substitute, total
from surto.model.infection import drivers, new_cases
from surto.model.model import Flow, Model, Values
from surto.model.variants import incidence

# R0 is higher at the start if it exceeds the settled one by this factor.
_NOTABLY_HIGHER = 1.01


class NextGeneration:
    """A model's next-generation matrix F V⁻¹, where F and V are Jacobians at the disease-free state.

    Args:
        field: The model, which must have infected compartments.
        given_state: Entries of the disease-free state, by variable. If there are any, the other variables keep their
            initial values, or are 0 if infected, and the state is not left to settle.
        settles: If false, the disease-free state is the starting population, with nobody carrying infection.

    Attributes:
        carriers: The variables that carry infection: the infected compartments, and then any reservoirs.
        carrier_indices: Their columns in a state.
        new_infections: Each carrier's rate of new infections, whose Jacobian is F.
        transitions: Each carrier's net outflow by all other means, whose Jacobian is V.
    """

    def __init__(self, field: VectorField, given_state: Mapping[str, Expr] | None = None, settles: bool = True) -> None:
        self._settles = settles
        self.field = field
        self.given_state = given_state
        model = field.model
        infections = [flow for flow in model.flows if new_cases(flow, model.infected)]
        reservoirs = _reservoirs(model, infections)
        self.carriers = [*model.infected, *reservoirs]
        self.carrier_indices = [field.names.index(name) for name in self.carriers]
        self.new_infections: list[Expr] = []
        self.transitions: list[Expr] = []
        for name in model.infected:
            infecting = [flow for flow in infections if flow.change.get(name, 0) > 0]
            others = [flow for flow in model.flows if name in flow.change and flow not in infecting]
            self.new_infections.append(total(flow.total * flow.change[name] for flow in infecting))
            self.transitions.append(total(flow.total * -flow.change[name] for flow in others))
        for name in reservoirs:
            # Shedding into a reservoir is a transition, not a new infection.
            self.new_infections.append(ZERO)
            self.transitions.append(ZERO - model.states[name])

    def disease_free_state(self, values: Values, count: int) -> Floats:
        """The disease-free state for each of `count` rows of `values`, or NaN where the model does not settle on one.

        Unless it was given, it is the initial state with the infected returned to their susceptible class, and the
        rest left to settle.
        """
        field = self.field
        start = field.start(values, count)
        if self.given_state:
            start[:, field.infected] = 0.0
            given = evaluate(list(self.given_state.values()), values)
            for name, value in zip(self.given_state, given, strict=True):
                start[:, field.names.index(name)] = value
            return start
        if not self._settles:
            return self._without_carriers(start)
        scale = field.scale(start)
        state = settle(field, self._without_infected(start), values, field.infected)
        state[np.abs(state) < 1e-12 * scale] = 0.0
        # It has settled if following it again goes nowhere.
        again = settle(field, np.nan_to_num(state), values, field.infected)
        has_settled = (np.abs(again - state) <= 1e-7 * scale).all(axis=1)
        state[~has_settled] = np.nan
        return state

    def _without_infected(self, start: Floats) -> Floats:
        """The states with each infected compartment emptied into the largest of its susceptible classes, if any."""
        field = self.field
        state = start.copy()
        for name, column in zip(field.model.infected, field.infected, strict=True):
            classes = [field.names.index(source) for source in _susceptible_classes(field.model, name)]
            if classes:
                largest = np.array(classes)[start[:, classes].argmax(axis=1)]
                state[np.arange(len(state)), largest] += state[:, column]
            state[:, column] = 0.0
        return state

    def _without_carriers(self, start: Floats) -> Floats:
        state = self._without_infected(start)
        state[:, self.carrier_indices] = 0.0
        return state

    def r0(self, state: Floats, values: Values) -> Floats:
        """R0 at each row of disease-free states.

        It is NaN where the state or a Jacobian is not finite. Where some of the infected never leave it is infinite,
        or 0 if there is no transmission.
        """
        f, v = self._jacobians(state, values)
        is_defined = np.asarray(np.isfinite(f + v).all(axis=(1, 2)) & np.isfinite(state).all(axis=1))
        exit_rates = np.linalg.eigvals(np.where(is_defined[:, None, None], v, 0.0)).real
        all_leave = is_defined & (exit_rates.min(axis=1) > 1e-13 * np.abs(exit_rates).max(axis=1))
        r0 = np.where(f.any(axis=(1, 2)), np.inf, 0.0)
        r0[~is_defined] = np.nan
        if all_leave.any():
            matrices = f[all_leave] @ np.linalg.inv(v[all_leave])
            r0[all_leave] = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
        return r0

    def r0_at(self, values: Values, count: int) -> Floats:
        """R0 for each of `count` rows of `values`, each at its own disease-free state."""
        return self.r0(self.disease_free_state(values, count), values)

    def alternates(self, state: Floats, values: Values) -> bool:
        """Whether infection alternates between two kinds of carrier, such as host and vector, at one state.

        The matrix then has -R0 as an eigenvalue, and R0 squared is the growth over a whole cycle. R0 must be finite.
        """
        (f,), (v,) = self._jacobians(state, values)
        if not f.any():
            return False
        eigenvalues = np.linalg.eigvals(f @ np.linalg.inv(v))
        r0 = np.abs(eigenvalues).max()
        return bool(np.abs(eigenvalues + r0).min() < 1e-6 * r0)

    def has_imports(self, values: Values, count: int) -> bool:
        """Whether, for any row of `values`, infections arise in the initial population when nobody carries any."""
        state = self._without_carriers(self.field.start(values, count))
        return bool((self.field.evaluate([incidence(self.field.model)], state, values) > 0).any())

    def without_imports(self) -> "NextGeneration":
        """That of local transmission alone: each flow of infection loses the part that needs no carrier.

        Left in, that part drains the susceptible while the disease-free state settles, and so lowers R0, even to 0.
        """
        model = self.field.model
        no_carriers = dict.fromkeys(self.carriers, ZERO)
        flows = []
        for flow in model.flows:
            imported = substitute([flow.total], no_carriers)[0] if new_cases(flow, model.infected) else ZERO
            flows.append(replace(flow, total=flow.total - imported))
        return NextGeneration(VectorField(replace(model, flows=tuple(flows))), self.given_state, self._settles)

    def at_start(self) -> "NextGeneration":
        """That of the starting population, before vaccination or anything else has changed it."""
        return NextGeneration(self.field, self.given_state, settles=False)

    def is_higher_at_start(self, values: Values, count: int) -> bool:
        """Whether, for any row of `values`, R0 is notably higher in the starting population than once it settles."""
        initial = self.at_start().r0_at(values, count)
        return bool((np.isfinite(initial) & (initial > _NOTABLY_HIGHER * self.r0_at(values, count))).any())

    def _jacobians(self, state: Floats, values: Values) -> tuple[Floats, Floats]:
        """F and V, at each row of states."""
        f = self.field.jacobian(state, values, self.new_infections)[:, :, self.carrier_indices]
        v = self.field.jacobian(state, values, self.transitions)[:, :, self.carrier_indices]
        return f, v


def counts_susceptible_as_infected(model: Model, values: Values) -> bool:
    """Whether the infected include a class that infection only drains, and that outnumbers the rest of them at first.

    That happens when immunity wanes and imported infections are not marked as infections, since the susceptible then
    seem to be a stage of the disease. R0 and the prevalence mean nothing for such a model.
    """
    infections = [flow for flow in model.flows if flow.infection]
    drained = {name for flow in infections for name, step in flow.change.items() if step < 0}
    filled = {name for flow in infections for name, step in flow.change.items() if step > 0}
    driving = {name for flow in infections for name in flow.infectious}
    susceptible = (drained - filled - driving).intersection(model.infected)
    start = model.start(values)
    others = sum(start[name] for name in model.infected if name not in susceptible)
    return bool(sum(start[name] for name in susceptible) > others)


def _reservoirs(model: Model, infections: list[Flow]) -> list[str]:
    """The states that carry infection from the infected to new cases, such as a pathogen in water."""
    downstream_of_infected = set(model.infected)
    upstream_of_infection = {name for flow in infections for name in drivers(flow.total)}
    # No chain of states is longer than their number.
    for _ in model.states:
        for name, slope in model.states.items():
            if drivers(slope) & downstream_of_infected:
                downstream_of_infected.add(name)
            if name in upstream_of_infection:
                upstream_of_infection |= drivers(slope)
    return [name for name in model.states if name in downstream_of_infected and name in upstream_of_infection]


def _susceptible_classes(model: Model, infected: str) -> list[str]:
    """The nearest compartments, going back along the flows, that are not infected."""
    frontier = {infected}
    seen = {infected}
    while frontier:
        entering = [flow for flow in model.flows if any(flow.change.get(name, 0) > 0 for name in frontier)]
        sources = {name for flow in entering for name, step in flow.change.items() if step < 0} - seen
        uninfected = sorted(sources.difference(model.infected))
        if uninfected:
            return uninfected
        frontier = sources
        seen |= sources
    return []
