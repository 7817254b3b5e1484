"""`from_fit`: a study that starts from a fit, and carries the fit's uncertainty into its own figures."""

import re
from collections.abc import Iterable

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.scenario.fits import fitted_of
from surto.studies.calibrate.nested import decode_result, encode_result, run_nested
from surto.studies.calibrate.posterior_draws import PosteriorDraws, require_replaceable
from surto.studies.calibrate.propagation import propagating_study
from surto.studies.core.steps import check_study
from surto.studies.core.study import ShardOutput, Study, count_option
from surto.v1.fit_pb2 import Fit
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import ENGINE_NETWORK

_MIN_DRAWS = 20
_MAX_DRAWS = 1024
# The default numbers of draws: where each costs about one run of the model, and where each repeats a whole study.
_CHEAP_DRAWS = 200
_COSTLY_DRAWS = 40
# The share of the progress bar that a fit takes, when it is made first.
_FIT_PROGRESS = 0.3


def from_fit(scenario: Scenario) -> Study:
    """The checked study of a scenario that has `from_fit`, which holds a fit to make first or the outcome of one.

    A job's id must already have been replaced by its outcome, as the client and the services do. Raises ScenarioError
    if it has not, or if the scenario's study cannot start from a fit.
    """
    options = scenario.from_fit
    if options.job:
        raise ScenarioError(
            tr("to read a job from Python, load the scenario with surto_client.Client().load"), "from_fit"
        )
    if options.HasField("fit") == options.HasField("fitted"):
        raise ScenarioError(tr("give either a job's id, or the data, observe and estimate of a fit"), "from_fit")
    if scenario.WhichOneof("study") == "fit" or not scenario.HasField("model"):
        raise ScenarioError(tr("it needs a model, and a study that runs it"), "from_fit")
    if scenario.HasField("forecast"):
        raise ScenarioError(
            tr("a forecast fits again at every date; give it the data, observe and estimate themselves"), "from_fit"
        )
    is_cheap = scenario.HasField("control") or (scenario.HasField("simulate") and not scenario.simulate.sweep)
    default_draws = _CHEAP_DRAWS if is_cheap else _COSTLY_DRAWS
    draws = count_option(options, "draws", default_draws, _MAX_DRAWS, "from_fit", least=_MIN_DRAWS)

    later = Scenario()
    later.CopyFrom(scenario)
    later.ClearField("from_fit")
    if options.HasField("fit"):
        return _FitThenStudy(options.fit, later, draws)
    return propagating_study(PosteriorDraws(later, options.fitted, draws))


class _FitThenStudy:
    """A fit, and then the study of the scenario `later`. It has one shard, since that study must wait for the fit."""

    shards = 1

    def __init__(self, fit: Fit, later: Scenario, draws: int) -> None:
        self._later = later
        self._draws = draws
        fitting = Scenario()
        fitting.CopyFrom(later)
        fitting.fit.CopyFrom(fit)
        require_replaceable(later, [entry.name for entry in fit.estimate])
        if fit.engine != ENGINE_NETWORK:
            fitting.ClearField("network")
        if not fitting.time.HasField("end"):
            raise ScenarioError(tr("the fit needs it; give a time that covers the data"), "time.end")
        try:
            self._fit = check_study(fitting)
        except ScenarioError as error:
            raise ScenarioError(error.problem, re.sub(r"^fit\b", "from_fit", error.place)) from None
        self.warnings = [*self._fit.warnings, *check_study(later).warnings]

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        fit = run_nested(self._fit, monitor, progress=(0.0, _FIT_PROGRESS))
        fitted = fitted_of(fit)
        study = propagating_study(PosteriorDraws(self._later, fitted, self._draws))
        result = run_nested(study, monitor, progress=(_FIT_PROGRESS, 1.0))
        result.provenance["fitted"] = {entry.name: entry.expression for entry in fitted.parameters}
        result.summary |= {name: value for name, value in fit.summary.items() if name.startswith("estimate.")}
        result.tables["estimates"] = fit.tables["estimates"]
        return {"result": encode_result(result)}

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        (part,) = parts
        return decode_result(part["result"])
