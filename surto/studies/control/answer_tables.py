"""The tables that give a policy to a reader: its phases, whom it reaches, its limits and its effects."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from surto.language.formats import capitalised, percent
from surto.language.text import Text, tr
from surto.model.groups import split
from surto.studies.control.advice import is_idle
from surto.studies.control.reading import PolicyReading
from surto.studies.core.findings import AnswerTable

_MAX_EFFECTS = 6
# With more controls than this, a column for each is too wide for a telephone.
_MAX_CONTROL_COLUMNS = 3


class Effect(NamedTuple):
    """A variable's peak or total, with the policy and without it."""

    name: str
    label: str
    controlled: float | None
    uncontrolled: float | None


def policy_tables(reading: PolicyReading) -> Iterator[AnswerTable]:
    """The tables for which the result has rows. One that an earlier release stored has none."""
    if not is_idle(reading):
        yield _phases(reading)
        if reading.rows("reached"):
            yield _reached(reading)
    if len(reading.limits) > 1 and reading.effects:
        yield _limits(reading)
    if reading.effects:
        yield _effects(reading)


def _phases(reading: PolicyReading) -> AnswerTable:
    strongest = {row["control"]: max(abs(row["strongest"]), abs(row["baseline"])) for row in reading.rows("actions")}
    phases = [list(rows) for _, rows in groupby(reading.rows("phases"), itemgetter("phase"))]
    header: list[str] = [tr("Phase starts"), tr("Phase ends")]
    names, shared = _control_names(reading, [row["control"] for row in phases[0]])
    is_wide = len(names) > _MAX_CONTROL_COLUMNS
    rows: list[list[str]] = []
    for phase in phases:
        times = [capitalised(reading.calendar.when(phase[0][key])) for key in ("start", "end")]
        levels = [reading.bare_level(row["control"], row["level"], strongest.get(row["control"])) for row in phase]
        if is_wide:
            rows += [[*times, name, level] for name, level in zip(names, levels, strict=True)]
        else:
            rows.append([*times, *levels])
    header += [tr("Control"), tr("Level")] if is_wide else names
    title = tr("The policy, in phases") if reading.converged else tr("The best policy found, which is not an optimum")
    if shared:
        title += ": " + shared
    if "pulses" in reading.tables:
        return AnswerTable(title, header, rows)
    caption = tr("Each level is a mean over its phase. The results are for the full schedule, which policy.csv holds.")
    if any(limit.is_tight for limit in reading.limits):
        caption += " " + tr("Following these means in its place may exceed the limit.")
    return AnswerTable(title, header, rows, caption)


def _control_names(reading: PolicyReading, controls: list[str]) -> tuple[list[str], str]:
    """A heading for each control. If all are groups' copies of one, these are the groups, and then comes its label."""
    generals = {split(control)[0] for control in controls}
    if len(controls) > 1 and len(generals) == 1:
        return [split(control)[1] for control in controls], _with_level_unit(reading, generals.pop())
    return [_with_level_unit(reading, control) for control in controls], ""


def _with_level_unit(reading: PolicyReading, control: str) -> Text:
    unit = reading.labels.unit(control)
    if not unit or reading.is_share(control):
        return reading.name(control)
    return reading.name(control) + ", " + unit


def _reached(reading: PolicyReading) -> AnswerTable:
    rows: list[list[str]] = [
        [reading.name(row["flow"]), reading.amount(row["flow"], row["total"]), percent(row["coverage"])]
        for row in reading.rows("reached")
    ]
    caption = tr(
        "Coverage is the total over the starting size of the group, or of the population. Someone who is reached twice"
        " counts twice."
    )
    return AnswerTable(tr("Whom the policy reaches"), ["", tr("In all"), tr("Coverage")], rows, caption)


def _limits(reading: PolicyReading) -> AnswerTable:
    header: list[str] = ["", tr("Limit"), tr("With the policy"), tr("With no action")]
    is_evaluated = reading.limits[0].share_of_runs is not None or reading.limits[0].share_of_draws is not None
    if is_evaluated:
        header.append(tr("Risk of exceeding the limit"))
    rows = []
    for limit in reading.limits:
        row: list[str] = [tr("{name}, at the peak", name=reading.name(limit.name))]
        row += [reading.bare_amount(limit.name, value) for value in (limit.cap, limit.peak, limit.uncontrolled)]
        if is_evaluated:
            row.append(percent(limit.risk))
        rows.append(row)
    return AnswerTable(tr("The limits"), header, rows)


def _effects(reading: PolicyReading) -> AnswerTable:
    rows: list[list[str]] = [
        [label, reading.amount(name, controlled), reading.amount(name, uncontrolled)]
        for name, label, controlled, uncontrolled in effect_rows(reading)
    ]
    return AnswerTable(tr("What the policy achieves"), ["", tr("With the policy"), tr("With no action")], rows)


def effect_rows(reading: PolicyReading) -> list[Effect]:
    """The effects on the few variables that a reader cares about, the most telling first."""
    roles = reading.roles
    limits = {limit.name: limit for limit in reading.limits}
    candidates = [*limits, *roles.infections, *roles.beds, roles.deaths, roles.leading, *roles.outputs]
    effects = []
    for name in dict.fromkeys(candidates):
        row = reading.effects.get(name)
        if row is None or (name not in (*limits, roles.leading) and row["controlled"] == row["uncontrolled"]):
            continue
        # The dead accumulate, so the peak of their compartment is their total.
        if row["figure"] == "total" or (name == roles.deaths and roles.kinds[name] == "compartment"):
            label = tr("{name}, in all", name=reading.name(name))
        else:
            label = tr("{name}, at the peak", name=reading.name(name))
        if name in limits:
            # These peaks were found between the outputs too.
            effects.append(Effect(name, label, limits[name].peak, limits[name].uncontrolled))
        else:
            effects.append(Effect(name, label, row["controlled"], row["uncontrolled"]))
    return effects[:_MAX_EFFECTS]
