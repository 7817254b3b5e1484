"""A situation report's first page: where the epidemic is going, whether the beds will run out, and what to do."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from surto.language.formats import listed, number, percent, probability
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.core.findings import Findings, Headline
from surto.studies.forecast import caveats
from surto.studies.forecast.bed_details import futures
from surto.studies.forecast.bed_risk import BedRisk
from surto.studies.forecast.counts import day_in_words
from surto.studies.forecast.direction_words import direction_statement
from surto.studies.forecast.headlines import bed_headline, count_headline, latest_headline, rt_headline
from surto.studies.forecast.names import kind_in_sentence
from surto.studies.forecast.outlook import Outlook
from surto.studies.forecast.situation_details import situation_details


def situation_findings(result: ResultData) -> Findings:
    """The findings of `situation`. The answer clears the beds only with every reservation that its details have."""
    outlook = Outlook(result)
    answer = [direction_statement(outlook) + ".", _beds_sentence(outlook)]
    return Findings(answer, next(_caveats(outlook)), _headlines(outlook), situation_details(outlook))


def _is_at_risk(outlook: Outlook) -> bool:
    return bool(outlook.figures["over_any_capacity"] > outlook.figures["risk"])


def _is_doubtful(outlook: Outlook) -> bool:
    """Whether the beds' figures may be too low."""
    return outlook.may_be_incomplete or bool(outlook.understated) or not outlook.has_projection


def _beds_sentence(outlook: Outlook) -> str:
    if not outlook.kinds:
        return tr("This report cannot say whether beds will run out, because their use was not given.")
    if not outlook.limited:
        statement = tr(
            "No capacity was given, so this report cannot say whether beds will run out; plan for {beds} up to {end}",
            beds=_beds({risk.name: risk.needed for risk in outlook.risks}),
            end=outlook.end_of_beds,
        )
        return caveats.with_clauses(statement, _understatement(outlook))
    if _is_at_risk(outlook):
        return caveats.with_clauses(_shortage(outlook) + "; " + _remedy(outlook), _understatement(outlook))
    if _is_doubtful(outlook):
        return _not_cleared(outlook)
    statement = tr(
        "Beds should last up to {end} with no further measure (probability of running out: {risk})",
        end=outlook.end_of_beds,
        risk=probability(outlook.figures["over_any_capacity"]),
    )
    return caveats.with_clauses(statement, listed(_reservations(outlook)))


def _beds(counts: Mapping[str, float]) -> str:
    """Such as "60 ward beds and 9 intensive-care beds"."""
    return listed(number(count) + " " + kind_in_sentence(name) for name, count in counts.items())


def _understatement(outlook: Outlook) -> str:
    """The clause for advice that may fall short, or ""."""
    is_late_unallowed = outlook.may_be_incomplete and not (outlook.supposes_delay and outlook.has_projection)
    if outlook.understated or is_late_unallowed or not outlook.has_projection:
        return tr("the need for beds may be understated")
    return ""


def _shortage(outlook: Outlook) -> str:
    """How likely the beds are to run out, and which and when."""
    figures = outlook.figures
    first = outlook.limited[0]
    if first.is_over_capacity:
        return _already_full(first)
    statement = tr(
        "{condition}, the probability that beds run out by {end} is {risk}",
        condition=_worse_future(outlook),
        end=outlook.end_of_beds,
        risk=probability(figures["over_any_capacity"]),
    )
    if first.day is None:
        return statement
    day = day_in_words(first.day)
    if len(outlook.kinds) == 1:
        return tr("{statement}, most likely around {day}", statement=statement, day=day)
    kind = kind_in_sentence(first.name)
    return tr("{statement}, starting with the {kind} around {day}", statement=statement, kind=kind, day=day)


def _already_full(risk: BedRisk) -> str:
    fields = {"kind": kind_in_sentence(risk.name), "occupied": number(risk.occupied), "capacity": number(risk.capacity)}
    if risk.is_estimated:
        return tr(
            "The {kind} have probably run out already, with an estimated {occupied} needed today"
            " for a capacity of {capacity}",
            **fields,
        )
    return tr("The {kind} have already run out, with {occupied} needed today for a capacity of {capacity}", **fields)


def _worse_future(outlook: Outlook) -> str:
    figures = outlook.figures
    if not outlook.has_projection or figures["persisting.over_any_capacity"] < figures["over_any_capacity"]:
        return tr("On the forecast")
    persisting, _ = futures(outlook.supposes_delay)
    return persisting


