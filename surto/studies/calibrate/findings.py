"""What a fit found: whether the model fits, R0, and the estimates."""

from collections.abc import Iterator
from typing import Any

from surto.language.formats import is_missing, listed, number, percent, rounded, span
from surto.language.text import Text, joined, tr
from surto.result_data import ResultData
from surto.studies.calibrate.naming import FitLabels, stem_of
from surto.studies.calibrate.r0_wording import UNCLEAR_INFECTED, cycle_note, higher_at_start, shown_r0
from surto.studies.calibrate.verdict_wording import VERDICT_SENTENCES, VERDICT_WORDS, checks_table, reason_for_verdict
from surto.studies.core.findings import AnswerTable, Findings, Headline

_HEADLINES = 4
# With fewer observations than this, the checks miss all but gross faults.
_FEW_OBSERVATIONS = 25
# By `R0.status`.
_WHY_NO_R0 = {
    "not_well_mixed": tr(
        "No R0 is given: on a grid or a network people meet only their neighbours, and the usual formula would mislead."
    ),
    "individuals": tr("No R0 is given: the usual formula leaves out this model's traits and dwell times."),
    "unclear_infected": UNCLEAR_INFECTED,
    "too_large": tr("No R0 is given: the model has too many compartments for it."),
    "undefined": tr(
        "No R0 is given: some of the infected never stop being so, or the model has no steady state without infection."
    ),
    "no_transmission": tr("No R0 is given: at its start, the fitted model has no transmission from case to case."),
    "unidentified": tr("No R0 is given: it depends on parameters that the data do not determine."),
    "not_estimated": tr("No R0 is given: it depends on none of the estimates, so this fit says nothing about it."),
}


def fit_findings(result: ResultData) -> Findings:
    """The verdict on a fit, and then R0 or, where there is none, the leading estimates."""
    result = _with_r0_to_speak_of(result)
    labels = FitLabels(result)
    summary = result.summary
    figures = _r0_sentence(summary) if "R0" in summary else _estimates_sentence(result, labels)
    return Findings(
        answer=[VERDICT_SENTENCES[str(summary["verdict"])], figures],
        caveat=_caveat(result, labels),
        headlines=_headlines(result, labels),
        details=_details(result, labels),
    )


def _with_r0_to_speak_of(result: ResultData) -> ResultData:
    """The result with the figures of `R0.initial`, if it has them, in place of those of the lower, settled R0."""
    summary = result.summary
    if "R0.initial.status" not in summary:
        return result
    others = {key: value for key, value in summary.items() if key.partition(".")[0] != "R0"}
    initial = {key.replace(".initial", ""): value for key, value in summary.items() if key.startswith("R0.initial")}
    settled = {"R0.settled": summary.get("R0")}
    return ResultData(others | initial | settled, result.tables, result.warnings, result.provenance)


def fit_tables(result: ResultData) -> Iterator[AnswerTable]:
    """The estimates, and the checks. A result of an earlier release has no checks."""
    labels = FitLabels(result)
    rows: list[list[str]] = []
    for name in result.tables["estimates"]["parameter"]:
        interval = _interval(result.summary, f"estimate.{name}") or tr("no interval")
        rows.append([labels.named(name), _estimate(result, labels, name), interval])
    is_poor = result.summary.get("verdict") == "poor"
    caption = tr("The model fits poorly, so these values and their intervals are unreliable.") if is_poor else ""
    yield AnswerTable(tr("Estimates"), [tr("Parameter"), tr("Estimate"), tr("95% interval")], rows, caption)
    if "checks" in result.tables:
        yield checks_table(result)


def _interval(summary: dict[str, Any], key: str) -> Text | None:
    low = summary.get(f"{key}.q025")
    high = summary.get(f"{key}.q975")
    if is_missing(low) or is_missing(high):
        return None
    shown = shown_r0 if key == "R0" else rounded
    return span(shown(low), shown(high))


def _uncertainty(summary: dict[str, Any], key: str) -> Text:
    """What goes beside a figure. A poor fit's interval would only reassure."""
    if summary["verdict"] == "poor":
        return tr("unreliable")
    interval = _interval(summary, key)
    if interval is None:
        return tr("no interval")
    if key == "R0" and summary.get("R0.shaped_by_bounds"):
        return tr("95% interval {range}, partly set by the bounds given", range=interval)
    return tr("95% interval {range}", range=interval)


def _estimate(result: ResultData, labels: FitLabels, name: str) -> Text:
    return labels.with_unit(name, rounded(result.summary[f"estimate.{name}"]))


def _r0_sentence(summary: dict[str, Any]) -> Text:
    r0 = shown_r0(summary["R0"]) + " (" + _uncertainty(summary, "R0") + ")"
    status = summary["R0.status"]
    if status == "own_output":
        return tr("R0, as the model's own output defines it, is {r0}.", r0=r0)
    if status == "at_start":
        return tr("With the rates as they were at the start, R0, the new infections from each one, is {r0}.", r0=r0)
    if status == "local":
        return tr("Leaving out imported infections, R0, the new infections from each one at first, is {r0}.", r0=r0)
    return tr("R0, the number of new infections from each one at first, is {r0}.", r0=r0)


