"""The findings of `control`: what to do, and what that achieves against doing nothing."""

from collections.abc import Iterator

from surto.language.formats import listed, percent, rounded, span
from surto.language.text import Text, joined, tr
from surto.result_data import ResultData
from surto.studies.control.advice import advice, advice_headlines
from surto.studies.control.answer_tables import effect_rows, policy_tables
from surto.studies.control.caveats import main_caveat, rebound
from surto.studies.control.charts import control_set_name
from surto.studies.control.eradication_findings import eradication_findings
from surto.studies.control.reading import LimitOutcome, PolicyReading
from surto.studies.core.findings import AnswerTable, Findings, Headline
from surto.studies.simulate.caveats import with_fit_caveat

_MAX_HEADLINES = 4


def control_findings(result: ResultData) -> Findings:
    """The findings of an optimal policy, of pulses, or of eradication."""
    reading = PolicyReading(result)
    findings = eradication_findings(reading) if "eradicate" in reading.options else _policy_findings(reading)
    return with_fit_caveat(findings, result)


def _policy_findings(reading: PolicyReading) -> Findings:
    caveat = main_caveat(reading)
    details: dict[str, str] = {}
    later = rebound(reading)
    if later and later != caveat:
        details[tr("After the run")] = later
    comparison = _frontier_paragraph(reading)
    if comparison:
        details[tr("Other choices")] = comparison
    headlines = [*advice_headlines(reading), *_outcome_headlines(reading)]
    return Findings([advice(reading), _outcome(reading)], caveat, headlines[:_MAX_HEADLINES], details)


def control_tables(result: ResultData) -> Iterator[AnswerTable]:
    """The policy in phases, whom it reaches, and its effects."""
    return policy_tables(PolicyReading(result))


def _leading_limit(reading: PolicyReading) -> LimitOutcome | None:
    """The limit that the answer is about. There is none if the limits are far off and there is a burden to lower."""
    if reading.limits and (reading.limits[0].matters or not reading.has_burden):
        return reading.limits[0]
    return None


def _outcome(reading: PolicyReading) -> Text:
    limit = _leading_limit(reading)
    if limit is None:
        return _burden_outcome(reading)
    return tr(
        "The peak of {name} is then {peak} against a limit of {cap} ({uncontrolled} with no action){margin}.",
        name=reading.name(limit.name),
        peak=reading.bare_amount(limit.name, limit.peak),
        cap=reading.bare_amount(limit.name, limit.cap),
        uncontrolled=reading.bare_amount(limit.name, limit.uncontrolled),
        margin=_margin(reading, limit),
    )


def _margin(reading: PolicyReading, limit: LimitOutcome) -> str:
    """The end of the sentence on a limit: how often it is exceeded or, if that is not known, any lack of margin."""
    if limit.is_exceeded_by(limit.peak):
        return ", " + tr("so the limit is exceeded")
    frequencies = []
    if limit.share_of_runs is not None:
        runs = reading.summary["evaluated.replicates"]
        share = percent(limit.share_of_runs)
        frequencies.append(tr("in {share} of {count:,.0f} runs with random variation", share=share, count=runs))
    if limit.share_of_draws is not None:
        share = percent(limit.share_of_draws)
        frequencies.append(tr("with {share} of the parameter sets that fit the data", share=share))
    if not frequencies:
        return ", " + tr("which leaves no margin") if limit.is_tight else ""
    if limit.is_at_risk:
        return ", " + tr("but the limit is still exceeded {frequencies}", frequencies=listed(frequencies))
    return ", " + tr("and the limit is exceeded {frequencies}", frequencies=listed(frequencies))


def _burden_outcome(reading: PolicyReading) -> Text:
    summary = reading.summary
    uncertainty = _burden_uncertainty(reading)
    return tr(
        "The burden ({meaning}) is then {burden} against {uncontrolled} with no action{reduction}{uncertainty}.",
        meaning=reading.burden_meaning,
        burden=rounded(summary["burden"]),
        uncontrolled=rounded(summary["uncontrolled_burden"]),
        reduction=", " + _reduction(reading) if _reduction(reading) else "",
        uncertainty="; " + listed(uncertainty) if uncertainty else "",
    )


def _reduction(reading: PolicyReading) -> str:
    reduction = reading.summary.get("burden_reduction")
    if reduction is None or not 0 < reduction <= 1:
        return ""
    return tr("a reduction of {share}", share=percent(reduction))


def _burden_uncertainty(reading: PolicyReading) -> list[Text]:
    summary = reading.summary
    clauses = []
    if summary.get("evaluated.burden.q95") is not None:
        most = rounded(summary["evaluated.burden.q95"])
        clauses.append(tr("with random variation it is at most {most} in 95% of runs", most=most))
    if "burden.fit_q025" in summary:
        interval = span(rounded(summary["burden.fit_q025"]), rounded(summary["burden.fit_q975"]))
        clauses.append(tr("the fit gives it a 95% interval of {interval}", interval=interval))
    return clauses


def _outcome_headlines(reading: PolicyReading) -> Iterator[Headline]:
    """What the policy achieves, the most telling first."""
    limit = _leading_limit(reading)
    if limit:
        yield from _limit_headlines(reading, limit)
    if reading.has_burden or limit is None:
        detail = tr("{amount} with no action", amount=rounded(reading.summary["uncontrolled_burden"]))
        yield Headline(tr("Burden"), rounded(reading.summary["burden"]), detail)
    for name, label, controlled, uncontrolled in effect_rows(reading):
        if limit is None or name != limit.name:
            detail = tr("{amount} with no action", amount=reading.bare_amount(name, uncontrolled))
            yield Headline(label, reading.amount(name, controlled), detail)


def _limit_headlines(reading: PolicyReading, limit: LimitOutcome) -> Iterator[Headline]:
    name = limit.name
    label = tr("{name}, at the peak", name=reading.name(name))
    uncontrolled = reading.bare_amount(name, limit.uncontrolled)
    yield Headline(label, reading.amount(name, limit.peak), tr("{amount} with no action", amount=uncontrolled))
    cap = reading.amount(name, limit.cap)
    if limit.share_of_runs is None and limit.share_of_draws is None:
        yield Headline(tr("Limit"), cap, tr("no margin") if limit.is_tight else "")
    else:
        # A sample in which the limit is never exceeded does not show that the risk is nil.
        risk = percent(limit.risk) if limit.risk else tr("Not seen in the tests")
        yield Headline(tr("Risk of exceeding the limit"), risk, tr("the limit is {cap}", cap=cap))


def _frontier_paragraph(reading: PolicyReading) -> str:
    """The sets of controls side by side at one effort weight or, for one control, the range that the weights give."""
    points = [row for row in reading.rows("frontier") if row["converged"]]
    if not points:
        return ""
    chosen = reading.options.get("effort_weight", 1)
    weight = min((row["weight"] for row in points), key=lambda each: abs(each - chosen))
    rivals = sorted((row for row in points if row["weight"] == weight), key=lambda row: row["cost"])
    if len(rivals) > 1:
        costs = [control_set_name(reading, row["controls"]) + ": " + rounded(row["cost"]) for row in rivals]
        return tr(
            "At an effort weight of {weight:,.10g}, the total costs (burden plus priced effort) are, from the lowest:"
            " {costs}.",
            weight=weight,
            costs=joined("; ", costs),
        )
    burdens = [row["burden"] for row in points]
    return tr(
        "Over the effort weights that were tried, the burden under the best policy runs from {low} to {high}.",
        low=rounded(min(burdens)),
        high=rounded(max(burdens)),
    )
