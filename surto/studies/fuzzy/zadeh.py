"""The study `zadeh`: the model's solution as a fuzzy number, by Zadeh's extension principle (Zadeh, 1975)."""

from collections.abc import Iterable

import numpy as np

from surto import limits
from surto.arrays import Floats, Table
from surto.fuzzy.extension import Extremes, defuzzify
from surto.language.text import located, tr
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.studies.core.series import coarse_grid_warning, figure_names, figures, series_tables
from surto.studies.core.study import ShardOutput, count_option
from surto.studies.fuzzy.inputs import FuzzyModel
from surto.v1.scenario_pb2 import Scenario

# An estimated error above this fraction of a variable's size gets a warning.
LARGE_ERROR = 1e-3


class Zadeh:
    """The study that finds each α-cut of the solution, as the range of the ODE's solutions over the inputs' α-cuts.

    Each shard is one level α. Its columns are first the curves' cells, by output time and variable, and then the
    summary figures.
    """

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.zadeh
        self.fuzzy = FuzzyModel(scenario, options.fuzzy, "zadeh.fuzzy")
        model = self.fuzzy.model
        self.clock = self.fuzzy.clock
        self.warnings = self.fuzzy.warnings
        self.variables = self.fuzzy.read_variables(options.variables, "zadeh.variables") or list(model.reported)
        self.shards = count_option(options, "levels", 11, 101, "zadeh", least=2)
        self.levels = np.arange(self.shards) / (self.shards - 1)
        self.cells = self.clock.count * len(self.variables)
        self.figures = figure_names(self.variables, model.counts)
        if model.infected:
            self.figures.append("R0")
        advice = tr("list fewer variables, or lengthen time.step")
        limits.require_within(self.cells, limits.FUZZY_CELLS, tr("output values at a level"), "zadeh.variables", advice)

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Finds the cuts at one level.

        The output has each column's "bounds" (NaN if the column ever is) and their estimated error "doubt", each
        variable's highest peak "between" outputs, and the number of "runs".
        """
        model = self.fuzzy.model
        solver = self.fuzzy.solver(monitor)
        low, high = self.fuzzy.box(self.levels[shard])
        varies = low < high
        highest_peaks = np.full(len(self.variables), -np.inf)

        def outcomes(fractions: Floats) -> Floats:
            monitor.check()
            points = np.tile(low, (len(fractions), 1))
            points[:, varies] += fractions * (high - low)[varies]
            curves, peaks = self.fuzzy.solve(solver, points, self.variables)
            np.fmax(highest_peaks, peaks.max(axis=0), out=highest_peaks)
            columns = [
                curves.reshape(len(points), -1),
                figures(curves, self.clock.outputs(), self.variables, model.counts),
            ]
            if model.infected:
                columns.append(self.fuzzy.r0(points))
            return np.column_stack(columns)

        extremes = Extremes(outcomes, int(varies.sum()), self.cells + len(self.figures))
        return {
            "bounds": np.where(extremes.has_nan, np.nan, [extremes.low, extremes.high]),
            "doubt": extremes.error_estimate,
            "between": highest_peaks,
            "runs": np.array(extremes.runs),
        }

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The result: the nested cuts of the curves and of the figures, with their centroids."""
        levels = list(parts)
        # Both are by level and column, with the widest level, the support, first.
        low, high = np.array([part["bounds"] for part in levels]).transpose(1, 0, 2)
        # A higher level's box lies within a lower one's, so what was reached there is reached here.
        low = np.minimum.accumulate(low[::-1])[::-1]
        high = np.maximum.accumulate(high[::-1])[::-1]
        centroids = defuzzify(low, high)
        errors = self._relative_errors(levels, low[0], high[0])

        summary: dict[str, Figure] = {"runs": sum(int(part["runs"]) for part in levels), "accuracy": errors.max()}
        for column, name in enumerate(self.figures, self.cells):
            summary[name] = centroids[column]
            summary[f"{name}.low"] = low[0, column]
            summary[f"{name}.high"] = high[0, column]

        peak_columns = [self.cells + self.figures.index(f"peak.{name}") for name in self.variables]
        warnings = coarse_grid_warning(self.variables, high[0, peak_columns], levels[0]["between"], 0.01, 1e-9)
        warnings += self.fuzzy.r0_warnings()
        if errors.max() > LARGE_ERROR:
            worst = self.variables[errors.argmax()]
            problem = tr(
                "the cuts of {name} may be too narrow by {error:.1%} of its size,"
                " since it jumps or turns sharply with the inputs",
                name=worst,
                error=errors.max(),
            )
            warnings.append(located("zadeh", problem))
        return ResultData(summary, self._tables(low, high, centroids), warnings, self.fuzzy.description)

    def _relative_errors(self, levels: list[ShardOutput], support_low: Floats, support_high: Floats) -> Floats:
        """Each variable's greatest estimated error, at any level and time, as a fraction of its greatest size."""
        errors = np.max([self._greatest_over_time(part["doubt"]) for part in levels], axis=0)
        sizes = self._greatest_over_time(np.nan_to_num(np.maximum(np.abs(support_low), np.abs(support_high))))
        relative: Floats = errors / sizes.clip(1e-300)
        return relative

    def _greatest_over_time(self, columns: Floats) -> Floats:
        greatest: Floats = columns[: self.cells].reshape(-1, len(self.variables)).max(axis=0)
        return greatest

    def _tables(self, low: Floats, high: Floats, centroids: Floats) -> dict[str, Table]:
        tables = series_tables(self.clock, self.variables, {"value": centroids[: self.cells]})
        cuts = {"low": low[:, : self.cells], "high": high[:, : self.cells]}
        for name, table in series_tables(self.clock, self.variables, cuts, {"alpha": self.levels}).items():
            tables[name.replace("series", "cuts")] = table
        tables["figure_cuts"] = {
            "figure": np.repeat(np.array(self.figures, object), len(self.levels)),
            "alpha": np.tile(self.levels, len(self.figures)),
            "low": low[:, self.cells :].T.ravel(),
            "high": high[:, self.cells :].T.ravel(),
        }
        tables["figure_ranges"] = {
            "figure": np.array(self.figures, object),
            "low": low[0, self.cells :],
            "core_low": low[-1, self.cells :],
            "core_high": high[-1, self.cells :],
            "high": high[0, self.cells :],
        }
        tables["memberships"] = self.fuzzy.memberships()
        return tables
