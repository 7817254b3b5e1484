"""`forecast`: quantiles of future cases and beds, and how well that went in the past."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from surto import limits
from surto.arrays import Floats, Ints, Table
from surto.errors import ScenarioError, quote
from surto.language.text import from_languages, in_all_languages, located, tr
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.context import read_context
from surto.scenario.schema import word_of
from surto.scenario.sources import refuse_keys
from surto.studies.core.observations import require_variable
from surto.studies.core.study import ShardOutput, as_array, count_option, plan_shards, refuse_options, share_of
from surto.studies.forecast.backtest import bed_scores, count_scores, missing_quantiles, origin_quantiles, origins_of
from surto.studies.forecast.bed_results import bed_figures, exceeded_by, implied_beds_warning, use_figures
from surto.studies.forecast.beds import BedForecaster, BedPaths, check_beds
from surto.studies.forecast.counts import Counts, by_path, history_table
from surto.studies.forecast.from_model import IMPUTATIONS, ModelForecaster
from surto.studies.forecast.from_series import SeriesForecaster, require_enough
from surto.studies.forecast.hub import hub_table
from surto.studies.forecast.lateness import delay_figures, nowcast_table
from surto.studies.forecast.scoring import quantile_columns
from surto.studies.forecast.surveillance import Snapshot, Surveillance, count_name
from surto.studies.forecast.suspicion import suspicion_figures, suspicion_warning
from surto.v1.scenario_pb2 import Scenario


class Forecast:
    """The study of the coming weeks. Shard 0 is the forecast, and the others share the backtest's origins."""

    def __init__(self, scenario: Scenario, place: str = "forecast") -> None:
        options = scenario.forecast
        has_model = scenario.HasField("model")
        self.seed = scenario.seed
        self.kinds = sorted(options.beds, key=lambda kind: kind.name)
        self._place = place
        self._location = options.location
        check_beds(self.kinds, has_model, place)
        columns = self._model_columns(scenario) if has_model else self._series_columns(scenario)
        names, is_level = zip(*columns, strict=True)
        self.data = Surveillance(options, names, is_level, place, has_model)
        self.warnings = self.data.warnings

        usable = self.data.counts.until(self.data.usable)
        by = word_of(options, "by")
        if by == "day" and usable.days > 1:
            raise ScenarioError(tr("the counts are weekly, so they cannot be forecast by day; use week"), f"{place}.by")
        self._first_week = usable.first_week() if by == "week" else None
        # The usable rows as reported, in rows as long as the forecast's.
        self.counts = self._in_rows(usable)
        require_enough(self.counts, f"{place}.data")
        self._warn_of_part_weeks(usable)
        row_days = self.counts.days
        self._rows = count_option(options, "horizon", 28 // row_days, limits.HORIZON_DAYS // row_days, place)
        # The last day that has data. Beds are forecast for `days` days after it.
        self.today = self.data.end - 1
        self.days = self._rows * row_days

        self._model = None
        if has_model:
            bed_names = [kind.name for kind in self.kinds]
            self._model = ModelForecaster(scenario, self.counts, self.today + self.days, bed_names)
        self._names = self._model.names if self._model else self.data.names[:1]
        # The day of t = 0.
        self._zero = self._model.origin if self._model else self.counts.first
        if self._model:
            self.warnings += self._model.warnings
        else:
            self.warnings += self._bed_forecaster().check(self.data.counts.until(self.data.rows), place)
        self._tested_kinds = [kind for kind in self.kinds if kind.column]
        self._origins: list[int] = []
        if options.HasField("backtest"):
            self._origins = origins_of(options.backtest, self.counts, f"{place}.backtest")
        self.shards = 1 + self._backtest_shards()

    def _series_columns(self, scenario: Scenario) -> list[tuple[str, bool]]:
        """Each data column's name, and whether it is a level, for a forecast with no model."""
        refuse_options(
            scenario.forecast, ["observe", "estimate", "loss", "starts"], self._place, tr("it needs a model")
        )
        refuse_options(scenario, ["time"], "", tr("with no model, the data give the dates"))
        cases = count_name(scenario.forecast.data, self._place)
        admissions = [(kind.admissions, False) for kind in self.kinds if kind.admissions]
        occupancies = [(kind.column, True) for kind in self.kinds if kind.column]
        columns = list(dict.fromkeys([(cases, False), *admissions, *occupancies]))
        if len(dict(columns)) < len(columns):
            raise ScenarioError(tr("one column cannot hold both counts and occupied beds"), f"{self._place}.beds")
        return columns

    def _model_columns(self, scenario: Scenario) -> list[tuple[str, bool]]:
        """Each data column's name, and whether it is a level, in the order of the observed variables' names."""
        options = scenario.forecast
        model = read_context(scenario, end=1.0).model
        refuse_options(scenario.time, ["end", "step"], "time", tr("by and horizon take its place"))
        if not options.observe:
            raise ScenarioError(
                tr("say which column measures which variable, as in observe: {{infection: cases}}"), "forecast.observe"
            )
        refuse_keys(options.data, {"column"}, "forecast.data")
        for key, entries in (("observe", options.observe), ("beds", self.kinds)):
            for entry in entries:
                require_variable(model, entry.name, f"forecast.{key}.{entry.name}")
                if key == "beds" and model.reported[entry.name].uses(model.counted):
                    raise ScenarioError(
                        tr("{name} counts a flow; name the compartment of those in bed", name=quote(entry.name)),
                        "forecast.beds",
                    )
        ordered = sorted(options.observe, key=lambda entry: entry.name)
        return [(entry.column or entry.name, not model.reported[entry.name].uses(model.counted)) for entry in ordered]

    def _in_rows(self, counts: Counts) -> Counts:
        """The data's rows, as those of the forecast."""
        return counts if self._first_week is None else counts.by_week(self._first_week)

    def _warn_of_part_weeks(self, usable: Counts) -> None:
        lead = self.counts.first - usable.first
        if usable.values[:lead].any():
            problem = tr("the first {count} day(s) make no whole week, and are not used", count=lead)
            self.warnings.append(located(f"{self._place}.data", problem))
        begun = usable.end - self.counts.end
        if begun:
            problem = tr(
                "the week of {day} has only {count} day(s) of data,"
                " so it is forecast from the whole weeks, and not below its count so far",
                day=usable.day_in_message(self.counts.end),
                count=begun,
            )
            self.warnings.append(located(f"{self._place}.data", problem))

    def _backtest_shards(self) -> int:
        if not self._origins:
            return 0
        forecasts = len(self._origins) * self._rows * (len(self._names) + len(self._tested_kinds))
        limits.require_within(
            forecasts, limits.OUTPUT_ROWS // 10, tr("forecasts to score"), f"{self._place}.backtest", tr("raise every")
        )
        if self._model:
            seconds = 0.5 * (IMPUTATIONS if self.data.has_report_dates else 1)
        else:
            seconds = 0.0005 * self._rows + 0.02 * len(self._tested_kinds)
            if self.data.has_report_dates:
                seconds += 0.05
        return plan_shards(len(self._origins), seconds)

    def _bed_forecaster(self) -> BedForecaster:
        return BedForecaster(self.kinds, self.data.names, self.counts.days)

    def bed_paths(self, snapshot: Snapshot, monitor: Monitor) -> list[BedPaths]:
        """Each kind's forecast from today, with no model. It is the same at every call."""
        if not self.kinds:
            return []
        rng = np.random.default_rng([self.seed, len(self.counts), 0, 1])
        return self._bed_forecaster()(snapshot.estimated, self.days, True, rng, monitor)

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """The forecast's paths in shard 0, and the quantiles at its share of the backtest's origins in any other."""
        if shard:
            own = share_of(len(self._origins), shard - 1, self.shards - 1)
            return self._backtest([self._origins[i] for i in own], monitor)
        snapshot = self.data.now(self.seed)
        rng = np.random.default_rng([self.seed, len(self.counts)])
        if self._model:
            part = self._from_model(self._model.for_shard(), snapshot, rng, monitor)
        else:
            past = self._in_rows(snapshot.estimated).until(len(self.counts)).only(0)
            part = {"counts": SeriesForecaster()(past, self._rows, rng, monitor)}
        part["counts"] = self._not_below_so_far(part["counts"], snapshot)
        return part

    def _from_model(
        self, model: ModelForecaster, snapshot: Snapshot, rng: np.random.Generator, monitor: Monitor
    ) -> ShardOutput:
        starts = self.counts.starts(self._rows)[-self._rows :]
        bed_days = self.today + np.arange(self.days + 1)
        forecast = model.forecast(self._in_rows(snapshot.estimated), starts, bed_days, rng, monitor)
        warnings = {subject: list(map(in_all_languages, texts)) for subject, texts in forecast.warnings.items()}
        return {
            "counts": forecast.counts,
            "beds": model.occupancy(forecast, snapshot.estimated, rng),
            "draws": forecast.draws,
            "fit_warnings": as_array(warnings),
        }

    def _not_below_so_far(self, paths: Floats, snapshot: Snapshot) -> Floats:
        """The paths, with each row that has begun lifted to at least its count so far, or the nowcast of that."""
        counts = self.data.counts
        first = (self.counts.end - counts.first) // counts.days
        so_far = np.tile(counts.values[first:, : len(self._names)], (len(paths), 1, 1))
        if first < self.data.usable:
            begun = snapshot.estimated.until(self.data.usable).recent(self.data.usable - first)
            so_far[:, : begun.shape[1]] = by_path(begun[:, :, : len(self._names)])
        is_count = ~counts.is_level[: len(self._names)]
        step = self.counts.days // counts.days
        for row in range(self._rows):
            least = np.nansum(so_far[:, step * row : step * (row + 1)], axis=1)
            paths[:, row] = np.maximum(paths[:, row], np.where(is_count, least, 0))
        return paths

    def _backtest(self, origins: list[int], monitor: Monitor) -> ShardOutput:
        """The `origin_quantiles` at each origin, of the counts and of the beds that have a column."""
        forecaster = self._model.for_shard() if self._model else SeriesForecaster()
        bed_forecaster = BedForecaster(self._tested_kinds, self.data.names, self.counts.days)
        counts = np.array([missing_quantiles(self._rows, len(self._names)) for _ in origins])
        beds = np.array([missing_quantiles(self._rows, len(self._tested_kinds)) for _ in origins])
        for i, origin in enumerate(origins):
            monitor.report(i / len(origins))
            snapshot = self.data.earlier(self.counts.first + origin * self.counts.days, self.seed)
            if snapshot is None:
                continue
            past = self._in_rows(snapshot.estimated)
            rng = np.random.default_rng([self.seed, origin])
            with suppress(ScenarioError):
                require_enough(past, "")
                paths = forecaster(past if self._model else past.only(0), self._rows, rng, monitor)
                counts[i] = origin_quantiles(paths, past.values)
                if self._tested_kinds:
                    bed_forecaster.check(snapshot.estimated, "")
                    kinds = bed_forecaster(snapshot.estimated, self.days, False, rng, monitor)
                    days = self._census_offset() + 1 + self.counts.days * np.arange(self._rows)
                    paths = np.dstack([kind.paths[:, days] for kind in kinds])
                    stride = past.days // self.data.counts.days
                    beds[i] = origin_quantiles(paths, self._censuses(snapshot.estimated), stride)
        return {"counts": counts, "beds": beds}

    def _census_offset(self) -> int:
        """The day of a forecast row on which beds are scored: its last or, if the data are weekly, its middle one."""
        return self.counts.days - 1 - self.data.counts.days // 2

    def _censuses(self, counts: Counts) -> Floats:
        """The columns of the kinds that can be tested."""
        return counts.values[:, [self.data.names.index(kind.column) for kind in self._tested_kinds]]

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The forecast's result, with a warning if the last counts look incomplete."""
        snapshot = self.data.now(self.seed)
        result = self.result(list(parts), snapshot, [] if self._model else self.bed_paths(snapshot, monitor))
        if snapshot.completeness is None:
            suspicion = self.data.suspicion()
            result.summary |= suspicion_figures(suspicion)
            result.warnings += suspicion_warning(suspicion, self._place)
        return result

    def result(self, parts: list[ShardOutput], snapshot: Snapshot, beds: list[BedPaths]) -> ResultData:
        """The figures and tables, from the shards' outputs, today's snapshot and, with no model, `bed_paths`."""
        part, *tested = parts
        counts = self.counts
        paths = part["counts"]
        starts = counts.starts(self._rows)[-self._rows :]
        horizons = np.repeat(np.arange(1, self._rows + 1), len(self._names))
        tables = {
            "forecast": self._quantiles(paths, starts, self._names) | {"horizon": horizons},
            "history": history_table(counts, self._names, self._zero),
            "hub": hub_table(paths, counts, self._names, self._location),
        }
        summary: dict[str, Figure] = {"last_day": counts.name(self.data.usable_end - 1)}
        summary |= delay_figures(self.data, snapshot)
        if snapshot.completeness is not None or snapshot.estimated.unsettled:
            estimated = self._in_rows(snapshot.estimated).until(len(counts))
            tables["nowcast"] = nowcast_table(counts, estimated, self._names, self._zero)
        for name, totals, is_level in zip(self._names, paths.sum(axis=1).T, counts.is_level, strict=False):
            if not is_level:
                summary |= _interval(f"total.{name}", totals)
        warnings: list[str] = []
        if self._model:
            for name, draws in zip(self._model.calibration.names, part["draws"].T, strict=True):
                summary |= _interval(f"estimate.{name}", draws)
            for subject, texts in json.loads(part["fit_warnings"].tobytes()).items():
                summary[f"fit_warnings.{subject}"] = len(texts)
                warnings += map(from_languages, texts)
        results = [ResultData(summary, tables, warnings)]
        if self.kinds:
            results.append(self._bed_result(part, snapshot, beds))
        if tested:
            results += self._scores(tested)
        combined = ResultData({}, {}, [], {"days": counts.days, "last_days": counts.days})
        for result in results:
            combined.summary |= result.summary
            combined.tables |= result.tables
            combined.warnings += result.warnings
        return combined

    def _quantiles(self, paths: Floats, days: Ints, names: list[str]) -> Table:
        table = self.counts.columns(np.repeat(days, len(names)), self._zero)
        return table | {"variable": np.array(names * len(days), object)} | quantile_columns(paths)

    def _bed_result(self, part: ShardOutput, snapshot: Snapshot, beds: list[BedPaths]) -> ResultData:
        paths = part["beds"] if self._model else np.dstack([kind.paths for kind in beds])
        names = [kind.name for kind in self.kinds]
        table = self._quantiles(paths[:, 1:], self.today + 1 + np.arange(self.days), names)
        tables = {"beds": table | {"over_capacity": exceeded_by(paths, self.kinds)[1:].ravel()}}
        summary = bed_figures(paths, self.kinds, self.counts, self.today)
        for name, occupied in zip(names, paths[:, 0].T, strict=True):
            summary |= _interval(f"occupied.{name}", occupied)
        warnings: list[str] = []
        for name, kind in zip(names, beds, strict=False):
            summary |= use_figures(kind.use, name)
            if kind.implied is not None:
                summary[f"implied.{name}"] = kind.implied
                warnings.append(located(f"{self._place}.beds.{name}", implied_beds_warning(kind)))
        if self._tested_kinds:
            tested = [kind.name for kind in self._tested_kinds]
            reported = replace(snapshot.reported, values=self._censuses(snapshot.reported))
            estimated = self._censuses(snapshot.estimated).ravel()
            tables["bed_history"] = history_table(reported, tested, self.counts.first)
            if not np.array_equal(estimated, reported.values.ravel(), equal_nan=True):
                tables["bed_history"]["estimated"] = estimated
        return ResultData(summary, tables, warnings)

    def _scores(self, parts: list[ShardOutput]) -> list[ResultData]:
        final = self.data.final()
        by_origin = np.concatenate([part["counts"] for part in parts])
        place = f"{self._place}.backtest"
        results = [count_scores(by_origin, self._origins, self._in_rows(final), self._names, place, self._zero)]
        if self._tested_kinds:
            by_origin = np.concatenate([part["beds"] for part in parts])
            offset = self._census_offset()
            outcomes = self._censuses(final)[(self.counts.starts() + offset - final.first) // final.days]
            names = [kind.name for kind in self._tested_kinds]
            results.append(bed_scores(by_origin, self._origins, outcomes, self.counts, names, offset))
        return results


def _interval(key: str, draws: Floats) -> dict[str, Figure]:
    """The median under `key`, with the ends of the 95% interval."""
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return {f"{key}.q025": low, key: middle, f"{key}.q975": high}
