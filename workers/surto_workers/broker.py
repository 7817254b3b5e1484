"""The Celery app. SQL is the truth and a message only wakes a worker, so the broker may lose or repeat any."""

import logging
from collections.abc import Iterable
from typing import Any

from celery import Celery

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.studies.core.registry import QUEUES
from surto_storage.settings import Settings

TASK = "surto.run_shard"
log = logging.getLogger(__name__)


class Broker:
    """The Celery app on the Redis or Valkey server that the settings name."""

    def __init__(self, settings: Settings) -> None:
        if not settings.broker_url.startswith(("redis://", "rediss://", "redis+socket://")):
            advice = tr("set it to a Redis or Valkey address, such as redis://127.0.0.1:6379/0")
            raise ScenarioError(advice, "SURTO_BROKER_URL")
        self.app: Any = Celery("surto", broker=settings.broker_url, set_as_current=False, fixups=[])
        self.app.conf.update(
            # Never pickle, which would let whoever can write to the broker run code in a worker.
            accept_content=["json"],
            task_ignore_result=True,
            task_publish_retry=False,
            broker_connection_max_retries=None,
            broker_connection_retry_on_startup=True,
            broker_transport_options={
                "global_keyprefix": settings.key_prefix,
                "socket_connect_timeout": 2,
                "socket_timeout": 5,
                "max_retries": 0,
            },
            # A worker takes a message only when it has a free process, so no shard waits behind a long one.
            worker_disable_prefetch=True,
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
        )

    def wake(self, queue: str, times: int) -> None:
        """Publishes `times` messages, each of which wakes one process. A failure is only logged."""
        try:
            with self.app.producer_or_acquire() as producer:
                for _ in range(times):
                    self.app.send_task(TASK, queue=queue, ignore_result=True, producer=producer)
        except Exception as error:  # The shards are committed, and a reaper will wake a worker for them.
            log.warning("the broker did not take a message: %s", error)

    def empty_queues(self, queues: Iterable[str]) -> list[str]:
        """Those of these queues that hold no message."""
        with self.app.connection_for_write() as connection:
            return [queue for queue in queues if not connection.default_channel.queue_declare(queue).message_count]

    def ping(self) -> None:
        """Raises unless the broker answers."""
        self.empty_queues(QUEUES[:1])

    def close(self) -> None:
        """Closes the connections to the broker."""
        self.app.close()
