"""Every study, and the service to which a scenario goes. It is light enough for the client to import."""

from dataclasses import dataclass

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.studies.core.engines import engine_of
from surto.studies.core.spec import StudySpec
from surto.v1.scenario_pb2 import Scenario

# In the order of the console's menu.
_SPECS = (
    StudySpec(
        key="simulate",
        service=None,
        factory="simulate.factory:simulation_study",
        findings="simulate.findings:simulation_findings",
        charts="simulate.charts:simulation_charts",
        animation="simulate.charts:simulation_animation",
        label=tr("Simulate an outbreak"),
        short_label=tr("Simulation"),
        description=tr("Curves over time, deterministic or stochastic."),
        example="lattice-wave",
    ),
    StudySpec(
        key="situation",
        service="ode",
        factory="forecast.situation:Situation",
        findings="forecast.situation_findings:situation_findings",
        charts="forecast.charts:forecast_charts",
        label=tr("Situation report"),
        short_label=tr("Situation report"),
        description=tr("The curve, Rt, beds and what would help, for a director."),
        example="situation",
    ),
    StudySpec(
        key="forecast",
        service="ode",
        factory="forecast.forecast:Forecast",
        findings="forecast.findings:forecast_findings",
        charts="forecast.charts:forecast_charts",
        tables="forecast.findings:forecast_tables",
        label=tr("Forecast cases and beds"),
        short_label=tr("Forecast"),
        description=tr("The coming weeks, tested on the past."),
        example="forecast-beds",
    ),
    StudySpec(
        key="reproduction",
        service="ode",
        factory="forecast.reproduction:Reproduction",
        findings="forecast.findings:reproduction_findings",
        charts="forecast.charts:reproduction_charts",
        label=tr("Estimate Rt"),
        short_label=tr("Rt"),
        description=tr("Whether the epidemic is growing, day by day."),
        example="reproduction",
    ),
    StudySpec(
        key="fit",
        service=None,
        factory="calibrate.factory:fit_study",
        findings="calibrate.findings:fit_findings",
        charts="calibrate.charts:fit_charts",
        tables="calibrate.findings:fit_tables",
        label=tr("Fit to data"),
        short_label=tr("Fit"),
        description=tr("The parameters that best explain your counts."),
        example="boarding-school-fit",
    ),
    StudySpec(
        key="analyse",
        service="ode",
        factory="analysis.analyse:Analyse",
        findings="analysis.findings:analysis_findings",
        charts="analysis.charts:analysis_charts",
        tables="analysis.findings:analysis_tables",
        label=tr("Will it spread?"),
        short_label=tr("Analysis"),
        description=tr("R0, equilibria and their stability."),
        example="endemic-threshold",
    ),
    StudySpec(
        key="sensitivity",
        service="ode",
        factory="analysis.sensitivity:Sensitivity",
        findings="analysis.sensitivity_findings:sensitivity_findings",
        charts="analysis.sensitivity_charts:index_charts",
        tables="analysis.sensitivity_findings:sensitivity_tables",
        label=tr("What matters most"),
        short_label=tr("Sensitivity"),
        description=tr("Which uncertain parameters drive the outcome."),
        example="what-drives-beds",
    ),
    StudySpec(
        key="control",
        service="ode",
        factory="control.control:control_study",
        findings="control.findings:control_findings",
        charts="control.charts:control_charts",
        tables="control.findings:control_tables",
        label=tr("Find the best intervention"),
        short_label=tr("Intervention"),
        description=tr("When and how hard to act, within budgets and beds."),
        example="ward-capacity",
    ),
    StudySpec(
        key="compare",
        service="stochastic",
        factory="simulate.compare:Compare",
        findings="simulate.comparison_findings:comparison_findings",
        charts="simulate.charts:comparison_charts",
        tables="simulate.comparison_findings:comparison_tables",
        label=tr("Compare engines or policies"),
        short_label=tr("Comparison"),
        description=tr("Side by side, on the same random numbers."),
        example="compare-policies",
    ),
    StudySpec(
        key="immunise",
        service="network",
        factory="network.immunise:Immunise",
        findings="network.immunisation_findings:immunisation_findings",
        charts="network.charts:immunisation_charts",
        tables="network.immunisation_findings:immunisation_tables",
        label=tr("Whom to vaccinate"),
        short_label=tr("Vaccination list"),
        description=tr("The people whose doses spare the most cases."),
        example="nine-nodes",
        uses_network=True,
    ),
    StudySpec(
        key="describe",
        service="network",
        factory="network.describe:Describe",
        findings="network.description_findings:description_findings",
        charts="network.charts:description_charts",
        tables="network.description_findings:description_tables",
        label=tr("Describe a network"),
        short_label=tr("Network"),
        description=tr("Its degrees, clusters and central people."),
        example="small-world",
        uses_network=True,
    ),
    StudySpec(
        key="cities",
        service="network",
        factory="network.cities:Cities",
        findings="network.city_findings:city_findings",
        charts="network.charts:city_charts",
        tables="network.city_findings:city_tables",
        animation="network.town_map:town_map",
        label=tr("Spread between towns"),
        short_label=tr("Towns"),
        description=tr("By road or by bus, on a map."),
        example="dengue-by-bus",
    ),
    StudySpec(
        key="automaton",
        service="stochastic",
        factory="automata.automaton:Automaton",
        findings="automata.findings:automaton_findings",
        charts="automata.charts:automaton_charts",
        animation="automata.charts:automaton_animation",
        label=tr("Cellular automaton"),
        short_label=tr("Automaton"),
        description=tr("Simple rules on a grid."),
        example="automaton-one-case",
    ),
    StudySpec(
        key="zadeh",
        service="fuzzy",
        factory="fuzzy.zadeh:Zadeh",
        findings="fuzzy.findings:zadeh_findings",
        charts="fuzzy.charts:zadeh_charts",
        label=tr("Roughly known inputs"),
        short_label=tr("Fuzzy solution"),
        description=tr("The range of outcomes that your uncertainty allows."),
        example="zadeh-sir",
        uses_rule_base=True,
    ),
    StudySpec(
        key="expectation",
        service="fuzzy",
        factory="fuzzy.expectation:Expectation",
        findings="fuzzy.findings:expectation_findings",
        charts="fuzzy.charts:expectation_charts",
        label=tr("Fuzzy expectation"),
        short_label=tr("Fuzzy expectation"),
        description=tr("The expected course when people differ."),
        example="viral-load",
        uses_rule_base=True,
    ),
    StudySpec(
        key="infer",
        service="fuzzy",
        factory="fuzzy.infer:Infer",
        findings="fuzzy.rule_findings:inference_findings",
        charts="fuzzy.charts:rule_base_charts",
        tables="fuzzy.rule_findings:inference_tables",
        label=tr("Apply rules in words"),
        short_label=tr("Rules"),
        description=tr("What a rule base concludes, and why."),
        example="rules-triage",
        uses_rule_base=True,
    ),
    StudySpec(
        key="pfuzzy",
        service="fuzzy",
        factory="fuzzy.pfuzzy:Pfuzzy",
        findings="fuzzy.rule_findings:pfuzzy_findings",
        charts="fuzzy.charts:pfuzzy_charts",
        label=tr("A model from rules"),
        short_label=tr("Model from rules"),
        description=tr("An epidemic that moves by rules in words."),
        example="pfuzzy-sir",
        uses_rule_base=True,
    ),
)
STUDIES = {spec.key: spec for spec in _SPECS}

# An import is a job, but not a study.
IMPORT = "import"
HOSPITAL = "hospital"
# Each service has a queue of the same name.
QUEUES = ("ode", "stochastic", "network", "fuzzy", HOSPITAL)


@dataclass(frozen=True)
class Route:
    """Where a scenario is sent: its study's key, its service and that service's RPC."""

    study: str
    service: str
    rpc: str


def spec_of(scenario: Scenario) -> StudySpec:
    """The study that a scenario names. Raises ScenarioError if it names none."""
    key = scenario.WhichOneof("study")
    if key is None:
        raise ScenarioError(tr("the scenario names no study; add one of {names}", names=", ".join(STUDIES)))
    return STUDIES[key]


def route_of(scenario: Scenario) -> Route:
    """The route of a scenario. Raises ScenarioError if it names no study."""
    spec = spec_of(scenario)
    return Route(spec.key, spec.service or _service_of_engine(scenario), spec.rpc)


def _service_of_engine(scenario: Scenario) -> str:
    if scenario.HasField("fit"):
        # NetworkService has no Fit, so every fit by simulation goes to the same service.
        return "stochastic" if engine_of(scenario.fit).is_stochastic else "ode"
    return engine_of(scenario.simulate).service
