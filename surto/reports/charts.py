"""The charts, the answer's tables and the animation of a result, as its study's `StudySpec` gives them."""

from dataclasses import replace
from typing import Any

from surto.charts.film import film
from surto.charts.plotting import Chart
from surto.charts.series import curve_charts
from surto.language.text import tr
from surto.reports.localise import localised
from surto.result_data import ResultData
from surto.result_words import language_of
from surto.studies.calibrate.charts import estimate_charts
from surto.studies.core.findings import AnswerTable
from surto.studies.core.registry import STUDIES
from surto.studies.core.spec import StudySpec
from surto.studies.forecast.case_charts import count_charts


def charts(result: ResultData, language: str = "") -> list[Chart]:
    """The charts in the given language or, with none, in the result's own."""
    shown_in = language or language_of(result)
    return [Chart(**localised(vars(chart), shown_in)) for chart in _untranslated_charts(result)]


def answer_tables(result: ResultData, language: str = "") -> list[AnswerTable]:
    """The short tables that are part of the answer, in the given language or, with none, in the result's own."""
    spec = study_of(result)
    tables = spec.tabulate(result) if spec else []
    return [AnswerTable(**localised(vars(table), language or language_of(result))) for table in tables]


def animation(result: ResultData, language: str = "") -> dict[str, Any] | None:
    """What the player shows of a result, in the given language or, with none, in the result's own. Or None."""
    spec = study_of(result)
    return for_player(spec.animate(result) if spec else film(result.frames), language or language_of(result))


def for_player(animated: dict[str, Any] | None, language: str) -> dict[str, Any] | None:
    """An animation in a language, with the words of the player's controls."""
    if animated is None:
        return None
    shown: dict[str, Any] = localised(animated | {"play": tr("Play"), "pause": tr("Pause")}, language)
    return shown


def study_of(result: ResultData) -> StudySpec | None:
    """The study that made a result. None for a dataset's counts, and for a result that a program put together."""
    scenario = result.provenance.get("scenario", {})
    return next((spec for key, spec in STUDIES.items() if key in scenario), None)


def _untranslated_charts(result: ResultData) -> list[Chart]:
    spec = study_of(result)
    if spec is None:
        return _charts_without_study(result)
    drawn = spec.draw(result)
    if "from_fit" in result.provenance["scenario"] and "estimates" in result.tables:
        drawn += [replace(chart, is_diagnostic=True) for chart in estimate_charts(result)]
    return drawn


def _charts_without_study(result: ResultData) -> list[Chart]:
    if "counts" in result.tables:
        return list(count_charts(result))
    if "series" in result.tables:
        return list(curve_charts(result))
    return []
