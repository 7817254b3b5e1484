"""An import, from its first row to its one transaction."""

import contextlib
from collections.abc import Callable, Sequence
from datetime import datetime

import sqlalchemy as sa

from surto import limits
from surto.errors import ScenarioError
from surto.language.text import tr, tr_context, tr_later
from surto.monitor import Monitor
from surto.v1.hospital_service_pb2 import ImportOrder, ImportReport
from surto_intake.column_map import check_map
from surto_intake.context import ImportContext
from surto_intake.detect import read_inputs
from surto_intake.inputs import metered
from surto_storage import translations
from surto_storage.access import Caller
from surto_storage.database import Database, Row, upsert
from surto_storage.hospital import datasets, schema
from surto_storage.hospital.feeds import find_feed
from surto_storage.hospital.import_log import report_of
from surto_storage.hospital.merging import Merge
from surto_storage.hospital.schema import diagnoses, imports, rejections
from surto_storage.hospital.secret import Secret
from surto_storage.hospital.staging import Staging
from surto_storage.settings import Settings

# Runs last inside the transaction, with the dataset's number, and may raise to undo it.
BeforeCommit = Callable[[sa.Connection, int, ImportReport], None]
# The share of an import's progress that reading its files stands for.
_READING_SHARE = 0.7
_MAX_NOTES = 200
# What a note calls the records of each table.
_RECORD_NAMES = {
    "encounters": tr_context("records", "encounters"),
    "diagnoses": tr_context("records", "diagnoses"),
    "lab_results": tr_context("records", "lab_results"),
    "notifications": tr_context("records", "notifications"),
}


def check_order(order: ImportOrder, settings: Settings, team: str) -> None:
    """Checks an import's order before any file is read. Raises ScenarioError, or NotFound for an unknown feed."""
    datasets.check_name(order.dataset, "dataset")
    if bool(order.files) == bool(order.feed):
        raise ScenarioError(tr("give either files or a feed"), "files")
    limits.require_within(len(order.files), limits.IMPORT_FILES, tr("files"), "files")
    limits.require_within(sum(file.size for file in order.files), limits.IMPORT_BYTES, tr("bytes"), "files")
    if any(file.size < 0 for file in order.files):
        raise ScenarioError(tr("a size is negative"), "files")
    check_map(order.map)
    if any(entry.query for entry in order.map.tables) or (order.feed and order.map.tables):
        raise ScenarioError(tr("a feed's queries and map are an administrator's, in the feeds file"), "map")
    if order.feed:
        find_feed(settings.feeds_file, order.feed, team)


def run_import(
    database: Database,
    settings: Settings,
    caller: Caller,
    order: ImportOrder,
    paths: Sequence[str | int],
    import_id: str,
    monitor: Monitor,
    before_commit: BeforeCommit | None = None,
) -> ImportReport:
    """Imports an order's files or its feed into its dataset, in one transaction, and returns the report.

    `paths` has a path or a file descriptor for each of the order's files, as `Meter.open` takes them.
    If anything raises, the dataset is left as it was.
    """
    inputs, meter = metered(order.files, paths)

    def report_progress() -> None:
        monitor.report(max(monitor.progress, _READING_SHARE * meter.position / meter.total))

    with contextlib.closing(Import(database, settings, caller, order.dataset, import_id)) as importer:
        context = importer.new_context(report_progress)
        if order.feed:
            feed = find_feed(settings.feeds_file, order.feed, caller.team)
            # Replacing drops the earlier records, so it needs the whole feed and not only its changes.
            bookmark = None if order.replace else importer.bookmark(order.feed)
            importer.log_fields |= {"feed": order.feed, "bookmark": feed.pull(context, bookmark)}
        else:
            read_inputs(context, inputs, order.map)
        if order.replace and context.rows == context.rejected:
            problem = tr(
                "there are no rows that can be used, so this would only empty the dataset; delete it if that is meant"
            )
            raise ScenarioError(problem, "replace")
        return importer.commit(context, order.replace, before_commit)


