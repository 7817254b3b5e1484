"""A model that is fitted to a forecast's past. This module imports the ODE engine, so checking must not import it."""

from collections.abc import Iterator, Sequence

import numpy as np

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.inference.calibration import misfit_warnings
from surto.inference.noise import sample_observations
from surto.inference.prediction import ObservationOperator, predict_or_nan
from surto.inference.uncertainty import wald_intervals
from surto.language.text import as_text, located, tr
from surto.studies.calibrate.calibration import space_of
from surto.studies.calibrate.ode_fitter import OdeFitter
from surto.studies.core.observations import Observations
from surto.studies.forecast.counts import PATHS

# The model misses a series' latest values if they differ by this factor, and by more than Poisson noise.
_MISSED_RATIO = 2


class FittedModel:
    """The posterior of a model's parameters, and its predictions. Path i follows draw i modulo the number of draws."""

    def __init__(
        self, fitter: OdeFitter, observed: Observations, loss: str, starts: int, rng: np.random.Generator
    ) -> None:
        """Fits the model. Raises ScenarioError if the data are too few, or if the posterior cannot be sampled."""
        calibration = fitter.calibration
        self._calibration = calibration
        self._predictor = fitter.predictor
        self._observed = observed
        # The data say nothing of a piece that comes into force after them.
        last_time = observed.times.max(initial=0)
        self._estimated = [
            unknown for unknown in calibration.unknowns if unknown.since < last_time or unknown.since <= 0
        ]
        calibration.check_data(observed, loss, self._estimated)
        self._estimate = fitter.fit(observed, loss, self._estimated, starts, rng)
        if not len(self._estimate.draws):
            problem = tr(
                "the fit could not measure its uncertainty, so there is no forecast;"
                " add data, estimate fewer parameters, or narrow their bounds"
            )
            raise ScenarioError(problem, "forecast")
        # By draw and unknown, those that come into force later included.
        self.draws = self._with_future_pieces(rng)
        self._paths_per_draw = PATHS // len(self.draws)

    def _with_future_pieces(self, rng: np.random.Generator) -> Floats:
        """The posterior's draws, in which a random walk goes on after the data and any other value holds."""
        posterior = self._estimate.draws
        unknowns = self._calibration.unknowns
        draws = np.zeros((len(posterior), len(unknowns)))
        for i, unknown in enumerate(unknowns):
            # Every unknown takes its random numbers, whether or not it needs them.
            normal = rng.standard_normal(len(draws))
            if unknown in self._estimated:
                draws[:, i] = posterior[:, self._estimated.index(unknown)]
            else:
                draws[:, i] = np.clip(draws[:, i - 1] * np.exp(unknown.drift * normal), unknown.low, unknown.high)
        return draws

    def expected(self, variables: Sequence[str], times: Floats) -> Floats:
        """The model's values by path, row and variable, at `times`, which is by row and variable.

        Raises ScenarioError if some draw cannot be run that far.
        """
        model = self._calibration.model
        roots = [model.reported[name] for name in variables]
        series = np.tile(np.arange(len(variables)), len(times))
        operator = ObservationOperator(model, roots, series, times.ravel(), self._observed.period)
        predict = self._predictor.function(self._calibration.names, operator, quick=True)
        means = predict_or_nan(predict, self.draws, times.size)
        if not np.isfinite(means).all():
            raise ScenarioError(
                tr("with some plausible parameters the model cannot be run that far; narrow the bounds"), "forecast"
            )
        return np.tile(means.reshape(len(self.draws), *times.shape), (self._paths_per_draw, 1, 1))

    def sample_observed(self, times: Floats, rng: np.random.Generator) -> Floats:
        """Draws from the posterior predictive distribution of the observed variables, arranged as in `expected`."""
        scales = np.tile(self._estimate.scale_draws, (self._paths_per_draw, 1))[:, None, :]
        means = self.expected(self._observed.names, times)
        return sample_observations(self._estimate.noise.loss, means, scales, rng)

    def warnings(self, latest_rows: int) -> dict[str, list[str]]:
        """The warnings that `fit` would give, placed in `forecast`: those of the `estimates`, and those of `misfit`.

        It is also a misfit if the model is far from a series' last `latest_rows` values.
        """
        estimate = self._estimate
        optimum = estimate.optimum
        names = [unknown.name for unknown in self._estimated]
        wald = wald_intervals(names, optimum.point, optimum.residuals, optimum.jacobian, space_of(self._estimated))
        misfit = misfit_warnings(estimate.noise, estimate.fitted, self._observed.names, len(names))
        missed = list(self._missed_latest(latest_rows))
        return {"estimates": _placed_in_forecast(wald.warnings), "misfit": _placed_in_forecast(misfit) + missed}

    def _missed_latest(self, rows: int) -> Iterator[str]:
        """A wide noise can hide such a miss from the fit's own checks, but the forecast starts from it."""
        observed = self._observed
        for series, name in enumerate(observed.names):
            own = np.flatnonzero(observed.series == series)
            latest = own[np.argsort(observed.times[own])[-rows:]]
            counted = observed.values[latest].sum()
            fitted = self._estimate.fitted[latest].sum()
            less, more = sorted([counted, fitted])
            if more > _MISSED_RATIO * less and more - less > 3 * np.sqrt(more + 1):
                problem = tr(
                    "the latest values of {name} add up to {counted:,.0f}, but the model's to {fitted:,.0f},"
                    " so the forecast starts far from the data; estimate more parameters, or change the model",
                    name=name,
                    counted=counted,
                    fitted=fitted,
                )
                yield located("forecast", problem)


def _placed_in_forecast(warnings: Sequence[str]) -> list[str]:
    """A fit's warnings, each of which starts with its place."""
    return [as_text(warning).map(lambda words: words.replace("fit", "forecast", 1)) for warning in warnings]
