"""The link between a running shard and whoever supervises it."""

import numpy as np

from surto.errors import Stopped


class Monitor:
    """Carries progress one way and a request to stop the other. Kernels read `flag` while they run."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.int64)
        self.progress = 0.0

    def stop(self) -> None:
        self.flag[0] = 1

    def check(self) -> None:
        if self.flag[0]:
            raise Stopped("the run was stopped")

    def report(self, progress: float) -> None:
        self.progress = progress
        self.check()
