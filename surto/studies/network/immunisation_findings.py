"""The findings of `immunise`: whom to vaccinate, by which strategy, and how many cases that averts."""

from collections.abc import Iterator

from surto.charts.labels import Calendar
from surto.language.formats import capitalised, number, percent, rounded, span
from surto.language.text import Text, joined, tr, tr_plural
from surto.result_data import ResultData
from surto.studies.core.findings import AnswerTable, Findings, Headline
from surto.studies.network.immunisation_caveat import immunisation_caveat
from surto.studies.network.strategy_outcomes import Dose, Estimate, Outcome, options_of, ranked_outcomes
from surto.studies.network.wording import people

# The most doses that a sentence or a table's cell names, and the most rows of a table.
_MAX_NAMED = 5
_MAX_IN_HEADLINE = 2
_MAX_ROWS = 30
_MAX_FOCUS_ROWS = 10


def immunisation_findings(result: ResultData) -> Findings:
    """The choice of the strategy that averts the most cases, against no doses, random doses and the others."""
    leader, *others = ranked_outcomes(result)
    answer: list[str] = [_recommendation(result, leader), _comparison(leader, others)]
    return Findings(answer, immunisation_caveat(result, leader), _headlines(result, leader))


def immunisation_tables(result: ResultData) -> Iterator[AnswerTable]:
    """The leading strategy's list, unless the answer names all of it; and the strategies side by side."""
    outcomes = ranked_outcomes(result)
    leader = outcomes[0]
    if not leader.doses:
        yield _table_by_focus(result, leader)
    elif len(leader.doses) > 1:
        yield _table_of_doses(result, leader)
    if len(outcomes) > 1:
        yield _table_of_strategies(outcomes)


def _cuts_edges(result: ResultData) -> bool:
    return bool(options_of(result).get("cut_edges"))


def _dose_names(doses: list[Dose], most: int = _MAX_NAMED) -> str:
    names = [" ↔ ".join(dose) for dose in doses[:most]]
    if len(doses) > most:
        names.append("…")
    return ", ".join(names)


def _action(result: ResultData, leader: Outcome) -> Text:
    """What to do, as a clause in the imperative."""
    doses = leader.doses
    count = len(doses)
    if not doses:
        return _action_by_focus(result, leader)
    if _cuts_edges(result):
        if count > _MAX_NAMED:
            return tr(
                "Cut the {count:,} listed contacts, starting with {name}", count=count, name=_dose_names(doses[:1])
            )
        return tr_plural("Cut the contact {names}", "Cut the contacts {names}", count, names=_dose_names(doses))
    names = [name for (name,) in doses]
    if count > _MAX_NAMED:
        return tr("Vaccinate the {count:,} people listed, starting with {names}", count=count, names=people(names[:3]))
    return tr("Vaccinate {names}", names=people(names))


def _action_by_focus(result: ResultData, leader: Outcome) -> Text:
    focus, doses = next(iter(leader.plans.items()))
    if _cuts_edges(result):
        return tr(
            "Cut contacts according to the first case (if it is {focus}, start with {name})",
            focus=people([focus]),
            name=_dose_names(doses[:1]),
        )
    return tr(
        "Vaccinate according to the first case (if it is {focus}, start with {name})",
        focus=people([focus]),
        name=people(doses[0]),
    )


def _recommendation(result: ResultData, leader: Outcome) -> Text:
    assert leader.averted
    averted, low, high = leader.averted.in_words()
    values = {
        "action": _action(result, leader),
        "strategy": leader.name,
        "averted": averted,
        "low": low,
        "high": high,
        "cases": _cases_without(result, leader),
    }
    if leader.averted.low > 0:
        return tr(
            "{action}, as chosen by the strategy “{strategy}”: on average this averts {averted} of the {cases} cases "
            "expected with no action (95% interval {low} to {high}).",
            **values,
        )
    return tr(
        "No clear benefit was found: the choice of the strategy “{strategy}” averts on average {averted} of the "
        "{cases} cases expected with no action (95% interval {low} to {high}).",
        **values,
    )


def _cases_without(result: ResultData, leader: Outcome) -> Text:
    assert leader.averted
    return rounded(result.summary["cases_without"], leader.averted.digits)


def _comparison(leader: Outcome, others: list[Outcome]) -> Text:
    against_random = _against_random(leader)
    if not others:
        return against_random + "."
    return against_random + "; " + _against_others(leader, others) + "."


def _against_random(leader: Outcome) -> Text:
    assert leader.over_random
    gain, low, high = leader.over_random.in_words()
    if leader.over_random.low > 0:
        return tr("That is {gain} more than choosing at random averts ({low} to {high})", gain=gain, low=low, high=high)
    if leader.over_random.high < 0:
        return tr("That is worse than choosing at random (a difference of {low} to {high} cases)", low=low, high=high)
    return tr(
        "That is not clearly better than choosing at random (a difference of {low} to {high} cases)", low=low, high=high
    )


