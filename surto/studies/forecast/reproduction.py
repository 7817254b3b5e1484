"""`reproduction`: Rt, by the method of Cori and others."""

from collections.abc import Iterable

import numpy as np

from surto.arrays import Floats, Table
from surto.errors import ScenarioError
from surto.monitor import Monitor
from surto.result import Figure, Result
from surto.studies.forecast.counts import Counts, read_counts
from surto.studies.reduction import QUANTILES
from surto.studies.study import Part, count_option, refuse_options
from surto.v1.forecast_pb2 import SerialInterval
from surto.v1.scenario_pb2 import Scenario

# With fewer in a window, the estimate's deviation is over 30% of it.
FEWEST_CASES = 11


class Reproduction:
    shards = 1

    def __init__(self, scenario: Scenario) -> None:
        options, self.warnings = scenario.reproduction, list[str]()
        refuse_options(scenario, ["model", "time"], "", "reproduction needs only the counts")
        self.counts = read_counts(
            options.data, [options.data.column], [False], options.incomplete, "reproduction", self.warnings
        )
        self.interval = read_interval(options.serial_interval, "reproduction.serial_interval")
        self.window, days = count_option(options, "window", 7, 365, "reproduction"), self.counts.days * len(self.counts)
        if self.window % self.counts.days:
            raise ScenarioError(
                "the counts are weekly, so give 7, 14 or another whole number of weeks", "reproduction.window"
            )
        if days <= self.window:
            raise ScenarioError(
                f"{days} day(s) are too few to estimate Rt; it needs more than the window of {self.window}",
                "reproduction.data",
            )
        if not np.nansum(self.counts.values):
            raise ScenarioError("every count is zero, so there is no transmission to measure", "reproduction.data")

    def run(self, shard: int, monitor: Monitor) -> Part:
        return {}

    def merge(self, parts: Iterable[Part], monitor: Monitor) -> Result:
        table, warnings = rt_table(self.counts, self.interval, self.window), []
        if self.counts.days > 1:
            warnings.append(
                "reproduction.data: each week's cases were shared among its days,"
                " so the intervals are a little too narrow"
            )
        if weak := int((~table["reliable"]).sum()):
            problem = (
                f"{weak} window(s) have under {FEWEST_CASES} cases,"
                " or too little history, and are marked as not reliable"
            )
            warnings.append(
                f"reproduction: {problem}" + "; so is the last, so there is no current Rt" * (not table["reliable"][-1])
            )
        tables = {"rt": table, "history": history_table(self.counts, ["cases"])}
        return Result(current_rt(table, self.counts), tables, warnings)


def read_interval(given: SerialInterval, place: str) -> Floats:
    from surto.studies.forecast.renewal import gamma_interval

    chances, has_law = np.array(given.chances), given.HasField("mean") or given.HasField("sd")
    if bool(len(chances)) == has_law:
        raise ScenarioError("give its chances from day 0, or its days as {mean: 4, sd: 2}", place)
    if has_law:
        if not (1 < given.mean <= 200 and 0.01 <= given.sd <= min(200, 5 * (given.mean - 1))):
            raise ScenarioError("give a mean above 1 day and up to 200, and a positive sd of a like size", place)
        return gamma_interval(given.mean, given.sd)
    if chances[0] != 0:
        raise ScenarioError("it starts at day 0, whose chance must be 0", place)
    if chances.min() < 0 or abs(chances.sum() - 1) > 0.01 or len(chances) > 2000:
        raise ScenarioError(
            f"its chances add up to {chances.sum():.4g}; give up to 2,000, none negative, that add up to 1", place
        )
    shares: Floats = chances / chances.sum()
    return shares


def rt_table(counts: Counts, interval: Floats, window: int) -> Table:
    from scipy.special import gammaincinv

    from surto.studies.forecast.renewal import PRIOR_SHAPE, cori

    cases = counts.daily()
    ends = np.arange(window, len(cases))
    shape, scale = (each[is_shown := (ends + 1) % counts.days == 0] for each in cori(cases, interval, window))
    table = counts.columns(counts.first + ends[is_shown]) | {"value": shape * scale, "sd": np.sqrt(shape) * scale}
    table |= {name: gammaincinv(shape, level) * scale for name, level in QUANTILES.items()}
    # Until then, many of the cases behind the window's own came before the series began.
    has_history = ends[is_shown] - np.argmax(cases > 0) >= interval @ np.arange(len(interval))
    reliable = (shape - PRIOR_SHAPE >= FEWEST_CASES - 1e-9) & has_history & np.isfinite(scale)
    return table | {"cases": shape - PRIOR_SHAPE, "reliable": reliable}


def current_rt(table: Table, counts: Counts) -> dict[str, Figure]:
    from scipy.special import gammaincc

    last = {name: cells[-1] if table["reliable"][-1] else np.nan for name, cells in table.items() if name != "date"}
    growing = gammaincc((last["value"] / last["sd"]) ** 2, last["value"] / last["sd"] ** 2)
    summary: dict[str, Figure] = {"rt": last["value"], "rt.q025": last["q025"], "rt.q975": last["q975"]}
    return summary | {"chance_above_1": growing, "rt_date": counts.name(counts.end - 1)}


def history_table(counts: Counts, names: list[str], origin: int | None = None) -> Table:
    table = counts.columns(np.repeat(counts.starts(), len(names)), origin)
    return table | {
        "variable": np.array(names * len(counts), object),
        "observed": counts.values[:, : len(names)].ravel(),
    }
