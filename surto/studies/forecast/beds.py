"""Kinds of bed in a forecast with no model: their options, and their paths from today's occupancy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError, quote
from surto.language.text import located, tr
from surto.monitor import Monitor
from surto.studies.forecast.bed_growth import combined_with_growth
from surto.studies.forecast.bed_use import BedUseFilter, WeeklyCensus
from surto.studies.forecast.counts import PATHS, Counts, by_path, interpolate_gaps
from surto.studies.forecast.daily_paths import DailyPaths, weeks_to_days
from surto.studies.forecast.from_series import SeriesForecaster, require_enough
from surto.studies.forecast.occupancy import BedUse, admissions_behind, expected_occupancy, simulate_occupancy
from surto.v1.forecast_pb2 import Beds

_FEWEST_DAYS = 14
_MAX_READINGS = 53
_LIMITS = {"capacity": (0, 1e9), "share": (0, 100), "stay": (1, 365), "delay": (0, 100), "occupied": (0, 1e9)}


def check_beds(kinds: Sequence[Beds], has_model: bool, place: str) -> None:
    """Raises ScenarioError for options of a kind of bed that are out of range, or that do not go together."""
    limits.require_within(len(kinds), 20, tr("kinds of bed"), f"{place}.beds")
    for kind in kinds:
        here = f"{place}.beds.{kind.name}"
        for key, (least, most) in _LIMITS.items():
            value = _given(kind, key)
            if value is not None and not least <= value <= most:
                raise ScenarioError(
                    tr(
                        "{value:g} is outside the limits of {least} to {most:,.0f}", value=value, least=least, most=most
                    ),
                    f"{here}.{key}",
                )
        if has_model:
            if {field.name for field, _ in kind.ListFields()} - {"name", "capacity"}:
                raise ScenarioError(
                    tr("with a model it takes only a capacity; to use data on it, add it to observe"), here
                )
        elif kind.admissions:
            if kind.HasField("share") or kind.HasField("delay"):
                raise ScenarioError(tr("admissions take the place of share and delay; remove those"), here)
            if not kind.column and not kind.HasField("stay"):
                raise ScenarioError(tr("give stay, or a column of occupied beds to estimate it from"), here)
        elif not kind.column and not _is_fully_given(kind):
            raise ScenarioError(tr("give share and stay, or a column of occupied beds to estimate them from"), here)


def _given(kind: Beds, key: str) -> float | None:
    return getattr(kind, key) if kind.HasField(key) else None  # type: ignore[arg-type]


def _is_fully_given(kind: Beds) -> bool:
    return kind.HasField("share") and kind.HasField("stay")


@dataclass(frozen=True)
class BedPaths:
    """One kind's forecast, and what another future of the cases needs to be turned into beds."""

    # The last day whose occupancy is known, and that occupancy on each path.
    start_day: int
    start: Floats
    # From cases to beds.
    use: BedUse
    # From its admissions to beds, if it has a column of them.
    admissions_use: BedUse | None
    # The data's last day.
    today: int
    # By path and day, from today on.
    paths: Floats
    # The beds that a given share and stay imply on `start_day`, if those are far from the known occupancy.
    implied: float | None

    def following(self, counts: DailyPaths, are_admissions: bool, rng: np.random.Generator) -> Floats:
        """The beds on the same days as `paths`, if the cases or admissions are `counts`, from stays alone."""
        use = self.admissions_use if are_admissions and self.admissions_use else self.use
        days = self.paths.shape[1]
        admissions = use.admissions(counts, self.start_day + 1, self.today + days, rng)
        return _from_today(self.start, simulate_occupancy(self.start, admissions, use.stay, rng), days)


def _from_today(start: Floats, later: Floats, days: int) -> Floats:
    return np.column_stack([start, later])[:, -days:]


