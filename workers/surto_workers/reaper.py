"""Puts back on the queues whatever a dead worker or a forgetful broker has dropped. Every worker runs it."""

import logging
from collections.abc import Sequence

from surto_storage.leases import Leases
from surto_workers.broker import Broker

INTERVAL = 1.0
# A shard that has waited this long while its queue is empty has lost its message.
_GRACE = 2.0
# Behind a queue that never empties a loss cannot be seen, so such shards are published again now and then.
_BUSY_GRACE = 600.0
log = logging.getLogger(__name__)


def reap(leases: Leases, broker: Broker, queues: Sequence[str]) -> None:
    try:
        broker.publish(leases.take_back_expired())
        broker.publish(leases.unclaimed(broker.empty_queues(queues), _GRACE))
        broker.publish(leases.unclaimed(queues, _BUSY_GRACE))
    except Exception as error:  # The next round tries again.
        log.warning("the reaper could not finish its round: %s", error)
