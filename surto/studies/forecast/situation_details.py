"""The six topics that follow a situation report's first page."""

from collections.abc import Iterator

import numpy as np

from surto.language.formats import number, percent
from surto.language.text import joined, tr, tr_later
from surto.studies.forecast.bed_details import bed_sentences, measure_sentences
from surto.studies.forecast.names import kind_name
from surto.studies.forecast.outlook import Outlook, day_of_row

# Not translated: the keys are the summary's.
_DIRECTIONS = {
    "growing": tr("It is growing."),
    "probably growing": tr("It is probably growing."),
    "shrinking": tr("It is shrinking."),
    "probably shrinking": tr("It is probably shrinking."),
    "unclear": tr("The data do not show whether it is rising or falling."),
    "possibly late": tr("Late reports could explain the low counts of the last days, so it may still be growing."),
    "unknown": tr("The recent cases are too few, or have too many gaps, to show a trend or an Rt."),
}


def situation_details(outlook: Outlook) -> dict[str, str]:
    """A paragraph for each topic. Every number in it is in the result, and a bed's is one that its chart draws."""
    topics = {
        tr("Cases"): _cases(outlook),
        tr("Transmission"): _transmission(outlook),
        tr("Forecast"): _forecast(outlook),
        tr("Beds"): bed_sentences(outlook),
        tr("What would help"): measure_sentences(outlook),
        tr("Track record"): _record(outlook),
    }
    return {topic: joined(" ", sentences) for topic, sentences in topics.items()}


def _cases(outlook: Outlook) -> Iterator[str]:
    """The latest counts, and how complete they are."""
    yield tr("The data run to {day}.", day=outlook.day("last_day"))
    before, last = outlook.tables["history"]["observed"][-2:]
    if outlook.awaits_reports:
        yield from delay_sentences(outlook)
        nowcast = outlook.tables["nowcast"]
        if np.isfinite(nowcast["q50"][-2:]).all():
            yield tr(
                "The last whole week has {reported} cases so far, and should end with about {median}"
                " (90% range {low} to {high}), after about {before} in the week before.",
                reported=number(last),
                before=number(nowcast["q50"][-2]),
                **outlook.range(nowcast, -1),
            )
    elif np.isfinite(last + before):
        yield tr(
            "The last whole week had {last} cases, and the week before {before}.",
            last=number(last),
            before=number(before),
        )
    if outlook.may_be_incomplete:
        yield tr(
            "The latest counts may be low only because reports are late, and the data have no report dates to tell."
            " Give report dates, or state the usual reporting delay, which is 0 if the counts are complete."
        )


def delay_sentences(outlook: Outlook) -> Iterator[str]:
    """How late the reports come, for a result that knows."""
    figures = outlook.figures
    yield tr(
        "Reports come late: half within {median} day(s), and nine in ten within {most}."
        " About {share} of the last seven days' cases have been reported so far.",
        median=number(figures["reporting_delay.median"]),
        most=number(figures["reporting_delay.q90"]),
        share=percent(max(figures["completeness"], 0.01)),
    )
    if "slowdown.after" in figures:
        yield tr(
            "Reporting slowed after {day}, to {share} of its usual pace, so a backlog is allowed for.",
            day=outlook.day("slowdown.after"),
            share=percent(figures["slowdown.received"]),
        )


def _transmission(outlook: Outlook) -> Iterator[str]:
    """The direction, the growth and Rt."""
    figures = outlook.figures
    yield _DIRECTIONS[figures["direction"]]
    if "growth" in figures:
        yield _growth(outlook)
    if "rt" not in figures:
        yield tr("Rt is not estimated, because the serial interval of this disease was not given.")
        return
    if figures["rt"] is not None:
        if outlook.may_be_incomplete:
            yield tr("If the counts are complete, Rt is about {rt} (95% interval {low} to {high}).", **outlook.rt())
        else:
            yield tr(
                "Over the last {days} days, each case led to about {rt} others (Rt; 95% interval {low} to {high}).",
                days=number(figures["rt_window"]),
                **outlook.rt(),
            )
    if "admissions.rt" in figures:
        yield tr(
            "But admissions are outpacing cases, as when testing falls. Their Rt is about {rt} ({low} to {high}),"
            " and the beds and the measure follow it.",
            **outlook.rt("admissions.rt"),
        )
    if figures.get("if_late.rt") is not None:
        yield tr(
            "If reports are about {days} day(s) late, which would fit the counts, it is about {rt} ({low} to {high}).",
            days=number(figures["if_late.delay"]),
            **outlook.rt("if_late.rt"),
        )


def _growth(outlook: Outlook) -> str:
    low, median, high = map(percent, outlook.growth())
    if outlook.figures["growth"] > 0:
        sentence = tr_later(
            "Over four weeks, cases have been rising by about {median} a week (95% interval {low} to {high})."
        )
    else:
        sentence = tr_later(
            "Over four weeks, cases have been falling by about {median} a week (95% interval {low} to {high})."
        )
    return tr(sentence, median=median, low=low, high=high)


def _forecast(outlook: Outlook) -> Iterator[str]:
    """The cases that are expected in the first and the last week."""
    table = outlook.tables["forecast"]
    if outlook.supposes_delay:
        yield tr("These figures take the counts as complete, and are too low if reports are late.")
    if outlook.is_rising:
        yield tr("These forecasts suppose that the growth fades within a few weeks, and are too low if it persists.")
    for row in sorted({0, len(table["t"]) - 1}):
        yield tr(
            "In the week from {day}, expect about {median} cases (90% range {low} to {high}).",
            day=day_of_row(table, row),
            **outlook.range(table, row),
        )


def _record(outlook: Outlook) -> Iterator[str]:
    """How the forecasts did in the backtest."""
    figures = outlook.figures
    if figures.get("relative_wis") is None:
        yield tr("The series is too short to test such forecasts on its past, so treat this one with care.")
    else:
        yield tr(
            "Forecasts of cases were made again from {weeks} earlier weeks."
            " Their 90% ranges held {covered} of the outcomes.",
            weeks=number(figures["origins"]),
            covered=percent(figures["coverage.90"]),
        )
        yield from against_no_change(figures["relative_wis"])
    for name in outlook.kinds:
        if f"origins.{name}" in figures:
            yield tr(
                "{kind}: from {weeks} earlier weeks, the forecast's 90% ranges held {covered} of the outcomes.",
                kind=kind_name(name),
                weeks=number(figures[f"origins.{name}"]),
                covered=percent(figures[f"coverage.90.{name}"]),
            )
            yield from against_no_change(figures[f"relative_wis.{name}"])
        else:
            yield tr("{kind}: the forecast is untested, for want of a record of beds in use.", kind=kind_name(name))


def against_no_change(relative_error: float | None) -> Iterator[str]:
    """How a backtest's error compares with that of assuming no change, if that is known."""
    if relative_error is None:
        return
    gap = percent(abs(1 - relative_error))
    if relative_error <= 1:
        yield tr("Their error was {gap} smaller than that of assuming no change.", gap=gap)
    else:
        yield tr(
            "Their error was {gap} larger than that of assuming no change,"
            " so rely on the ranges more than on the trend.",
            gap=gap,
        )
