"""Reads the problem of a `control` study, and checks its options against its model."""

import math
from dataclasses import replace

from surto import limits
from surto.arrays import Floats
from surto.clock import Clock
from surto.control.problem import ControlVariable, Limit, Problem
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.model.expression import COMPARISONS, Expr, evaluate, ordered, symbol
from surto.model.model import Model
from surto.model.spec import SourceExpression
from surto.model.validity import check_values, idle_event_warnings, refuse_equality
from surto.model.variants import as_rates
from surto.scenario.context import ModelContext, read_context
from surto.studies.core.observations import require_variable
from surto.studies.core.study import positive_option
from surto.v1 import control_pb2
from surto.v1.scenario_pb2 import Scenario

# The burden's key among the model's queries. Each of the others is the name of a limited variable.
_BURDEN_QUERY = ""
# By default a run has at least this many decisions.
_DEFAULT_DECISIONS = 365


def read_problem(scenario: Scenario) -> tuple[Problem, ModelContext]:
    """The optimal control problem of a scenario, and the context of its model, in which the controls are reported.

    Raises ScenarioError for a fault in the scenario, or for a model that a gradient method cannot optimise.
    """
    options = scenario.control
    if not options.controls:
        message = tr("name the parameters to control, as in controls: {{vaccine: {{max: 1}}}}")
        raise ScenarioError(message, "control.controls")
    if not options.burden.strip():
        raise ScenarioError(tr("it is missing; say what to keep low, as in burden: I"), "control.burden")
    limits.require_within(len(options.controls), limits.CONTROLS, tr("controls"), "control.controls")
    queries = {_BURDEN_QUERY: SourceExpression(options.burden, "control.burden")}
    for entry in options.limits:
        queries[entry.name] = SourceExpression(entry.expression, f"control.limits.{entry.name}")

    # The model is read twice: as it is written, to check the controls, and then with the controls as series.
    controls = _read_controls(options, read_context(scenario, queries))
    context = read_context(scenario, queries, steered={control.name: control.baseline for control in controls})
    values = context.model.values()
    model = _reporting(context.model, controls)
    clock = context.clock
    limits.require_within(
        2 * clock.count * len(model.reported), limits.OUTPUT_ROWS, tr("output rows"), "time.step", tr("lengthen it")
    )

    limited = sorted(queries.keys() - {_BURDEN_QUERY})
    path_limits = {name: _read_limit(model, name, queries[name].place) for name in limited}
    (burden,) = as_rates(model, [model.queries[_BURDEN_QUERY]])
    problem = Problem(model, values, clock.end, controls, burden, path_limits)
    expressions = _differentiated_expressions(problem)
    _require_smooth(problem, expressions)
    _require_effective_controls(problem, expressions)
    context.warnings.extend(idle_event_warnings(model, values, clock.end))
    return problem, replace(context, model=model)


def _read_controls(options: control_pb2.Control, context: ModelContext) -> tuple[ControlVariable, ...]:
    """The controls in the order of their names. The model must be valid at their baselines and at their bounds."""
    model = context.model
    entries = sorted(options.controls, key=lambda entry: entry.name)
    controls = tuple(_read_control(entry, context) for entry in entries)
    refuse_equality(model, stochastic=False)
    check_values(model, model.values({control.name: control.baseline for control in controls}))
    check_values(model, model.values({control.name: control.low for control in controls}))
    check_values(model, model.values({control.name: control.high for control in controls}))
    return controls


def _read_control(entry: control_pb2.Lever, context: ModelContext) -> ControlVariable:
    place = f"control.controls.{entry.name}"
    context.model.require_constant(entry.name, place)
    if entry.name == "date" or f"{entry.name}:now" in context.model.settings:
        problem = tr("{name} is set by an event, or is a column of the policy; control another", name=quote(entry.name))
        raise ScenarioError(problem, place)
    if not entry.HasField("max") or not entry.min < entry.max:
        raise ScenarioError(tr("give a max above its min, which is {min:g}", min=entry.min), f"{place}.max")
    budget = entry.budget if entry.HasField("budget") else None
    least_spent = entry.min * context.clock.end
    if budget is not None and budget < least_spent:
        problem = tr("it cannot be met: even at its min the control spends {amount:g}", amount=least_spent)
        raise ScenarioError(problem, f"{place}.budget")
    baseline = float(context.model.values()[entry.name])
    return ControlVariable(entry.name, entry.min, entry.max, baseline, budget)


