"""Builds the scenario of a situation report from what a dataset holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surto.arrays import Array
from surto.errors import ScenarioError, require_language
from surto.language.text import in_all_languages, tr
from surto_client.datasets import Datasets

# The mean and standard deviation of a typical serial interval, in days, by a pattern of the codes of a disease. The
# report says when it uses one.
_SERIAL_INTERVALS = {
    r"J(09|10|11).*|6142004|92142-9|92141-1": (2.6, 1.5),  # Influenza.
    r"U07.*|840539006|94500-6": (4.7, 2.9),  # COVID-19.
    r"A9[0127].*|38362002": (20.0, 7.0),  # Dengue, and other fevers that mosquitoes carry.
    r"B05.*|14189004": (11.7, 2.5),  # Measles.
}
# Other patients' use of beds is averaged over this period.
_RECENT_DAYS = 28
_MAX_TITLE_LENGTH = 200
_BED_LABELS = {"ward": tr("Wards"), "icu": tr("Intensive care")}
_UNKNOWN_USE = {
    "ward": tr("the dataset does not show these cases' use of ward beds; give their share and stay"),
    "icu": tr("the dataset does not show these cases' use of icu beds; give their share and stay"),
}
# The columns that can give the occupancy of each kind of bed, best first.
_OCCUPANCY_COLUMNS = {"ward": ("ward", "occupied"), "icu": ("icu",)}
# The filters that still apply when every patient is counted, and not only the cases.
_SITE_FILTERS = ("facility", "ward", "source", "until", "as_of")


def situation_scenario(
    datasets: Datasets,
    selection: Mapping[str, Any],
    *,
    capacities: Mapping[str, float | None] | None = None,
    uses: Mapping[str, tuple[float, float] | None] | None = None,
    serial_interval: tuple[float, float] | None = None,
    language: str = "en",
    **options: Any,
) -> dict[str, Any]:
    """The scenario of a situation report on part of a dataset, as a mapping in the file's form.

    Args:
        datasets: Where the dataset is.
        selection: The dataset's `name` and its filters. Empty values are ignored.
        capacities: The beds for these cases, by kind ("ward" or "icu"), in place of the dataset's.
        uses: The share of cases admitted and their mean stay in days, by kind, in place of the dataset's.
        serial_interval: Its mean and standard deviation in days. By default a typical one, for a few diseases.
        language: The language of the report.
        options: Further keys of the study. None is ignored.

    Raises:
        ScenarioError: The selection is invalid, or a capacity is given for beds whose use is unknown.
    """
    selection = {key: value for key, value in selection.items() if value}
    require_language(language)
    name = selection["name"]
    filters = {key: value for key, value in selection.items() if key != "name"}
    datasets.series(name, **filters)  # So that a faulty selection is not mistaken for one with no beds.
    beds, assumptions = _describe_beds(_Cases(datasets, name, filters), capacities or {}, uses or {})
    if serial_interval is None:
        serial_interval = _typical_serial_interval(datasets, selection)
        if serial_interval:
            assumptions.append(tr("That serial interval is a typical one for the disease, and was not measured here."))

    study: dict[str, Any] = {
        "data": {"dataset": selection},
        "beds": beds,
        "assumptions": [str(assumption) for assumption in assumptions],
        "translations": [in_all_languages(assumption) for assumption in assumptions],
    }
    if serial_interval:
        mean, sd = serial_interval
        study["serial_interval"] = {"mean": mean, "sd": sd}
    study |= {key: value for key, value in options.items() if value is not None}
    diseases = _as_list(selection.get("definition") or selection.get("code"))
    subject = ", ".join([name, *diseases, *_as_list(selection.get("place"))])
    title = tr("Situation report: {subject}", subject=subject).in_language(language)
    return {"name": title[:_MAX_TITLE_LENGTH], "language": language, "seed": 1, "situation": study}


@dataclass(frozen=True)
class _Cases:
    """The selected cases of a dataset, and what it shows of the beds around them."""

    datasets: Datasets
    name: str
    filters: Mapping[str, Any]

    def has(self, column: str) -> bool:
        """Whether a column has any count above zero for these cases."""
        return bool(self._counts(column, self.filters).any())

    def occupancy_column(self, kind: str) -> str:
        """The column that shows these cases' use of a kind of bed, or "" if none does."""
        return next((column for column in _OCCUPANCY_COLUMNS[kind] if self.has(column)), "")

    def total_beds(self, kind: str, column: str) -> float:
        """The latest number of beds of a kind, or 0 if it is unknown. `column` is their occupancy's, if any."""
        if column:
            filters = self._site_filters()
        else:
            filters = {key: value for key, value in self.filters.items() if key not in ("ages", "confirmed")}
        beds = self._counts(f"{kind}_beds", filters)[-1:].sum()
        if column == "occupied":  # It counts intensive care too.
            beds += self._counts("icu_beds", filters)[-1:].sum()
        return float(beds)

    def beds_of_other_patients(self, column: str) -> int:
        """The mean number of beds that patients other than these cases have lately occupied."""
        everyone = self._counts(column, self._site_filters())[-_RECENT_DAYS:].sum()
        cases = self._counts(column, self.filters)[-_RECENT_DAYS:].sum()
        return round(float(everyone - cases) / _RECENT_DAYS)

    def _site_filters(self) -> dict[str, Any]:
        return {key: self.filters[key] for key in _SITE_FILTERS if key in self.filters}

    def _counts(self, column: str, filters: Mapping[str, Any]) -> Array:
        """A column with its gaps as zeros. It is empty if the dataset cannot give it."""
        try:
            result = self.datasets.series(self.name, [column], **filters)
        except ScenarioError:
            return np.zeros(0)
        return np.nan_to_num(result.tables["counts"][column])


