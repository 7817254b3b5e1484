"""Prometheus metrics. They come from SQL, so they are the same from any server and outlive its restarts."""

# This file is not translated: metrics are read by Prometheus.

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import sqlalchemy as sa
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from surto.studies.core.registry import QUEUES
from surto_storage.database import Database, Row
from surto_storage.maintenance import WorkerStatus
from surto_storage.schema import DURATIONS, OUTCOMES, QUEUED, RUNNING, SUCCEEDED, jobs, shards, tallies


def metrics_text(database: Database, workers: Sequence[WorkerStatus]) -> str:
    """The deployment's metrics, in Prometheus's text format."""
    registry = CollectorRegistry(auto_describe=False)
    registry.register(_DeploymentCollector(database, workers))
    return generate_latest(registry).decode()


class _DeploymentCollector(Collector):
    def __init__(self, database: Database, workers: Sequence[WorkerStatus]) -> None:
        self._database = database
        self._workers = workers

    def collect(self) -> Iterator[Metric]:
        with self._database.reading() as connection:
            yield from _queued_jobs(connection, self._database.now(connection))
            yield _shards(connection, QUEUED)
            yield _shards(connection, RUNNING)
            yield _live_workers(self._workers)
            ended = connection.execute(tallies.select()).all()
            yield _jobs_ended(ended)
            yield _job_durations(ended)


def _gauge(name: str, description: str, by_service: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"surto_{name}", description, labels=["service"])
    for service in QUEUES:
        gauge.add_metric([service], by_service.get(service, 0))
    return gauge


def _queued_jobs(connection: sa.Connection, now: datetime) -> Iterator[Metric]:
    query = sa.select(jobs.c.service, sa.func.count(), sa.func.min(jobs.c.created_at)).filter_by(state=QUEUED)
    queued = connection.execute(query.group_by(jobs.c.service)).all()
    counts = {service: count for service, count, _ in queued}
    ages = {service: (now - oldest).total_seconds() for service, _, oldest in queued}
    yield _gauge("queued_jobs", "Jobs that no worker has begun.", counts)
    yield _gauge("queue_age_seconds", "How long the oldest of them has waited.", ages)


def _shards(connection: sa.Connection, state: str) -> Metric:
    query = sa.select(jobs.c.service, sa.func.count()).join_from(shards, jobs).where(shards.c.state == state)
    counts = dict(connection.execute(query.group_by(jobs.c.service)).all())
    return _gauge(f"{state}_shards", f"Shards that are {state}.", counts)


def _live_workers(workers: Sequence[WorkerStatus]) -> Metric:
    live = [worker for worker in workers if worker.is_live]
    counts = {service: sum(service in worker.queues for worker in live) for service in QUEUES}
    return _gauge("live_workers", "Workers that take this service's jobs, and were seen lately.", counts)


def _jobs_ended(rows: Sequence[Row]) -> Metric:
    description = "Jobs that have ended. A refused one's input was at fault."
    counter = CounterMetricFamily("surto_jobs_ended", description, labels=["service", "outcome"])
    for service in QUEUES:
        for outcome in OUTCOMES:
            count = sum(row.jobs for row in rows if row.service == service and row.outcome == outcome)
            counter.add_metric([service, outcome], count)
    return counter


def _job_durations(rows: Sequence[Row]) -> Metric:
    histogram = HistogramMetricFamily("surto_job_duration_seconds", "From acceptance to success.", labels=["service"])
    edges = [*map(str, DURATIONS), "+Inf"]
    for service in QUEUES:
        succeeded = [row for row in rows if row.service == service and row.outcome == SUCCEEDED]
        # Prometheus's buckets are cumulative.
        buckets = [(edge, sum(row.jobs for row in succeeded if row.within <= i)) for i, edge in enumerate(edges)]
        histogram.add_metric([service], buckets, sum(row.seconds for row in succeeded))
    return histogram
