"""Checks a scenario's `time`."""

from datetime import date, datetime

from surto import limits
from surto.clock import SECONDS, Clock
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.schema import word_of
from surto.v1.scenario_pb2 import Time


def read_clock(time: Time, preset_unit: str = "", default_end: float | None = None) -> Clock:
    """Checks a scenario's `time`, and returns the run's clock.

    `preset_unit` is the unit of time of the model's preset, if it has one. `default_end` applies if no end is given.
    """
    end = time.end if time.HasField("end") else default_end
    if end is None:
        raise ScenarioError(tr("it is missing; say how long to run, as in time: {{end: 100}}"), "time.end")
    step = time.step if time.HasField("step") else 1.0
    for key, value in (("end", end), ("step", step)):
        if not 1e-12 <= value <= 1e15:
            problem = tr("{value:g} is outside the limits; give a positive time from 1e-12 to 1e15", value=value)
            raise ScenarioError(problem, f"time.{key}")
    limits.require_within(end / step, limits.OUTPUT_ROWS, tr("output times"), "time.step", tr("lengthen the step"))
    clock = Clock(end, step, read_unit(time, preset_unit), read_start(time))
    if clock.start and clock.end * SECONDS[clock.unit] >= (datetime.max - clock.start).total_seconds():
        raise ScenarioError(tr("the run would end after the year 9999; shorten it, or remove start_date"), "time.end")
    return clock


def read_unit(time: Time, preset_unit: str) -> str:
    """The unit of time: the scenario's, which must agree with the preset's, or else the preset's, or else days."""
    unit = word_of(time, "unit")
    if unit and preset_unit and unit != preset_unit:
        problem = tr(
            "the preset's rates are per {preset_unit}, not per {unit}; use {preset_unit}, or write the model"
            " out with rates of your own",
            preset_unit=preset_unit,
            unit=unit,
        )
        raise ScenarioError(problem, "time.unit")
    return unit or preset_unit or "day"


def read_start(time: Time) -> datetime | None:
    """Midnight at the start of `start_date`, which is t = 0, or None if there is no date."""
    if not time.start_date:
        return None
    try:
        return datetime.combine(date.fromisoformat(time.start_date), datetime.min.time())
    except ValueError:
        problem = tr("{text} is not a date; write YYYY-MM-DD", text=quote(time.start_date))
        raise ScenarioError(problem, "time.start_date") from None
