"""Every engine: its options, the model features that it supports, its cost and its factory.

Routing, refusals, the console's form and the manual's table of features all derive from these entries. Reading them
imports no engine.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from surto.language.text import tr
from surto.scenario.schema import word_of
from surto.studies.core import costs
from surto.v1.fit_pb2 import Fit
from surto.v1.simulate_pb2 import Simulate

if TYPE_CHECKING:
    from surto.engines.stochastic import EngineFactory


class Feature(Enum):
    """A part of the model language that only some engines support. Its value is its name in messages."""

    STATES = tr("states")
    GROUPS = tr("groups")
    TRAITS = tr("traits and dwell times")
    AMONG = '"among"'
    COMPOUND_CHANGES = tr("a change that is not one individual's move, birth or death")
    SETTING_COMPARTMENTS = tr("setting a compartment")


class Mixing(Enum):
    """Who can meet whom."""

    WELL_MIXED = "well mixed"  # Not translated: only the manual shows it.
    GRID = "grid"
    NETWORK = "network"


@dataclass(frozen=True, kw_only=True)
class EngineSpec:
    """One engine's entry in the registry.

    Attributes:
        name: Its name in a scenario.
        service: The gRPC service that runs `simulate` on it.
        options: The keys of `simulate` that it takes. Any other is refused.
        features: The optional model features that it supports. Any other is refused.
        seconds: Its estimate of the time of one run.
        factory: The `EngineFactory` that makes a stochastic engine, as `module:attribute`. None for the ODE engine.
        mixing: Who can meet whom in it.
        advice: What to do about a feature that it lacks, where naming other engines would not serve.
    """

    name: str
    service: str
    options: frozenset[str]
    features: frozenset[Feature]
    seconds: Callable[[costs.Workload], float]
    factory: str | None
    mixing: Mixing = Mixing.WELL_MIXED
    advice: Mapping[Feature, str] = field(default_factory=dict)

    @property
    def is_stochastic(self) -> bool:
        """Whether it draws replicates."""
        return self.factory is not None

    @property
    def has_individuals(self) -> bool:
        """Whether it keeps a row for each person, and moves everyone in steps."""
        return Feature.TRAITS in self.features

    def load(self) -> "EngineFactory":
        """Imports a stochastic engine, and returns its factory."""
        assert self.factory, f"{self.name} is not stochastic"
        factory: EngineFactory = resolve_name(self.factory)
        return factory


_COMMON_OPTIONS = frozenset({"engine", "variables", "data", "observe"})
STOCHASTIC_OPTIONS = _COMMON_OPTIONS | {"replicates", "outbreak_size"}
_GRID_OPTIONS = frozenset({"size", "cell_shape", "neighbourhood", "radius", "edges", "start", "regions", "frames"})
# What an engine can do with the count of each compartment alone.
_COUNT_FEATURES = frozenset({Feature.GROUPS, Feature.AMONG, Feature.COMPOUND_CHANGES, Feature.SETTING_COMPARTMENTS})
_USE_MOVE = {Feature.SETTING_COMPARTMENTS: tr("use move, which says who comes or goes")}
WITHOUT_NETWORK = tr("remove it, or simulate with another engine and no network")

_SPECS = (
    EngineSpec(
        name="ode",
        service="ode",
        options=_COMMON_OPTIONS | {"method", "dt", "rtol", "atol", "sweep"},
        features=_COUNT_FEATURES | {Feature.STATES},
        seconds=costs.ode_seconds,
        factory=None,
    ),
    EngineSpec(
        name="gillespie",
        service="stochastic",
        options=STOCHASTIC_OPTIONS | {"show_grid"},
        features=_COUNT_FEATURES | {Feature.STATES},
        seconds=costs.gillespie_seconds,
        factory="surto.engines.stochastic:gillespie_engine",
    ),
    EngineSpec(
        name="tau_leap",
        service="stochastic",
        options=STOCHASTIC_OPTIONS | {"epsilon"},
        features=_COUNT_FEATURES,
        seconds=costs.tau_leap_seconds,
        factory="surto.engines.stepwise:Stepwise",
    ),
    EngineSpec(
        name="rejection",
        service="stochastic",
        options=STOCHASTIC_OPTIONS | {"show_grid"},
        features=_COUNT_FEATURES,
        seconds=costs.rejection_seconds,
        factory="surto.engines.stepwise:Stepwise",
    ),
    EngineSpec(
        name="individual",
        service="stochastic",
        options=STOCHASTIC_OPTIONS | {"dt", "meeting"},
        features=frozenset({Feature.STATES, Feature.GROUPS, Feature.TRAITS, Feature.AMONG}),
        seconds=costs.stepped_seconds,
        factory="surto.engines.agents.simulator:Agents",
        advice=_USE_MOVE,
    ),
    EngineSpec(
        name="lattice",
        service="stochastic",
        options=STOCHASTIC_OPTIONS | _GRID_OPTIONS | {"dt"},
        features=frozenset({Feature.STATES, Feature.TRAITS, Feature.AMONG}),
        seconds=costs.stepped_seconds,
        factory="surto.engines.agents.simulator:Agents",
        mixing=Mixing.GRID,
        advice=_USE_MOVE | {Feature.GROUPS: tr("use regions, or individual")},
    ),
    EngineSpec(
        name="network",
        service="network",
        options=STOCHASTIC_OPTIONS | {"dt", "start", "per_contact", "frames"},
        features=frozenset(),
        seconds=costs.network_seconds,
        factory="surto.engines.stochastic:network_engine",
        mixing=Mixing.NETWORK,
        # No other engine takes a network, and `immunise` has no other.
        advice=dict.fromkeys(Feature, WITHOUT_NETWORK),
    ),
)
ENGINES = {spec.name: spec for spec in _SPECS}


def engine_of(options: Simulate | Fit) -> EngineSpec:
    """The engine that a study's options name, which is `ode` if they name none."""
    return ENGINES[word_of(options, "engine") or "ode"]


def options_for(engine: str) -> frozenset[str]:
    """The keys of `simulate` that an engine takes. For an unknown name, those that every engine takes."""
    return ENGINES[engine].options if engine in ENGINES else _COMMON_OPTIONS