class BedForecaster:
    """Forecasts every kind from one snapshot after another. One instance belongs to one shard."""

    def __init__(self, kinds: Sequence[Beds], names: Sequence[str], row_days: int) -> None:
        """`names` are the data's columns, with the cases first. Cases are forecast in rows of `row_days` days."""
        self._kinds = kinds
        self._names = list(names)
        self._row_days = row_days
        self._forecasters = {name: SeriesForecaster() for name in names}

    def check(self, counts: Counts, place: str) -> list[str]:
        """Refuses a record that is too short to estimate from, and returns warnings about one that is out of date."""
        warnings: list[str] = []
        for kind in self._kinds:
            here = f"{place}.beds.{kind.name}"
            for name in filter(None, [kind.column, kind.admissions]):
                known = np.flatnonzero(~np.isnan(counts.values[:, self._names.index(name)]))
                if counts.days * len(known) < _FEWEST_DAYS and not _is_fully_given(kind):
                    problem = tr(
                        "{days} day(s) of {name} are too few to estimate from; give share and stay",
                        days=counts.days * len(known),
                        name=quote(name),
                    )
                    raise ScenarioError(problem, here)
                if name == kind.column and len(known) and known[-1] < len(counts) - 1 and not kind.HasField("occupied"):
                    last = counts.day_in_message(counts.starts()[known[-1]])
                    problem = tr(
                        "{name} has no value after {day}, so the beds start from then", name=quote(name), day=last
                    )
                    warnings.append(located(here, problem))
        return warnings

    def __call__(
        self, counts: Counts, days: int, is_today: bool, rng: np.random.Generator, monitor: Monitor
    ) -> list[BedPaths]:
        """Each kind's paths for the last day of `counts`, and `days` more.

        A kind's `occupied` applies only if that day `is_today`.
        """
        end = counts.end + days
        drivers: dict[str, DailyPaths] = {}
        for name in dict.fromkeys([self._names[0], *(kind.admissions for kind in self._kinds if kind.admissions)]):
            drivers[name] = self._continued(counts, name, end, rng, monitor)
        return [self._kind_paths(kind, counts, drivers, end, is_today, rng) for kind in self._kinds]

    def _continued(self, counts: Counts, name: str, end: int, rng: np.random.Generator, monitor: Monitor) -> DailyPaths:
        """One column's past, and its forecast up to the day before `end`."""
        past = counts.only(self._names.index(name))
        past = past.until(int(np.flatnonzero(~np.isnan(past.values[:, 0])).max(initial=0)) + 1)
        # The weeks end with the data, so that its last days count.
        rows = past.by_week(past.first + len(past) % 7) if self._row_days == 7 else past
        if np.isnan(rows.values).all():
            require_enough(rows, "")
        means = self._forecasters[name].means(rows, max(1, math.ceil((end - past.end) / rows.days)), rng, monitor)
        if rows.days == 7:
            last_week = by_path(rows.recent(1)[:, 0, 0])
            last_known = interpolate_gaps(rows.values[:, 0])[-1]
            means = weeks_to_days(means, np.where(np.isnan(last_week), last_known, last_week))
        return DailyPaths.joining(past, means)

    def _kind_paths(
        self,
        kind: Beds,
        counts: Counts,
        drivers: dict[str, DailyPaths],
        end: int,
        is_today: bool,
        rng: np.random.Generator,
    ) -> BedPaths:
        today = counts.end - 1
        cases = drivers[self._names[0]]
        driver = drivers[kind.admissions] if kind.admissions else cases
        census = counts.only(self._names.index(kind.column)) if kind.column else None
        readings = _weekly_readings(census) if census else None
        use, estimate = _bed_use(kind, driver, readings, rng)

        if is_today and kind.HasField("occupied"):
            start_day = today
            start = np.full(PATHS, kind.occupied)
        elif census and readings:
            start_day = readings.last_day
            start = _last_census(census, readings, today)
        else:
            start_day = today
            start = rng.poisson(_implied_occupancy(use, driver, today, rng)).astype(float)

        admissions = use.admissions(driver, start_day + 1, end, rng)
        if estimate and readings and not kind.HasField("share"):
            expected = expected_occupancy(start, admissions, use.stay)
            expected = combined_with_growth(expected, start, driver, readings, estimate, rng)
            admissions = admissions_behind(start, expected, use.stay)
        paths = _from_today(start, simulate_occupancy(start, admissions, use.stay, rng), end - today)

        admissions_use = None
        if kind.admissions:
            # A measure acts on the cases, so how they fill the beds is needed too.
            admissions_use = use
            readings = readings or _implied_readings(driver, kind.stay, today)
            use = BedUseFilter(cases, readings, None, _given(kind, "stay"), None).draw(rng)
        implied = None
        if is_today and _is_fully_given(kind) and (readings or kind.HasField("occupied")):
            implied = _implied_if_far(float(np.median(start)), use, driver, start_day)
        return BedPaths(start_day, start, use, admissions_use, today, paths, implied)


