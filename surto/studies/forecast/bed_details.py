"""A situation report's paragraphs on its beds, and on what would keep within them."""

from collections.abc import Iterator, Mapping

import numpy as np

from surto.language.formats import number, percent, probability
from surto.language.text import joined, tr, tr_later
from surto.studies.forecast.names import kind_name
from surto.studies.forecast.outlook import Outlook, day_of_row

# Below this probability of exceeding capacity, no date is given.
NOTABLE_RISK = 0.05


def futures(supposes_delay: bool) -> tuple[str, str]:
    """The names of the future in which today's trend persists, and of that in which it fades."""
    if supposes_delay:
        return tr("If reports are late and the trend persists"), tr("If the counts are complete and the trend fades")
    return tr("If today's trend persists"), tr("If it fades")


def bed_sentences(outlook: Outlook) -> Iterator[str]:
    """Each kind's occupancy today, its course, and its risk of exceeding capacity."""
    if not outlook.kinds:
        yield tr("Beds are not forecast, because neither their use nor a share of admissions was given.")
    for name in outlook.kinds:
        kind = kind_name(name)
        occupied = number(outlook.figures[f"occupied.{name}"])
        capacity = outlook.figures.get(f"capacity.{name}")
        if capacity is None:
            yield tr("{kind}: about {occupied} beds are in use.", kind=kind, occupied=occupied)
        else:
            sentence = tr_later("{kind}: about {occupied} beds are in use, for a capacity of {capacity}.")
            yield tr(sentence, kind=kind, occupied=occupied, capacity=number(capacity))
        if outlook.has_projection:
            persisting, fading = futures(outlook.supposes_delay)
            yield from _course(outlook, name, persisting, "persisting")
            yield from _course(outlook, name, fading)
        else:
            yield from _course(outlook, name, tr("On the forecast"))


def _course(outlook: Outlook, name: str, condition: str, prefix: str = "") -> Iterator[str]:
    """The highest point of a plotted median or, if that never rises, its last."""
    table = outlook.tables["beds"]
    of_columns = f"{prefix}_" if prefix else ""
    of_figures = f"{prefix}." if prefix else ""
    rows = np.flatnonzero(table["variable"] == name)[::-1]
    medians = table[f"{of_columns}q50"][rows]
    if medians.max() > outlook.figures[f"occupied.{name}"]:
        row = rows[medians.argmax()]
        sentence = tr_later("{condition}, they rise to about {median} by {day} (90% range {low} to {high}).")
    else:
        row = rows[0]
        sentence = tr_later("{condition}, they stand at about {median} on {day} (90% range {low} to {high}).")
    yield tr(sentence, condition=condition, day=day_of_row(table, row), **outlook.range(table, row, of_columns))
    risk = outlook.figures.get(f"{of_figures}over_capacity.{name}")
    if risk is None:
        return
    if risk < NOTABLE_RISK:
        yield tr("The probability of exceeding capacity is then {risk}.", risk=probability(risk))
    else:
        yield tr(
            "The probability of exceeding capacity is then {risk}, most likely around {day}.",
            risk=probability(risk),
            day=outlook.day(f"{of_figures}over_capacity_date.{name}"),
        )


def measure_sentences(outlook: Outlook) -> Iterator[str]:
    """Whether a measure is needed and, if so, which one, or how many beds would do."""
    figures = outlook.figures
    if not outlook.limited:
        yield tr("No intervention is worked out, because no capacity is known.")
        return
    for name in sorted(outlook.understated, reverse=True):
        yield tr(
            "{kind}: the given share and stay explain only {implied} of the beds in use,"
            " so what follows may understate the need. Check them before deciding.",
            kind=kind_name(name),
            implied=number(figures[f"implied.{name}"]),
        )
    if figures["over_any_capacity"] <= figures["risk"]:
        yield from _within_risk(outlook)
    elif "interventions" in outlook.tables:
        yield from _measure(outlook)
    else:
        yield tr(
            "The probability of exceeding capacity is {unaided}, which is above the accepted {risk}.",
            unaided=probability(figures["over_any_capacity"]),
            risk=percent(figures["risk"]),
        )
        if "rt" in figures:
            yield tr("A measure cannot be sized without an Rt.")
        else:
            yield tr("Sizing a measure needs the serial interval.")
        yield _beds_needed(outlook)
    for risk in outlook.risks:
        if risk.capacity is None:
            yield tr("{kind}: this leaves them out, because their capacity is not known.", kind=kind_name(risk.name))


def _within_risk(outlook: Outlook) -> Iterator[str]:
    if outlook.may_be_incomplete:
        sentence = tr_later(
            "The probability of exceeding capacity up to {day} is within the accepted {risk},"
            " but it would be higher if more reports are still to come. Confirm the latest counts before deciding."
        )
    elif not outlook.has_projection:
        sentence = tr_later(
            "On the forecast, the probability of exceeding capacity up to {day} is within the accepted {risk}."
            " With no trend to carry on, lasting growth could not be tested."
        )
    elif outlook.understated:
        sentence = tr_later("If they are right, the probability of exceeding capacity up to {day} is within {risk}.")
    else:
        sentence = tr_later(
            "No further measure is needed for the beds up to {day}: whether today's trend persists or fades,"
            " the probability of exceeding capacity is within the accepted {risk}."
        )
    yield tr(sentence, day=outlook.end_of_beds, risk=percent(outlook.figures["risk"]))
    if not (outlook.knows_delays or outlook.may_be_incomplete):
        yield tr("That takes the latest counts as complete. If reports are late, the risk is higher.")
    if outlook.has_projection and outlook.is_rising:
        yield tr("Cases are rising, so look again next week.")


def _measure(outlook: Outlook) -> Iterator[str]:
    figures = outlook.figures
    plan = {
        "cut": percent(figures["intervention.cut"]),
        "day": outlook.day("intervention.start"),
        "aided": probability(figures["intervention.over_capacity"]),
    }
    if outlook.supposes_delay:
        yield tr("This supposes that reports are about {days} day(s) late.", days=number(figures["if_late.delay"]))
    if not figures["intervention.enough"]:
        yield tr(
            "Cutting transmission is not enough: even by {cut} from {day},"
            " the probability of exceeding capacity is {aided}. More beds are needed.",
            **plan,
        )
        needed = {risk.name: figures[f"intervention.beds_needed.{risk.name}"] for risk in outlook.limited}
        yield tr("With that cut, these would do nine times in ten: {beds}.", beds=_listed(needed))
        return
    yield tr(
        "The cheapest measure that is enough up to {end} cuts transmission by {cut} from {day}."
        " The probability of exceeding capacity then falls from {unaided} to {aided}.",
        end=outlook.end_of_beds,
        unaided=probability(figures["over_any_capacity"]),
        **plan,
    )
    if "cut_to_stop_growth" in figures:
        yield tr(
            "Cases would still grow, so the beds may run out after that date. To stop growth takes a cut of {cut}.",
            cut=percent(figures["cut_to_stop_growth"]),
        )
    yield _beds_needed(outlook)


def _beds_needed(outlook: Outlook) -> str:
    needed = {risk.name: risk.needed for risk in outlook.limited}
    return tr("With no measure, these would do nine times in ten: {beds}.", beds=_listed(needed))


def _listed(beds: Mapping[str, float]) -> str:
    names = sorted(beds, reverse=True)
    return joined("; ", [tr("{kind}, {count} beds", kind=kind_name(name), count=number(beds[name])) for name in names])
