"""The span of a run, its outputs, and the mapping between dates and t."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from surto.arrays import Array, Floats, Table
from surto.errors import ScenarioError
from surto.language.text import tr

SECONDS = {"hour": 3600, "day": 86_400, "week": 604_800, "month": 2_629_800, "year": 31_557_600}


@dataclass(frozen=True)
class Clock:
    """A run's time: from 0 to `end` in `unit`s, with an output every `step`. `start` is the moment of t = 0."""

    end: float
    step: float = 1.0
    unit: str = "day"
    start: datetime | None = None

    @property
    def count(self) -> int:
        """How many outputs there are: one at each multiple of the step, and one at the end."""
        return max(1, math.ceil(self.end / self.step - 1e-9)) + 1

    def outputs(self) -> Floats:
        """The times of the outputs."""
        # Rounding makes 3 steps of 0.1 read 0.3.
        times = np.round(np.arange(self.count) * self.step, 14 - math.ceil(math.log10(self.end)))
        times[-1] = self.end
        return times

    def time_of(self, moment: datetime, place: str) -> float:
        """The t of a moment. Raises ScenarioError, at `place`, if the clock has no start date."""
        if self.start is None:
            raise ScenarioError(tr("a date needs time.start_date, the date of t = 0; add it"), place)
        return (moment - self.start).total_seconds() / SECONDS[self.unit]

    def columns(self, times: Floats, repeat: int = 1) -> Table:
        """The `t` column and, given a start date, `date`: the day in which each time falls."""
        columns: Table = {"t": np.repeat(times, repeat)}
        if self.start is not None:
            seconds = np.round(times * SECONDS[self.unit]).astype("timedelta64[s]")
            days: Array = np.datetime_as_string(np.datetime64(self.start, "s") + seconds, unit="D")
            columns["date"] = np.repeat(days.astype(object), repeat)
        return columns
