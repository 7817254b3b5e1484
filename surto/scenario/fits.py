"""Reads the fit that a scenario names by its job into the scenario itself."""

from collections.abc import Callable
from typing import Any

from surto.errors import NotFound, ScenarioError, quote
from surto.language.sending import add_notes
from surto.language.text import as_text, joined, tr
from surto.result_data import ResultData
from surto.result_words import translatable_warnings
from surto.scenario.label_checks import reported_names
from surto.scenario.schema import given, is_keyed
from surto.v1.fit_pb2 import LOSS_LEAST_SQUARES, Fitted
from surto.v1.model_pb2 import Model
from surto.v1.scenario_pb2 import Scenario


def fitted_of(result: ResultData, job: str = "") -> Fitted:
    """A fit's estimates, definitions and parameter draws, as a message that a scenario can carry.

    Raises ScenarioError if the fit has no draws, because it could not measure its uncertainty.
    """
    warnings = translatable_warnings(result)
    if "draws" not in result.tables:
        why = joined("; ", warnings) or tr("run it again, with more data or fewer parameters")
        problem = tr("the fit has not measured its uncertainty, so nothing can be built on it ({why})", why=why)
        raise ScenarioError(problem, "from_fit")
    fitted = Fitted(job=job)
    add_notes(fitted, warnings)
    estimates = result.tables["estimates"]
    values = {
        name: repr(value) for name, value in zip(estimates["parameter"], estimates["value"].tolist(), strict=True)
    }
    definitions = result.provenance.get("definitions", {}) | values
    for name, expression in sorted(definitions.items()):
        fitted.parameters.add(name=name, expression=expression)
    for name, cells in result.tables["draws"].items():
        fitted.draws.add(name=name).numbers.values.extend(cells)
    return fitted


def attach_fit(scenario: Scenario, read_job: Callable[[str], tuple[Scenario, ResultData]]) -> None:
    """Replaces the job that `from_fit` names, if any, by its fit, and takes over that job's model and time.

    `read_job` gives a job's scenario and result. A forecast takes the fit's options instead of its estimates.
    """
    job = scenario.from_fit.job
    if not job:
        return
    if scenario.from_fit.HasField("fit") or scenario.from_fit.HasField("fitted"):
        raise ScenarioError(tr("give either a job's id, or the data, observe and estimate of a fit"), "from_fit")
    try:
        earlier, result = read_job(job)
    except NotFound as error:
        raise ScenarioError(as_text(error), "from_fit") from None
    if not earlier.HasField("fit"):
        raise ScenarioError(tr("the job {job} is no fit", job=quote(job)), "from_fit")
    _inherit(scenario, earlier)
    if scenario.HasField("forecast"):
        _fit_again(scenario, earlier, result)
        return
    _drop_labels(scenario.model, reported_names(earlier.fit.observe))
    scenario.from_fit.ClearField("job")
    scenario.from_fit.fitted.CopyFrom(fitted_of(result, job))


def _drop_labels(model: Model, names: set[str]) -> None:
    """Removes the labels of these outputs of a fit, which a later study does not have unless its model defines them."""
    gone = names - {output.name for output in model.outputs}
    for i in reversed(range(len(model.labels))):
        if model.labels[i].name in gone:
            del model.labels[i]


def _inherit(scenario: Scenario, earlier: Scenario) -> None:
    """Takes over the fit's model and time. A model with no compartments or preset changes the fit's, entry by entry."""
    if not (scenario.model.preset or scenario.model.compartments):
        estimated = {entry.name for entry in earlier.fit.estimate}
        overridden = estimated.intersection(entry.name for entry in scenario.model.parameters)
        if overridden:
            problem = tr("the fit estimated it, and its estimate would replace this")
            raise ScenarioError(problem, f"model.parameters.{min(overridden)}")
        scenario.model.CopyFrom(_overlaid(earlier.model, scenario.model))
        if earlier.HasField("rule_base") and not scenario.HasField("rule_base"):
            scenario.rule_base.CopyFrom(earlier.rule_base)
    for key in ("start_date", "unit"):
        own = getattr(scenario.time, key)
        inherited = getattr(earlier.time, key)
        if own and inherited and own != inherited:
            problem = tr("it is not the same as the fit's, whose estimates depend on it; remove it")
            raise ScenarioError(problem, f"time.{key}")
        setattr(scenario.time, key, own or inherited)
    if not scenario.time.HasField("end") and scenario.WhichOneof("study") not in ("forecast", "analyse"):
        scenario.time.end = earlier.time.end


def _overlaid(base: Model, changes: Model) -> Model:
    """Named entries replace those of the same name, events and unnamed flows are added, and other keys are replaced."""
    model = Model()
    model.CopyFrom(base)
    for field, value in changes.ListFields():
        entries: Any = getattr(model, field.name)
        if is_keyed(field) or field.name == "flows":
            replaced = {entry.name for entry in value} - {""}
            for i in reversed(range(len(entries))):
                if entries[i].name in replaced:
                    del entries[i]
        elif field.name != "events":
            model.ClearField(field.name)  # type: ignore[arg-type]
    model.MergeFrom(changes)
    return model


def _fit_again(scenario: Scenario, earlier: Scenario, result: ResultData) -> None:
    """Gives a forecast the fit's options, not its estimates, since it and its backtest must fit at each date."""
    options = earlier.fit
    forecast = scenario.forecast
    if {"engine", "period"}.intersection(given(options)) or scenario.from_fit.HasField("draws"):
        raise ScenarioError(tr("a forecast takes neither draws, nor a fit with an engine or a period"), "from_fit")
    if forecast.observe or forecast.estimate:
        raise ScenarioError(tr("the fit says what to observe and estimate; remove those here"), "forecast")
    forecast.observe.extend(options.observe)
    forecast.estimate.extend(options.estimate)
    forecast.loss = forecast.loss or options.loss or LOSS_LEAST_SQUARES
    if options.HasField("starts") and not forecast.HasField("starts"):
        forecast.starts = options.starts
    if not forecast.HasField("data"):
        if not options.data.days and result.summary.get("period", 1) != 1:
            problem = tr(
                "the fit's counts end on their dates, and a forecast's start on them; date rows by their"
                " first day, and fit again with days: 7"
            )
            raise ScenarioError(problem, "from_fit")
        forecast.data.CopyFrom(options.data)
    scenario.ClearField("from_fit")
