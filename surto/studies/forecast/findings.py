"""The findings of `forecast` and `reproduction`, and the tables of a forecast's answer."""

import math
from collections.abc import Iterator

import numpy as np

from surto.arrays import Table
from surto.language.formats import capitalised, listed, number, percent, probability, span
from surto.language.text import joined, tr, tr_plural
from surto.result_data import ResultData
from surto.studies.core.findings import AnswerTable, Findings, Headline
from surto.studies.forecast import caveats
from surto.studies.forecast.bed_details import NOTABLE_RISK
from surto.studies.forecast.bed_risk import BedRisk
from surto.studies.forecast.counts import day_in_words
from surto.studies.forecast.headlines import bed_headline, count_headline, latest_headline, period, rows_of_series
from surto.studies.forecast.outlook import Outlook, day_of_row
from surto.studies.forecast.rt_findings import rt_findings
from surto.studies.forecast.situation_details import against_no_change, delay_sentences

_MOST_ROWS = 31
# A forecast's highest median is called a peak if it is this many times the last.
_PEAK_RATIO = 1.25


def reproduction_findings(result: ResultData) -> Findings:
    """The findings of `reproduction`."""
    return rt_findings(Outlook(result))


def forecast_findings(result: ResultData) -> Findings:
    """The findings of `forecast`: its main series, and its most urgent kind of bed."""
    outlook = Outlook(result)
    rows = _main_series(outlook)
    late = list(caveats.late_reports(outlook))
    doubts = [
        *caveats.doubtful_fit(outlook),
        *caveats.model_below_count(outlook),
        *caveats.unexplained_beds(outlook, is_understated=True),
        *caveats.unexplained_beds(outlook, is_understated=False),
        *caveats.poor_record(outlook),
    ]
    grave = late + doubts[:1]
    clauses = [caveat.clause for caveat in grave]
    if not (outlook.names.has_model or late):
        clauses.insert(0, tr("that assumes that any growth fades within a few weeks"))
    statements = [_series_statement(outlook, rows), *(_beds_statement(outlook, risk) for risk in outlook.risks[:1])]
    answer = [statement + "." for statement in statements[:-1]]
    answer.append(caveats.with_clauses(statements[-1], listed(clauses)))
    caveat = grave[0].sentence if grave else _lesser_caveat(outlook)
    return Findings(answer, caveat, _headlines(outlook, rows), _details(outlook))


def _main_series(outlook: Outlook) -> Table:
    """The forecast of the first series that is a count or, if all are levels, of the first."""
    table = outlook.tables["forecast"]
    names = list(dict.fromkeys(table["variable"]))
    counted = [name for name in names if f"total.{name}" in outlook.figures]
    return rows_of_series(table, (counted or names)[0])


def _later_row(outlook: Outlook, rows: Table) -> int:
    """The last row, or else a peak before it. Without a model, a daily peak is only the busiest weekday."""
    medians = rows["q50"]
    peak = int(np.argmax(medians))
    can_peak = outlook.is_weekly or outlook.names.has_model
    if can_peak and peak > 0 and medians[peak] > _PEAK_RATIO * medians[-1] and medians[peak] > medians[0]:
        return peak
    return len(medians) - 1


def _series_statement(outlook: Outlook, rows: Table) -> str:
    name = rows["variable"][0]
    statement = _expectation(outlook, rows)
    return capitalised(statement) if outlook.names.is_cases(name) else outlook.names.series(name) + ": " + statement


def _expectation(outlook: Outlook, rows: Table) -> str:
    def amount(row: int) -> str:
        fields = outlook.range(rows, row)
        fields["median"] = _with_unit(outlook, rows, fields["median"])
        return tr("about {median} {period} (90% range {low} to {high})", period=period(outlook, rows, row), **fields)

    later = _later_row(outlook, rows)
    if later == 0:
        return tr("expect {first}", first=amount(0))
    if later < len(rows["t"]) - 1:
        return tr("expect {first}, and a peak of {later}", first=amount(0), later=amount(later))
    if outlook.is_weekly or outlook.names.has_model:
        return tr("expect {first}, and {later}", first=amount(0), later=amount(later))
    total = _total(outlook, rows)
    total["median"] = _with_unit(outlook, rows, total["median"])
    return tr(
        "expect about {median} in all from {day} to {end} (95% range {low} to {high})",
        day=day_of_row(rows, 0),
        end=day_of_row(rows, -1),
        **total,
    )


def _with_unit(outlook: Outlook, rows: Table, amount: str) -> str:
    name = rows["variable"][0]
    if outlook.names.is_cases(name):
        return tr_plural("{count} case", "{count} cases", 1 if amount == "1" else 2, count=amount)
    unit = outlook.names.unit(name)
    return amount + " " + unit if unit else amount


def _total(outlook: Outlook, rows: Table) -> dict[str, str]:
    key = f"total.{rows['variable'][0]}"
    keys = {"median": key, "low": f"{key}.q025", "high": f"{key}.q975"}
    return {field: outlook.amount(outlook.figures[own], rows) for field, own in keys.items()}


