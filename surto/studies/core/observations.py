"""Observed series, matched to a model's variables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surto.arrays import Floats, Ints, Table
from surto.clock import SECONDS, Clock
from surto.errors import ScenarioError, quote, remedy
from surto.language.sending import add_notes, notes_of
from surto.language.text import located, tr
from surto.model.model import Model
from surto.scenario.context import ModelContext
from surto.scenario.report_dates import known_table
from surto.scenario.sources import outside_run_error, refuse_keys, timed_rows
from surto.v1.simulate_pb2 import Observation
from surto.v1.table_pb2 import Source


@dataclass(frozen=True)
class Observations:
    """Observed values of a model's variables, on its clock.

    Each array has one entry for each value. `series` indexes `names`, which are sorted.
    """

    names: list[str]
    series: Ints
    times: Floats
    values: Floats
    # The time over which an observed flow is counted, or 0 if none is observed.
    period: float

    def table(self, clock: Clock) -> Table:
        """The table `observations` of a result."""
        variables = np.array(self.names, dtype=object)[self.series]
        return clock.columns(self.times) | {"variable": variables, "observed": self.values}


def require_variable(model: Model, name: str, place: str) -> None:
    """Raises ScenarioError unless the model reports a variable of this name."""
    if name not in model.reported:
        advice = tr("list it under model.outputs") if name in model.places else remedy(name, model.reported)
        raise ScenarioError(
            tr("{name} is not a compartment, state, output or named flow; {advice}", name=quote(name), advice=advice),
            place,
        )


def read_observations(
    source: Source, observe: Sequence[Observation], context: ModelContext, place: str, period: float | None = None
) -> Observations:
    """Matches a table's columns to the model's variables, and its rows to the model's clock.

    It adds a warning to the context for every row or value that is not used, and raises ScenarioError if a column has
    no usable value. `period` is the time over which an observed flow is counted.
    """
    model = context.model
    clock = context.clock
    data_place = f"{place}.data"
    if not observe:
        raise ScenarioError(
            tr("say which column measures which variable, as in observe: {{I: in_bed}}"), f"{place}.observe"
        )
    refuse_keys(source, {"column", "interpolate"}, data_place)
    columns = dict(sorted((entry.name, entry.column or entry.name) for entry in observe))
    for name in columns:
        require_variable(model, name, f"{place}.observe.{name}")
    is_count = np.array([model.reported[name].uses(model.counted) for name in columns])
    is_level = dict(zip(columns.values(), (~is_count).tolist(), strict=True))
    source = _as_known(source, is_level, data_place)
    rows = timed_rows(source, list(columns.values()), clock, data_place)

    if source.days < 0 or (source.days and period):
        raise ScenarioError(tr("give a positive number of days, and no period beside it"), f"{data_place}.days")
    row_length = source.days * SECONDS["day"] / SECONDS[clock.unit]
    has_counts = bool(is_count.any())
    if has_counts and not period:
        period = row_length
    span = _period(rows.times, has_counts, period, place)
    # In a row of several days, a count belongs to the last day, and a mean level to the middle one.
    times = rows.times[:, None] + np.where(is_count, 1, 0.5) * row_length * (1 - 1 / max(1, source.days))

    slack = 1e-9 * clock.end
    is_inside = (times >= -slack) & (times <= clock.end + slack)
    if not is_inside.any():
        raise outside_run_error(rows.times, clock, data_place)
    is_missing = is_inside & np.isnan(rows.values)
    is_too_early = is_inside & ~is_missing & is_count & (times - span < -slack)
    notes = notes_of(source)
    outside = np.sum(~is_inside.any(axis=1))
    if outside:
        note = tr(
            "{count} row(s) fall outside the run from 0 to {end:g}, and are not used", count=outside, end=clock.end
        )
        notes.append(note)
    if is_missing.any():
        notes.append(tr("{count} value(s) are missing, and are skipped", count=is_missing.sum()))
    if is_too_early.any():
        note = tr(
            "{count} count(s) are for a period of {span:g} that starts before t = 0, and are not used",
            count=is_too_early.sum(),
            span=span,
        )
        notes.append(note)
    context.warnings.extend(located(data_place, note) for note in notes)

    row, series = np.nonzero(is_inside & ~is_missing & ~is_too_early)
    for i, column in enumerate(columns.values()):
        if i not in series:
            raise ScenarioError(tr("the column {column} has no value within the run", column=quote(column)), data_place)
    used_times = np.clip(times[row, series], 0, clock.end)
    return Observations(list(columns), series, used_times, rows.values[row, series], span)


def _as_known(source: Source, is_level: dict[str, bool], place: str) -> Source:
    """The table with the reports of each time added up, if it has report dates."""
    known = known_table(source, list(is_level), list(is_level.values()), place)
    if known.as_of is None:
        return source
    # Rows are dated as they would be with no report dates.
    known.source.days = source.days
    note = tr("the counts are used as reported, so the last may be too low; a forecast corrects them")
    add_notes(known.source, [note])
    return known.source


def _period(times: Floats, needed: bool, given: float | None, place: str) -> float:
    """The time over which an observed flow is counted: as given, or the shortest gap between rows."""
    if not needed:
        if given:
            raise ScenarioError(tr("it applies only when a flow is observed; remove it"), f"{place}.period")
        return 0.0
    if not given and len(times) < 2:
        raise ScenarioError(tr("one row does not show how long a period its count covers; add rows"), f"{place}.data")
    return given or float(np.diff(times).min())
