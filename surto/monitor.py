"""The link between a running shard and whoever supervises it."""

from collections.abc import Callable

import numpy as np

from surto.errors import Stopped
from surto.frames import Frame
from surto.language.text import tr


class Monitor:
    """Carries progress one way and a request to stop the other. Kernels read `flag` while they run."""

    def __init__(self, threads: int = 1, show: Callable[[Frame], None] = lambda frame: None) -> None:
        """`threads` is how many the shard may use, and `show` takes a grid's frames as they are made."""
        self.threads = threads
        self.show = show
        self.flag = np.zeros(1, np.int64)
        self.progress = 0.0
        self._span = (0.0, 0.0)

    def stop(self) -> None:
        """Asks the shard to stop."""
        self.flag[0] = 1

    def check(self) -> None:
        """Raises Stopped if the shard has been asked to stop."""
        if self.flag[0]:
            raise Stopped(tr("the run was stopped"))

    def report(self, progress: float, next_progress: float | None = None) -> None:
        """Records the share of the work that is done, and raises Stopped if the shard must stop.

        `next_progress` is where the piece of work that now begins will end, for `within`.
        """
        self.progress = progress
        self._span = (progress, progress if next_progress is None else next_progress)
        self.check()

    def within(self, share: float) -> None:
        """Records the share of the present piece of work that is done, and raises Stopped if the shard must stop."""
        self.progress = max(self.progress, self._span[0] + share * (self._span[1] - self._span[0]))
        self.check()

    @classmethod
    def beside(cls, other: "Monitor") -> "Monitor":
        """A monitor for a side task, which stops with the other and leaves its progress alone."""
        monitor = cls()
        monitor.flag = other.flag
        return monitor
