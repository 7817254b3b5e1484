"""Builds protobuf messages from stored jobs and results."""

from collections.abc import Sequence

from surto.arrays import Table
from surto.language.sending import translations_of
from surto.v1 import job_pb2, result_pb2
from surto.v1.table_pb2 import Column
from surto_storage.database import Row
from surto_storage.results import Outline
from surto_storage.schema import ENDED, SUCCEEDED
from surto_storage.translations import from_column

# By the number that is stored.
PRIORITIES = {-1: job_pb2.PRIORITY_LOW, 0: job_pb2.PRIORITY_NORMAL, 1: job_pb2.PRIORITY_HIGH}
# When every shard is done, the merge is still to come.
_MAX_UNFINISHED_PROGRESS = 0.99


def _state(word: str) -> job_pb2.JobState.ValueType:
    return job_pb2.JobState.Value(f"JOB_STATE_{word.upper()}")


def _failure(job: Row) -> job_pb2.Failure:
    translations = translations_of(from_column([job.failure], job.translations))
    return job_pb2.Failure(scenario_at_fault=job.scenario_at_fault, message=job.failure, translations=translations)


def _event(row: Row) -> job_pb2.JobEvent:
    translations = translations_of(from_column([row.detail], row.translations))
    return job_pb2.JobEvent(time=row.happened_at, state=_state(row.state), detail=row.detail, translations=translations)


def job_message(job: Row, history: Sequence[Row] = ()) -> job_pb2.Job:
    """The message for a row of the ledger, with these rows of `job_events` as its history."""
    return job_pb2.Job(
        id=job.id,
        name=job.name,
        study=job.study,
        service=job.service,
        state=_state(job.state),
        done=job.state in ENDED,
        progress=1.0 if job.state == SUCCEEDED else min(job.progress, _MAX_UNFINISHED_PROGRESS),
        shards=job.shards,
        shards_done=job.shards_done,
        failure=_failure(job) if job.failure else None,
        create_time=job.created_at,
        start_time=job.started_at,
        end_time=job.ended_at,
        rerun_of=job.rerun_of,
        owner=job.owner,
        priority=PRIORITIES[job.priority],
        history=map(_event, history),
    )


def result_message(outline: Outline) -> result_pb2.Result:
    """The message for a result. Its tables have their columns' names and kinds, and no cells."""
    result = result_pb2.Result(warnings=outline.warnings)
    result.provenance.update(outline.provenance)
    for name, value in outline.summary.items():
        figure = result.summary.add(name=name)
        if isinstance(value, bool):
            figure.flag = value
        elif isinstance(value, str):
            figure.text = value
        elif value is not None:
            figure.number = value
    for shape in outline.shapes:
        columns = [_column(name, kind, []) for name, kind in shape.columns]
        result.tables.add(name=shape.name, rows=shape.rows, columns=columns)
    return result


def column_messages(table: Table, kinds: Sequence[tuple[str, str]]) -> list[Column]:
    """The messages for a table's columns. `kinds` gives each one's name and kind: numbers, texts or flags."""
    return [_column(name, kind, table[name].tolist()) for name, kind in kinds]


def _column(name: str, kind: str, values: list[object]) -> Column:
    return Column(name=name, **{kind: {"values": values}})  # type: ignore[arg-type]
