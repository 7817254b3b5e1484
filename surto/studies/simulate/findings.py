"""The findings of `simulate`."""

from typing import Any

from surto.language.formats import capitalised, listed, number, percent, probability, span
from surto.language.text import Text, joined, tr
from surto.model.groups import member
from surto.result_data import ResultData
from surto.studies.core.findings import Findings, Headline
from surto.studies.simulate.caveats import FEW_RUNS, distrusted, missed_data, what_is_counted, with_numerical_caveat
from surto.studies.simulate.course import Course
from surto.studies.simulate.group_only import with_series
from surto.studies.simulate.infections import NEW_INFECTIONS
from surto.studies.simulate.sweep_findings import sweep_findings

_MAX_BEDS = 3
_MAX_MEMBERS = 5
# The answer mentions the runs that have neither died out nor grown large, if they are more than this share.
_UNDECIDED = 0.05


def simulation_findings(result: ResultData) -> Findings:
    """The findings of one run, an ensemble or a sweep."""
    result = with_series(result)
    if "sweep" in result.tables:
        return with_numerical_caveat(sweep_findings(result), result)
    course = Course(result)
    details = _details(result, course)
    caveat = _caveat(result, course)
    figures = _headline_figures(course)
    if course.has_ranges and "large_outbreak" in result.summary:
        headlines = [_probability_headline(result.summary, course), *course.headlines(figures, 3)]
        findings = Findings(_ensemble_answer(result.summary, course), caveat, headlines, details)
    else:
        findings = Findings(_answer(result.summary, course), caveat, course.headlines(figures), details)
    missed = missed_data(result, course)
    return distrusted(findings, missed) if missed else with_numerical_caveat(findings, result)


def _infections(course: Course) -> str:
    """The figure that counts new infections, or "" if there is none."""
    figures = [NEW_INFECTIONS] if course.amounts.are_infections_countable else []
    if len(course.roles.infections) == 1:
        figures.append(f"total.{course.roles.infections[0]}")
    return next((figure for figure in figures if course.value(figure) is not None), "")


def _beds(course: Course) -> list[str]:
    return [name for name in course.roles.beds if name != course.roles.leading][:_MAX_BEDS]


def _outcome(course: Course) -> Text:
    """The new infections and the course of the leading variable, as clauses that start in lower case."""
    clause = course.clause(course.roles.leading)
    figure = _infections(course)
    if not figure:
        return clause
    amount = course.amount(figure)
    by = course.calendar.by(course.end)
    if course.amounts.hosts_infections:
        values = {"names": course.amounts.hosts_infections, "amount": amount, "by": by, "clause": clause}
        return tr("new infections ({names}) total {amount} {by}, and {clause}", **values)
    return tr("new infections total {amount} {by}, and {clause}", amount=amount, by=by, clause=clause)


def _answer(summary: dict[str, Any], course: Course) -> list[str]:
    """For one run, for the solutions of a fit's draws, and for an ensemble of a model with no infection."""
    outcome = _outcome(course)
    if summary.get("replicates") != 1:
        first = capitalised(outcome) + "."
    elif summary.get("early_die_out"):
        first = tr("In this one random run the infection dies out early: {outcome}.", outcome=outcome)
    else:
        first = tr("In this one random run, {outcome}.", outcome=outcome)
    if not _beds(course):
        return [first]
    return [first, _bed_sentence(course)]


def _bed_sentence(course: Course) -> Text:
    parts = []
    for name in _beds(course):
        amount = course.amounts.number(f"peak.{name}", course.value(f"peak.{name}"))
        spread = course.range(f"peak.{name}")
        if spread:
            amount += " (" + spread + ")"
        parts.append(tr("{amount} for {name}", amount=amount, name=course.labels.named(name)))
    if any(course.shape(name) == "rising" for name in _beds(course)):
        return tr("The need for beds reaches {amounts}, and is still rising at the end.", amounts=listed(parts))
    return tr("The need for beds peaks at {amounts}.", amounts=listed(parts))


def _ensemble_answer(summary: dict[str, Any], course: Course) -> list[str]:
    chance = _probability_clause(summary)
    if _is_undecided(summary):
        first = tr("{chance}, but it may grow, since some smaller outbreaks are still going at the end.", chance=chance)
    else:
        first = chance + "."
    if course.is_conditional:
        return [first, tr("In a large outbreak, {outcome}.", outcome=_outcome(course))]
    return [first, tr("In a typical run, {outcome}.", outcome=_outcome(course))]


def _is_undecided(summary: dict[str, Any]) -> bool:
    return bool(1 - summary["large_outbreak"] - summary["early_die_out"] > _UNDECIDED)


def _probability_clause(summary: dict[str, Any]) -> Text:
    values = {"probability": _probability(summary), "runs": number(summary["replicates"])}
    if summary["large_outbreak"] == 0:
        size = number(summary["outbreak_size"])
        return tr(
            "The probability of a large outbreak is {probability}: none of {runs} runs reached {size} infections",
            size=size,
            **values,
        )
    if summary["large_outbreak"] == 1:
        return tr("The probability of a large outbreak is {probability}: all {runs} runs had one", **values)
    low = probability(summary["large_outbreak.ci_low"])
    high = probability(summary["large_outbreak.ci_high"])
    # Replicates that share a draw of the parameters are not independent, as the interval supposes.
    if low == high or "draws" in summary:
        return tr("The probability of a large outbreak is {probability}, from {runs} runs", **values)
    return tr(
        "The probability of a large outbreak is {probability} (95% interval {range}, from {runs} runs)",
        range=span(low, high),
        **values,
    )


