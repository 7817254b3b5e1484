"""The answer, caveat and headlines of an estimate of Rt."""

from collections.abc import Iterator

import numpy as np

from surto.language.formats import duration, number, probability
from surto.language.text import joined, tr
from surto.studies.core.findings import Findings, Headline
from surto.studies.forecast import caveats
from surto.studies.forecast.direction_words import direction_statement
from surto.studies.forecast.headlines import rt_headline
from surto.studies.forecast.outlook import Outlook, day_of_row
from surto.studies.forecast.situation_details import delay_sentences


def rt_findings(outlook: Outlook) -> Findings:
    """Whether the epidemic is growing at the end of the data."""
    is_overconfident = "overdispersion" in outlook.figures and outlook.figures["rt"] is not None
    clause = tr("this is less certain than it looks") if is_overconfident else ""
    answer = [caveats.with_clauses(direction_statement(outlook), clause), _basis(outlook)]
    details: dict[str, str] = {}
    if outlook.awaits_reports:
        details[tr("Late reports")] = joined(" ", delay_sentences(outlook))
    return Findings(answer, next(_caveats(outlook)), _headlines(outlook), details)


def _basis(outlook: Outlook) -> str:
    """The days that the estimate is of or, if there is none, when there last was one."""
    if outlook.figures["rt"] is not None:
        window = duration(outlook.figures["rt_window"], "day")
        return tr("That rests on a window of {window} up to {day}.", window=window, day=outlook.day("rt_date"))
    table = outlook.tables["rt"]
    reliable = np.flatnonzero(table["reliable"])
    if not len(reliable):
        return tr("No part of the series gives a reliable Rt.")
    return tr("Rt could last be estimated on {day}.", day=day_of_row(table, int(reliable[-1])))


def _caveats(outlook: Outlook) -> Iterator[str]:
    """The caveats that apply, the gravest first."""
    yield from (caveat.sentence for caveat in caveats.late_reports(outlook))
    if outlook.figures["rt"] is None:
        yield tr("Having no Rt does not mean that transmission has stopped, and a longer window may give one.")
    if "overdispersion" in outlook.figures:
        yield tr(
            "The counts vary {ratio} times as much as the method assumes, so the interval is too narrow.",
            ratio=number(outlook.figures["overdispersion"], 1),
        )
    yield from (caveat.sentence for caveat in [*caveats.nowcast(outlook), *caveats.taken_as_complete(outlook)])
    yield tr("Rt depends on the serial interval that was given, and a change in testing would distort it.")


def _headlines(outlook: Outlook) -> list[Headline]:
    return [rt_headline(outlook), _growth_headline(outlook), _cases_headline(outlook)]


def _growth_headline(outlook: Outlook) -> Headline:
    label = tr("Probability that it is growing")
    growing = outlook.figures["chance_above_1"]
    if growing is None:
        return Headline(label, tr("Unknown"), tr("too few recent cases, or gaps in the data"))
    if outlook.figures["direction"] == "possibly late":  # Not translated: it is the summary's.
        return Headline(label, tr("Uncertain"), tr("{risk} on figures that may be too low", risk=probability(growing)))
    return Headline(label, probability(growing), tr("that is, that Rt is above 1"))


def _cases_headline(outlook: Outlook) -> Headline:
    cases = outlook.tables["rt"]["cases"][-1]
    label = tr("Cases in the last window")
    if not np.isfinite(cases):
        return Headline(label, tr("Unknown"), tr("some counts are missing"))
    detail = tr(
        "{window} up to {day}", window=duration(outlook.figures["rt_window"], "day"), day=outlook.day("rt_date")
    )
    if outlook.awaits_reports:
        detail += "; " + tr("estimated, with late reports")
    return Headline(label, number(cases), detail)