def _reporting(model: Model, controls: tuple[ControlVariable, ...]) -> Model:
    """The model with the controls among its reported variables."""
    symbols = {control.name: symbol(control.name) for control in controls}
    return replace(model, reported=model.reported | symbols, kinds=model.kinds | dict.fromkeys(symbols, "control"))


def _read_limit(model: Model, name: str, place: str) -> Limit:
    require_variable(model, name, place)
    if model.reported[name].uses(model.counted):
        raise ScenarioError(tr("a flow's count depends on time.step; cap an output that is its rate instead"), place)
    written = model.queries[name]
    is_constant = written.names <= model.constants.keys()
    cap = float(evaluate([written], model.values())[0]) if is_constant else math.nan
    if not math.isfinite(cap):
        problem = tr("use numbers and constant parameters; for a cap that moves, limit an output such as W - beds")
        raise ScenarioError(problem, place)
    return Limit(model.reported[name], cap)


def _differentiated_expressions(problem: Problem) -> list[tuple[Expr, str]]:
    """Every expression through which the gradient passes, with its place in the scenario."""
    model = problem.model
    found = [(flow.total, flow.place) for flow in model.flows]
    found.append((problem.burden, "control.burden"))
    found += [(slope, model.places[name]) for name, slope in model.states.items()]
    found += [(limit.expression, f"control.limits.{name}") for name, limit in problem.limits.items()]
    for event in model.events:
        found += [(value, event.place) for value in event.sets.values()]
        found += [(move.share, event.place) for move in event.moves]
    return found


def _require_smooth(problem: Problem, expressions: list[tuple[Expr, str]]) -> None:
    """Refuses switches that depend on the policy.

    The gradient takes no account of a switch that moves, so the search would stop at a policy that is no optimum.
    """
    for event in problem.model.events:
        if event.when:
            message = tr("control cannot follow a triggered event; give it a time, or use a limit")
            raise ScenarioError(message, f"{event.place}.when")
    varying = {control.name for control in problem.controls} | set(problem.model.variables)
    for expression, place in expressions:
        for node in ordered([expression]):
            if node.op in COMPARISONS and node.uses(varying):
                name = min(node.names & varying).partition(":")[0]
                message = tr(
                    "control cannot follow a comparison of {name}; use min, max or a smooth curve", name=quote(name)
                )
                raise ScenarioError(message, place)


def _require_effective_controls(problem: Problem, expressions: list[tuple[Expr, str]]) -> None:
    """Refuses a control that acts on an initial value, or on nothing."""
    model = problem.model
    controls = {control.name for control in problem.controls}
    for name, value in model.initial.items():
        if value.uses(controls):
            raise ScenarioError(tr("an initial value cannot depend on a control"), model.places[name.partition(":")[0]])
    unused = controls - {name for expression, _ in expressions for name in expression.names}
    if unused:
        name = min(unused)
        message = tr("{name} changes nothing; use it in a flow's rate", name=quote(name))
        raise ScenarioError(message, f"control.controls.{name}")


def decision_times(options: control_pb2.Control, end: float, controls: int) -> Floats:
    """The times, from 0 to `end`, between which each decision holds. Raises ScenarioError if they are too many."""
    hold = positive_option(options, "hold", "control") or _default_hold(end)
    limits.require_within(end / hold * controls, limits.DECISIONS, tr("decisions"), "control.hold", tr("lengthen it"))
    return Clock(end, hold).outputs()


def _default_hold(end: float) -> float:
    """The longest round time (1, 2, 2.5 or 5 times a power of ten) that gives enough decisions."""
    longest = end / _DEFAULT_DECISIONS
    power_of_ten = 10.0 ** math.floor(math.log10(longest) + 1e-9)
    round_times = [power_of_ten * multiple for multiple in (1, 2, 2.5, 5)]
    return max(hold for hold in round_times if hold <= longest * (1 + 1e-8))