def _probability(summary: dict[str, Any]) -> Text:
    """The probability of a large outbreak. If every run went the same way, it is the bound of the 95% interval."""
    share = summary["large_outbreak"]
    low = summary["large_outbreak.ci_low"]
    high = summary["large_outbreak.ci_high"]
    if share == 1 and low <= 0.99:
        return tr("at least {number}", number=percent(low))
    if share == 0 and high >= 0.01:
        return tr("at most {number}", number=percent(high))
    return probability(share)


def _probability_headline(summary: dict[str, Any], course: Course) -> Headline:
    if _is_undecided(summary):
        label = tr("Probability of a large outbreak {by}", by=course.calendar.by(course.end))
        return Headline(label, _probability(summary), tr("it may be far higher in a longer run"))
    detail = tr("large means {size} infections or more", size=number(summary["outbreak_size"]))
    return Headline(tr("Probability of a large outbreak"), _probability(summary), detail)


def _headline_figures(course: Course) -> list[str]:
    roles = course.roles
    # The peak of a curve that levels off is its last value.
    kind = "final" if course.shape(roles.leading) == "level" else "peak"
    peak = f"{kind}.{roles.leading}"
    beds = [f"peak.{name}" for name in _beds(course)[:2]]
    # With room for only three, the answer gives the peak and the headlines give the beds.
    figures = [_infections(course), *beds, peak] if course.is_conditional else [_infections(course), peak, *beds]
    if roles.deaths and roles.peaks[roles.deaths] > 0:
        figures.append(f"total.{roles.deaths}" if roles.kinds[roles.deaths] == "flow" else f"final.{roles.deaths}")
    if course.shape(roles.leading) == "peaked":
        figures.append(f"peak_time.{roles.leading}")
    figures.append(f"final.{roles.leading}")
    return figures + [f"final.{name}" for name in roles.peaks] + [f"peak.{roles.leading}"]


def _caveat(result: ResultData, course: Course) -> Text:
    summary: dict[str, Any] = result.summary
    roles = course.roles
    if summary.get("replicates") == 1:
        return tr("Another random run could be very different; raise replicates to see the range.")
    if any(course.shape(name) == "rising" for name in (roles.leading, *roles.beds)):
        return tr("The run ends while a curve is still rising, so its peak is yet to come; extend time.end.")
    if any(map(course.is_rising_again, (roles.leading, *roles.beds))):
        return tr("The run ends while a curve is rising again, so a higher peak may follow; extend time.end.")
    runs = summary["large_outbreak.runs"] if course.is_conditional else summary.get("replicates", FEW_RUNS)
    if runs < FEW_RUNS:
        return tr("The ranges rest on too few runs ({runs}), and are probably too narrow.", runs=number(runs))
    if roles.prevalence and course.is_unfinished(roles.prevalence):
        return tr("The infection is still circulating at the end, so more cases will follow those counted here.")
    if "draws" in summary and "replicates" in summary:
        return tr("The ranges cover random variation and the fit's uncertainty, but not faults in the model itself.")
    if "draws" in summary:
        return tr("The ranges cover the fit's uncertainty, but not random variation or faults in the model itself.")
    if course.has_ranges:
        return tr("The ranges cover only random variation, and take the parameters to be exactly right.")
    return tr(
        "These figures have no range: they take the parameters to be exactly right, and leave out random variation."
    )


def _details(result: ResultData, course: Course) -> dict[str, str]:
    """The beds that an ensemble's answer leaves out, the group with the highest peak, and what is counted."""
    details: dict[str, str] = {}
    if course.has_ranges and "large_outbreak" in result.summary and _beds(course):
        details[tr("Beds, in a large outbreak") if course.is_conditional else tr("Beds")] = _bed_sentence(course)
    for kind, topic in (("group", tr("Peak in each group")), ("region", tr("Peak in each region"))):
        if f"{kind}_series" in result.tables:
            details |= _by_member(course, topic, list(dict.fromkeys(result.tables[f"{kind}_series"][kind])))
    # The solutions of a fit's draws have no count, even if their flows have names.
    is_counted = bool(_infections(course)) or "draws" in result.summary
    return details | what_is_counted(result, is_counted)


def _by_member(course: Course, topic: str, members: list[str]) -> dict[str, str]:
    """The leading variable's highest peaks among groups or regions."""
    name = course.roles.leading
    figures = {each: f"peak.{member(name, each)}" for each in members}
    known = [each for each in members if course.value(figures[each]) is not None]
    highest = sorted(known, key=lambda each: -course.value(figures[each]))[:_MAX_MEMBERS]
    if not highest:
        return {}
    peaks = joined("; ", [joined(", ", [each, course.amount(figures[each])]) for each in highest])
    return {topic: tr("{name}, highest first: {peaks}.", name=course.labels.named(name), peaks=peaks)}
