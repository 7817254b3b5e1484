"""`situation`: the curve, Rt, a tested forecast, and the cheapest cut in transmission that keeps within the beds."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from surto.arrays import Floats, Table
from surto.errors import ScenarioError, quote
from surto.language.sending import with_translations
from surto.language.text import located, tr
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.scenario.schema import word_of
from surto.studies.core.study import ShardOutput, refuse_options
from surto.studies.forecast.assumptions import write_assumptions
from surto.studies.forecast.bed_results import bed_figures, exceeded_by, overflow_probability
from surto.studies.forecast.beds import BedPaths
from surto.studies.forecast.counts import Counts
from surto.studies.forecast.direction import direction_of, steady_growth
from surto.studies.forecast.forecast import Forecast
from surto.studies.forecast.measure import BedOutlook, Planner
from surto.studies.forecast.renewal import gamma_interval, mean_interval, read_interval
from surto.studies.forecast.scoring import quantile_columns
from surto.studies.forecast.surveillance import Snapshot
from surto.studies.forecast.suspicion import SuspectedDelay, suspicion_warning
from surto.studies.forecast.transmission import CurrentRt, RenewalProjection, current_rt
from surto.v1.scenario_pb2 import Scenario
from surto.v1.selection_pb2 import INTERVAL_WEEK

_TESTED_WEEKS = 52
_FEWEST_ORIGINS = 4
# The days after the earliest on which a measure may start.
_WAITS = (0, 7, 14)
# The mean and sd that stand in for an unknown serial interval. Any interval carries the same growth rate on.
_NOMINAL_INTERVAL = (5.0, 3.0)


class Situation:
    """The study behind the situation report. Its shards are those of its forecast, and the rest is in the merge."""

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.situation
        refuse_options(scenario, ["model", "time"], "", tr("a situation report needs only the counts"))
        self._options = options
        self._seed = scenario.seed
        self._risk = options.risk if options.HasField("risk") else 0.1
        if not 0.01 <= self._risk <= 0.5:
            raise ScenarioError(tr("{risk:g} is outside the limits of 0.01 to 0.5", risk=self._risk), "situation.risk")
        self.forecast = _tested_forecast(scenario)
        self.shards = self.forecast.shards
        self.warnings = [*self.forecast.warnings, *_language_warning(scenario)]
        self._data = self.forecast.data
        self._kinds = self.forecast.kinds
        self._population = self._read_population()
        self._has_interval = options.HasField("serial_interval")
        if self._has_interval:
            self._interval = read_interval(options.serial_interval, "situation.serial_interval")
        else:
            self._interval = gamma_interval(*_NOMINAL_INTERVAL)
        # Those who fall ill in the first days after a measure starts were infected before it.
        self._lag = round(mean_interval(self._interval) / 2)

    def _read_population(self) -> float | None:
        if not self._options.HasField("population"):
            return None
        population = self._options.population
        if not self._kinds:
            raise ScenarioError(
                tr("it only affects the projection of beds, and there are none"), "situation.population"
            )
        cases = np.nansum(self._data.counts.values[:, 0])
        if not cases < population <= 1e11:
            problem = tr(
                "give a number of people that exceeds the {cases:,.0f} cases in the data,"
                " or start the data at this epidemic",
                cases=cases,
            )
            raise ScenarioError(problem, "situation.population")
        return population

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """Runs one shard of the forecast or of its backtest."""
        return self.forecast.run(shard, monitor)

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """The forecast's result, with Rt, the direction, the projection of beds, any measure, and the assumptions."""
        snapshot = self._data.now(self._seed)
        beds = self.forecast.bed_paths(snapshot, monitor)
        result = self.forecast.result(list(parts), snapshot, beds)
        forecast_beds = np.dstack([kind.paths for kind in beds]) if beds else None
        rt = self._rt(snapshot)
        suspicion = self._data.suspicion() if snapshot.completeness is None else None
        result.summary |= {"risk": self._risk, "over_any_capacity": 0.0}
        result.summary |= self._trend(snapshot, rt, suspicion)
        if self._has_interval:
            result.tables["rt"] = rt.estimate.table
            result.summary |= rt.estimate.summary
            result.summary |= {"serial_interval": mean_interval(self._interval), "lag": self._lag}
            if rt.bridged:
                problem = tr("for Rt, {count} empty row(s) are filled in from their neighbours", count=rt.bridged)
                result.warnings.append(located("situation.data", problem))
        if self._population is not None:
            result.summary["population"] = self._population

        if suspicion and suspicion.is_significant:
            # Counts that may be short must not clear the beds, so the projection supposes that they are.
            snapshot = self._data.supposing(suspicion, self._seed)
            beds = self.forecast.bed_paths(snapshot, monitor)
            rt = self._rt(snapshot)
            result.summary["if_late.delay"] = suspicion.delay
            if self._has_interval:
                result.summary |= {f"if_late.{key}": rt.estimate.summary[key] for key in ("rt", "rt.q025", "rt.q975")}
            result.warnings += suspicion_warning(suspicion, "situation")
        if forecast_beds is not None:
            self._add_beds(result, forecast_beds, self._outlook(result, snapshot, beds, rt), monitor)
        tables = {"assumptions": self._assumptions(result)} | result.tables
        return ResultData(result.summary, tables, result.warnings, result.provenance)

    def _cases(self, snapshot: Snapshot) -> Counts:
        return snapshot.estimated.until(self._data.usable).only(0)

    def _rt(self, snapshot: Snapshot) -> CurrentRt:
        return current_rt(self._cases(snapshot), self._interval, self._seed)

    def _trend(self, snapshot: Snapshot, rt: CurrentRt, suspicion: SuspectedDelay | None) -> dict[str, Figure]:
        growth = steady_growth(self._cases(snapshot), self._seed)
        growing = rt.estimate.summary["chance_above_1"]
        direction = direction_of(growing if isinstance(growing, float) else None, growth, suspicion)
        figures: dict[str, Figure] = {"direction": direction, "rt_window": rt.window}
        if growth and direction == ("growing" if growth.median > 0 else "shrinking"):
            figures |= {"growth": growth.median, "growth.q025": growth.low, "growth.q975": growth.high}
        return figures

    def _outlook(
        self, result: ResultData, snapshot: Snapshot, beds: list[BedPaths], rt: CurrentRt
    ) -> BedOutlook | None:
        """The beds if today's Rt persists. None if there is no Rt.

        Admissions that outpace the cases keep their own Rt, which is added to `result`.
        """
        if rt.estimate.today is None:
            return None
        end = self.forecast.today + self.forecast.days + 1
        cases = RenewalProjection(self._cases(snapshot), self._interval, rt.estimate.today, self._population, end)
        outpacing = {}
        for name in sorted({kind.admissions for kind in self._kinds if kind.admissions}):
            counts = snapshot.estimated.until(self._data.usable).only(self._data.names.index(name))
            own = current_rt(counts, self._interval, self._seed + 1).estimate
            if own.today is None or np.mean(own.today > rt.estimate.today) < 0.95:
                continue
            outpacing[name] = RenewalProjection(counts, self._interval, own.today, None, end)
            if self._has_interval:
                result.summary |= {f"admissions.{key}": own.summary[key] for key in ("rt", "rt.q025", "rt.q975")}
        admissions = [outpacing.get(kind.admissions) for kind in self._kinds]
        return BedOutlook(cases, admissions, beds, self._lag, self._seed)

    def _add_beds(self, result: ResultData, forecast: Floats, outlook: BedOutlook | None, monitor: Monitor) -> None:
        """Adds the beds if today's Rt persists and, if they or the `forecast` are at risk, the measure."""
        overflow = overflow_probability(forecast, self._kinds)
        result.summary["fading.over_any_capacity"] = overflow
        if outlook:
            persisting = overflow_probability(outlook.unaided, self._kinds)
            overflow = max(overflow, persisting)
            figures = bed_figures(outlook.unaided, self._kinds, self._data.counts, outlook.today)
            figures["over_any_capacity"] = persisting
            result.summary |= {f"persisting.{key}": figures[key] for key in figures if not key.startswith("capacity.")}
            columns = quantile_columns(outlook.unaided[:, 1:])
            columns["over_capacity"] = exceeded_by(outlook.unaided, self._kinds)[1:].ravel()
            result.tables["beds"] |= {f"persisting_{key}": columns[key] for key in columns if key != "value"}
        result.summary["over_any_capacity"] = overflow
        if overflow <= self._risk or not self._has_interval:
            return
        if outlook:
            self._add_measure(result, Planner(outlook, forecast, self._kinds, self._risk), monitor)
        else:
            for key in ("start", "cut", "over_capacity", "effort"):
                result.summary[f"intervention.{key}"] = None
            result.summary["intervention.enough"] = False

    def _add_measure(self, result: ResultData, planner: Planner, monitor: Monitor) -> None:
        today = self.forecast.today
        # Weekly counts end up to six days before the day on which they are read, and nothing can start before that.
        read_on = self._data.as_of if 0 < self._data.as_of - today < 7 else today
        earliest = read_on + 1
        starts = [earliest + wait for wait in _WAITS if earliest + wait <= today + self.forecast.days]
        plans = [planner.plan(start, monitor) for start in starts]
        table: Table = {
            "start": np.array([self._data.counts.name(plan.start) for plan in plans], object),
            "cut": np.array([plan.cut for plan in plans]),
            "over_capacity": np.array([plan.over_capacity for plan in plans]),
            "enough": np.array([plan.over_capacity <= self._risk for plan in plans]),
            "effort": np.array([plan.effort for plan in plans]),
        }
        best = planner.best(plans)
        result.tables["interventions"] = table
        result.summary |= {f"intervention.{key}": cells.item(plans.index(best)) for key, cells in table.items()}
        aided = planner.beds_with(best.cut, best.start)
        for kind, needed in zip(self._kinds, np.quantile(aided.max(axis=1), 0.9, axis=0), strict=True):
            result.summary[f"intervention.beds_needed.{kind.name}"] = np.ceil(needed)
        columns = quantile_columns(aided[:, 1:])
        result.tables["beds"] |= {"aided_q50": columns["q50"], "aided_q90": columns["q90"]}
        result.summary |= _cut_to_stop_growth(result.summary)

    def _assumptions(self, result: ResultData) -> Table:
        """The table `assumptions`: the report's own, and then the scenario's."""
        # Wards come before intensive care.
        own = write_assumptions(result, self._kinds[::-1], self._data)
        given = with_translations(self._options.assumptions, self._options.translations)
        return {"text": np.array([*own, *given], object)}


