"""What most limits the answer of `immunise`."""

from surto.language.formats import percent
from surto.language.text import Text, tr
from surto.result_data import ResultData
from surto.studies.network.strategy_outcomes import Outcome, foci_of, options_of
from surto.studies.network.wording import generated_caveat, people

# A plan is fragile if a test clearly leaves less than this share of its reduction.
_FRAGILE = 0.9
# An interval is wide if it spans more than this share of its estimate.
_WIDE = 0.5


def immunisation_caveat(result: ResultData, leader: Outcome) -> Text:
    """The gravest limit of the leading strategy's plan, in one sentence."""
    return (
        _vaccinated_focus(result, leader)
        or _fragility(result, leader)
        or _few_runs(result, leader)
        or generated_caveat(result)
        or _assumptions(result)
    )


def _vaccinated_focus(result: ResultData, leader: Outcome) -> Text | None:
    suspects = [name for name in foci_of(result) if (name,) in leader.doses]
    if not suspects:
        return None
    return tr(
        "The benefit assumes that a dose stops a suspected first case ({names}) from becoming one, which a vaccine "
        "given after infection may not do.",
        names=people(suspects[:3]),
    )


def _fragility(result: ResultData, leader: Outcome) -> Text | None:
    planned = leader.reductions[0]
    worst = min(leader.reductions)
    if worst.high >= planned.low or worst.value >= _FRAGILE * planned.value:
        return None
    options = options_of(result)
    if "rewire" in options and worst is leader.reductions[-1]:
        return tr(
            "The benefit depends on knowing the contacts: if {share} of them change, the reduction in cases falls "
            "from {planned} to {tested}.",
            share=percent(options["rewire"]),
            planned=percent(planned.value),
            tested=percent(worst.value),
        )
    return tr(
        "The benefit depends on who the first cases are: with the other risks tested, the reduction in cases falls "
        "from {planned} to as little as {tested}.",
        planned=percent(planned.value),
        tested=percent(worst.value),
    )


def _few_runs(result: ResultData, leader: Outcome) -> Text | None:
    averted = leader.averted
    assert averted
    if averted.high - averted.low <= _WIDE * abs(averted.value):
        return None
    return tr(
        "With {runs:,.0f} simulated outbreaks the estimate is imprecise, and the choice may change with more "
        "(immunise.runs).",
        runs=result.summary["runs"],
    )


def _assumptions(result: ResultData) -> Text:
    if options_of(result).get("cut_edges"):
        return tr(
            "This assumes that a contact is cut at once and wholly, and that the network and the risk of transmission "
            "are right: the intervals cover only the simulations' random variation."
        )
    return tr(
        "This assumes that a dose protects at once and fully, and that the network and the risk of transmission are "
        "right: the intervals cover only the simulations' random variation."
    )
