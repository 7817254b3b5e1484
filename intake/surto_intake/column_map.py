"""Column maps, which say what role each column of a table has: reading one, and checking it."""

from pathlib import Path

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.scenario.decode import fill
from surto.scenario.document import Node, parse_document
from surto.scenario.schema import word_of
from surto.tables.options import ReadOptions
from surto.tables.text import decode, read_bytes
from surto.v1.column_map_pb2 import ColumnMap, TableMap
from surto_intake.report_dates import stated_day

_PERSON = ("sex", "birth_date", "place")
_STAY = ("admitted", "discharged", "facility", "ward")
_COUNTS = (("date", "count"), ("code", "place", "facility", "updated", "reported"))
# For each kind of row: the roles that it must have, and those that it may.
ROLES = {
    "cases": (
        ("date",),
        ("id", "patient", "encounter", "code", "status", "age", "age_unit", "updated", "reported", *_PERSON, *_STAY),
    ),
    "patients": (("patient",), ("updated", *_PERSON)),
    "encounters": (("admitted",), ("id", "patient", "kind", "status", "updated", "reported", *_STAY)),
    "stays": (("patient", "ward", "admitted"), ("id", "encounter", "updated", *_STAY)),
    "lab_results": (("patient", "date", "code", "result"), ("id", "encounter", "status", "updated", "reported")),
    "daily_counts": _COUNTS,
    "weekly_counts": _COUNTS,
    "beds": (("ward", "count"), ("facility", "updated")),
}
# What a map may say of a TabNet or InfoDengue file.
LABELS = ("code", "place", "year", "reported")


def load_map(path: Path) -> ColumnMap:
    """The checked column map in a YAML or JSON file."""
    return map_from(parse_document(decode(read_bytes(path, limits.SCENARIO_BYTES))))


def map_from(document: Node, place: str = "map") -> ColumnMap:
    """The checked column map in a parsed document, where one table's entry may stand alone. Errors name `place`."""
    column_map = ColumnMap()
    is_one = isinstance(document.value, dict) and "tables" not in document.value
    fill(column_map.tables.add() if is_one else column_map, document, place)
    if not column_map.tables:
        raise ScenarioError(tr("it is empty; say which column has which role, as in columns: {{date: Onset}}"), place)
    check_map(column_map)
    return column_map


def check_map(column_map: ColumnMap) -> None:
    """Raises ScenarioError if an entry has a bad option, an unknown or missing role, or keys that conflict."""
    for i, entry in enumerate(column_map.tables):
        place = f"map[{i}]" if len(column_map.tables) > 1 else "map"
        options_of(entry)  # Checks them.
        _check_roles(entry, place)
        _check_settings(entry, place)


def _role_names(entry: TableMap) -> list[str]:
    return [role.name for role in (*entry.columns, *entry.values)]


def _check_roles(entry: TableMap, place: str) -> None:
    roles = _role_names(entry)
    needed, optional = ROLES[kind_of(entry)] if entry.columns else ((), LABELS)
    for role in roles:
        if role not in (*needed, *optional):
            problem = tr(
                "{role} is no role here; {advice}", role=quote(role), advice=remedy(role, {*needed, *optional})
            )
            raise ScenarioError(problem, place)
        if roles.count(role) > 1:
            raise ScenarioError(tr("{role} is given twice; keep one", role=quote(role)), place)
    missing = sorted(set(needed) - set(roles))
    if missing:
        problem = tr("rows of {kind} need a column for {role}", kind=kind_of(entry), role=missing[0])
        raise ScenarioError(problem, f"{place}.columns")


def _check_settings(entry: TableMap, place: str) -> None:
    roles = _role_names(entry)
    for value in entry.values:
        if value.name == "reported":
            stated_day(value.text, f"{place}.values")
    if (entry.discarded or entry.suspected) and "status" not in roles:
        raise ScenarioError(tr("discarded and suspected need a column for status"), f"{place}.columns")
    if not entry.columns and (entry.rows or entry.patient_system or entry.drop_duplicates or entry.query):
        raise ScenarioError(tr("say which column has which role, as in columns: {{date: Onset}}"), f"{place}.columns")
    if entry.drop_duplicates and "id" in roles:
        raise ScenarioError(tr("rows with one id are already counted once; remove drop_duplicates"), place)


def kind_of(entry: TableMap) -> str:
    """What each of a table's rows is, as a key of `ROLES`."""
    return word_of(entry, "rows") or "cases"


def options_of(entry: TableMap) -> ReadOptions:
    """An entry's options for reading its file."""
    return ReadOptions(encoding=entry.encoding, delimiter=entry.delimiter, dates=entry.dates, sheet=entry.sheet)