def _leading_estimates(result: ResultData, labels: FitLabels) -> list[str]:
    """The estimates to speak of, with those that have an interval first. A changing one gives its first and last."""
    names = result.tables["estimates"]["parameter"].tolist()
    pieces: dict[str, list[str]] = {}
    for name in filter(labels.is_piece, names):
        pieces.setdefault(stem_of(name), []).append(name)
    ends = [name for own in pieces.values() for name in (own[0], own[-1])]
    constants = [name for name in names if not labels.is_piece(name)]
    return sorted([*ends, *constants], key=lambda name: _interval(result.summary, f"estimate.{name}") is None)


def _estimates_sentence(result: ResultData, labels: FitLabels) -> Text:
    summary = result.summary
    if summary["R0.status"] == "unidentified":
        return _WHY_NO_R0["unidentified"]
    parts = [
        tr(
            "{name} at {value} ({uncertainty})",
            name=labels.label(name),
            value=_estimate(result, labels, name),
            uncertainty=_uncertainty(summary, f"estimate.{name}"),
        )
        for name in _leading_estimates(result, labels)[:2]
    ]
    return tr("The fit puts {estimates}.", estimates=listed(parts))


def _caveat(result: ResultData, labels: FitLabels) -> Text:
    summary: dict[str, Any] = result.summary
    if summary["verdict"] != "good":
        return reason_for_verdict(result, labels)
    names = result.tables["estimates"]["parameter"]
    if any(map(labels.is_piece, names)) and not all(map(labels.is_piece, names)):
        return tr(
            "With a rate that changes estimated beside other parameters, the intervals can be too narrow;"
            " fix those that are known from elsewhere."
        )
    if "R0.assumes" in summary:
        return _assumed(summary, labels)
    if summary["observations"] < _FEW_OBSERVATIONS:
        return tr(
            "With only {count} observations the checks can miss a wrong model, and the intervals assume it is right.",
            count=number(summary["observations"]),
        )
    return tr("The intervals assume that the model, and the values in it that were not estimated, are right.")


def _assumed(summary: dict[str, Any], labels: FitLabels) -> Text:
    names = summary["R0.assumes"].split(", ")
    shown = [labels.named(name) for name in names[:3]]
    if len(names) > len(shown):
        shown.append(tr("other parameters"))
    return tr(
        "R0 also depends on {names} and on the form of the model, which the fit took as given, so it is less certain"
        " than its interval shows.",
        names=listed(shown),
    )


def _headlines(result: ResultData, labels: FitLabels) -> list[Headline]:
    summary: dict[str, Any] = result.summary
    reason = summary.get("verdict.reason")
    detail = tr("see the main caveat") if reason else tr("passed every check")
    headlines = [Headline(tr("Quality of the fit"), VERDICT_WORDS[summary["verdict"]], detail)]
    if "R0" in summary:
        title = tr("R0 at the start") if summary["R0.status"] == "at_start" or "R0.settled" in summary else "R0"
        headlines.append(Headline(title, shown_r0(summary["R0"]), _uncertainty(summary, "R0")))
    for name in _leading_estimates(result, labels):
        uncertainty = _uncertainty(summary, f"estimate.{name}")
        headlines.append(Headline(labels.label(name), _estimate(result, labels, name), uncertainty))
    coverage = summary["coverage"]
    held = "" if coverage is None else tr("{share} within the model's 95% range", share=percent(coverage))
    headlines.append(Headline(tr("Observations"), number(summary["observations"]), held))
    return headlines[:_HEADLINES]


def _details(result: ResultData, labels: FitLabels) -> dict[str, str]:
    """A paragraph on what R0 means here, or on why there is none."""
    summary: dict[str, Any] = result.summary
    status = summary["R0.status"]
    if status == "no_infection":
        return {}
    if "R0" not in summary:
        return {tr("About R0"): _WHY_NO_R0[status]}
    notes = [tr("An infection can spread when R0 is above 1.")]
    if status != "own_output":
        notes.append(tr("It is taken in the model's population without infection, so anyone immune there lowers it."))
    if status == "at_start":
        notes.append(tr("It leaves out the model's events, later changes in its rates, and imported infections."))
    if summary.get("R0.settled") is not None:
        notes.append(higher_at_start(summary["R0.settled"]))
    if "R0.per_cycle" in summary:
        notes.append(cycle_note(summary["R0.per_cycle"]))
    if "R0.assumes" in summary and summary["verdict"] != "good":
        notes.append(_assumed(summary, labels))
    return {tr("About R0"): joined(" ", notes)}
