"""What `sensitivity` found: which parameter matters most, and how widely the outcome varies."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.charts.labels import Calendar, Labels
from surto.charts.rows import by_variable, rows_of
from surto.charts.variables import bare_amount
from surto.language.formats import is_missing, listed, number, percent, rounded, span
from surto.language.text import Text, tr
from surto.result_data import ResultData
from surto.studies.analysis.doubts import HIGHER_AT_START, why_r0_misleads, with_doubt_of_fit
from surto.studies.analysis.wording import R0_AT_START, figure_label, fit_range, has_warning
from surto.studies.calibrate.assessment import rests_on_poor_fit
from surto.studies.core.findings import AnswerTable, Findings, Headline

_HEADLINES = 4
_MAX_TABLES = 4
_MAX_TIED = 3
# The run is too short if a peak is still to come in more than this share of the runs.
_UNFINISHED_SHARE = 0.05


def sensitivity_findings(result: ResultData) -> Findings:
    """The parameter with the greatest total index for the first figure that varies, and that figure's range."""
    labels = Labels(result)
    rankings = ranked_indices(result)
    figure = next((name for name, rows in rankings.items() if _varies(rows)), next(iter(rankings)))
    answer = [_leader_sentence(figure, rankings[figure], labels), _range_sentence(result, figure, labels)]
    r0_fault = why_r0_misleads(result, "sensitivity.of")
    if figure == "R0" and r0_fault:
        # The ranking holds for the settled R0, but not for one that imports or a misreading have spoilt.
        answer = [answer[0], r0_fault] if has_warning(result, HIGHER_AT_START) else [r0_fault]
    findings = Findings(list(answer), _caveat(result, labels), _headlines(result, figure, rankings, labels))
    return with_doubt_of_fit(findings, result)


def sensitivity_tables(result: ResultData) -> Iterator[AnswerTable]:
    """For each of the first few figures, the parameters in order of their share of its variation."""
    labels = Labels(result)
    varied = result.provenance["scenario"]["sensitivity"]["vary"]
    varying = {figure: rows for figure, rows in ranked_indices(result).items() if _varies(rows)}
    for figure, ranked in list(varying.items())[:_MAX_TABLES]:
        rows: list[list[str]] = []
        for row, name in enumerate(ranked["parameter"]):
            tried = span(rounded(float(varied[name]["min"])), rounded(float(varied[name]["max"])))
            share = _share(ranked["total_order"][row])
            if _interval(ranked, row) != share:
                share += " (" + _interval(ranked, row) + ")"
            rows.append([labels.named(name), labels.with_unit(name, tried), share])
        header: list[str] = [tr("Parameter"), tr("Range tried"), tr("Share of the variation (95% interval)")]
        caption = tr("A share includes interactions with other parameters, so the shares can add up to over 100%.")
        yield AnswerTable(figure_label(figure, labels), header, rows, caption)


def ranked_indices(result: ResultData) -> dict[str, Table]:
    """Each figure's rows of the table `indices`, with the greatest total index first."""
    tables = by_variable(result.tables["indices"], "figure")
    return {name: rows_of(rows, np.argsort(-rows["total_order"], kind="stable")) for name, rows in tables.items()}


def _varies(ranked: Table) -> bool:
    return not is_missing(ranked["total_order"][0])


def _share(index: float) -> Text:
    """An index in per cent. Its estimate can stray outside 0 to 1."""
    return percent(min(max(index, 0.0), 1.0))


def _interval(ranked: Table, row: int) -> Text:
    low = _share(ranked["total_order_q025"][row])
    high = _share(ranked["total_order_q975"][row])
    return low if low == high else span(low, high)


def _leaders(ranked: Table) -> list[str]:
    """The first parameter, and any whose interval overlaps its own."""
    is_tied = ranked["total_order_q975"] >= ranked["total_order_q025"][0]
    is_tied[0] = True
    return list(ranked["parameter"][is_tied])


