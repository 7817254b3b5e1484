"""The findings of a comparison of engines, steps or scales."""

from typing import Any

import numpy as np

from surto.language.formats import capitalised, listed, number, percent
from surto.language.text import Text, joined, tr, tr_plural
from surto.result_data import ResultData
from surto.studies.core.findings import Findings, Headline
from surto.studies.simulate.caveats import FEW_RUNS, TOLERATED_BIAS, what_is_counted, with_fit_caveat
from surto.studies.simulate.contrasts import VERDICTS, Contrasts, bracketed, quoted
from surto.studies.simulate.differences import TOLERANCE, Difference
from surto.studies.simulate.infections import NEW_INFECTIONS

_BEST_FIRST = ("agrees", "unclear", "differs")


def engine_findings(result: ResultData, contrasts: Contrasts) -> Findings:
    """Which runs agree with the first, and the largest difference."""
    runs = list(dict.fromkeys(row.run for row in contrasts.rows))
    verdicts = {run: max((row.verdict for row in contrasts.of_run(run)), key=_BEST_FIRST.index) for run in runs}
    worst = max(contrasts.rows, key=_gravity)
    answer = [_verdict_sentence(contrasts, verdicts), _worst_sentence(contrasts, worst)]
    headlines = [_headline(contrasts, max(contrasts.of_run(run), key=_gravity)) for run in runs[:3]]
    tolerance = Headline(tr("Agreement means a difference within"), percent(TOLERANCE))
    headlines.append(tolerance)
    if len(headlines) < 4:
        headlines.append(Headline(tr("Replicates"), number(result.summary["replicates"])))
    caveat = _caveat(result.summary, contrasts, list(verdicts.values()))
    details = what_is_counted(result, NEW_INFECTIONS in contrasts.figures)
    return with_fit_caveat(Findings(list(answer), caveat, headlines, details), result)


def _gravity(row: Difference) -> tuple[int, float]:
    return _BEST_FIRST.index(row.verdict), abs(float(np.nan_to_num(row.relative)))


def _verdict_sentence(contrasts: Contrasts, verdicts: dict[str, str]) -> Text:
    agreeing, unclear, differing = ([run for run in verdicts if verdicts[run] == each] for each in _BEST_FIRST)
    clauses = []
    if differing:
        names = listed(map(quoted, differing))
        clauses.append(tr_plural("{runs} does not agree", "{runs} do not agree", len(differing), runs=names))
    if agreeing:
        names = listed(map(quoted, agreeing))
        clauses.append(tr_plural("{runs} agrees", "{runs} agree", len(agreeing), runs=names))
    if unclear:
        clauses.append(tr("the replicates cannot settle it for {runs}", runs=listed(map(quoted, unclear))))
    return tr(
        "Compared with {first}, to within {tolerance} on the main outcomes, {clauses}.",
        first=quoted(contrasts.first),
        tolerance=percent(TOLERANCE),
        clauses=joined("; ", clauses),
    )


def _worst_sentence(contrasts: Contrasts, row: Difference) -> Text:
    bounds = contrasts.signed_range(row)
    interval = tr("95% interval of the mean difference: {range}", range=bounds) if bounds else ""
    return tr(
        "The main difference is in {run}, where {subject} is {value} against {baseline}.",
        run=quoted(row.run),
        subject=contrasts.amounts.subject(row.figure),
        value=contrasts.amounts.with_unit(row.figure, row.value),
        baseline=contrasts.amounts.with_unit(row.figure, row.baseline) + bracketed(interval),
    )


def _headline(contrasts: Contrasts, row: Difference) -> Headline:
    """A run's verdict, with the difference that decides it."""
    change = contrasts.relative(row) if row.baseline else contrasts.signed(row.figure, row.difference)
    return Headline(row.run, capitalised(VERDICTS[row.verdict]), contrasts.amounts.title(row.figure) + ": " + change)


def _caveat(summary: dict[str, Any], contrasts: Contrasts, verdicts: list[str]) -> Text:
    if contrasts.is_random and summary["replicates"] == 1:
        return tr("There is only one replicate, and so no interval; raise replicates.")
    if summary.get("dt_bias", 0) is None or summary.get("dt_bias", 0) > TOLERATED_BIAS:
        return tr("At least one run has a step that is long enough to bias it, as the warnings say.")
    if contrasts.is_random and summary["replicates"] < FEW_RUNS:
        runs = number(summary["replicates"])
        return tr("With only {runs} replicates, the intervals are rough; raise replicates.", runs=runs)
    if contrasts.is_random and set(verdicts) != {"agrees"}:
        return tr("A difference need not be an error: engines differ in who meets whom, and random runs can die out.")
    return tr("Agreement between engines checks the computation, and not whether the model is right.")