def _bed_use(
    kind: Beds, driver: DailyPaths, readings: WeeklyCensus | None, rng: np.random.Generator
) -> tuple[BedUse, BedUseFilter | None]:
    """How the cases or admissions in `driver` fill a kind's beds and, if that had to be estimated, the filter."""
    if _is_fully_given(kind):
        return BedUse.fixed(kind.share, kind.stay, kind.delay), None
    stay = _given(kind, "stay")
    if readings:
        delay = kind.delay if kind.HasField("delay") else None
        estimate = BedUseFilter(driver, readings, _given(kind, "share"), stay, delay)
        return estimate.draw(rng), estimate
    if stay is not None and kind.admissions:
        return BedUse.fixed(1, stay, 0), None
    raise ScenarioError(tr("{column} has no values", column=quote(kind.column)), f"beds.{kind.name}")


def _last_census(census: Counts, readings: WeeklyCensus, today: int) -> Floats:
    """The occupancy at the last reading, on each path. It varies only if the census has a nowcast."""
    if not census.unsettled:
        return np.full(PATHS, readings.beds[-1])
    rows_since = (today - readings.last_day) // census.days + 1
    return by_path(census.recent(rows_since)[:, 0, 0])


def _weekly_readings(census: Counts) -> WeeklyCensus | None:
    """The census a week apart, back from its last known day. None if it has no value.

    A weekly value is that of its middle day.
    """
    values = census.values[:, 0]
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return None
    rows = np.arange(known[-1], known[0] - 1, -7 // census.days)[:_MAX_READINGS][::-1]
    days_to_nearest = census.days * np.abs(rows[:, None] - known).min(axis=1)
    last_day = census.first + census.days * int(known[-1]) + census.days // 2
    return WeeklyCensus(last_day, np.where(days_to_nearest <= 3, interpolate_gaps(values)[rows], np.nan))


def _implied_occupancy(use: BedUse, cases: DailyPaths, today: int, rng: np.random.Generator) -> Floats:
    """The beds that past cases should be taking up today, on each path."""
    first = max(cases.first, today - math.ceil(8 * use.stay.max()))
    return expected_occupancy(np.zeros(PATHS), use.admissions(cases, first, today + 1, rng), use.stay)[:, -1]


def _implied_if_far(occupied: float, use: BedUse, cases: DailyPaths, day: int) -> float | None:
    """The implied occupancy, if it differs from `occupied` by half and by more than Poisson noise."""
    implied = float(np.median(_implied_occupancy(use, cases, day, np.random.default_rng(0))))
    less, more = sorted([occupied, implied])
    is_far = more > 1.5 * less and more - less > 3 * math.sqrt(more + 1)
    return implied if is_far else None


def _implied_readings(admissions: DailyPaths, stay: float, today: int) -> WeeklyCensus:
    """The occupancy that known admissions would have given."""
    past = admissions.central(admissions.first, today + 1)
    beds = expected_occupancy(np.array([stay * past[:7].mean()]), past[None], np.array([stay]))[0]
    return WeeklyCensus(today, beds[::-7][:_MAX_READINGS][::-1])
