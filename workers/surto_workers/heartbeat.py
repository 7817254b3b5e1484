"""Keeps a lease alive while its shard runs."""

import logging
import threading
import time

from surto.monitor import Monitor
from surto_storage.leases import Lease, Leases

_INTERVAL = 0.3
log = logging.getLogger(__name__)


class Heartbeat:
    """Records progress, and stops the shard when it is cancelled, taken away or out of time."""

    def __init__(self, leases: Leases, lease: Lease, most_seconds: float) -> None:
        self.monitor, self.timed_out = Monitor(), False
        self._leases, self._lease, self._deadline = leases, lease, time.monotonic() + most_seconds
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> "Heartbeat":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._finished.set()
        self._thread.join()

    def _beat(self) -> None:
        while not self._finished.wait(_INTERVAL):
            self.timed_out = time.monotonic() > self._deadline
            try:
                if not self._leases.renew(self._lease, self.monitor.progress) or self.timed_out:
                    self.monitor.stop()
            except Exception as error:  # The database may be back before the lease ends.
                log.warning("job %s: could not renew the lease: %s", self._lease.job.id, error)
