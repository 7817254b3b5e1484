"""The findings of `compare`, and its table of differences."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surto.language.formats import listed, number
from surto.language.text import Text, tr, tr_context
from surto.result_data import ResultData
from surto.scenario.labels import OF_THE_POPULATION
from surto.studies.core.findings import AnswerTable, Findings, Headline
from surto.studies.simulate.caveats import FEW_RUNS, continued, what_is_counted, with_numerical_caveat
from surto.studies.simulate.contrasts import VERDICTS, Contrasts, bracketed, quoted
from surto.studies.simulate.differences import Difference
from surto.studies.simulate.engine_findings import engine_findings
from surto.studies.simulate.infections import NEW_INFECTIONS

_MAX_CLAUSES = 4


def comparison_findings(result: ResultData) -> Findings:
    """For policies, what the best one changes against the first run. For engines, whether they agree."""
    contrasts = Contrasts(result)
    if contrasts.are_engines:
        return engine_findings(result, contrasts)
    focus = _focus(contrasts)
    first, *others = contrasts.of_run(focus.run)
    if contrasts.is_random and result.summary["replicates"] == 1:
        answer = [tr("One random run of each policy cannot tell its effect from chance.")]
    else:
        answer = [_first_sentence(contrasts, first, focus)]
        if _unfinished(result, contrasts, focus):
            on = contrasts.amounts.calendar.on(contrasts.amounts.times[-1])
            answer = [tr("Counting only until the runs end {on}: {sentence}", on=on, sentence=continued(answer[0]))]
        if others:
            clauses = listed(map(contrasts.clause, others[:_MAX_CLAUSES]))
            answer.append(tr("With {run}, {clauses}.", run=quoted(focus.run), clauses=clauses))
    caveat = _caveat(result, contrasts, focus)
    details = what_is_counted(result, NEW_INFECTIONS in contrasts.figures)
    findings = Findings(list(answer), caveat, _headlines(contrasts, focus), details)
    return with_numerical_caveat(findings, result)


def _focus(contrasts: Contrasts) -> Difference:
    """The difference to speak of: the largest clear fall in the most important figure that has one, or else rise."""
    for verdict in ("lower", "higher"):
        for figure in contrasts.figures:
            clear = [row for row in contrasts.of_figure(figure) if row.verdict == verdict]
            if clear:
                return max(clear, key=lambda row: abs(row.difference))
    return min(contrasts.of_figure(contrasts.figures[0]), key=lambda row: np.nan_to_num(row.difference))


def _unfinished(result: ResultData, contrasts: Contrasts, focus: Difference) -> list[str]:
    """Those of the two runs in the answer that end with the infection still circulating."""
    return [run for run in (focus.run, contrasts.first) if run in result.provenance["unfinished_runs"]]


def _rivals(contrasts: Contrasts, focus: Difference) -> list[str]:
    """The other runs whose intervals reach that of the best, closest first."""
    others = [row for row in contrasts.of_figure(focus.figure) if row is not focus and row.ci_low <= focus.ci_high]
    return [row.run for row in sorted(others, key=lambda row: row.difference)]


def _better_elsewhere(contrasts: Contrasts, focus: Difference) -> Difference | None:
    """Another run's difference in a peak that is clearly lower than that of the best run."""
    if focus.verdict != "lower":
        return None
    for own in contrasts.of_run(focus.run):
        best = min(contrasts.of_figure(own.figure), key=lambda row: row.ci_high)
        if own.figure.startswith("peak.") and best.verdict == "lower" and best.ci_high < own.ci_low:
            return best
    return None


def _interval(contrasts: Contrasts, bounds: str) -> str:
    """An interval, with what it is of."""
    if not bounds:
        return ""
    if contrasts.is_fitted:
        return tr("95% interval with the fit's uncertainty: {range}", range=bounds)
    return tr("95% interval of the mean: {range}", range=bounds)


def _first_sentence(contrasts: Contrasts, row: Difference, focus: Difference) -> Text:
    names = {"run": quoted(row.run), "first": quoted(contrasts.first)}
    subject = contrasts.amounts.subject(row.figure)
    if row.verdict == "same":
        return tr("Between {run} and {first}, there is no difference in {subject}.", subject=subject, **names)
    if row.verdict == "unclear":
        change = contrasts.signed(row.figure, row.difference)
        change += bracketed(_interval(contrasts, contrasts.signed_range(row)))
        return tr(
            "The runs show no clear difference between {run} and {first}: {subject} changes by {change}.",
            subject=subject,
            change=change,
            **names,
        )
    interval = bracketed(_interval(contrasts, contrasts.size_range(row)))
    if row.figure != NEW_INFECTIONS:
        amount = contrasts.amounts.with_unit(row.figure, abs(row.difference)) + interval
        if row.verdict == "lower":
            return tr(
                "Compared with {first}, {run} lowers {subject} by {amount}.", subject=subject, amount=amount, **names
            )
        return tr("Compared with {first}, {run} raises {subject} by {amount}.", subject=subject, amount=amount, **names)
    count = contrasts.amounts.infections(abs(row.difference)) + interval
    if row.verdict == "higher":
        return tr("Compared with {first}, {run} adds {count}.", count=count, **names)
    if row is focus and len(contrasts.of_figure(row.figure)) > 1 and not _rivals(contrasts, focus):
        return tr("Compared with {first}, {run} averts {count}, the most of any policy.", count=count, **names)
    return tr("Compared with {first}, {run} averts {count}.", count=count, **names)


