"""Runs a scenario in this process, through the same steps as the workers."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from surto import limits
from surto.errors import ScenarioError
from surto.frames import Frame
from surto.language.text import tr
from surto.monitor import Monitor
from surto.result import Result
from surto.scenario.datasets import DatasetReader
from surto.scenario.loader import Overrides, ScenarioLike, opened
from surto.studies.core.steps import check_study, merge_study, out_of_time, with_seed
from surto.studies.core.study import ShardOutput, Study


def check(scenario: ScenarioLike, *, overrides: Overrides = None, datasets: DatasetReader | None = None) -> list[str]:
    """Checks a scenario without running it.

    Args:
        scenario: A file's path, Python values or a message, as for `load`.
        overrides: Values that replace the scenario's, by path, such as `{"model.parameters.beta": 0.4}`.
        datasets: Where to read the datasets that the scenario names.

    Returns:
        The warnings that are known before a run.

    Raises:
        ScenarioError: For any fault that shows without running.
    """
    with opened(scenario, overrides, datasets) as message:
        return list(check_study(message).warnings)


def run(
    scenario: ScenarioLike,
    *,
    overrides: Overrides = None,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
    datasets: DatasetReader | None = None,
) -> Result:
    """Runs a scenario in this process.

    Args:
        scenario: A file's path, Python values or a message, as for `load`.
        overrides: Values that replace the scenario's, by path, such as `{"model.parameters.beta": 0.4}`.
        workers: The number of threads, by default one for each core. It changes no number.
        progress: Called now and then with the share of the work that is done, from 0 to 1.
        datasets: Where to read the datasets that the scenario names.

    Returns:
        The result, which is the same as a server's for the same scenario and seed.

    Raises:
        ScenarioError: For a fault in the scenario or its data, or a run that exceeds a limit.
    """
    if workers is not None and workers < 1:
        raise ScenarioError(tr("{workers} is too few; use 1 or more", workers=workers), "workers")
    began = time.monotonic()
    with opened(scenario, overrides, datasets) as message:
        seeded = with_seed(message)
        study = check_study(seeded)
        frames: list[Frame] = []
        parts = _run_shards(study, workers or cores(), progress or (lambda share: None), frames)
        merged = merge_study(study, seeded, _drain(parts), Monitor(), time.monotonic() - began)
        return Result(merged.summary, merged.tables, merged.warnings, merged.provenance, frames)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _drain(parts: list[ShardOutput]) -> Iterator[ShardOutput]:
    """The outputs in order, each freed once it has been merged."""
    while parts:
        yield parts.pop(0)


def _run_shards(
    study: Study, workers: int, progress: Callable[[float], None], frames: list[Frame]
) -> list[ShardOutput]:
    """Runs every shard on threads. Kernels release the interpreter, so nothing has to be forked or pickled."""
    monitors = [Monitor(max(1, workers // study.shards), frames.append) for _ in range(study.shards)]
    deadlines: dict[int, float] = {}

    def run_shard(shard: int) -> ShardOutput:
        deadlines[shard] = time.monotonic() + limits.SHARD_SECONDS
        try:
            monitors[shard].check()
            return study.run(shard, monitors[shard])
        finally:
            monitors[shard].progress = 1.0
            del deadlines[shard]

    with ThreadPoolExecutor(workers) as pool:
        futures = [pool.submit(run_shard, shard) for shard in range(study.shards)]
        try:
            # In order, so that of several faults the same one is always reported.
            for future in futures:
                while wait([future], 0.1).not_done:
                    progress(sum(monitor.progress for monitor in monitors) / study.shards)
                    if any(time.monotonic() > deadline for deadline in list(deadlines.values())):
                        raise out_of_time(limits.SHARD_SECONDS)
                future.result()
        finally:
            for monitor in monitors:
                monitor.stop()
    progress(1.0)
    return [future.result() for future in futures]
