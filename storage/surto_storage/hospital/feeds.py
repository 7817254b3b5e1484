"""Feeds: the FHIR servers and databases that an administrator lets Surto read. A request can only name one."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from surto import limits
from surto.errors import NotFound, ScenarioError, quote, remedy
from surto.language.text import tr, tr_context
from surto.scenario.document import Node, parse_document
from surto.tables.layout import text_of
from surto.tables.text import decode, read_bytes
from surto.v1.column_map_pb2 import ColumnMap
from surto_intake.column_map import kind_of, map_from, options_of
from surto_intake.context import ImportContext
from surto_intake.inputs import about
from surto_intake.mapped import read_mapped
from surto_intake.sheets import Row, Sheet
from surto_storage.hospital.datasets import check_name
from surto_storage.schema import DEFAULT_TEAM

_KEYS = {"fhir": ("token_file", "token_variable"), "database": ("password_file", "password_variable", "tables")}
_CREDENTIALS = {"token": tr_context("credential", "token"), "password": tr_context("credential", "password")}
_DRIVERS = {
    "postgresql": "postgresql+psycopg",
    "postgres": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mysql+pymysql",
}
_READ_ONLY = {
    "postgresql": "SET SESSION CHARACTERISTICS AS TRANSACTION READ ONLY",
    "mysql": "SET SESSION TRANSACTION READ ONLY",
}
# Errors about connections, rights and syntax, which quote no data: MySQL's numbers, and the classes of SQLSTATE.
_SAFE_MYSQL_ERRORS = (1044, 1045, 1049, 1054, 1064, 1142, 1146, 1792, 2003)
_SAFE_SQLSTATE_CLASSES = ("08", "0A", "25", "28", "3D", "42")
_MAX_CREDENTIAL_BYTES = 2**16


@dataclass(frozen=True)
class Feed:
    """One entry of the feeds file: a FHIR server, or a database with its queries.

    `tables` maps the queries' columns, and `folder` is the one in which files of credentials are found.
    """

    settings: dict[str, str]
    tables: ColumnMap
    folder: Path

    def pull(self, context: ImportContext, bookmark: str | None) -> str | None:
        """Reads the feed into an import, and returns the bookmark for the next pull.

        A FHIR server gives only what has changed since `bookmark`. A database is read whole, and has no bookmark.
        """
        if "fhir" in self.settings:
            from surto_intake.fhir_server import pull_fhir  # Slow to import.

            return pull_fhir(context, self.settings["fhir"], self._credential("token"), bookmark)
        engine = self._engine()
        for i, entry in enumerate(self.tables.tables, 1):
            context.where = tr("query {number}", number=i)
            context.formats[kind_of(entry)] = None
            with about(context.where):
                sheet = Sheet(partial(_rows, engine, entry.query), options_of(entry), "row")
                headings = [column.text for column in entry.columns]
                table = sheet.table(headings)
                if table is None:
                    raise ScenarioError(sheet.missing_column_message(headings))
                read_mapped(context, table, entry)
        return None

    def _credential(self, kind: str) -> str:
        variable = self.settings.get(f"{kind}_variable")
        if variable:
            if variable not in os.environ:
                problem = tr(
                    "the variable {name}, which has the feed's {credential}, is not set",
                    name=quote(variable),
                    credential=_CREDENTIALS[kind],
                )
                raise ScenarioError(problem)
            return os.environ[variable].strip()
        file = self.settings.get(f"{kind}_file")
        return decode(read_bytes(self.folder / file, _MAX_CREDENTIAL_BYTES)).strip() if file else ""

    def _engine(self) -> sa.Engine:
        try:
            url = sa.make_url(self.settings["database"])
            url = url.set(drivername=_DRIVERS[url.get_backend_name()], password=self._credential("password") or None)
        except (sa.exc.ArgumentError, ValueError, KeyError):
            problem = tr("a feed's database is postgresql://USER@HOST/NAME or mysql://USER@HOST/NAME")
            raise ScenarioError(problem) from None
        return sa.create_engine(url, poolclass=sa.NullPool, connect_args={"connect_timeout": 10})


def _rows(engine: sa.Engine, query: str) -> Iterator[Row]:
    """The header, and then the rows as the server sends them. A server's cursor takes one statement only."""
    try:
        with engine.connect() as connection:
            connection.exec_driver_sql(_READ_ONLY[engine.dialect.name])
            connection.commit()
            streaming = connection.execution_options(yield_per=5000, no_parameters=True)
            with contextlib.closing(streaming.exec_driver_sql(query.strip().rstrip(";"))) as result:
                yield 0, list(result.keys())
                for number, row in enumerate(result, 1):
                    yield number, [_cell_text(value) for value in row]
    except sa.exc.ResourceClosedError:
        raise ScenarioError(tr("it gives no rows; write a SELECT")) from None
    except sa.exc.DBAPIError as error:
        raise ScenarioError(tr("the feed's database refused: {cause}", cause=_safe_cause(error))) from None


