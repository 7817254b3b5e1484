"""The film of a job that has no result yet."""

from typing import Any

from surto.charts.labels import Calendar
from surto.charts.plotting import Chart
from surto.frames import Frame
from surto.language.text import tr
from surto.reports.charts import animation
from surto.result_data import ResultData
from surto.scenario.encode import to_plain
from surto.scenario.presets import load_preset
from surto.scenario.schema import word_of
from surto.scenario.timing import read_unit
from surto.v1.scenario_pb2 import Scenario


def live_film(scenario: Scenario, frames: list[Frame], language: str) -> dict[str, Any] | None:
    """What the player shows of some of a job's frames, with the labels, the unit and the dates of its result.

    `chart_layout` is for the chart of the counts, which the page draws as the frames come.
    """
    preset = scenario.model.preset
    preset_unit = word_of(load_preset(preset).time, "unit") if preset else ""
    provenance = {"scenario": to_plain(scenario), "unit": read_unit(scenario.time, preset_unit)}
    so_far = ResultData({}, {}, provenance=provenance, frames=frames)
    film = animation(so_far, language)
    if film is None:
        return None
    film.pop("poster", None)  # The player follows the newest frame.
    time_title = tr("Time, in {units}", units=Calendar(so_far).units).in_language(language)
    return film | {"chart_layout": Chart("", time_title, "", []).figure()["layout"]}
