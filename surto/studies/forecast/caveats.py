"""What limits a forecast or an Rt. Each function gives its caveat, or nothing if that does not apply."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surto.language.formats import listed, number, percent
from surto.language.text import tr
from surto.studies.forecast.outlook import Outlook

# Ranges of 90% that held less than this share of the outcomes are too narrow.
_POOR_COVERAGE = 0.7
# With less than this share of the last week's cases reported, the nowcast is the main uncertainty.
_MOSTLY_REPORTED = 0.8


class Caveat(NamedTuple):
    """A limit of a result: as a whole sentence, and as a clause to follow "but" in the answer."""

    sentence: str
    clause: str


def late_reports(outlook: Outlook) -> Iterator[Caveat]:
    """The last counts look incomplete, and nothing says whether they are."""
    if outlook.may_be_incomplete:
        sentence = tr(
            "The latest counts may be low only because reports are late, so confirm them before deciding,"
            " and give report dates or the usual reporting delay."
        )
        yield Caveat(sentence, tr("late reports may have made these figures too low"))


def unexplained_beds(outlook: Outlook, is_understated: bool) -> Iterator[Caveat]:
    """A given share and stay imply far fewer beds than are in use or, unless `is_understated`, far more."""
    for risk in outlook.risks:
        implied = outlook.figures.get(f"implied.{risk.name}")
        if implied is None or risk.is_understated != is_understated:
            continue
        sentence = tr(
            "{kind}: the given share of admissions and stay imply {implied} in use, but there are {occupied},"
            " so check them before deciding.",
            kind=outlook.names.beds(risk.name),
            implied=number(implied),
            occupied=number(risk.occupied),
        )
        if is_understated:
            yield Caveat(sentence, tr("the need for beds may be understated"))
        else:
            yield Caveat(sentence, tr("the need for beds may be overstated"))


def doubtful_fit(outlook: Outlook) -> Iterator[Caveat]:
    """The model's fit has warnings."""
    if outlook.figures.get("fit_warnings.misfit"):
        sentence = tr("The counts stray from the model by more than it allows, so the ranges are too narrow.")
        yield Caveat(sentence, tr("the model fits the data poorly, so do not plan on these figures"))
    if outlook.figures.get("fit_warnings.estimates"):
        sentence = tr("Some parameters are at a bound or not settled by the data, so their bounds shape this forecast.")
        yield Caveat(sentence, tr("the fit is in doubt, so read its warnings before planning on these figures"))


def model_below_count(outlook: Outlook) -> Iterator[Caveat]:
    """A model that does not start from a count of today's beds has clearly fewer in use than were last counted."""
    history = outlook.tables["history"]
    for risk in outlook.risks:
        counts = history["observed"][(history["variable"] == risk.name) & np.isfinite(history["observed"])]
        if not (outlook.names.has_model and risk.is_estimated and len(counts)):
            continue
        if counts[-1] > outlook.figures[f"occupied.{risk.name}.q975"]:
            sentence = tr(
                "{kind}: the last count was {count}, but the model has only {occupied} in use today,"
                " so check them before deciding.",
                kind=outlook.names.beds(risk.name),
                count=number(counts[-1]),
                occupied=number(risk.occupied),
            )
            yield Caveat(sentence, tr("the need for beds may be understated"))


def poor_record(outlook: Outlook) -> Iterator[Caveat]:
    """In the backtest, the ranges were too narrow or the forecast was worse than assuming no change."""
    figures = outlook.figures
    series = listed(map(outlook.names.series, dict.fromkeys(outlook.tables["forecast"]["variable"])))
    # By the suffix of their figures.
    subjects = {"": series} | {f".{risk.name}": outlook.names.beds(risk.name) for risk in outlook.risks}
    for suffix, subject in subjects.items():
        covered = figures.get(f"coverage.90{suffix}", 1)
        if covered < _POOR_COVERAGE:
            sentence = tr(
                "{subject}: in tests on the past, the 90% ranges held only {covered} of the outcomes,"
                " so allow a wider margin than they show.",
                subject=subject,
                covered=percent(covered),
            )
            yield Caveat(sentence, tr("such forecasts often missed in the past"))
    for suffix, subject in subjects.items():
        if (figures.get(f"relative_wis{suffix}") or 0) > 1:
            sentence = tr(
                "{subject}: in tests on the past, the forecast did worse than assuming no change,"
                " so rely on the ranges more than on the trend.",
                subject=subject,
            )
            yield Caveat(sentence, tr("some such forecasts did worse in the past than assuming no change"))


def untested(outlook: Outlook) -> Iterator[Caveat]:
    """There is no backtest."""
    if outlook.figures.get("relative_wis") is None:
        sentence = tr("This forecast has not been tested on the past, so its ranges may be too narrow.")
        yield Caveat(sentence, tr("the forecast is untested"))


def untested_beds(outlook: Outlook) -> Iterator[Caveat]:
    """The series had a backtest, but some kind of bed had none."""
    is_tested = outlook.figures.get("relative_wis") is not None
    for risk in outlook.risks:
        if is_tested and f"origins.{risk.name}" not in outlook.figures:
            kind = outlook.names.beds(risk.name)
            sentence = tr("{kind}: their forecast has not been tested against the beds that were in use.", kind=kind)
            yield Caveat(sentence, tr("the forecast of beds is untested"))
            return


def nowcast(outlook: Outlook) -> Iterator[Caveat]:
    """Many of the latest cases are estimated, and not yet reported."""
    if outlook.knows_delays and outlook.figures["completeness"] < _MOSTLY_REPORTED:
        sentence = tr(
            "Only about {share} of the last seven days' cases have been reported, and the rest are estimated,"
            " so the latest trend may be revised.",
            share=percent(max(outlook.figures["completeness"], 0.01)),
        )
        yield Caveat(sentence, tr("many of the latest cases are estimated"))


def taken_as_complete(outlook: Outlook) -> Iterator[Caveat]:
    """Nothing is known of the reporting delays."""
    if not outlook.knows_delays:
        sentence = tr("The latest counts are taken as complete, so these figures are too low if reports are late.")
        yield Caveat(sentence, tr("late reports would raise the risk"))


def with_clauses(statement: str, clauses: str) -> str:
    """A statement as a sentence, with any clauses that qualify it."""
    if not clauses:
        return statement + "."
    return tr("{statement}, but {clauses}.", statement=statement, clauses=clauses)
