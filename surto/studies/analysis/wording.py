"""Words that the findings, tables and charts of `analyse` and `sensitivity` share."""

from collections.abc import Callable
from typing import Any

from surto.charts.labels import Labels
from surto.language.formats import span
from surto.language.text import Text, as_text, located, tr, tr_context
from surto.result_data import ResultData
from surto.result_words import translatable_warnings
from surto.studies.calibrate.assessment import rests_on_poor_fit

# Warnings that the findings look for.
INFINITE_R0 = located("R0", tr("it is infinite, because some of the infected never stop being so"))
IMPORTS = located("R0", tr("infections also come from outside, so it is no threshold for having cases"))
SUSCEPTIBLE_AS_INFECTED = located(
    "model.infected",
    tr("the flows make the susceptible look infected, so R0 and the prevalence mean nothing; list the infected here"),
)
R0_AT_START = located("sensitivity.of", tr("R0 is taken without events, and with the rates as they are at t = 0"))

KINDS = {
    "disease_free": tr("no infection"),
    "endemic": tr("infection persists"),
    "unknown": tr("steady state"),
}
OUTCOMES = KINDS | {
    "bistable": tr("depends on the start"),
    "stable": tr("steady state"),
    "none": tr("nothing is stable"),
}
THRESHOLDS = {"R0 = 1": as_text("R0 = 1"), "stability": tr("stability changes")}
STABILITY = {True: tr_context("steady state", "stable"), False: tr_context("steady state", "not stable")}


def has_warning(result: ResultData, start: str) -> bool:
    """Whether a result has a warning that starts so. `start` is a whole warning, or the place that it is about."""
    return any(warning.startswith(start) for warning in translatable_warnings(result))


def r0_key(result: ResultData) -> str:
    """The key of the R0 to speak of. Imported infections spoil the plain one, and vaccination lowers it."""
    return next((key for key in ("R0.initial", "R0.local") if key in result.summary), "R0")


def fit_range(result: ResultData, key: str, shown: Callable[[Any], str]) -> Text | None:
    """A figure's interval over the draws of a fit, if the study started from one. A poor fit's would only reassure."""
    summary = result.summary
    if rests_on_poor_fit(result):
        return tr("unreliable")
    if f"{key}.fit_q025" not in summary:
        return None
    interval = span(shown(summary[f"{key}.fit_q025"]), shown(summary[f"{key}.fit_q975"]))
    return tr("95% interval {range}", range=interval)


def figure_label(figure: str, labels: Labels) -> Text:
    """A figure of a run in words, such as "Ward beds, at the peak" for `peak.W`."""
    kind, _, variable = figure.partition(".")
    if kind == "peak_time":
        return tr("{name}, time of the peak", name=labels.label(variable))
    if kind in ("peak", "final", "total"):
        return labels.figure(kind, variable)
    return as_text(figure)
