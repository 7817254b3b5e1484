"""The Python interface to hospital data."""

import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Protocol, Self, TypedDict, Unpack

import numpy as np

from surto.errors import ScenarioError, quote
from surto.language.catalogue import ENGLISH
from surto.language.sending import notes_of, with_translations
from surto.language.text import Text, as_text, in_all_languages, tr
from surto.result import Result
from surto.result_words import store_words
from surto.scenario.datasets import attach_datasets
from surto.scenario.decode import fill
from surto.scenario.document import from_python
from surto.v1 import hospital_service_pb2 as api
from surto.v1.column_map_pb2 import ColumnMap
from surto.v1.scenario_pb2 import Scenario
from surto.v1.selection_pb2 import Selection
from surto_client.backend import Backend, open_backend
from surto_client.connection import pages
from surto_intake.column_map import load_map, map_from
from surto_intake.inputs import list_files

_IDENTIFIERS_PER_REQUEST = 20_000
# How an import names a file, in any language.
_FILE_WORDS = "|".join(in_all_languages(tr("file {number}", number="")).values())
_NUMBERED_FILE = re.compile(rf"\b(?:{_FILE_WORDS})([1-9][0-9]*)\b")


class _ArrayLike(Protocol):
    """A NumPy array or scalar, or a pandas series."""

    def tolist(self) -> object:
        """Its content as Python values."""


PathLike = str | os.PathLike[str]
Progress = Callable[[float], None]
ColumnMapLike = PathLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]
# One code or name, or several. A numeric code may be given as a number.
_Names = str | int | Sequence[str | int] | _ArrayLike | None
_Day = str | date | _ArrayLike | None


class SelectionFilters(TypedDict, total=False):
    """The filters that select part of a dataset, which `Datasets.series` describes. None leaves a filter unset."""

    code: _Names
    definition: str | None
    place: _Names
    facility: _Names
    ward: _Names
    ages: str | int | None
    since: _Day
    until: _Day
    as_of: _Day
    source: _Names
    confirmed: bool | np.bool_ | None
    episode_days: int | np.integer[Any] | None
    by: str | None
    present: bool | np.bool_ | None


