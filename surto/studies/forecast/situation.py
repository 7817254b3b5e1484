"""`situation`: the curve, Rt, a tested forecast, and the cheapest cut in transmission that keeps within the beds."""

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from surto.arrays import Floats, Table
from surto.errors import ScenarioError
from surto.monitor import Monitor
from surto.result import Figure, Result
from surto.scenario.schema import word_of
from surto.studies.forecast.counts import filled
from surto.studies.forecast.findings import write_findings
from surto.studies.forecast.forecast import Forecast
from surto.studies.forecast.reproduction import current_rt, read_interval, rt_table
from surto.studies.study import Part, refuse_options
from surto.v1.scenario_pb2 import Scenario
from surto.v1.selection_pb2 import INTERVAL_WEEK

_TESTED_WEEKS = 52
_FEWEST_ORIGINS = 4
_CUTS = np.arange(0, 91, 5) / 100


class Situation:
    def __init__(self, scenario: Scenario) -> None:
        options, inner = scenario.situation, Scenario(seed=scenario.seed)
        refuse_options(scenario, ["model", "time"], "", "a situation report needs only the counts")
        self.options, self.risk = options, options.risk if options.HasField("risk") else 0.1
        if not 0.01 <= self.risk <= 0.5:
            raise ScenarioError(f"{self.risk:g} is outside the limits of 0.01 to 0.5", "situation.risk")
        forecast = inner.forecast
        forecast.data.CopyFrom(options.data)
        forecast.beds.extend(options.beds)
        forecast.by, forecast.incomplete = INTERVAL_WEEK, options.incomplete
        forecast.horizon = options.horizon if options.HasField("horizon") else 4
        weeks = len(Forecast(inner, "situation").counts)
        if weeks - 1 - (after := max(4, weeks - 1 - _TESTED_WEEKS)) >= _FEWEST_ORIGINS:
            forecast.backtest.after = after
        self.forecast = Forecast(inner, "situation")
        self.shards, self.warnings = self.forecast.shards, self.forecast.warnings
        has_interval = options.HasField("serial_interval")
        self.interval = read_interval(options.serial_interval, "situation.serial_interval") if has_interval else None
        self.mean_interval = float(self.interval @ np.arange(len(self.interval))) if self.interval is not None else 0.0
        # Those who fall ill in the first days after a measure starts were infected before it.
        self.lag = round(self.mean_interval / 2)

    def run(self, shard: int, monitor: Monitor) -> Part:
        part = self.forecast.run(shard, monitor)
        return part if shard else part | self._intervene(part, monitor)

    def _intervene(self, part: Part, monitor: Monitor) -> Part:
        """For each week in which it could start: the least cut that is enough, or the greatest, and its chance."""
        from surto.studies.forecast.occupancy import Use
        from surto.studies.forecast.renewal import with_less_transmission

        forecast, days = self.forecast, np.arange(part["daily"].shape[1])
        capacities = np.array([kind.capacity if kind.HasField("capacity") else np.inf for kind in forecast.kinds])

        def chance(beds: Floats) -> float:
            return float((beds > capacities).any(axis=(1, 2)).mean())

        if (interval := self.interval) is None or chance(part["beds"]) <= self.risk:
            return {"unaided": np.array(chance(part["beds"]))}
        uses = [Use(share, stay, int(delay), evidence) for share, stay, delay, evidence in part["uses"]]
        past = filled(forecast.data.daily())

        def beds(cut: float, start: int) -> Floats:
            monitor.check()
            cases = with_less_transmission(past, part["daily"], interval, 1 - cut * (days >= start + self.lag))
            return forecast.beds.simulate(uses, cases, np.random.default_rng(forecast.seed))

        plans = []
        for start in range(0, min(15, len(days)), 7):
            enough = bisect_left(_CUTS, True, 1, len(_CUTS) - 1, key=lambda cut: chance(beds(cut, start)) <= self.risk)
            plans.append(
                [start, _CUTS[enough], chance(beds(_CUTS[enough], start)), _CUTS[enough] ** 2 / 2 * (len(days) - start)]
            )
        day, cut, *_ = min(plans, key=lambda plan: (max(plan[2], self.risk), plan[3]))
        aided = np.quantile(beds(cut, int(day)), [0.5, 0.9], axis=0)
        return {
            "unaided": np.array(chance(part["beds"])),
            "plans": np.array(plans),
            "plan": np.array([day, cut]),
            "aided": aided,
        }

    def merge(self, parts: Iterable[Part], monitor: Monitor) -> Result:
        kept, data = list(parts), self.forecast.data
        result, part = self.forecast.merge(kept, monitor), kept[0]
        summary: dict[str, Figure] = {"risk": self.risk, "over_any_capacity": float(part["unaided"])}
        tables: dict[str, Table] = {}
        if self.interval is not None:
            # A window much shorter than the serial interval would mostly show noise.
            window = 14 if self.mean_interval > 10 else 7
            tables["rt"] = rt_table(data, self.interval, window)
            summary |= current_rt(tables["rt"], data) | {"serial_interval": self.mean_interval, "lag": self.lag}
        if "plans" in part:
            starts, cuts, chances, efforts = part["plans"].T
            names = np.array([data.name(data.end + int(day)) for day in starts], object)
            tables["interventions"] = {
                "start": names,
                "cut": cuts,
                "over_capacity": chances,
                "enough": chances <= self.risk,
                "effort": efforts,
            }
            best = list(starts).index(part["plan"][0])
            summary |= {f"intervention.{key}": cells[best] for key, cells in tables["interventions"].items()}
            result.tables["beds"] |= {"aided_q50": part["aided"][0].ravel(), "aided_q90": part["aided"][1].ravel()}
        whole = Result(result.summary | summary, result.tables | tables, result.warnings, result.provenance)
        language = word_of(self.options, "language") or "en"
        findings = write_findings(
            whole, [kind.name for kind in self.forecast.kinds], list(self.options.assumptions), language
        )
        return Result(whole.summary, findings | whole.tables, whole.warnings, whole.provenance | {"language": language})
