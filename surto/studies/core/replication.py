"""What every study of replicates shares: shards, batches, and statistics reduced as they run."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.clock import Clock
from surto.engines.options import LANES
from surto.language.text import located, tr
from surto.monitor import Monitor
from surto.result_data import Figure, ResultData
from surto.studies.core.reduction import Reducer
from surto.studies.core.series import figure_names, figures, series_tables
from surto.studies.core.study import ShardOutput, plan_shards, share_of

_BATCH_VALUES = 250_000
_BATCH_SECONDS = 0.1
# Fewer replicates than this give no useful 2.5% quantile.
_FEWEST_KEPT = 100
# The prefix of a sampler's facts in a shard's output.
_FACT = "fact_"


@dataclass(frozen=True)
class Sampler:
    """The source of replicates' rows."""

    # From the first replicate's number and a count, to a row of numbers for each, and the jumps that they took.
    rows: Callable[[int, int], tuple[Floats, int]]
    # Numbers about the run itself, which are the same in every shard.
    facts: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """The first columns of a replicate's row: its curves, by output and variable, and then their figures."""

    clock: Clock
    variables: Sequence[str]
    counts: Collection[str]

    @property
    def cells(self) -> int:
        """The number of columns that hold the curves."""
        return self.clock.count * len(self.variables)

    @property
    def figures(self) -> list[str]:
        """The names of the figures."""
        return figure_names(self.variables, self.counts)

    @property
    def width(self) -> int:
        """The number of columns that hold the curves and the figures."""
        return self.cells + len(self.figures)

    def rows(self, curves: Floats) -> Floats:
        """A row for each replicate, from values by replicate, output and variable."""
        return np.hstack(
            [curves.reshape(len(curves), -1), figures(curves, self.clock.outputs(), self.variables, self.counts)]
        )

    def result(self, statistics: dict[str, Floats], regions: Collection[str] = ()) -> ResultData:
        """The summary and the series, from each column's statistics. With `regions`, they take the place of groups."""
        summary: dict[str, Figure] = {}
        for column, name in enumerate(self.figures, self.cells):
            for statistic, cells in statistics.items():
                key = name if statistic == "value" else f"{name}.{statistic}"
                summary[key] = cells[column]
        curves = {statistic: cells[: self.cells] for statistic, cells in statistics.items()}
        tables = series_tables(self.clock, self.variables, curves)
        if regions:
            by_group = tables.pop("group_series")
            tables["region_series"] = {"region" if key == "group" else key: cells for key, cells in by_group.items()}
        return ResultData(summary, tables)


class Replication:
    """The plan of a study's replicates: their shards, their batches, and how many are kept for quantiles.

    For one replicate, `width` is the length of its row, `memory` the number of values that its engine needs, and
    `seconds` its estimated time. `place` is the study's key, for messages.
    """

    def __init__(
        self, replicates: int, width: int, memory: int, seconds: float, place: str, warnings: list[str]
    ) -> None:
        self.replicates = replicates
        self.place = f"{place}.replicates"
        advice = tr("lengthen time.step, or report fewer variables")
        limits.require_within(
            width * min(replicates, _FEWEST_KEPT), limits.KEPT_VALUES, tr("output values for quantiles"), "time", advice
        )
        self.kept = min(replicates, limits.KEPT_VALUES // width)
        if self.kept < replicates:
            warnings.append(
                located(
                    self.place,
                    tr(
                        "quantiles come from the first {kept:,} replicates, to stay within the limit on memory,"
                        " while means and standard deviations use all {replicates:,}; for more, {advice}",
                        kept=self.kept,
                        replicates=replicates,
                        advice=advice,
                    ),
                )
            )
        self.shards = plan_shards(replicates, seconds)
        fitting = int(min(_BATCH_VALUES / (memory + width), _BATCH_SECONDS / seconds))
        in_whole_lanes = max(1, fitting // LANES) * LANES
        # Filling the lanes may exceed the usual memory of a batch, but only so far.
        most = max(1, 20 * _BATCH_VALUES // (memory + width))
        self._largest_batch = min(in_whole_lanes, most)

    def run(self, shard: int, sampler: Sampler, monitor: Monitor, one_by_one: bool = False) -> ShardOutput:
        """Draws one shard's replicates in batches, and reduces them as they come."""
        replicates = share_of(self.replicates, shard, self.shards)
        reducer = Reducer(self.kept)
        jumps = 0
        done = 0
        while done < len(replicates):
            first = replicates.start + done
            count = 1 if first == 0 or one_by_one else self._batch_size(done, len(replicates))
            monitor.report(done / len(replicates), (done + count) / len(replicates))
            rows, work = sampler.rows(first, count)
            reducer.add(first, rows)
            done += count
            jumps += work
            self._require_affordable(jumps, done)
        facts = {_FACT + name: np.array(value) for name, value in sampler.facts.items()}
        return reducer.part() | facts

    def _batch_size(self, done: int, total: int) -> int:
        """Batches start small and double, so that a model far slower than was estimated is refused early."""
        doubled = max(1, done // LANES) * LANES
        return min(self._largest_batch, doubled, total - done)

    def _require_affordable(self, jumps: int, done: int) -> None:
        """Once there is enough work to judge by, projects the jumps of `done` replicates to all of them."""
        if jumps > limits.REPLICATE_JUMPS / 20:
            advice = tr("use fewer replicates, a smaller population or a shorter run")
            projected = jumps / done * self.replicates
            limits.require_within(projected, limits.ENSEMBLE_JUMPS, tr("expected jumps"), self.place, advice)

    @staticmethod
    def merge(parts: Iterable[ShardOutput]) -> tuple[dict[str, Floats], dict[str, float]]:
        """Each column's statistics over all the shards, and the sampler's facts."""
        facts: dict[str, float] = {}

        def note_facts(part: ShardOutput) -> ShardOutput:
            for key, value in part.items():
                if key.startswith(_FACT):
                    facts[key.removeprefix(_FACT)] = float(value)
            return part

        return Reducer.statistics(map(note_facts, parts)), facts
