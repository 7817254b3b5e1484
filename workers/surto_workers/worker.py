"""A worker: a Celery process that runs the reaper, and its children that run shards."""

import os
import socket
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from celery import bootsteps

from surto_storage.database import Database
from surto_storage.settings import Settings
from surto_workers import reaper
from surto_workers.broker import TASK, Broker
from surto_workers.runner import Runner


def run_worker(settings: Settings, queues: Sequence[str], processes: int, log_level: str = "INFO") -> int:
    """Returns its exit status. This process forks, so it must start no thread and never use gRPC."""
    broker, database = Broker(settings), Database(settings.database_url)
    database.require_current()
    runner = Runner(database, settings)
    import_module("numba")  # Once, for all the children.

    def run_shard(job: str, shard: int) -> None:
        broker.publish(runner.handle(job, shard))

    def reap() -> None:
        reaper.reap(runner.leases, broker, queues)
        database.close()  # A child may be forked at any time, and must not inherit a connection.

    class Reaping(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            self.timer = consumer.timer.call_repeatedly(reaper.INTERVAL, reap)

        def stop(self, consumer: Any) -> None:
            if self.timer:
                self.timer.cancel()

    database.close()
    broker.app.task(name=TASK)(run_shard)
    broker.app.steps["consumer"].add(Reaping)
    worker = broker.app.Worker(
        hostname=f"surto-{os.getpid()}@{socket.gethostname()}",
        queues=list(queues),
        concurrency=processes,
        loglevel=log_level,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
