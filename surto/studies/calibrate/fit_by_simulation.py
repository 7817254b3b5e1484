"""`fit` on a stochastic engine, by approximate Bayesian computation."""

from collections.abc import Iterable

import numpy as np

from surto import limits
from surto.errors import ScenarioError
from surto.inference.approximate import AbcPosterior, Simulations, adjusted_posterior, importance_sample
from surto.language.text import tr
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.context import ModelContext, Variant, add_group_parameters
from surto.scenario.schema import word_of
from surto.studies.calibrate.assessment import Assessment
from surto.studies.calibrate.fit import BaseFit
from surto.studies.core.study import ShardOutput, count_option, refuse_options, share_of
from surto.studies.simulate.ensemble import Ensemble
from surto.v1.scenario_pb2 import Scenario

# Each shard needs enough simulations to adapt its own proposal.
_SIMULATIONS_PER_SHARD = 4000
_MAX_SHARDS = 64
_MIN_EFFECTIVE_SAMPLE_SIZE = 40
_AMPLE_EFFECTIVE_SAMPLE_SIZE = 100
_MIN_TYPICALITY = 0.005


class FitBySimulation(BaseFit):
    """The study `fit` on a stochastic engine. Each shard makes an importance sample, and the merge pools them."""

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.fit
        refuse_options(options, ["starts"], "fit", tr("a stochastic engine makes no searches"))
        self.loss = word_of(options, "loss")
        if self.loss.endswith("least_squares"):
            problem = tr(
                "with a stochastic engine it is the noise of counting: poisson or negative_binomial, or leave it out"
            )
            raise ScenarioError(problem, "fit.loss")
        super().__init__(scenario, self._read_as_ensemble)
        self.calibration.check_data(self.observed, "poisson", self.calibration.unknowns)
        self.simulations = count_option(options, "simulations", 20_000, limits.SIMULATIONS, "fit", least=2000)
        limits.require_within(
            self.simulations * len(self.observed.values),
            4 * limits.KEPT_VALUES,
            tr("simulated values"),
            "fit.simulations",
        )
        self.shards = min(_MAX_SHARDS, max(1, self.simulations // _SIMULATIONS_PER_SHARD))
        # The series whose noise scales are estimated along with the parameters.
        self._overdispersed = self.observed.names if self.loss == "negative_binomial" else []
        self._sampled_space = self.space.with_noise_scales(len(self._overdispersed))

    def _read_as_ensemble(self, scenario: Scenario) -> ModelContext:
        """Checks the model as `simulate` would on the fit's engine. The ensemble of the last call is kept."""
        simulation = Scenario()
        simulation.CopyFrom(scenario)
        simulation.simulate.engine = scenario.fit.engine
        self.ensemble = Ensemble(simulation, Variant(edit=lambda spec: add_group_parameters(spec, scenario)))
        return ModelContext(self.ensemble.model, self.ensemble.clock, self.ensemble.warnings)

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Makes the shard's share of the simulations, and returns those that it keeps."""
        from surto.studies.calibrate.data_simulator import DataSimulator  # Checking must not import an engine.

        replicates = share_of(self.simulations, shard, self.shards)
        rng = np.random.default_rng([self.seed, shard])
        simulator = DataSimulator(
            self.calibration, self.ensemble, self.observed, self.loss, self.seed, replicates, rng, monitor
        )
        sample = importance_sample(simulator.simulate, self.observed.values, self._sampled_space, len(replicates), rng)
        return {"free": sample.unconstrained, "log_weights": sample.log_weights, "made": sample.simulated}

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The posterior's medians and intervals. Raises ScenarioError if the simulations cannot support them."""
        # Checking need not import SciPy.
        from surto.inference.adequacy import noise_checks, simulation_checks
        from surto.inference.uncertainty import credible_intervals

        posterior = self._posterior(list(parts))
        draws, scale_draws = np.hsplit(posterior.draws, [len(self.names)])
        intervals = credible_intervals(self.names, draws, self.space, np.zeros(len(self.names), bool))
        result = self.estimates_result(np.median(draws, axis=0), intervals, draws, posterior.fitted)
        summary: dict[str, Figure] = {
            "simulations": self.simulations,
            "effective_runs": round(posterior.effective_sample_size),
        }
        for name, scales in zip(self._overdispersed, scale_draws.T, strict=True):
            summary[f"dispersion.{name}"] = np.median(scales) ** -2
        result = ResultData(result.summary | summary, result.tables, result.warnings, result.provenance)

        observed = self.observed
        band = np.quantile(posterior.accepted, [0.025, 0.975], axis=0, method="inverted_cdf")
        checks = simulation_checks(observed.values, observed.series, observed.names, posterior.accepted, band)
        checks += noise_checks(
            self._overdispersed, np.median(scale_draws, axis=0), observed.series[observed.values > 0]
        )
        has_converged = posterior.effective_sample_size >= _AMPLE_EFFECTIVE_SAMPLE_SIZE
        return self.assessed(result, intervals, Assessment(checks, band, has_converged), monitor)

    def _posterior(self, parts: list[ShardOutput]) -> AbcPosterior:
        pooled = Simulations(
            unconstrained=np.concatenate([part["free"] for part in parts]),
            log_weights=np.concatenate([part["log_weights"] for part in parts]),
            simulated=np.concatenate([part["made"] for part in parts]),
        )
        if len(pooled.simulated) < 2 * _MIN_EFFECTIVE_SAMPLE_SIZE:
            raise ScenarioError(
                tr("the model could not be run at most values within the bounds; narrow them"), "fit.estimate"
            )
        rng = np.random.default_rng(self.seed)
        posterior = adjusted_posterior(pooled, self.observed.values, self._sampled_space, rng)
        if posterior.typicality < _MIN_TYPICALITY:
            problem = tr(
                "no run of the model looks like the data, so there is no estimate;"
                " widen the bounds, change the model, or allow for noise with loss: negative_binomial"
            )
            raise ScenarioError(problem, "fit")
        size = posterior.effective_sample_size
        if size < _MIN_EFFECTIVE_SAMPLE_SIZE:
            problem = tr(
                "only about {size:.0f} runs support the estimate, which is too few to trust;"
                " raise it, or narrow the bounds",
                size=size,
            )
            raise ScenarioError(problem, "fit.simulations")
        return posterior
