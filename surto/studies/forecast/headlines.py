"""The headline figures that `situation`, `forecast` and `reproduction` share."""

import numpy as np

from surto.arrays import Table
from surto.language.formats import number, probability
from surto.language.text import joined, tr
from surto.studies.core.findings import Headline
from surto.studies.forecast.bed_details import NOTABLE_RISK
from surto.studies.forecast.bed_risk import BedRisk
from surto.studies.forecast.counts import day_in_words
from surto.studies.forecast.outlook import Outlook, day_of_row


def rt_headline(outlook: Outlook) -> Headline:
    """The latest Rt, or why there is none. A low one that may be wrong is not shown large."""
    label = tr("New cases from each case (Rt)")
    if "rt" not in outlook.figures:
        return Headline(label, tr("Unknown"), tr("no serial interval was given"))
    if outlook.figures["rt"] is None:
        return Headline(label, tr("Unknown"), tr("too few recent cases, or gaps in the data"))
    rt = outlook.rt()
    is_in_doubt = outlook.may_be_incomplete or "admissions.rt" in outlook.figures
    if is_in_doubt and not outlook.is_rising:
        value: str = tr("Uncertain")
        detail = [tr("{rt} from reported cases", rt=rt["rt"])]
    else:
        value = rt["rt"]
        detail = [tr("95% interval {low} to {high}", low=rt["low"], high=rt["high"])]
    if outlook.figures.get("if_late.rt") is not None:
        detail.append(tr("about {rt} if reports are late", rt=outlook.rt("if_late.rt")["rt"]))
    elif outlook.may_be_incomplete:
        detail.append(tr("higher if reports are late"))
    if "admissions.rt" in outlook.figures:
        detail.append(tr("about {rt} for admissions", rt=outlook.rt("admissions.rt")["rt"]))
    return Headline(label, value, joined("; ", detail))


def period(outlook: Outlook, rows: Table, row: int) -> str:
    """The week or the day of a row, with its preposition."""
    if outlook.is_weekly:
        return tr("in the week from {day}", day=day_of_row(rows, row))
    return tr("on {day}", day=day_of_row(rows, row))


def count_headline(outlook: Outlook, rows: Table, row: int) -> Headline:
    """One row of one series' forecast or nowcast."""
    fields = outlook.range(rows, row)
    detail = [tr("90% range {low} to {high}", low=fields["low"], high=fields["high"])]
    if outlook.is_rising:
        detail.append(tr("if the growth fades"))
    if outlook.may_be_incomplete:
        detail.append(tr("higher if reports are late"))
    return Headline(_label(outlook, rows, row), fields["median"], joined("; ", detail))


def latest_headline(outlook: Outlook, name: str) -> Headline:
    """A series' last known row: as estimated, if reports of it are still to come, and otherwise as reported."""
    if "nowcast" in outlook.tables:
        rows = rows_of_series(outlook.tables["nowcast"], name)
        if rows["q95"][-1] > rows["q05"][-1]:
            fields = outlook.range(rows, -1)
            detail = tr("with late reports; 90% range {low} to {high}", low=fields["low"], high=fields["high"])
            return Headline(_label(outlook, rows, -1), fields["median"], detail)
    rows = rows_of_series(outlook.tables["history"], name)
    known = np.flatnonzero(np.isfinite(rows["observed"]))
    if not len(known):
        return Headline(_label(outlook, rows, -1), tr("Unknown"))
    row = int(known[-1])
    value = outlook.amount(rows["observed"][row], {"q95": rows["observed"]})
    detail = tr("reported so far") if outlook.may_be_incomplete else tr("as reported")
    return Headline(_label(outlook, rows, row), value, detail)


def rows_of_series(table: Table, name: str) -> Table:
    """A table's rows of one variable."""
    is_own = table["variable"] == name
    return {column: cells[is_own] for column, cells in table.items()}


def _label(outlook: Outlook, rows: Table, row: int) -> str:
    return outlook.names.series(rows["variable"][row]) + " " + period(outlook, rows, row)


def bed_headline(outlook: Outlook, risk: BedRisk, is_doubtful: bool) -> Headline:
    """A kind's risk of running out or, with no capacity, how many are needed.

    `is_doubtful` says that the figures may be too low, so that a low risk must not be taken at its word.
    """
    kind = outlook.names.beds(risk.name)
    needed = number(risk.needed)
    if risk.probability is None:
        detail = tr("may be too few") if is_doubtful else tr("enough nine times in ten")
        return Headline(tr("{kind}: how many are needed", kind=kind), needed, detail)
    label = tr("{kind}: risk of running out", kind=kind)
    capacity = number(risk.capacity)
    occupied = tr("an estimated {count}", count=number(risk.occupied)) if risk.is_estimated else number(risk.occupied)
    today = tr("{occupied} in use, capacity {capacity}", occupied=occupied, capacity=capacity)
    if risk.is_over_capacity:
        return Headline(label, tr("Probably full") if risk.is_estimated else tr("Already full"), today)
    if is_doubtful and risk.probability <= outlook.figures.get("risk", 0.1):
        detail = tr("{risk} on figures that may be too low", risk=probability(risk.probability))
        return Headline(label, tr("Uncertain"), detail)
    # Growth that never slows can need far more beds than is useful to show without that condition.
    detail = (
        today
        if outlook.has_projection
        else tr("{needed} needed, capacity {capacity}", needed=needed, capacity=capacity)
    )
    if risk.day and risk.probability >= NOTABLE_RISK:
        detail = tr("around {day}", day=day_in_words(risk.day)) + "; " + detail
    return Headline(label, probability(risk.probability), detail)