def _beds_statement(outlook: Outlook, risk: BedRisk) -> str:
    fields = {"kind": outlook.names.beds(risk.name), "needed": number(risk.needed), "end": outlook.end_of_beds}
    if risk.probability is None:
        return tr("{kind}: {needed} would be enough up to {end}, nine times in ten", **fields)
    fields["capacity"] = number(risk.capacity)
    if risk.is_over_capacity and risk.is_estimated:
        return tr(
            "{kind}: the capacity of {capacity} is probably exceeded already; plan for {needed} up to {end}", **fields
        )
    if risk.is_over_capacity:
        return tr("{kind}: the capacity of {capacity} is already exceeded; plan for {needed} up to {end}", **fields)
    fields["risk"] = probability(risk.probability)
    if risk.day is None or risk.probability < NOTABLE_RISK:
        return tr("{kind}: the probability of exceeding the capacity of {capacity} by {end} is {risk}", **fields)
    return tr(
        "{kind}: the probability of exceeding the capacity of {capacity} by {end} is {risk}, most likely around {day};"
        " {needed} would be enough nine times in ten",
        day=day_in_words(risk.day),
        **fields,
    )


def _lesser_caveat(outlook: Outlook) -> str:
    lesser = [*caveats.untested(outlook), *caveats.nowcast(outlook), *caveats.untested_beds(outlook)]
    if lesser:
        return lesser[0].sentence
    if outlook.names.has_model:
        return tr("The ranges hold only if the model is right, and it knows of no change that its scenario leaves out.")
    return tr("The forecast extends the recent trend, and cannot foresee a new measure, a new variant or a peak.")


def _headlines(outlook: Outlook, rows: Table) -> list[Headline]:
    name = rows["variable"][0]
    beds = [bed_headline(outlook, risk, _is_doubtful(outlook)) for risk in outlook.risks[:2]]
    counts = [latest_headline(outlook, name)]
    counts += [count_headline(outlook, rows, row) for row in sorted({0, _later_row(outlook, rows)})]
    if len(counts) + len(beds) > 4:
        del counts[1]
    if len(counts) + len(beds) < 4 and f"total.{name}" in outlook.figures and len(rows["t"]) > 1:
        total = _total(outlook, rows)
        detail = tr("95% range {low} to {high}", low=total["low"], high=total["high"])
        counts.append(Headline(tr("Total over the forecast"), total["median"], detail))
    if len(counts) + len(beds) < 3:
        counts.append(_record_headline(outlook))
    return counts + beds


def _record_headline(outlook: Outlook) -> Headline:
    label = tr("Past outcomes inside the 90% range")
    if "coverage.90" not in outlook.figures:
        return Headline(label, tr("Untested"))
    return Headline(label, percent(outlook.figures["coverage.90"]))


def _details(outlook: Outlook) -> dict[str, str]:
    details: dict[str, str] = {}
    if len(outlook.risks) > 1:
        details[tr("Beds")] = joined(" ", [_beds_statement(outlook, risk) + "." for risk in outlook.risks])
    if outlook.awaits_reports:
        details[tr("Late reports")] = joined(" ", delay_sentences(outlook))
    if outlook.figures.get("relative_wis") is not None:
        record = tr(
            "Forecasts were made again from {count} earlier date(s). Their 90% ranges held {covered} of the outcomes.",
            count=number(outlook.figures["origins"]),
            covered=percent(outlook.figures["coverage.90"]),
        )
        details[tr("Track record")] = joined(" ", [record, *against_no_change(outlook.figures["relative_wis"])])
    return details


def forecast_tables(result: ResultData) -> Iterator[AnswerTable]:
    """A table of the beds, and one of each series' forecast."""
    outlook = Outlook(result)
    if outlook.risks:
        yield _beds_table(outlook)
    for name in dict.fromkeys(result.tables["forecast"]["variable"]):
        yield _series_table(outlook, rows_of_series(result.tables["forecast"], name))


def _is_doubtful(outlook: Outlook) -> bool:
    """Whether the beds' figures may be too low."""
    doubts = [*caveats.doubtful_fit(outlook), *caveats.model_below_count(outlook)]
    return outlook.may_be_incomplete or bool(outlook.understated or doubts)


def _beds_table(outlook: Outlook) -> AnswerTable:
    header: list[str] = [tr("Beds"), tr("Capacity"), tr("Needed"), tr("Risk")]
    cells: list[list[str]] = [
        [outlook.names.beds(risk.name), number(risk.capacity), number(risk.needed), probability(risk.probability)]
        for risk in outlook.risks
    ]
    caption = tr("The number needed is enough nine times in ten. The risk is that of exceeding the capacity.")
    if _is_doubtful(outlook):
        caption += " " + tr("Both may be too low.")
    return AnswerTable(tr("Beds up to {end}", end=outlook.end_of_beds), header, cells, caption)


def _series_table(outlook: Outlook, rows: Table) -> AnswerTable:
    count = len(rows["t"])
    step = math.ceil(count / _MOST_ROWS)
    cells: list[list[str]] = []
    for row in sorted({*range(0, count, step), count - 1}):
        fields = outlook.range(rows, row)
        cells.append([day_of_row(rows, row), fields["median"], span(fields["low"], fields["high"])])
    when = tr("Week from") if outlook.is_weekly else tr("Day")
    header: list[str] = [when, tr("Median"), capitalised(tr("90% range"))]
    caption = tr("Only some of the dates are shown.") if step > 1 else ""
    return AnswerTable(tr("{name}: forecast", name=outlook.names.series(rows["variable"][0])), header, cells, caption)
