"""`forecast`: quantiles of future cases and beds, and how well that went in the past."""

import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from surto import limits
from surto.arrays import Floats, Ints, Table
from surto.errors import ScenarioError, quote
from surto.monitor import Monitor
from surto.result import Figure, Result
from surto.scenario.schema import word_of
from surto.scenario.setting import read_setting
from surto.scenario.sources import refuse_keys
from surto.studies.forecast.backtest import forecasts_at, origins_of, scored
from surto.studies.forecast.beds import BedsFromCases, bed_figures, check_beds, passed_by
from surto.studies.forecast.counts import Counts, filled, read_counts
from surto.studies.forecast.forecasters import FromModel, FromSeries, require_enough
from surto.studies.forecast.reproduction import history_table
from surto.studies.forecast.scoring import LEVELS, NAMES
from surto.studies.observations import require_variable
from surto.studies.study import Part, as_array, count_option, plan_shards, refuse_options, share_of
from surto.v1.scenario_pb2 import Scenario

_HUB_LEVELS = np.array([0.01, 0.025, *(np.arange(1, 20) / 20), 0.975, 0.99])


class Forecast:
    """Shard 0 is the forecast. The others share the backtest's origins."""

    def __init__(self, scenario: Scenario, place: str = "forecast") -> None:
        options, self.seed, self.place, self.warnings = scenario.forecast, scenario.seed, place, list[str]()
        self.kinds, self.location = sorted(options.beds, key=lambda kind: kind.name), options.location
        check_beds(self.kinds, scenario.HasField("model"), place)
        columns, is_level = (
            self._model_columns(scenario) if scenario.HasField("model") else self._series_columns(scenario)
        )
        # As they came, which may be finer than the forecast's rows.
        self.data = read_counts(options.data, columns, is_level, options.incomplete, place, self.warnings)
        if (by := word_of(options, "by")) == "day" and self.data.days > 1:
            raise ScenarioError("the counts are weekly, so they cannot be forecast by day; use week", f"{place}.by")
        counts = self.data.by_week(f"{place}.data", self.warnings) if by == "week" else self.data
        require_enough(counts, f"{place}.data")
        self.rows = count_option(options, "horizon", 28 // counts.days, limits.HORIZON_DAYS // counts.days, place)
        self.model = FromModel(scenario, counts, self.rows) if scenario.HasField("model") else None
        self.counts = (
            counts if self.model else replace(counts, values=counts.values[:, :1], is_level=counts.is_level[:1])
        )
        self.names = self.model.names if self.model else columns[:1]
        # The day of t = 0.
        self.zero = self.model.origin if self.model else counts.first
        if self.model:
            self.model.beds = [kind.name for kind in self.kinds]
            self.warnings += self.model.setting.warnings
        else:
            self.beds = BedsFromCases(self.kinds, self.data, place)
        # The days of the first forecast week that are already in the data.
        self.begun = self.data.end - counts.end
        if self.begun:
            so_far = f"the week of {counts.name(counts.end)} has only {self.begun} day(s) of data"
            self.warnings.append(
                f"{place}.data: {so_far}, so it is forecast from the whole weeks, and not below its count so far"
            )
        self.origins = origins_of(options.backtest, counts, f"{place}.backtest") if options.HasField("backtest") else []
        limits.require_within(
            len(self.origins) * self.rows * len(self.names),
            limits.OUTPUT_ROWS // 10,
            "forecasts to score",
            f"{place}.backtest",
            "raise every",
        )
        seconds = FromModel.seconds if self.model else FromSeries.seconds * self.rows / 4
        self.shards = 1 + (plan_shards(len(self.origins), seconds / 2) if self.origins else 0)

    def _series_columns(self, scenario: Scenario) -> tuple[list[str], list[bool]]:
        refuse_options(scenario.forecast, ["observe", "estimate", "loss", "starts"], self.place, "it needs a model")
        refuse_options(scenario, ["time"], "", "with no model, the data give the dates")
        columns = [scenario.forecast.data.column, *(kind.column for kind in self.kinds if kind.column)]
        return columns, [False] + [True] * (len(columns) - 1)

    def _model_columns(self, scenario: Scenario) -> tuple[list[str], list[bool]]:
        options, model = scenario.forecast, read_setting(scenario, end=1.0).model
        refuse_options(scenario.time, ["end", "step"], "time", "by and horizon take its place")
        if not options.observe:
            raise ScenarioError(
                "say which column measures which variable, as in observe: {infection: cases}", "forecast.observe"
            )
        refuse_keys(options.data, {"column"}, "forecast.data")
        for key, entries in (("observe", options.observe), ("beds", self.kinds)):
            for entry in entries:
                require_variable(model, entry.name, f"forecast.{key}.{entry.name}")
                if key == "beds" and model.reported[entry.name].uses(model.counted):
                    raise ScenarioError(
                        f"{quote(entry.name)} counts a flow; name the compartment of those in bed", "forecast.beds"
                    )
        ordered = sorted(options.observe, key=lambda entry: entry.name)
        return [entry.column or entry.name for entry in ordered], [
            not model.reported[e.name].uses(model.counted) for e in ordered
        ]

    def run(self, shard: int, monitor: Monitor) -> Part:
        if shard:
            own = [self.origins[i] for i in share_of(len(self.origins), shard - 1, self.shards - 1)]
            forecaster = self.model.fresh() if self.model else FromSeries()
            return {"quantiles": forecasts_at(forecaster, self.counts, own, self.rows, self.seed, monitor)}
        rng = np.random.default_rng([self.seed, len(self.counts)])
        if self.model:
            outlook = self.model.fresh()(self.counts, self.rows, rng, monitor, with_beds=True)
            part = {
                "beds": outlook.beds[:, self.begun :],
                "draws": outlook.draws,
                "warnings": as_array(list(outlook.warnings)),
            }
            return part | {"counts": self._not_below_so_far(outlook.counts)}
        return self._from_series(rng, monitor)

    def _from_series(self, rng: np.random.Generator, monitor: Monitor) -> Part:
        from surto.studies.forecast.occupancy import by_day

        forecaster, cases, doubts = FromSeries(), self.counts.values[:, 0], []
        expected = forecasts_at(forecaster, self.counts, [len(cases) - 1], 1, self.seed, monitor)[0, 0, 0]
        if cases[-1] < min(expected[0], 0.7 * expected[4]):
            problem = f"the last count ({cases[-1]:g}) is far below what those before it suggest"
            doubts.append(f"{self.place}.data: {problem}; if reports are still coming in, set incomplete")
        outlook = forecaster(self.counts, self.rows, rng, monitor)
        daily = (by_day(outlook.means, filled(cases)[-1]) if self.counts.days == 7 else outlook.means)[:, self.begun :]
        uses = self.beds.uses()
        return {
            "counts": self._not_below_so_far(outlook.counts),
            "daily": daily,
            "beds": self.beds.simulate(uses, daily, rng),
            "uses": np.array([[use.share, use.stay, use.delay, use.evidence] for use in uses]),
            "warnings": as_array(doubts),
        }

    def _not_below_so_far(self, paths: Floats) -> Floats:
        so_far = np.nansum(self.data.values[len(self.data) - self.begun :, : len(self.names)], axis=0)
        paths[:, 0] = np.maximum(paths[:, 0], so_far * ~self.counts.is_level)
        return paths

    def merge(self, parts: Iterable[Part], monitor: Monitor) -> Result:
        part, *tested = parts
        counts, paths = self.counts, part["counts"]
        starts = counts.starts(self.rows)[-self.rows :]
        table = self._quantiles(paths, starts, self.names) | {
            "horizon": np.repeat(np.arange(1, self.rows + 1), len(self.names))
        }
        tables = {
            "forecast": table,
            "history": history_table(counts, self.names, self.zero),
            "hub": self._hub(paths, starts),
        }
        summary: dict[str, Figure] = {"last_day": counts.name(self.data.end - 1)}
        for name, totals in zip(self.names, paths.sum(axis=1).T, strict=True):
            if not counts.is_level[self.names.index(name)]:
                summary |= dict(
                    zip(
                        [f"total.{name}{end}" for end in (".q025", "", ".q975")],
                        np.quantile(totals, [0.025, 0.5, 0.975]),
                        strict=True,
                    )
                )
        if self.kinds:
            tables |= self._bed_tables(part, summary)
        for name, draws in zip(self.model.calibration.names, part["draws"].T, strict=True) if self.model else ():
            summary |= dict(
                zip(
                    [f"estimate.{name}{end}" for end in (".q025", "", ".q975")],
                    np.quantile(draws, [0.025, 0.5, 0.975]),
                    strict=True,
                )
            )
        warnings = json.loads(part["warnings"].tobytes())
        if tested:
            quantiles = np.concatenate([each["quantiles"] for each in tested])
            past = scored(quantiles, counts, self.origins, self.names, f"{self.place}.backtest", self.zero)
            summary, tables, warnings = past.summary | summary, tables | past.tables, warnings + past.warnings
        return Result(summary, tables, warnings, {"days": counts.days, "last_days": counts.days})

    def _quantiles(self, paths: Floats, days: Ints, names: list[str]) -> Table:
        quantiles = dict(zip(NAMES, np.quantile(paths, LEVELS, axis=0).reshape(len(LEVELS), -1), strict=True))
        table = self.counts.columns(np.repeat(days, len(names)), self.zero)
        return table | {"variable": np.array(names * len(days), object), "value": quantiles["q50"]} | quantiles

    def _bed_tables(self, part: Part, summary: dict[str, Figure]) -> dict[str, Table]:
        paths, first = part["beds"], self.data.end
        table = self._quantiles(paths, first + np.arange(paths.shape[1]), [kind.name for kind in self.kinds])
        chances = np.full(paths.shape[1:], np.nan)
        for i, kind in enumerate(self.kinds):
            summary |= bed_figures(kind, paths[:, :, i], self.counts, first)
            chances[:, i] = passed_by(paths[:, :, i], kind.capacity) if kind.HasField("capacity") else np.nan
            if not self.model:
                summary |= {
                    f"{key}.{kind.name}": value
                    for key, value in zip(("share", "stay", "delay"), part["uses"][i], strict=False)
                }
        tables = {"beds": table | {"over_capacity": chances.ravel()}}
        if not self.model and (seen := [kind.name for kind in self.kinds if kind.column]):
            levels = replace(self.data, values=self.data.values[:, 1:])
            tables["bed_history"] = history_table(levels, seen, self.counts.first)
        return tables

    def _hub(self, paths: Floats, starts: Ints) -> Table:
        """The forecast hubs' long form."""
        counts: Counts = self.counts
        variable, row, level = np.indices((len(self.names), self.rows, len(_HUB_LEVELS))).reshape(3, -1)
        unit = "wk" if counts.days == 7 else "day"
        targets = [
            f"{unit} {'' if is_level else 'inc '}{name}"
            for name, is_level in zip(self.names, counts.is_level, strict=True)
        ]
        return {
            "reference_date": np.full(len(row), counts.name(counts.end - 1), object),
            "target": np.array(targets, object)[variable],
            "horizon": row + 1,
            "target_end_date": np.array([counts.name(day + counts.days - 1) for day in starts], object)[row],
            "location": np.full(len(row), self.location, object),
            "output_type": np.full(len(row), "quantile", object),
            "output_type_id": _HUB_LEVELS[level],
            "value": np.quantile(paths, _HUB_LEVELS, axis=0)[level, row, variable],
        }
