"""The study `expectation`: the fuzzy expected value over a hidden load, with the fuzzy R0 and the critical load."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError, quote
from surto.fuzzy import sugeno
from surto.fuzzy.sets import FuzzySet
from surto.language.text import located, tr
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.schema import word_of
from surto.studies.core.series import figure_names, figures, series_tables
from surto.studies.core.study import ShardOutput, positive_option, refuse_options
from surto.studies.fuzzy.inputs import FuzzyModel
from surto.v1.scenario_pb2 import Scenario

# The number of loads along each side of the fuzzy number, and along its top.
_LOADS_PER_SIDE = 1024
# The search for the critical load makes this many passes. Each after the first cuts its bracket into so many parts.
_CRITICAL_PASSES = 9
_CRITICAL_PARTS = 16
# An estimated error above this fraction of the whole gets a warning.
_LARGE_ERROR = 1e-3


class Expectation:
    """The study of the fuzzy expected value, which is the Sugeno integral (Sugeno, 1974) of the model's solution.

    One hidden parameter, called the load after the viral load, has a possibility distribution. The model is solved on
    a grid of loads, and once more at the mean load.
    """

    shards = 1

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.expectation
        limits.require_within(
            len(options.fuzzy), 1, tr("hidden quantities"), "expectation.fuzzy", tr("zadeh takes several")
        )
        self.fuzzy = FuzzyModel(scenario, options.fuzzy, "expectation.fuzzy")
        self.model = self.fuzzy.model
        self.clock = self.fuzzy.clock
        self.warnings = self.fuzzy.warnings
        measure = word_of(options, "measure")
        if not measure:
            raise ScenarioError(tr("it is missing; choose probability or possibility"), "expectation.measure")
        self.integral = sugeno.by_probability if measure == "probability" else sugeno.by_possibility
        compartments = [name for name, kind in self.model.kinds.items() if kind == "compartment"]
        self.variables = self.fuzzy.read_variables(options.of, "expectation.of") or compartments
        cells = self.clock.count * len(self.variables)
        limits.require_within(
            cells, limits.FUZZY_CELLS, tr("output values"), "expectation.of", tr("lengthen time.step")
        )
        if not self.model.infected:
            refuse_options(options, ["r0_scale"], "expectation", tr("the model has no infection"))
        self.r0_scale = positive_option(options, "r0_scale", "expectation")

        (self.load_name,) = self.fuzzy.sets
        shape = self.fuzzy.sets[self.load_name]
        self.loads = _load_grid(shape)
        self.possibility = shape.membership(self.loads)
        self.probabilities = sugeno.probability_weights(self.loads, self.possibility)
        self.mean_load = float(self.probabilities @ self.loads)

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Solves the model at every load, and integrates. Raises ScenarioError if a variable is not a share.

        The output has the curves "value", "mean" and "at_mean", and "doubt", which is how far half as many loads would
        move the value. With infection it also has "r0", at each load and last at the mean, and the "critical" load.
        """
        points = np.append(self.loads, self.mean_load)[:, None]
        curves, _ = self.fuzzy.solve(self.fuzzy.solver(monitor), points, self.variables)
        population = self.fuzzy.population(points) or 1.0
        wholes = np.array([population if self.model.counts_people(name) else 1.0 for name in self.variables])
        self._require_shares(curves, wholes)
        at_loads = curves[:-1]
        shares = (at_loads / wholes).reshape(len(self.loads), -1)
        expected = self.integral(shares, self.loads, self.possibility)
        coarser = self.integral(shares[::2], self.loads[::2], self.possibility[::2])
        part = {
            "value": expected.reshape(curves.shape[1:]) * wholes,
            "doubt": np.abs(expected - coarser).max(),
            "mean": np.tensordot(self.probabilities, at_loads, 1),
            "at_mean": curves[-1],
        }
        if self.model.infected:
            part["r0"] = self.fuzzy.r0(points)
            part["critical"] = np.array(self._critical_load())
        return part

    def _require_shares(self, curves: Floats, wholes: Floats) -> None:
        """Refuses a variable that leaves the range from 0 to its whole, outside which the integral has no meaning."""
        for name, whole, values in zip(self.variables, wholes, curves.T, strict=True):
            if not -1e-6 * whole <= values.min() <= values.max() <= whole * (1 + 1e-6):
                problem = tr(
                    "{name} runs from {low:g} to {high:g}, outside 0 to {whole:g};"
                    " name an output that is a share, such as I/N",
                    name=quote(name),
                    low=values.min(),
                    high=values.max(),
                    whole=whole,
                )
                raise ScenarioError(problem, "expectation.of")

    def _critical_load(self) -> float:
        """The load nearest the mean at which R0 crosses 1, or NaN. It may lie beyond those that are possible."""
        low = self.loads[0]
        high = self.loads[-1]
        margin = 10 * max(high - low, abs(low), abs(high))
        # Negative loads are tried only if some are possible.
        wide_grid = np.linspace(0.0 if low >= 0 else low - margin, high + margin, 2 * _LOADS_PER_SIDE)
        loads = np.union1d(wide_grid, self.loads[::8])
        for _ in range(_CRITICAL_PASSES):
            r0 = self.fuzzy.r0(loads[:, None])
            exceeds_one = r0 > 1
            crossings = np.flatnonzero((exceeds_one[:-1] != exceeds_one[1:]) & ~np.isnan(r0[:-1] + r0[1:]))
            if not len(crossings):
                return np.nan
            nearest = crossings[np.abs(loads[crossings] - self.mean_load).argmin()]
            loads = np.linspace(loads[nearest], loads[nearest + 1], _CRITICAL_PARTS + 1)
        return float(loads.mean())

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The result: the fuzzy expected curves beside the classical ones, and the figures for R0."""
        (part,) = parts
        error = float(part["doubt"])
        summary: dict[str, Figure] = {f"mean.{self.load_name}": self.mean_load, "accuracy": error}
        warnings = self.fuzzy.r0_warnings()
        if error > _LARGE_ERROR:
            problem = tr("the values are uncertain by {error:.1%} of the whole", error=error)
            warnings.append(located("expectation", problem))
        if "r0" in part:
            summary |= self._r0_figures(part["r0"][:-1], part["r0"][-1], float(part["critical"]), warnings)
            summary |= self._possibilities(part["r0"][:-1])
        names = figure_names(self.variables, self.model.counts)
        for prefix, key in (("", "value"), ("at_mean.", "at_mean")):
            values = figures(part[key][None], self.clock.outputs(), self.variables, self.model.counts)[0]
            summary |= {prefix + name: value for name, value in zip(names, values, strict=True)}
        tables = series_tables(self.clock, self.variables, {key: part[key] for key in ("value", "mean", "at_mean")})
        tables["memberships"] = self.fuzzy.memberships()
        return ResultData(summary, tables, warnings, self.fuzzy.description)

    def _possibilities(self, r0: Floats) -> dict[str, Figure]:
        """The possibility that R0 exceeds 1, and that it does not, from its value at each load."""
        if np.isnan(r0).any():
            return {"possibility_of_spread": None, "possibility_of_decline": None}
        return {
            "possibility_of_spread": self.possibility[r0 > 1].max(initial=0.0),
            "possibility_of_decline": self.possibility[r0 <= 1].max(initial=0.0),
        }

    def _r0_figures(self, r0: Floats, r0_at_mean: float, critical: float, warnings: list[str]) -> dict[str, Figure]:
        """The figures for R0, from its value at each load. The fuzzy R0 is the integral of scale × R0, over scale."""
        greatest_load = self.loads[-1]
        load_ratio = greatest_load / critical if critical > 1e-9 * abs(greatest_load) else np.nan
        summary: dict[str, Figure] = {
            f"critical.{self.load_name}": critical,
            "load_ratio": load_ratio,
            "R0_at_mean": r0_at_mean,
        }
        if not any(flow.source in self.model.infected for flow in self.model.flows):
            # Nobody recovers, so R0 is zero or infinite, and the load's own threshold takes its place.
            return summary | {"fuzzy_R0": load_ratio}
        if not np.isfinite(r0).all():
            warnings.append(located("expectation", tr("R0 has no finite value at some loads, so there is no fuzzy R0")))
            return summary | {"fuzzy_R0": None}
        scale = self.r0_scale or 1 / max(1.0, r0.max())
        if scale * r0.max() > 1 + 1e-9:
            problem = tr("R0 reaches {r0:.4g}, and counts as {cap:.4g} at most", r0=r0.max(), cap=1 / scale)
            warnings.append(located("expectation.r0_scale", problem))
        fuzzy_r0 = self.integral(scale * r0[:, None], self.loads, self.possibility)[0] / scale
        return summary | {"fuzzy_R0": fuzzy_r0, "r0_scale": scale, "R0_mean": self.probabilities @ r0}


def _load_grid(shape: FuzzySet) -> Floats:
    """Loads over a fuzzy number's support, evenly spaced between its corners so that each corner is one of them."""
    corners = np.unique([*shape.cut(0.0), *shape.cut(1.0)])
    sides = [np.linspace(left, right, _LOADS_PER_SIDE, endpoint=False) for left, right in pairwise(corners)]
    return np.concatenate([*sides, corners[-1:]])
