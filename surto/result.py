"""The result that a user is given."""

import os
from pathlib import Path
from typing import Any

from surto.errors import quote, remedy, require_language
from surto.result_data import ResultData
from surto.result_words import in_language


class Result(ResultData):
    """A study's summary, tables, warnings, provenance and frames, with ways to save them.

    `summary` maps each figure's name to its value. `tables` maps each table's name to its columns, as NumPy arrays.
    """

    @property
    def findings(self) -> list[str]:
        """The answer, its main caveat and any further paragraphs, from the table `findings`."""
        return list(self.tables.get("findings", {}).get("text", ()))

    def in_language(self, language: str) -> "Result":
        """A copy whose findings, warnings and report are in "en" or "pt". Raises ScenarioError for another language."""
        return in_language(self, require_language(language))

    def to_frame(self, table: str = "series") -> Any:
        """One table as a pandas DataFrame, with its `date` column parsed. Raises KeyError for an unknown table."""
        import pandas  # Slow to import.

        if table not in self.tables:
            raise KeyError(f"there is no table {quote(table)}; {remedy(table, self.tables)}")
        frame = pandas.DataFrame(self.tables[table])
        return frame.assign(date=pandas.to_datetime(frame["date"])) if "date" in frame else frame

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes a CSV file for each table and for the summary, the provenance, and a self-contained report.

        Args:
            folder: Where to write. It is made if need be, and files of the same names are replaced.

        Returns:
            The path of the report.
        """
        from surto.reports.folder import write_folder  # Checking and running need no report.

        return write_folder(self, Path(folder))

    def export(self, file: str | os.PathLike[str], *, suppress: int = 0) -> None:
        """Writes the result as one file, with no input data.

        Args:
            file: A workbook (.xlsx), the main table (.csv) or a FHIR MeasureReport (.json).
            suppress: Observed counts from 1 to `suppress` - 1 are left out.

        Raises:
            ScenarioError: For another extension, or a result too large for the format.
        """
        from surto.reports.exports import export  # Checking and running need no report.

        export(self, Path(file), suppress)
