"""The report: one HTML file that needs no network."""

import json
from datetime import date
from importlib.resources import files
from typing import Any

import jinja2

from surto.language.catalogue import LOCALES
from surto.language.formats import calendar_day
from surto.language.text import tr, translated
from surto.reports.charts import study_of
from surto.reports.view import view
from surto.result_data import ResultData
from surto.result_words import language_of
from surto.scenario.encode import to_text

_SHOWN_SCENARIO = 200_000


def render_page(result: ResultData) -> str:
    """The report's HTML in the result's language, with its styles, its scripts and plotly.js inside it."""
    scenario = result.provenance.get("scenario", {})
    language = language_of(result)
    spec = study_of(result)

    def in_language(template: str, **values: object) -> str:
        return tr(template, **values).in_language(language)

    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    template = environment.from_string(_resource("surto.reports", "report.html.jinja"))
    return template.render(
        tr=in_language,
        language=language,
        locale=LOCALES[language].replace("_", "-"),
        title=scenario.get("name") or translated(spec.short_label if spec else tr("Surto report"), language),
        study=translated(spec.short_label, language) if spec else "",
        description=scenario.get("description", ""),
        dated=translated(_dated(result.provenance), language),
        **view(result, language),
        provenance=result.provenance,
        scenario=translated(_scenario_text(scenario), language),
        style=_resource("surto.reports", "report.css"),
        script=_resource("surto.reports", "report.js"),
        player=_resource("surto.reports", "player.js"),
        plots=_resource("surto.reports", "plots.js"),
        plotly=_resource("plotly", "package_data/plotly.min.js"),
    )


def _dated(provenance: dict[str, Any]) -> str:
    """When the result was computed or, if that is not recorded, when the report was written."""
    if "date" in provenance:
        return tr("Computed on {day}", day=calendar_day(provenance["date"]))
    return tr("Report written on {day}", day=calendar_day(date.today()))


def _resource(package: str, path: str) -> str:
    return files(package).joinpath(path).read_text(encoding="utf-8")


def _scenario_text(scenario: dict[str, object]) -> str:
    if len(json.dumps(scenario)) > _SHOWN_SCENARIO:
        return tr("With its data it is too long to show here. It is in provenance.json.")
    return to_text(scenario)