class Datasets:
    """A team's hospital datasets: importing records into them, and counting cases and beds.

    Use it in a `with` block, or call `close`. Pass it as `datasets` to `surto.run`, `surto.check` or `surto.load` for
    a scenario that names a dataset.

    A method raises `ScenarioError` if its input is at fault, and `SurtoError` for an unknown dataset or import. A call
    to a server that fails otherwise raises `ServerError`.

    Args:
        server: HOST:PORT, or grpcs://HOST:PORT for TLS. By default SURTO_SERVER. With neither, it works directly in
            the database that the stack in SURTO_HOME uses, and needs no running server.
        token: An API token, with the same default as for `Client`. It can be given only with a server.
    """

    def __init__(self, server: str | None = None, *, token: str | None = None) -> None:
        self._hospital = open_backend(server, token)

    @classmethod
    def _from_backend(cls, backend: Backend) -> Self:
        datasets = cls.__new__(cls)
        datasets._hospital = backend
        return datasets

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connection to the server or the database."""
        self._hospital.close()

    def import_files(
        self,
        name: str,
        paths: PathLike | Iterable[PathLike],
        *,
        column_map: ColumnMapLike | None = None,
        replace: bool = False,
        progress: Progress | None = None,
    ) -> api.ImportReport:
        """Imports files into a dataset, and waits for the import to end. Their formats are detected.

        Args:
            name: The dataset, which is made if it does not exist.
            paths: One or more files or folders. Folders are read at any depth.
            column_map: What the columns mean, for tables in no known format: a YAML file, or the same content.
            replace: Whether to drop the dataset's earlier records, in the same transaction.
            progress: Called now and then with the fraction that is done, from 0 to 1.

        Returns:
            The entry in the import log, with the numbers of rows read and rejected, and of records changed.
            Its `notes` are in English, and its `translations` have them in each language.

        Raises:
            ScenarioError: A file or the map cannot be used. The dataset is then unchanged.
        """
        map_file = Path(column_map) if isinstance(column_map, str | os.PathLike) else None
        listed = list_files([paths] if isinstance(paths, str | os.PathLike) else paths, map_file)
        if not listed:
            raise ScenarioError(tr("there is no file to import"))
        if map_file:
            map_message = load_map(map_file)
        elif column_map:
            map_message = map_from(from_python(column_map))
        else:
            map_message = ColumnMap()
        files = [path for path, _ in listed]
        order = api.ImportOrder(dataset=name, files=[entry for _, entry in listed], map=map_message, replace=replace)
        try:
            return self._import(order, files, progress)
        except ScenarioError as error:
            raise ScenarioError(with_file_names(error.problem, files), error.place) from None

    def import_feed(
        self, name: str, feed: str, *, replace: bool = False, progress: Progress | None = None
    ) -> api.ImportReport:
        """Imports from a feed: a FHIR server or a database that an administrator has configured as `feed`.

        The other arguments, the result and the errors are as for `import_files`.
        """
        return self._import(api.ImportOrder(dataset=name, feed=feed, replace=replace), [], progress)

    def imports(self, name: str) -> Iterator[api.ImportReport]:
        """The entries of a dataset's import log, newest first."""
        for page in pages(self._hospital.ListImports, api.ListImportsRequest(dataset=name)):
            yield from page.imports

    def rejections(self, report: api.ImportReport | str) -> Iterator[api.Rejection]:
        """The rows that an import could not use, in the order of reading, each with its position and the reason.

        Args:
            report: The import's report, or its id.
        """
        request = api.ListRejectionsRequest(id=report if isinstance(report, str) else report.id)
        for page in pages(self._hospital.ListRejections, request):
            yield from page.rejections

    def names(self) -> list[str]:
        """The names of the team's datasets, sorted."""
        names: list[str] = []
        for page in pages(self._hospital.ListDatasets, api.ListDatasetsRequest()):
            names.extend(dataset.name for dataset in page.datasets)
        return sorted(names)

    def describe(self, name: str) -> api.Dataset:
        """What a dataset holds: its counts of records, case definitions, sources, commonest codes and wards."""
        return self._hospital.GetDataset(api.GetDatasetRequest(name=name))

    def delete(self, name: str, *, keep_jobs: bool = False) -> None:
        """Removes a dataset with all its records. This cannot be undone.

        Args:
            name: The dataset.
            keep_jobs: Whether to keep the jobs that drew on it, with their copies of its series and contacts.
        """
        self._hospital.DeleteDataset(api.DeleteDatasetRequest(name=name, keep_jobs=keep_jobs))

    def define(
        self,
        name: str,
        definition: str,
        code: Iterable[str],
        *,
        confirmed: bool = False,
        episode_days: int | None = None,
    ) -> None:
        """Stores a named case definition in a dataset, in place of any with the same name.

        Args:
            name: The dataset.
            definition: The name of the case definition.
            code: One or more codes, as for `series`. With none, the definition is removed.
            confirmed: As for `series`.
            episode_days: As for `series`.
        """
        codes = [code] if isinstance(code, str) else code
        message = api.CaseDefinition(name=definition, code=codes, confirmed=confirmed)
        if episode_days is not None:
            # Decoded as in a scenario, so that a wrong value gets the same message.
            fill(message, from_python({"episode_days": episode_days}))
        self._hospital.DefineCase(api.DefineCaseRequest(dataset=name, definition=message))

    def series(
        self, name: str, columns: Iterable[str] = ("cases",), *, suppress: int = 0, **filters: Unpack[SelectionFilters]
    ) -> Result:
        """Counts a dataset's cases, admissions or beds, by day or by week.

        The filters are the keys of a scenario's `dataset`. A record must pass every filter that is set. `code`,
        `place`, `facility`, `ward` and `source` take one value or a list, of which any one must match. A day is a
        `date`, or text as YYYY-MM-DD.

        Args:
            name: The dataset.
            columns: One or more of "cases", "admissions", "occupied", "ward", "icu", "ward_beds" and "icu_beds".
                "occupied", "ward" and "icu" are the beds in use at the end of a day, or their mean over a week.
                The last two are the beds that exist.
            suppress: Values above zero and below this are left out, to protect patients.
            code: ICD-10 codes, prefixes ("J1*") or ranges ("J09-J11"); or SNOMED CT, LOINC or local codes.
            definition: A case definition of the dataset, in place of `code`, `confirmed` and `episode_days`.
            place: Towns, by IBGE code or by name; or Brazilian states, by their two digits.
            facility: Facilities, by code or name.
            ward: Wards, by code or name.
            ages: A band of completed years, such as "0-4" or "60+".
            since: The first day.
            until: The last day.
            as_of: Count only what had been reported by the end of this day.
            source: Where the records came from, such as "sinan".
            confirmed: Whether to leave out suspected cases.
            episode_days: A patient's record is a new case only if their previous one is more than this many days
                before. 14 by default; 0 counts every record.
            by: "day" or "week". By default a day, unless the counts are weekly. A week starts on Sunday.
            present: It selects patients for a contact network, and is refused here if true.

        Returns:
            A result whose table "counts" has "date" and the columns. NaN marks a suppressed value, or a period that the
            data do not cover. Its warnings say what was assumed or left out. Its provenance has "days", the length of
            a row, and "last_days", the number of days of the last row that the data cover.
            `in_language` translates the warnings.

        Raises:
            ScenarioError: A column or a filter is unknown or invalid.
        """
        given = {key: value for key, value in filters.items() if value is not None}
        selection = Selection()
        fill(selection, from_python({"name": name} | given))
        wanted = [columns] if isinstance(columns, str) else columns
        series = self._hospital.GetSeries(api.GetSeriesRequest(selection=selection, columns=wanted, suppress=suppress))
        dates, *counts = series.columns
        table = {"date": np.array(dates.texts.values, object)}
        for column in counts:
            table[column.name] = np.array(column.numbers.values)
        result = Result({}, {"counts": table}, notes_of(series), {"days": series.days, "last_days": series.last_days})
        store_words(result, ENGLISH)
        return result

    def pseudonyms(self, name: str, identifiers: Sequence[str], *, patient_system: str = "") -> list[str]:
        """The pseudonyms by which a dataset and its results name patients, one for each identifier, in order.

        Args:
            name: The dataset.
            identifiers: The patients' identifiers, as they were in the imported files.
            patient_system: Who issued the identifiers, as in a column map.
        """
        pseudonyms: list[str] = []
        for first in range(0, len(identifiers), _IDENTIFIERS_PER_REQUEST):
            batch = identifiers[first : first + _IDENTIFIERS_PER_REQUEST]
            request = api.GetPseudonymsRequest(dataset=name, identifiers=batch, patient_system=patient_system)
            pseudonyms.extend(self._hospital.GetPseudonyms(request).pseudonyms)
        return pseudonyms

    def attach(self, scenario: Scenario) -> None:
        """Reads the series and contacts that a scenario selects into the scenario, in place. `surto.run` calls this.

        Raises:
            ScenarioError: A dataset is unknown, or a selection is invalid or empty.
        """
        attach_datasets(scenario, self._hospital)

    def _import(self, order: api.ImportOrder, paths: list[Path], progress: Progress | None) -> api.ImportReport:
        order.request_id = str(uuid.uuid4())
        return self._hospital.run_import(order, paths, progress or (lambda fraction: None))


def position_and_reason(rejection: api.Rejection) -> list[str]:
    """Where a rejected row is and why it was rejected, with the translations that they have."""
    return with_translations([rejection.position, rejection.reason], rejection.translations)


def with_file_names(text: str, paths: Sequence[Path]) -> Text:
    """A message about an import, with each "file N" replaced by the name of that file, in every language.

    The database refers to files by number, because a file's name may identify a patient. Whoever holds the files may
    see their names.
    """

    def name_of(match: re.Match[str]) -> str:
        number = int(match[1])
        return quote(paths[number - 1].name, 100) if number <= len(paths) else match[0]

    return as_text(text).map(lambda words: _NUMBERED_FILE.sub(name_of, words))
