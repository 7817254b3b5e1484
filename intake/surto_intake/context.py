"""The state of one import: where its records go, and what became of every row."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

from surto.language.text import from_languages, in_all_languages, joined, located, tr, tr_context
from surto_intake.keys import Keys, RepeatCounter
from surto_intake.records import MENTIONED, Facility, Record, Ward
from surto_intake.values import UnusableRow, is_intensive, label

Item = TypeVar("Item")
# Gives a key for a row's content, and how many rows like it came before.
Numbering = Callable[..., tuple[int, int]]

# Records are written after this many rows, or sooner if the rows gave many.
_BATCH_ROWS = 5000
_BATCH_RECORDS = 20_000
# What messages call each unit that a position can count.
_UNITS = {
    "line": tr_context("position in a file", "line"),
    "row": tr_context("position in a file", "row"),
    "column": tr_context("position in a file", "column"),
    "record": tr_context("position in a file", "record"),
    "entry": tr_context("position in a file", "entry"),
    "deletion": tr_context("position in a file", "deletion"),
    "message": tr_context("position in a file", "message"),
}


class Sink(Protocol):
    """Where an import's records are written."""

    def write(self, records: list[Record], rejections: list[tuple[str, str]]) -> None:
        """Takes a batch of records, and the position and reason of each row that was rejected."""


class ImportContext:
    """One import under way. It batches records for a sink, and keeps the counts, notes and rejections.

    Notes and reasons are stored and logged, so they never quote a row or a file's name.
    """

    def __init__(self, key: Keys, sink: Sink, tick: Callable[[], None] = lambda: None) -> None:
        """`tick` is called after each batch, to report progress or to raise."""
        self.key = key
        self.tick = tick
        self._sink = sink
        # The file or query that is being read, as messages call it.
        self.where = ""
        self.rows = 0
        self.rejected = 0
        self.first_rejection = ""
        # The formats that were found. Like the notes, it is a dict used as an ordered set.
        self.formats: dict[str, None] = {}
        # Some rows had no id, so a corrected one cannot be told from a new one.
        self.has_rows_without_id = False
        self._notes: dict[str, None] = {}
        # By their templates and the values of their fields.
        self._tallies: Counter[tuple[str, tuple[tuple[str, str], ...]]] = Counter()
        self._records: list[Record] = []
        self._rejections: list[tuple[str, str]] = []
        self._mentioned: dict[tuple[str, ...], int] = {}

    @property
    def notes(self) -> list[str]:
        """What was assumed, merged or passed over: the notes, and then the tallies with their counts."""
        tallies = [tr(template, count=count, **dict(values)) for (template, values), count in self._tallies.items()]
        return [*self._notes, *tallies]

    def note(self, text: str) -> None:
        """Adds a note for the user, unless it is already there."""
        self._notes[text] = None

    def tally(self, template: str, count: int = 1, **values: str) -> None:
        """Adds to a count that becomes a note.

        `template` is marked by `tr_later`, as in "{count:,} row(s) have no age". `values` fill its other fields.
        """
        self._tallies[template, tuple(values.items())] += count

    def take(self, unit: str, items: Iterable[tuple[int, Item]], convert: Callable[[Item], Sequence[Record]]) -> None:
        """Converts each of `items`, which are rows with their positions. Messages call a position a `unit`.

        A row gives all of its records or, if `convert` raises Unusable, is rejected whole.
        """
        # It is translated only once, since every row of a long file may be rejected.
        start = from_languages(in_all_languages(joined(", ", filter(None, [self.where, _UNITS[unit]]))))
        for position, item in items:
            try:
                self._records += convert(item)
            except UnusableRow as error:
                self._reject(start + f" {position}", error.reason)
                self._records += error.placeholders
            self.rows += 1
            if self.rows % _BATCH_ROWS == 0 or len(self._records) > _BATCH_RECORDS:
                self.flush()

    def _reject(self, position: str, reason: str) -> None:
        self._rejections.append((position, reason))
        self.rejected += 1
        self.first_rejection = self.first_rejection or located(position, reason)

    def flush(self) -> None:
        """Writes the waiting records and rejections to the sink, and calls `tick`."""
        self._sink.write(self._records, self._rejections)
        self._records = []
        self._rejections = []
        self.tick()

    def facility(self, code: str, place: str | None = None) -> int | None:
        """The key of a facility that a row names, or None for no code. It is recorded at its first mention."""
        if not code:
            return None
        key = self._mentioned.get((code,))
        if key is None:
            key = self.key("facility", code.casefold())
            self._mentioned[(code,)] = key
            self._records.append(Facility(key, MENTIONED, label(code), label(code), place))
        return key

    def ward(self, facility: str, code: str) -> int | None:
        """The key of a ward that a row names, or None for no code. It is recorded at its first mention."""
        if not code:
            return None
        key = self._mentioned.get((facility, code))
        if key is None:
            key = self.key("ward", facility.casefold(), code.casefold())
            self._mentioned[(facility, code)] = key
            owner = self.facility(facility)
            self._records.append(Ward(key, MENTIONED, owner, label(code), label(code), is_intensive(code)))
        return key

    @contextlib.contextmanager
    def numbering(self) -> Iterator[Numbering]:
        """A function that makes keys for one file's rows that have no id.

        It gives a key from a row's content, and how many rows like it came before. Identical rows get different keys,
        and the same ones whenever the file is imported.
        """
        with contextlib.closing(RepeatCounter()) as repeats:

            def number(*content: str) -> tuple[int, int]:
                key = self.key(*content)
                earlier = repeats.add(key)
                if earlier:
                    key = self.key(*content, str(earlier))
                return key, earlier

            yield number