def _against_others(leader: Outcome, others: list[Outcome]) -> Text:
    """A clause that calls the leader's choice better only if its interval is above that of every other choice."""
    rivals = [other for other in others if not other.chooses_as(leader)]
    if not rivals:
        return tr("all the strategies tried make the same choice")
    close = [rival for rival in rivals if rival.reductions[0].high >= leader.reductions[0].low]
    if close:
        return tr("“{strategy}” chooses differently, and may do as well", strategy=close[0].name)
    return tr("every strategy that chooses differently does clearly worse")


def _headlines(result: ResultData, leader: Outcome) -> list[Headline]:
    assert leader.averted
    at_random = Estimate.read(result.summary, "averted_at_random")
    assert at_random
    reduction = leader.reductions[0]
    return [
        _choice_headline(result, leader),
        _estimate_headline(tr("Cases averted, on average"), leader.averted),
        Headline(tr("Reduction in cases"), percent(reduction.value), _baseline(result, leader)),
        _estimate_headline(tr("Averted by a random choice"), at_random),
    ]


def _choice_headline(result: ResultData, leader: Outcome) -> Headline:
    assert leader.averted
    doses = leader.doses
    if not doses:
        return Headline(tr("Strategy"), leader.name, tr("its choice depends on the first case"))
    if leader.averted.low <= 0:
        return Headline(tr("Strategy"), leader.name, tr("no clear benefit"))
    names = _dose_names(doses, _MAX_IN_HEADLINE)
    if _cuts_edges(result):
        return Headline(tr("Contacts to cut"), names, leader.name)
    if all(name.isdigit() for (name,) in doses):
        names = tr_plural("Person {names}", "People {names}", len(doses), names=names)
    return Headline(tr("Whom to vaccinate"), names, leader.name)


def _estimate_headline(label: Text, estimate: Estimate) -> Headline:
    value, low, high = estimate.in_words()
    return Headline(label, value, tr("95% interval {low} to {high}", low=low, high=high))


def _baseline(result: ResultData, leader: Outcome) -> Text:
    """The cases with no doses, and the period in which they are counted."""
    if options_of(result).get("every_focus"):
        # A mean of percentages is not the percentage of the mean.
        table = result.tables["averted"]
        share = table["share_of_cases"][table["strategy"] == leader.key][0]
        return tr("the mean of the percentages for each first case; {share} of all cases", share=percent(share))
    cases = _cases_without(result, leader)
    steps = options_of(result).get("steps")
    if steps:
        return tr_plural(
            "from {cases} in {count:,} step of transmission",
            "from {cases} in {count:,} steps of transmission",
            steps,
            cases=cases,
        )
    end = result.provenance["scenario"].get("time", {}).get("end")
    if end is None:
        return tr("from {cases} with no action", cases=cases)
    return tr("from {cases} expected {by_time}", cases=cases, by_time=Calendar(result).by(end))


def _reduction_cells(reduction: Estimate) -> list[Text]:
    value, low, high = (percent(share, 1) for share in reduction)
    return [value, span(low, high)]


def _list_title(result: ResultData) -> Text:
    return tr("Contacts to cut") if _cuts_edges(result) else tr("Whom to vaccinate")


def _table_of_doses(result: ResultData, leader: Outcome) -> AnswerTable:
    rows: list[list[str]] = [[number(i + 1), _dose_names([dose])] for i, dose in enumerate(leader.doses[:_MAX_ROWS])]
    caption = [tr("In order of priority, by the strategy “{strategy}”.", strategy=leader.name)]
    if len(leader.doses) > _MAX_ROWS:
        caption.append(tr("The whole list is in the table chosen."))
    heading = tr("Contact") if _cuts_edges(result) else tr("Person")
    return AnswerTable(_list_title(result), [tr("Priority"), heading], rows, joined(" ", caption))


def _table_by_focus(result: ResultData, leader: Outcome) -> AnswerTable:
    shown = _MAX_ROWS if len(leader.plans) <= _MAX_ROWS else _MAX_FOCUS_ROWS
    rows = [[focus, _dose_names(doses)] for focus, doses in list(leader.plans.items())[:shown]]
    caption = [tr("For each possible first case, by the strategy “{strategy}”.", strategy=leader.name)]
    if len(leader.plans) > shown or any(len(doses) > _MAX_NAMED for doses in leader.plans.values()):
        caption.append(tr("The whole list is in the table chosen."))
    return AnswerTable(_list_title(result), [tr("First case"), tr("Choice")], rows, joined(" ", caption))


def _table_of_strategies(outcomes: list[Outcome]) -> AnswerTable:
    has_one_plan = bool(outcomes[0].doses)
    rows: list[list[str]] = []
    for outcome in outcomes:
        choice = [_dose_names(outcome.doses)] if has_one_plan else []
        rows.append([outcome.name, *choice, *_reduction_cells(outcome.reductions[0])])
    choice_heading = [tr("Choice")] if has_one_plan else []
    header: list[str] = [tr("Strategy"), *choice_heading, tr("Reduction in cases"), capitalised(tr("95% interval"))]
    caption = tr("Strategies whose intervals overlap cannot be ranked with confidence.")
    return AnswerTable(tr("The strategies side by side"), header, rows, caption)