def _leader_sentence(figure: str, ranked: Table, labels: Labels) -> Text:
    outcome = figure_label(figure, labels)
    if not _varies(ranked):
        return tr("No parameter that was varied changes “{outcome}”.", outcome=outcome)
    leaders = [labels.named(name) for name in _leaders(ranked)]
    if len(leaders) > _MAX_TIED:
        return tr("These runs do not show which parameter matters most for “{outcome}”.", outcome=outcome)
    if len(leaders) > 1:
        return tr(
            "{names} matter most for “{outcome}”, and these runs cannot rank them.",
            names=listed(leaders),
            outcome=outcome,
        )
    return tr(
        "{name} matters most for “{outcome}”: it accounts for {share} of the variation (95% interval {range}).",
        name=leaders[0],
        outcome=outcome,
        share=_share(ranked["total_order"][0]),
        range=_interval(ranked, 0),
    )


def _amount(result: ResultData, figure: str, value: Any) -> Text:
    """A figure's value, rounded in keeping with the top of its range."""
    highest: Any = result.summary[f"q975.{figure}"]
    kind, _, variable = figure.partition(".")
    if kind == "peak_time":
        return rounded(value, scale=highest)
    return bare_amount(Labels(result), variable, value, highest)


def _with_unit(result: ResultData, figure: str, amount: Text, labels: Labels) -> Text:
    kind, _, variable = figure.partition(".")
    if kind == "peak_time":
        return amount + " " + Calendar(result).units
    return labels.with_unit(variable, amount)


def _range(result: ResultData, figure: str, labels: Labels) -> Text:
    low, high = (_amount(result, figure, result.summary[f"{end}.{figure}"]) for end in ("q025", "q975"))
    return _with_unit(result, figure, low if low == high else span(low, high), labels)


def _range_sentence(result: ResultData, figure: str, labels: Labels) -> Text:
    return tr("Over the ranges given, 95% of the runs give {range}.", range=_range(result, figure, labels))


def _caveat(result: ResultData, labels: Labels) -> Text:
    summary: dict[str, Any] = result.summary
    for key, share in summary.items():
        variable = key.removeprefix("still_rising.")
        if variable != key and not variable.endswith(("fit_q025", "fit_q975")) and share > _UNFINISHED_SHARE:
            return tr(
                "In {share} of the runs, {name} is still rising at the end, so its peak is missed; lengthen time.end.",
                share=percent(share),
                name=labels.named(variable),
            )
    if has_warning(result, "sensitivity.samples"):
        return tr("Some shares are too uncertain to rank the parameters; raise sensitivity.samples.")
    if has_warning(result, "time.step"):
        return tr("The output is too coarse to show the peak, which is higher than this; shorten time.step.")
    if has_warning(result, R0_AT_START):
        return tr("R0 is taken with the rates as they are at the start, and leaves out events.")
    return tr("The ranking holds only for the ranges given: a wider range makes a parameter matter more.")


def _headlines(result: ResultData, first: str, rankings: dict[str, Table], labels: Labels) -> list[Headline]:
    """For each figure, starting with `first`, its mean with its range, and its leading parameter."""
    summary: dict[str, Any] = result.summary
    headlines = []
    for figure in list(dict.fromkeys([first, *rankings]))[:2]:
        outcome = figure_label(figure, labels)
        if figure == "R0" and why_r0_misleads(result, "sensitivity.of"):
            headlines.append(Headline(outcome, tr("unreliable"), tr("see the warnings")))
            continue
        mean = _with_unit(result, figure, _amount(result, figure, summary[f"mean.{figure}"]), labels)
        detail = tr("on average; 95% of the runs give {range}", range=_range(result, figure, labels))
        by_fit = fit_range(result, f"mean.{figure}", rounded)
        if rests_on_poor_fit(result):
            detail = tr("unreliable")
        elif by_fit:
            detail += "; " + tr("for the mean, the fit gives a {interval}", interval=by_fit)
        headlines.append(Headline(outcome, mean, detail))
        ranked = rankings[figure]
        if not _varies(ranked):
            continue
        for row in range(1 if len(rankings) > 1 else 2):
            name = ranked["parameter"][row]
            of_outcome = tr("of the variation in “{outcome}”", outcome=outcome)
            influence = tr("Influence of {name}", name=labels.named(name))
            headlines.append(Headline(influence, _share(ranked["total_order"][row]), of_outcome))
    headlines.append(Headline(tr("Runs of the model"), number(summary["runs"])))
    headlines.append(Headline(tr("Parameters varied"), number(summary["parameters"])))
    return headlines[:_HEADLINES]
