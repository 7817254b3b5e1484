"""The Celery app, and the publishing of tickets. SQL is the truth, so the broker may lose or repeat any message."""

import logging
from collections.abc import Iterable
from typing import Any

from celery import Celery

from surto.errors import ScenarioError
from surto_storage.ledger import Ticket
from surto_storage.settings import Settings

TASK = "surto.run_shard"
log = logging.getLogger(__name__)


class Broker:
    def __init__(self, settings: Settings) -> None:
        if not settings.broker_url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise ScenarioError(
                "set it to a Redis or Valkey address, such as redis://127.0.0.1:6379/0", "SURTO_BROKER_URL"
            )
        self.app: Any = Celery("surto", broker=settings.broker_url, set_as_current=False, fixups=[])
        self.app.conf.update(
            accept_content=["json"],
            task_ignore_result=True,
            task_publish_retry=False,
            broker_connection_max_retries=None,
            broker_connection_retry_on_startup=True,
            broker_transport_options={
                "global_keyprefix": settings.key_prefix,
                "socket_connect_timeout": 2,
                "max_retries": 0,
            },
            # A worker takes a message only when it has a free process, so no shard waits behind a long one.
            worker_disable_prefetch=True,
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
        )

    def publish(self, tickets: Iterable[Ticket]) -> None:
        try:
            for ticket in tickets:
                self.app.send_task(TASK, (ticket.job, ticket.shard), queue=ticket.queue, ignore_result=True)
        except Exception as error:  # The shards are committed, and the reaper publishes them again.
            log.warning("the broker did not take a shard, which stays queued: %s", error)

    def empty_queues(self, queues: Iterable[str]) -> list[str]:
        with self.app.connection_for_write() as connection:
            return [queue for queue in queues if not connection.default_channel.queue_declare(queue).message_count]

    def close(self) -> None:
        self.app.close()
