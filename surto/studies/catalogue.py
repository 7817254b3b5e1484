"""Which module, service and RPC each study has. Light enough for the client to import."""

from dataclasses import dataclass

from surto.errors import ScenarioError
from surto.scenario.schema import word_of
from surto.v1.scenario_pb2 import Scenario


@dataclass(frozen=True)
class Route:
    study: str
    # The service's name is its queue's too.
    service: str
    # The class, as module:name within this package.
    maker: str

    @property
    def rpc(self) -> str:
        return self.study.capitalize()


ROUTES = {
    "simulate/ode": Route("simulate", "ode", "trajectory:Trajectory"),
    "simulate": Route("simulate", "stochastic", "ensemble:Ensemble"),
    "automaton": Route("automaton", "stochastic", "automaton:Automaton"),
    "compare": Route("compare", "stochastic", "compare:Compare"),
    "simulate/network": Route("simulate", "network", "ensemble:Ensemble"),
    "describe": Route("describe", "network", "describe:Describe"),
    "immunise": Route("immunise", "network", "immunise:Immunise"),
    "cities": Route("cities", "network", "cities:Cities"),
    "zadeh": Route("zadeh", "fuzzy", "zadeh:Zadeh"),
    "expectation": Route("expectation", "fuzzy", "expectation:Expectation"),
    "infer": Route("infer", "fuzzy", "infer:Infer"),
    "pfuzzy": Route("pfuzzy", "fuzzy", "pfuzzy:Pfuzzy"),
    "fit/ode": Route("fit", "ode", "fit:Fit"),
    "fit": Route("fit", "stochastic", "fit_by_simulation:FitBySimulation"),
    "reproduction": Route("reproduction", "ode", "forecast.reproduction:Reproduction"),
    "forecast": Route("forecast", "ode", "forecast.forecast:Forecast"),
    "situation": Route("situation", "ode", "forecast.situation:Situation"),
    "analyse": Route("analyse", "ode", "analyse:Analyse"),
    "sensitivity": Route("sensitivity", "ode", "sensitivity:Sensitivity"),
    "control": Route("control", "ode", "control:control_study"),
}
# An import is a job, but no study.
IMPORT, HOSPITAL = "import", "hospital"
QUEUES = (*dict.fromkeys(route.service for route in ROUTES.values()), HOSPITAL)


def route_of(scenario: Scenario) -> Route:
    study = scenario.WhichOneof("study")
    if study is None:
        studies = ", ".join(dict.fromkeys(route.study for route in ROUTES.values()))
        raise ScenarioError(f"the scenario names no study; add one of {studies}")
    engine = word_of(scenario.fit if study == "fit" else scenario.simulate, "engine") or "ode"
    return ROUTES.get(f"{study}/{engine}") or ROUTES[study]