def _describe_beds(
    cases: _Cases, capacities: Mapping[str, float | None], uses: Mapping[str, tuple[float, float] | None]
) -> tuple[dict[str, Any], list[str]]:
    """The study's `beds`, and a sentence on each capacity that was taken from the dataset."""
    has_admissions = cases.has("admissions")
    beds = {}
    assumptions = []
    for kind in _BED_LABELS:
        use = uses.get(kind)
        capacity = capacities.get(kind)
        column = cases.occupancy_column(kind)
        if not use and not column:
            if capacity is not None:
                raise ScenarioError(_UNKNOWN_USE[kind])
            continue
        entry: dict[str, Any] = {}
        if column:
            entry["column"] = column
        if use:
            entry["share"], entry["stay"] = use
        elif has_admissions:
            entry["admissions"] = "admissions"
        if capacity is None:
            free = _free_beds(cases, kind, column)
            if free is not None:
                capacity, assumption = free
                assumptions.append(assumption)
        if capacity is not None:
            entry["capacity"] = capacity
        beds[kind] = entry
    return beds, assumptions


def _free_beds(cases: _Cases, kind: str, column: str) -> tuple[int, str] | None:
    """The beds that other patients leave free, and a sentence that says so. None if the dataset has no such beds."""
    total = cases.total_beds(kind, column)
    if not total:
        return None
    beds = round(total)
    label = _BED_LABELS[kind]
    if not column:
        return beds, tr("{kind}: all {beds} beds are taken to be free for these cases.", kind=label, beds=beds)
    taken = cases.beds_of_other_patients(column)
    assumption = tr(
        "{kind}: of {beds} beds, other patients keep taking {taken}, as in the last four weeks.",
        kind=label,
        beds=beds,
        taken=taken,
    )
    return max(0, beds - taken), assumption


def _typical_serial_interval(datasets: Datasets, selection: Mapping[str, Any]) -> tuple[float, float] | None:
    """The serial interval of the selected disease, if all the selected codes are of one that has a typical value."""
    intervals = {_serial_interval_of(code) for code in _selected_codes(datasets, selection)}
    return intervals.pop() if len(intervals) == 1 else None


def _selected_codes(datasets: Datasets, selection: Mapping[str, Any]) -> Sequence[str]:
    """The selection's own codes, or else those of its case definition, or else the dataset's commonest."""
    codes = []
    for text in _as_list(selection.get("code")):
        codes.extend(text.split(","))
    if codes:
        return codes
    dataset = datasets.describe(selection["name"])
    for definition in dataset.definitions:
        if definition.name == selection.get("definition"):
            return definition.code
    return dataset.codes


def _serial_interval_of(code: str) -> tuple[float, float] | None:
    for pattern, interval in _SERIAL_INTERVALS.items():
        if re.fullmatch(pattern, code.strip().upper()):
            return interval
    return None


def _as_list(value: str | Sequence[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else list(value or [])
