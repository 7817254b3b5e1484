"""The sentence and the headlines that say what to do: when to act, how hard, and for whom."""

from surto.language.formats import capitalised, listed, percent
from surto.language.text import Text, tr
from surto.model.groups import split
from surto.studies.control.reading import PolicyReading, Row
from surto.studies.core.findings import Headline

_MAX_LISTED = 4
# A policy is next to nothing if it changes the burden by less than the first share, and moves no control by more than
# the second share of its range.
_SLIGHT_GAIN = 0.01
_SLIGHT_ACTION = 0.1
_SLIGHT_CUT = 0.005


def is_idle(reading: PolicyReading) -> bool:
    """Whether the policy is to do nothing, or so little that nothing comes of it."""
    actions = reading.rows("actions")
    if not actions:
        return True
    if any(limit.is_exceeded_by(limit.uncontrolled) for limit in reading.limits):
        return False
    reduction = reading.summary.get("burden_reduction")
    if reduction is None or abs(reduction) >= _SLIGHT_GAIN:
        return False
    return all(_is_slight(reading, action) for action in actions)


def _is_slight(reading: PolicyReading, action: Row) -> bool:
    bounds = reading.options["controls"][action["control"]]
    width = bounds["max"] - bounds.get("min", 0)
    return bool(abs(action["strongest"] - action["baseline"]) <= _SLIGHT_ACTION * width)


def advice(reading: PolicyReading) -> Text:
    """The policy in one sentence, which says so if it is no optimum."""
    instruction = _instruction(reading)
    if not reading.converged:
        return tr(
            "The search did not converge, so this is only the best policy found, not an optimum: {instruction}.",
            instruction=instruction,
        )
    if is_idle(reading):
        return tr("The best policy is to do nothing, or next to nothing.")
    return capitalised(instruction) + "."


def _instruction(reading: PolicyReading) -> Text:
    if is_idle(reading):
        return tr("do nothing, or next to nothing")
    if "pulses" in reading.tables:
        return _pulses(reading)
    actions = reading.rows("actions")
    period = reading.calendar.period(*_acting_times(reading))
    groups = _groups_reached(reading)
    if groups and len({split(action["control"])[0] for action in actions}) == 1:
        return _campaign(reading, period, groups)
    clauses = [_strength(reading, action) for action in actions]
    return tr("act mainly {period}, with {controls}", period=period, controls=_first_few(clauses))


def _acting_times(reading: PolicyReading) -> tuple[float, float]:
    if "pulses" in reading.tables:
        return reading.tables["pulses"]["start"].min(), reading.tables["pulses"]["end"].max()
    return reading.tables["actions"]["start"].min(), reading.tables["actions"]["end"].max()


def _strength(reading: PolicyReading, action: Row) -> Text:
    """One control at its strongest, and what that does."""
    control = action["control"]
    values = {
        "control": reading.name(control),
        "level": reading.level(control, action["strongest"]),
        "on": reading.calendar.on(action["strongest_time"]),
    }
    if action["strongest"] < action["baseline"]:
        clause = tr("{control} at its lowest, {level}, {on}", **values)
    else:
        clause = tr("{control} peaking at {level} {on}", **values)
    effect = _direct_effect(reading, action)
    return clause + " (" + effect + ")" if effect else clause


def _direct_effect(reading: PolicyReading, action: Row) -> str:
    """How many a control reaches or, failing that, how far it cuts transmission. It is empty if neither is known."""
    reached = [row for row in reading.rows("reached") if row["control"] == action["control"]]
    if len(reached) == 1:
        return tr("{amount} in all", amount=reading.amount(reached[0]["flow"], reached[0]["total"]))
    cut = action["transmission_cut"] or 0.0
    if cut >= _SLIGHT_CUT:
        return tr("a cut of {share} in transmission", share=percent(cut))
    return ""


def _groups_reached(reading: PolicyReading) -> list[Row]:
    """The rows of `reached` with the best covered first, if they are the groups of one flow. Otherwise none."""
    rows = [row for row in reading.rows("reached") if row["coverage"]]
    flows = [split(row["flow"]) for row in rows]
    if len({general for general, _ in flows}) != 1 or not all(group for _, group in flows):
        return []
    return sorted(rows, key=lambda row: -row["coverage"])


def _campaign(reading: PolicyReading, period: Text, groups: list[Row]) -> Text:
    """One control, such as vaccination, shared among groups."""
    shares = [
        tr(
            "{share} of {group} ({amount})",
            share=percent(row["coverage"]),
            group=split(row["flow"])[1],
            amount=reading.amount(row["flow"], row["total"]),
        )
        for row in groups
    ]
    return tr(
        "act mainly {period}, hardest {on}, with {control} reaching {groups}",
        period=period,
        on=reading.calendar.on(_leading_action(reading)["strongest_time"]),
        control=reading.name(split(groups[0]["control"])[0]),
        groups=_first_few(shares),
    )


def _leading_action(reading: PolicyReading) -> Row:
    """The action of the control that departs furthest from its baseline, which is the one that takes most effort."""
    return max(reading.rows("actions"), key=lambda action: abs(action["strongest"] - action["baseline"]))


def _pulses(reading: PolicyReading) -> Text:
    ((control, bounds),) = reading.options["controls"].items()
    setting = tr("{control} at {level}", control=reading.name(control), level=reading.level(control, bounds["max"]))
    starts = sorted(reading.tables["pulses"]["start"])
    if len(starts) == 1:
        period = reading.calendar.period(*_acting_times(reading))
        return tr("act in one pulse, {period}, with {setting}", period=period, setting=setting)
    values = {
        "count": len(starts),
        "length": reading.calendar.length(reading.summary["pulse_length"]),
        "setting": setting,
    }
    if len(starts) > _MAX_LISTED:
        period = reading.calendar.period(*_acting_times(reading))
        return tr("act in {count} pulses of {length} each, {period}, with {setting}", period=period, **values)
    times = listed(reading.calendar.on(start) for start in starts)
    return tr("act in {count} pulses of {length} each, starting {times}, with {setting}", times=times, **values)


def _first_few(clauses: list[Text]) -> Text:
    if len(clauses) <= _MAX_LISTED:
        return listed(clauses)
    return listed([*clauses[: _MAX_LISTED - 1], tr("the others as in the tables")])


def advice_headlines(reading: PolicyReading) -> list[Headline]:
    """When to act and how hard, or else that nothing is to be done."""
    if is_idle(reading):
        return [Headline(tr("Best policy found"), tr("No action"))]
    calendar = reading.calendar
    start, end = _acting_times(reading)
    if "pulses" in reading.tables:
        ending = tr("ends {on}", on=calendar.on(end))
    else:
        ending = tr("mostly over {by}", by=calendar.by(end))
    when = Headline(tr("Start acting"), capitalised(calendar.when(start)), ending)
    groups = _groups_reached(reading)
    flow = split(groups[0]["flow"])[0] if groups else ""
    if flow in reading.effects:
        total = reading.amount(flow, reading.effects[flow]["controlled"])
        return [when, Headline(tr("{name}, in all", name=reading.name(flow)), total)]
    action = _leading_action(reading)
    control = action["control"]
    label = tr("{control}, at its strongest", control=reading.name(control))
    return [when, Headline(label, reading.level(control, action["strongest"]), calendar.on(action["strongest_time"]))]
