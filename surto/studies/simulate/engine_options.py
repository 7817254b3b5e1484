"""Checks the options of `simulate` against its engine."""

from dataclasses import replace

from surto import limits
from surto.arrays import Floats
from surto.engines.options import FIXED_STEP, OdeOptions, StochasticOptions
from surto.errors import ScenarioError
from surto.language.text import joined, tr
from surto.model.model import Model
from surto.scenario.schema import given, word_of
from surto.studies.core.engine_checks import require_honoured
from surto.studies.core.engines import ENGINES, STOCHASTIC_OPTIONS, EngineSpec, Mixing, engine_of
from surto.studies.core.study import positive_option, refuse_options
from surto.studies.simulate.lattice import read_grid
from surto.v1.simulate_pb2 import Simulate


def checked_engine(options: Simulate) -> EngineSpec:
    """The engine that the options name. Raises ScenarioError for an option that belongs to another engine."""
    engine = engine_of(options)
    foreign = set(given(options)) - engine.options
    if not foreign:
        return engine
    key = min(foreign)
    if key in STOCHASTIC_OPTIONS:
        problem = tr("the engine {name} does not take this, which is for the stochastic engines", name=engine.name)
    else:
        owners = joined(tr(" and "), [other.name for other in ENGINES.values() if key in other.options])
        problem = tr("the engine {name} does not take this, which is for {owners}", name=engine.name, owners=owners)
    raise ScenarioError(tr("{problem}; remove it", problem=problem), f"simulate.{key}")


def ode_options(options: Simulate, end: float) -> OdeOptions:
    """The ODE engine's settings, for a run until `end`."""
    method = word_of(options, "method") or "auto"
    dt = positive_option(options, "dt", "simulate")
    rtol = positive_option(options, "rtol", "simulate")
    atol = positive_option(options, "atol", "simulate")
    if method not in FIXED_STEP:
        why = tr("the method {method} chooses its own steps, unlike euler and runge_kutta", method=method)
        refuse_options(options, ["dt"], "simulate", why)
        if rtol and not 1e-13 <= rtol <= 1e-2:
            raise ScenarioError(tr("{rtol:g} is outside the limits of 1e-13 to 0.01", rtol=rtol), "simulate.rtol")
        return OdeOptions(method, rtol or OdeOptions.rtol, atol)
    why = tr("the method {method} has a fixed step, and no tolerance", method=method)
    refuse_options(options, ["rtol", "atol"], "simulate", why)
    if dt is None:
        raise ScenarioError(tr("the method {method} needs a step; add dt, as in dt: 0.1", method=method), "simulate.dt")
    limits.require_within(end / dt, limits.ODE_STEPS // 2, tr("steps"), "simulate.dt", tr("lengthen it"))
    return OdeOptions(method, dt=dt)


def stochastic_options(options: Simulate, model: Model, start: Floats, end: float) -> StochasticOptions:
    """A stochastic engine's settings. Raises ScenarioError if it cannot run the model from `start` until `end`."""
    engine = engine_of(options)
    dt = positive_option(options, "dt", "simulate")
    epsilon = positive_option(options, "epsilon", "simulate") or StochasticOptions.epsilon
    if epsilon > 0.5:
        raise ScenarioError(tr("{epsilon:g} is over the limit of 0.5", epsilon=epsilon), "simulate.epsilon")
    if dt:
        limits.require_within(end / dt, limits.STOPS // 2, tr("steps"), "simulate.dt", tr("lengthen it"))
    meeting = word_of(options, "meeting") or StochasticOptions.meeting
    chosen = StochasticOptions(engine.name, epsilon, dt, meeting)
    require_honoured(chosen, model, start)
    if engine.mixing is Mixing.GRID:
        return replace(chosen, grid=read_grid(options, model, start))
    return chosen
