"""Runs one study inside a shard of another, and carries its result in that shard's output."""

import json

import numpy as np

from surto.arrays import Array
from surto.language.text import from_languages, in_all_languages
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.studies.core.study import Study, as_array

# By NumPy's letter for the kind of a column.
_COLUMN_TYPES = {"f": float, "b": bool, "O": object}


def run_nested(study: Study, monitor: Monitor, progress: tuple[float, float] | None = None) -> ResultData:
    """Runs all of a study's shards in this thread, and merges them.

    With `progress`, the monitor's progress goes from its first number to its second, and any frames are shown.
    Otherwise the monitor only stops the study.
    """
    parts = []
    for shard in range(study.shards):
        shard_monitor = Monitor.beside(monitor)
        if progress is not None:
            begin, end = progress
            monitor.report(begin + (end - begin) * shard / study.shards)
            shard_monitor.show = monitor.show
        parts.append(study.run(shard, shard_monitor))
    result = study.merge(parts, Monitor.beside(monitor))
    result.warnings = [*study.warnings, *result.warnings]
    return result


def encode_result(result: ResultData) -> Array:
    """A result as the bytes of its JSON, with the type of each column, which JSON alone would lose."""
    kinds = {}
    for name, table in result.tables.items():
        kinds[name] = {key: column.dtype.kind for key, column in table.items()}
    warnings = [in_all_languages(warning) for warning in result.warnings]
    return as_array(result.to_dict() | {"kinds": kinds, "warnings": warnings})


def decode_result(encoded: Array) -> ResultData:
    """The result that `encode_result` was given."""
    plain = json.loads(encoded.tobytes())
    tables = {}
    for name, table in plain["tables"].items():
        kinds = plain["kinds"][name]
        tables[name] = {key: np.array(column, _COLUMN_TYPES[kinds[key]]) for key, column in table.items()}
    warnings: list[str] = [from_languages(warning) for warning in plain["warnings"]]
    return ResultData(plain["summary"], tables, warnings, plain["provenance"])
