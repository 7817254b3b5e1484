"""What a model predicts for each observation, as a function of the parameters to be estimated."""

from collections.abc import Callable, Sequence

import numpy as np

from surto.arrays import Floats, Ints
from surto.engines.ode.integrator import Integrator
from surto.engines.options import OdeOptions
from surto.engines.program import Paths
from surto.model.expression import Expr
from surto.model.model import Model
from surto.monitor import Monitor

# Tight enough that the solver's noise does not spoil finite differences.
_TOLERANCE = 1e-10


class Predictor:
    def __init__(self, model: Model, parameters: Sequence[str], end: float, monitor: Monitor) -> None:
        self.model, self.parameters, self.end = model, parameters, end
        self.solver = Integrator.of(model, OdeOptions(rtol=_TOLERANCE), monitor)

    def at(self, roots: Sequence[Expr], series: Ints, times: Floats, period: float) -> Callable[[Floats], Floats]:
        """Observation i is of roots[series[i]] at times[i]. A flow is counted over the `period` that ends there.

        The function takes a row of parameter values for each run, and gives a row of predictions for each.
        """
        ends, row = np.unique(times, return_inverse=True)
        begins = np.maximum(ends - period, 0.0)
        grid = np.unique(np.concatenate([begins, ends]))
        at_begin, at_end = np.searchsorted(grid, begins), np.searchsorted(grid, ends)
        counters = slice(len(self.model.variables), None)

        def predict(points: Floats) -> Floats:
            values = self.model.values(dict(zip(self.parameters, points.T, strict=True)))
            paths = self.solver.solve(values, grid, self.end, len(points))
            running = paths.states[:, :, counters].cumsum(axis=1)
            states = paths.states[:, at_end]
            states[:, :, counters] = running[:, at_end] - running[:, at_begin]
            return Paths(paths.names, states, paths.peaks, paths.work).report(self.model, roots, values, ends)[
                :, row, series
            ]

        return predict