def _cell_text(value: Any) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.hex()
    if value is None:
        return ""
    if isinstance(value, float):
        return text_of(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    return str(value)


def _safe_cause(error: sa.exc.DBAPIError) -> str:
    """A database's error, or only its code if its text may quote a patient's data."""
    state = getattr(error.orig, "sqlstate", None)
    number = next(iter(getattr(error.orig, "args", ())), None)
    if isinstance(number, int):
        is_safe = number in _SAFE_MYSQL_ERRORS
    else:
        is_safe = not state or state[:2] in _SAFE_SQLSTATE_CLASSES  # A failure to connect has no state.
    return str(error.orig).partition("\n")[0][:300] if is_safe else tr("error {code}", code=state or number)


def find_feed(path: Path, name: str, team: str) -> Feed:
    """A team's feed in the feeds file. Raises NotFound if there is none, and ScenarioError if it is malformed."""
    check_name(name, "feed")
    document = parse_document(decode(read_bytes(path, limits.SCENARIO_BYTES))).value if path.exists() else {}
    if not isinstance(document, dict | None):
        raise ScenarioError(tr("it must map each feed's name to its settings"), "feeds")
    feeds = {key: node for key, node in (document or {}).items() if _team_of(node) == team}
    if name not in feeds:
        advice = remedy(name, feeds) if feeds else tr("an administrator lists them in SURTO_FEEDS_FILE")
        raise NotFound(tr("there is no feed {name}; {advice}", name=quote(name), advice=advice))
    return _parse_feed(feeds[name], f"feeds.{name}", path.parent)


def _team_of(node: Node) -> object:
    return node.value["team"].value if isinstance(node.value, dict) and "team" in node.value else DEFAULT_TEAM


def _parse_feed(node: Node, place: str, folder: Path) -> Feed:
    entries = node.value if isinstance(node.value, dict) else {}
    kinds = [kind for kind in _KEYS if kind in entries]
    if len(kinds) != 1:
        raise ScenarioError(tr("give either fhir or database"), place, node.line)
    known = ("team", kinds[0], *_KEYS[kinds[0]])
    for key, child in entries.items():
        if key not in known:
            problem = tr("unknown key {name}; {advice}", name=quote(key), advice=remedy(key, known))
            raise ScenarioError(problem, place, child.line)
        if key != "tables" and not isinstance(child.value, str):
            raise ScenarioError(tr("expected a single value"), f"{place}.{key}", child.line)
    settings = {key: str(child.value) for key, child in entries.items() if key != "tables"}
    if not settings.get("fhir", "http://").startswith(("http://", "https://")):
        raise ScenarioError(tr("give the server's base address, starting with https://"), f"{place}.fhir")
    tables = map_from(entries["tables"], f"{place}.tables") if "tables" in entries else ColumnMap()
    has_only_queries = bool(tables.tables) and all(entry.query and not entry.file for entry in tables.tables)
    if "database" in settings and not has_only_queries:
        raise ScenarioError(tr("list its tables, each with a query and no file"), f"{place}.tables")
    return Feed(settings, tables, folder)