def _remedy(outlook: Outlook) -> str:
    """What to do about beds that are at risk."""
    figures = outlook.figures
    if "interventions" not in outlook.tables:
        needed = _beds_to_add(outlook, {risk.name: risk.needed for risk in outlook.limited})
        return tr("no measure can be sized without an Rt, so plan for {beds}", beds=needed)
    plan = {"cut": percent(figures["intervention.cut"]), "day": outlook.day("intervention.start")}
    if figures["intervention.enough"]:
        aided = probability(figures["intervention.over_capacity"])
        return tr("cut transmission by {cut} from {day} to lower the probability to {aided}", aided=aided, **plan)
    aided_need = {risk.name: figures[f"intervention.beds_needed.{risk.name}"] for risk in outlook.limited}
    return tr(
        "even cutting transmission by {cut} from {day} is not enough, and {beds} would still be needed",
        beds=_beds_to_add(outlook, aided_need),
        **plan,
    )


def _beds_to_add(outlook: Outlook, needed: Mapping[str, float]) -> str:
    """The needs that exceed their capacities or, if none does, all of them."""
    short = {name: count for name, count in needed.items() if count > outlook.figures[f"capacity.{name}"]}
    return _beds(short or needed)


def _not_cleared(outlook: Outlook) -> str:
    """Why a probability that is within the accepted risk does not clear the beds, and what to do."""
    if outlook.may_be_incomplete:
        return tr(
            "It is too early to say that beds will last, because more reports may be still to come;"
            " confirm the latest counts before deciding."
        )
    if outlook.understated:
        return tr(
            "It is too early to say that beds will last, because the given share and stay explain too few of those"
            " in use; check them before deciding."
        )
    return tr(
        "Beds last up to {end} on the forecast, but lasting growth could not be tested, so look again next week.",
        end=outlook.end_of_beds,
    )


def _reservations(outlook: Outlook) -> Iterator[str]:
    """The clauses that qualify an answer that clears the beds."""
    unknown = [kind_in_sentence(risk.name) for risk in outlook.risks if risk.capacity is None]
    if unknown:
        yield tr("that leaves out the {kinds}", kinds=listed(unknown))
    records = [*caveats.poor_record(outlook), *caveats.untested(outlook), *caveats.untested_beds(outlook)]
    for caveat in [*records[:1], *caveats.nowcast(outlook), *caveats.taken_as_complete(outlook)]:
        yield caveat.clause
    if any(risk.is_estimated for risk in outlook.limited):
        yield tr("today's use of beds is only estimated")
    if outlook.is_rising:
        yield tr("cases are rising, so look again next week")


def _caveats(outlook: Outlook) -> Iterator[str]:
    """The caveats that apply, the gravest first."""
    figures = outlook.figures
    for caveat in [*caveats.late_reports(outlook), *caveats.unexplained_beds(outlook, is_understated=True)]:
        yield caveat.sentence
    if figures.get("intervention.enough") and "cut_to_stop_growth" in figures:
        yield tr(
            "With that cut cases would still grow, so beds may run out after {end};"
            " to stop growth takes a cut of {cut}.",
            end=outlook.end_of_beds,
            cut=percent(figures["cut_to_stop_growth"]),
        )
    if outlook.kinds and not outlook.has_projection:
        yield tr("With no recent Rt, the beds are forecast only as if any growth fades.")
    others = [
        *caveats.unexplained_beds(outlook, is_understated=False),
        *caveats.nowcast(outlook),
        *caveats.poor_record(outlook),
        *caveats.untested(outlook),
        *caveats.taken_as_complete(outlook),
        *caveats.untested_beds(outlook),
    ]
    yield from (caveat.sentence for caveat in others)
    yield tr("The forecast extends the recent trend, and cannot foresee a new measure, a new variant or a peak.")


def _headlines(outlook: Outlook) -> list[Headline]:
    """Rt, the two most urgent kinds of bed and any measure. The cases fill the places that are left."""
    forecast = outlook.tables["forecast"]
    beds = [bed_headline(outlook, risk, _is_doubtful(outlook)) for risk in outlook.risks[:2]]
    if "interventions" in outlook.tables:
        beds.append(_measure_headline(outlook))
    cases = [latest_headline(outlook, forecast["variable"][0])]
    cases += [count_headline(outlook, forecast, row) for row in sorted({0, len(forecast["t"]) - 1})]
    places = 3 - len(beds)
    rt = rt_headline(outlook)
    dated = replace(rt, detail=rt.detail + "; " + tr("data up to {day}", day=outlook.day("last_day")))
    return [dated, *cases[max(0, len(cases) - places) :], *beds]


def _measure_headline(outlook: Outlook) -> Headline:
    figures = outlook.figures
    label = tr("Cut in transmission needed")
    cut = percent(figures["intervention.cut"])
    if not figures["intervention.enough"]:
        return Headline(label, tr("No cut is enough"), tr("not even {cut}; more beds are needed", cut=cut))
    detail = tr("from {day} to {end}", day=outlook.day("intervention.start"), end=outlook.end_of_beds)
    return Headline(label, cut, detail)
