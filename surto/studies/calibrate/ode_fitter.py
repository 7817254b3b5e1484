"""Fits a calibration's model on the ODE engine. This module imports that engine, so checking must not import it."""

import re
from collections.abc import Sequence

import numpy as np

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.inference.calibration import Estimate, calibrate
from surto.inference.exploration import stops_short
from surto.inference.least_squares import LeastSquaresProblem
from surto.inference.noise import ObservationModel, sample_observations
from surto.inference.prediction import ObservationOperator, Predictor, predict_or_nan
from surto.monitor import Monitor
from surto.studies.calibrate.calibration import Calibration, Unknown, space_of
from surto.studies.core.observations import Observations

_FIRST_NOISE_SCALE = 0.3


class OdeFitter:
    """Fits one model to any number of data sets, with one solver. It belongs to the shard whose monitor it has."""

    def __init__(self, calibration: Calibration, monitor: Monitor) -> None:
        self.calibration = calibration
        self._monitor = monitor
        self.predictor = Predictor(calibration.model, monitor)

    def fit(
        self, observed: Observations, loss: str, unknowns: Sequence[Unknown], starts: int, rng: np.random.Generator
    ) -> Estimate:
        """Estimates `unknowns` by `starts` searches, the first of them from the model's own values.

        Raises ScenarioError, placed in the calibration's study, if no search converges.
        """
        model = self.calibration.model
        names = [unknown.name for unknown in unknowns]
        operator = self._operator(observed)
        scales = np.full(len(observed.names), _FIRST_NOISE_SCALE)
        noise = ObservationModel(loss, observed.values, observed.series, scales)
        problem = LeastSquaresProblem(self.predictor.function(names, operator), noise, space_of(unknowns))
        quick_predict = self.predictor.function(names, operator, quick=True)
        guess = np.array([model.values()[name] for name in names], dtype=float)
        try:
            return calibrate(problem, quick_predict, guess, starts, rng, self._monitor)
        except ScenarioError as error:
            raise ScenarioError(error.problem, re.sub(r"^fit\b", self.calibration.place, error.place)) from None

    def predictive_band(self, observed: Observations, estimate: Estimate, rng: np.random.Generator) -> Floats:
        """The lower and upper ends of each observation's 95% posterior predictive interval, as two rows.

        `estimate` must be of all the calibration's unknowns. If it has no draws, the band is NaN.
        """
        count = len(observed.values)
        if not len(estimate.draws):
            return np.full((2, count), np.nan)
        predict = self.predictor.function(self.calibration.names, self._operator(observed), quick=True)
        means = predict_or_nan(predict, estimate.draws, count)
        scales = estimate.scale_draws[:, observed.series]
        loss = estimate.noise.loss
        if loss == "least_squares" and min(observed.values.min(), estimate.fitted.min()) < -1e-6:
            # This quantity can be negative, which `sample_observations` does not allow.
            replicated = means + scales * rng.standard_normal(means.shape)
        else:
            replicated = sample_observations(loss, np.nan_to_num(means), scales, rng)
        return np.quantile(replicated, [0.025, 0.975], axis=0, method="inverted_cdf")

    def stops_short(self, observed: Observations, estimate: Estimate) -> bool:
        """Whether values far beyond the draws fit nearly as well. `estimate` must be of all the unknowns."""
        predict = self.predictor.function(self.calibration.names, self._operator(observed))
        problem = LeastSquaresProblem(predict, estimate.noise, space_of(self.calibration.unknowns))
        return stops_short(problem, estimate.optimum, estimate.draws, self._monitor)

    def _operator(self, observed: Observations) -> ObservationOperator:
        model = self.calibration.model
        roots = [model.reported[name] for name in observed.names]
        return ObservationOperator(model, roots, observed.series, observed.times, observed.period)
