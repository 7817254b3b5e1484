"""`reproduction`: the reproduction number over time, by the method of Cori and others (2013)."""

from collections.abc import Iterable

import numpy as np

from surto.arrays import Table
from surto.errors import ScenarioError
from surto.language.text import located, tr
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.scenario.schema import word_of
from surto.studies.core.study import ShardOutput, count_option, refuse_options
from surto.studies.forecast.counts import Counts, history_table
from surto.studies.forecast.direction import direction_of
from surto.studies.forecast.dispersion import variance_over_poisson
from surto.studies.forecast.lateness import delay_figures, nowcast_table
from surto.studies.forecast.renewal import read_interval
from surto.studies.forecast.rt import FEWEST_CASES, estimate_rt
from surto.studies.forecast.surveillance import Surveillance, count_name
from surto.studies.forecast.suspicion import suspicion_figures, suspicion_warning
from surto.v1.scenario_pb2 import Scenario


class Reproduction:
    """The study of Rt over time. It is quick, so all its work is in the merge."""

    shards = 1

    def __init__(self, scenario: Scenario) -> None:
        options = scenario.reproduction
        refuse_options(scenario, ["model", "time"], "", tr("reproduction needs only the counts"))
        self._seed = scenario.seed
        self._data = Surveillance(options, [count_name(options.data, "reproduction")], [False], "reproduction")
        self.warnings = self._data.warnings
        self._interval = read_interval(options.serial_interval, "reproduction.serial_interval")
        self._window = count_option(options, "window", 7, 365, "reproduction")
        self._noise = word_of(options, "noise")
        counts = self._data.counts.until(self._data.usable)
        days = counts.days * len(counts)
        if self._window % counts.days:
            raise ScenarioError(
                tr("the counts are weekly, so give 7, 14 or another whole number of weeks"), "reproduction.window"
            )
        if days <= self._window:
            raise ScenarioError(
                tr(
                    "{days} day(s) are too few to estimate Rt; it needs more than the window of {window}",
                    days=days,
                    window=self._window,
                ),
                "reproduction.data",
            )
        if not np.nansum(counts.values):
            raise ScenarioError(tr("every count is zero, so there is no transmission to measure"), "reproduction.data")

    def run(self, shard: int, monitor: Monitor) -> ShardOutput:
        """An empty output, since the merge does the work."""
        return {}

    def merge(self, parts: Iterable[ShardOutput], monitor: Monitor) -> ResultData:
        """Rt for each window, from the nowcast if the delays are known, with warnings about its intervals."""
        snapshot = self._data.now(self._seed)
        counts = snapshot.estimated.until(self._data.usable)
        reported = snapshot.reported.until(self._data.usable)
        noise = self._noise or ("negative_binomial" if counts.unsettled else "poisson")
        rng = np.random.default_rng(self._seed)
        estimate = estimate_rt(counts, self._interval, self._window, noise == "negative_binomial", rng)
        tables = {"rt": estimate.table, "history": history_table(reported, ["cases"])}
        summary = estimate.summary | delay_figures(self._data, snapshot) | {"rt_window": self._window}
        overdispersion = variance_over_poisson(counts.values[:, 0], counts.days) if noise == "poisson" else None
        if overdispersion:
            summary["overdispersion"] = overdispersion
        suspicion = self._data.suspicion() if snapshot.completeness is None else None
        growing = estimate.summary["chance_above_1"]
        summary["direction"] = direction_of(growing if isinstance(growing, float) else None, None, suspicion)
        summary |= suspicion_figures(suspicion)
        if snapshot.completeness is not None:
            tables["nowcast"] = nowcast_table(reported, counts, ["cases"])
        warnings = _caveats(counts, estimate.table, overdispersion) + suspicion_warning(suspicion, "reproduction")
        return ResultData(summary, tables, warnings, {"days": counts.days})


def _caveats(counts: Counts, table: Table, overdispersion: float | None) -> list[str]:
    warnings: list[str] = []
    if counts.days > 1:
        problem = tr("each week's cases were shared among its days, so the intervals are a little too narrow")
        warnings.append(located("reproduction.data", problem))
    if overdispersion:
        problem = tr(
            "the counts are overdispersed, with {ratio:.1f} times the variance of Poisson counts,"
            " so the intervals are too narrow; set noise: negative_binomial",
            ratio=overdispersion,
        )
        warnings.append(located("reproduction", problem))
    weak = int((~table["reliable"]).sum())
    if weak:
        problem = tr(
            "{count} window(s) have under {fewest} cases, or too little history, and are marked as not reliable",
            count=weak,
            fewest=FEWEST_CASES,
        )
        if not table["reliable"][-1]:
            problem += "; " + tr("so is the last, so there is no current Rt")
        warnings.append(located("reproduction", problem))
    return warnings