def _cut_to_stop_growth(figures: Mapping[str, Any]) -> dict[str, Figure]:
    """The cut that brings Rt to 1, rounded up to a whole per cent, if the measure's own cut does not."""
    rt = figures.get("admissions.rt") or figures["if_late.rt" if "if_late.delay" in figures else "rt"]
    if rt * (1 - figures["intervention.cut"]) <= 1:
        return {}
    return {"cut_to_stop_growth": np.ceil(100 * (1 - 1 / rt)) / 100}


def _language_warning(scenario: Scenario) -> list[str]:
    """The warning that `situation.language` is overridden, if it is."""
    top = word_of(scenario, "language")
    own = word_of(scenario.situation, "language")
    if not top or not own or top == own:
        return []
    problem = tr(
        "{own} is not used, because the scenario's language is {top}; remove it", own=quote(own), top=quote(top)
    )
    return [located("situation.language", problem)]


def _tested_forecast(scenario: Scenario) -> Forecast:
    """The weekly forecast, with a backtest over the last year if the series is long enough."""
    options = scenario.situation
    inner = Scenario(seed=scenario.seed)
    forecast = inner.forecast
    forecast.data.CopyFrom(options.data)
    forecast.beds.extend(options.beds)
    forecast.reporting_delay.CopyFrom(options.reporting_delay)
    forecast.by = INTERVAL_WEEK
    forecast.incomplete = options.incomplete
    forecast.horizon = options.horizon if options.HasField("horizon") else 4
    weeks = len(Forecast(inner, "situation").counts)
    after = max(4, weeks - 1 - _TESTED_WEEKS)
    if weeks - 1 - after >= _FEWEST_ORIGINS:
        forecast.backtest.after = after
    return Forecast(inner, "situation")