def _caveat(result: ResultData, contrasts: Contrasts, focus: Difference) -> Text:
    replicates: Any = result.summary["replicates"]
    if contrasts.is_random and replicates == 1:
        return tr("There is only one replicate, and so no interval; raise replicates.")
    if len(set(result.provenance["engines"])) > 1:
        return tr("The runs also use different engines, so part of a difference may not come from the policy.")
    unfinished = _unfinished(result, contrasts, focus)
    if unfinished:
        return tr(
            "The infection is still circulating at the end of {runs}, so a longer run could change the differences:"
            " cases that seem averted may only be delayed.",
            runs=listed(map(quoted, unfinished)),
        )
    if contrasts.is_random and replicates < FEW_RUNS:
        return tr("With only {runs} replicates, the intervals are rough; raise replicates.", runs=number(replicates))
    rivals = _rivals(contrasts, focus)
    if focus.verdict == "lower" and rivals:
        return tr("The result for {run} is so close that it may be just as good.", run=quoted(rivals[0]))
    better = _better_elsewhere(contrasts, focus)
    if better:
        subject = contrasts.amounts.subject(better.figure)
        return tr(
            "No policy is best in every respect: {subject} is lower with {run}.",
            subject=subject,
            run=quoted(better.run),
        )
    if focus.verdict == "unclear":
        return tr("No clear difference does not mean none, and more replicates would narrow the interval.")
    if contrasts.is_random:
        return tr(
            "The intervals are of the average effect, if the model is right; in a single outbreak it can be much"
            " larger or smaller."
        )
    if contrasts.is_fitted:
        return tr("The ranges cover the fit's uncertainty, but not random variation or faults in the model itself.")
    return tr(
        "These figures have no range: they take the parameters to be exactly right, and leave out random variation."
    )


def _headline(contrasts: Contrasts, row: Difference) -> Headline:
    run = quoted(row.run)
    if row.figure == NEW_INFECTIONS and row.verdict == "lower":
        averted = contrasts.amounts.with_unit(row.figure, -row.difference)
        detail = _interval(contrasts, contrasts.size_range(row)) or contrasts.relative(row)
        return Headline(tr("Infections averted by {run}", run=run), averted, detail)
    label = tr("{figure}: change with {run}", figure=contrasts.amounts.title(row.figure), run=run)
    if row.verdict == "same":
        return Headline(label, number(0))
    detail = _interval(contrasts, contrasts.signed_range(row))
    if row.verdict == "unclear":
        return Headline(label, VERDICTS["unclear"], detail)
    change = contrasts.signed(row.figure, row.difference)
    # A bare percentage would be read as a relative change.
    if contrasts.amounts.is_share(row.figure.partition(".")[2]) and not row.figure.startswith("peak_time."):
        change += " " + OF_THE_POPULATION
    return Headline(label, change, detail or contrasts.relative(row))


def _headlines(contrasts: Contrasts, focus: Difference) -> list[Headline]:
    """The run's own differences, and then other runs' and the figure itself, as there is room."""
    own = contrasts.of_run(focus.run)
    others = [row for row in contrasts.of_figure(own[0].figure) if row.run != focus.run]
    headlines = [_headline(contrasts, row) for row in [*own, *others][:4]]
    for run, value in ((contrasts.first, own[0].baseline), (focus.run, own[0].value)):
        label = tr("{figure}, with {run}", figure=contrasts.amounts.title(own[0].figure), run=quoted(run))
        detail = tr("mean of the runs") if contrasts.is_random else ""
        headlines.append(Headline(label, contrasts.amounts.with_unit(own[0].figure, value), detail))
    return headlines[:4]


def comparison_tables(result: ResultData) -> Iterator[AnswerTable]:
    """The table of each later run's figures, and of their differences from the first run's."""
    if "differences" not in result.tables:
        return
    contrasts = Contrasts(result)
    rows: list[list[str]] = []
    for figure in contrasts.figures:
        differences = contrasts.of_figure(figure)
        baseline = contrasts.amounts.number(figure, differences[0].baseline)
        rows.append([contrasts.amounts.title(figure), contrasts.first, baseline, ""])
        for row in differences:
            rows.append(["", row.run, contrasts.amounts.number(figure, row.value), _difference_cell(contrasts, row)])
    header: list[str] = [tr("Outcome"), tr_context("noun", "Run"), tr("Value"), tr("Difference")]
    title = tr("Differences from {first}", first=quoted(contrasts.first))
    yield AnswerTable(title, header, rows, interval_note(contrasts))


def _difference_cell(contrasts: Contrasts, row: Difference) -> str:
    """A difference with its interval, and with its verdict unless the sign tells it."""
    if row.verdict == "same":
        return number(0)
    change = contrasts.signed(row.figure, row.difference) + bracketed(contrasts.signed_range(row))
    return change + ", " + VERDICTS[row.verdict] if row.verdict in VERDICTS else change


def interval_note(contrasts: Contrasts) -> str:
    """What the intervals of a table or a chart are."""
    if contrasts.is_fitted:
        return tr("The 95% intervals include the fit's uncertainty.")
    if contrasts.is_random:
        return tr("The 95% intervals are of the mean difference between paired replicates, not of single outbreaks.")
    return ""
