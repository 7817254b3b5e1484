"""The film of a job that has no result yet."""

from typing import Any

from surto.frames import Frame
from surto.reports.charts import animation
from surto.result_data import ResultData
from surto.scenario.encode import to_plain
from surto.scenario.presets import load_preset
from surto.scenario.schema import word_of
from surto.scenario.timing import read_unit
from surto.v1.scenario_pb2 import Scenario


def live_film(scenario: Scenario, frames: list[Frame], language: str) -> dict[str, Any] | None:
    """What the player shows of some of a job's frames, with the labels, the unit and the dates of its result."""
    preset = scenario.model.preset
    preset_unit = word_of(load_preset(preset).time, "unit") if preset else ""
    provenance = {"scenario": to_plain(scenario), "unit": read_unit(scenario.time, preset_unit)}
    film = animation(ResultData({}, {}, provenance=provenance, frames=frames), language)
    if film:
        film.pop("poster", None)  # The player follows the newest frame.
    return film