class Import:
    """An import under way, which makes one entry of the import log.

    Records are staged through a context and then committed. An MLLP listener commits to the same import many times.
    """

    def __init__(self, database: Database, settings: Settings, caller: Caller, name: str, import_id: str) -> None:
        self._database = database
        self._team = caller.team
        self._name = name
        self._key = Secret(settings.key_file).keys(caller.team, name)
        self.log_fields: dict[str, object] = {"id": import_id, "owner": caller.user}
        with database.reading() as connection:
            self._dataset = datasets.lookup(connection, caller.team, name)
        datasets.require_same_key(self._dataset, self._key)
        self._staging = Staging(database)

    def new_context(self, tick: Callable[[], None] = lambda: None) -> ImportContext:
        """Clears the staged records, and returns a context that stages more. `tick` is called after each batch."""
        self._staging.clear()
        return ImportContext(self._key, self._staging, tick)

    def bookmark(self, feed: str) -> str | None:
        """Where the dataset's last pull of this feed ended, or None."""
        if self._dataset is None:
            return None
        query = sa.select(imports.c.bookmark).filter_by(dataset=self._dataset.number, feed=feed)
        with self._database.reading() as connection:
            bookmark: str | None = connection.scalar(query.order_by(imports.c.number.desc()).limit(1))
        return bookmark

    def commit(
        self, context: ImportContext, replace: bool = False, before_commit: BeforeCommit | None = None
    ) -> ImportReport:
        """Merges the staged records into the dataset, creating it if need be, and logs the import.

        With `replace`, the dataset's earlier records are dropped in the same transaction.
        """
        context.flush()
        connection = self._staging.connection.execution_options(writing=True)
        try:
            with connection.begin():
                now = self._database.now(connection)
                dataset = self._locked_dataset(connection, now)
                removed = datasets.empty(connection, dataset) if replace else 0
                if context.has_rows_without_id:
                    self._note_missing_cases(connection, dataset, context)
                merge = Merge(self._staging, dataset, self._key, now.astimezone().date())
                merge.run()
                _note_duplicates(merge, context)
                entry = self._write_log(connection, dataset, now, context, removed + merge.changed)
                report = report_of(entry, self._name)
                context.tick()
                if before_commit:
                    before_commit(connection, dataset, report)
                return report
        finally:
            connection.execution_options(writing=False)

    def close(self) -> None:
        """Drops whatever is staged, with its connection."""
        self._staging.close()

    def _locked_dataset(self, connection: sa.Connection, now: datetime) -> int:
        """The dataset's number. It is created if it is new, and locked so that imports into it take turns."""
        dataset = datasets.lookup(connection, self._team, self._name, lock=True)
        if dataset is None:
            new = {"team": self._team, "name": self._name, "key_check": self._key("check"), "created_at": now}
            connection.execute(upsert(connection, schema.datasets).values(new).on_conflict_do_nothing())
            dataset = datasets.find(connection, self._team, self._name, lock=True)
        datasets.require_same_key(dataset, self._key)
        return int(dataset.number)

    def _note_missing_cases(self, connection: sa.Connection, dataset: int, context: ImportContext) -> None:
        """Notes the stored cases that lie within this import's dates, and are not in it."""
        staged = self._staging[diagnoses]
        spans = sa.select(staged.c.source, sa.func.min(staged.c.day), sa.func.max(staged.c.day))
        spans = spans.where(staged.c.day.is_not(None)).group_by(staged.c.source)
        for source, first, last in connection.execute(spans).all():
            stored = sa.select(diagnoses.c.key).filter_by(dataset=dataset, source=source)
            missing = stored.where(diagnoses.c.day.between(first, last)).except_(sa.select(staged.c.key))
            count = connection.scalar(sa.select(sa.func.count()).select_from(missing.subquery()))
            if count:
                advice = tr(
                    "with no id a corrected row looks new, so if this export supersedes them, import it with replace"
                )
                note = tr(
                    "{count:,} earlier case(s) of the same dates are not in this import, and are kept; {advice}",
                    count=count,
                    advice=advice,
                )
                context.note(note)

    def _write_log(
        self, connection: sa.Connection, dataset: int, now: datetime, context: ImportContext, changed: int
    ) -> Row:
        """Writes the log's entry, or adds to it after an earlier commit, and stores the rejections."""
        earlier = connection.execute(imports.select().filter_by(id=self.log_fields["id"])).first()
        totals = {"rows": context.rows, "rejected": context.rejected, "changed": changed}
        notes = context.notes
        entry = self.log_fields | {"dataset": dataset, "ended_at": now, "formats": list(context.formats)}
        if earlier:
            entry |= {name: earlier._mapping[name] + count for name, count in totals.items()}
            earlier_notes = translations.from_column(earlier.notes, earlier.translations)
            kept_notes = list(dict.fromkeys([*earlier_notes, *notes]))[-_MAX_NOTES:]
            statement: sa.Update | sa.Insert = imports.update().filter_by(number=earlier.number)
        else:
            kept_notes = notes[-_MAX_NOTES:]
            if len(notes) > _MAX_NOTES:
                kept_notes.append(tr("there are {count:,} more notes", count=len(notes) - _MAX_NOTES))
            entry |= totals
            statement = imports.insert()
        entry |= {"notes": kept_notes, "translations": translations.to_column(kept_notes)}
        logged = connection.execute(statement.values(entry).returning(imports)).one()
        if context.rejected:
            staged = self._staging[rejections]
            number = sa.func.row_number().over(order_by=staged.c.arrival) + (logged.rejected - context.rejected)
            texts = (staged.c.position, staged.c.reason, staged.c.translations)
            rows = sa.select(sa.literal(logged.number, sa.BigInteger), number, *texts)
            connection.execute(rejections.insert().from_select(rejections.c.keys(), rows))
        return logged


def _note_duplicates(merge: Merge, context: ImportContext) -> None:
    for table, count in merge.repeats.items():
        if count:
            note = tr_later("{count:,} record(s) among the {table} come more than once, and the latest stands")
            context.tally(note, count, table=_RECORD_NAMES[table])
    if merge.superseded:
        note = tr_later("{count:,} count(s) are older than those held, and are kept as earlier versions")
        context.tally(note, merge.superseded)
