"""When each record became known, and the earlier versions of aggregated counts."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table in ("encounters", "diagnoses", "lab_results", "notifications", "visit_events"):
        op.add_column(table, sa.Column("reported", sa.Date))
    op.add_column("notifications", sa.Column("cell", sa.BigInteger))
    has_cell = sa.text("cell IS NOT NULL")
    op.create_index(
        "ix_notifications_cell", "notifications", ["dataset", "cell"], sqlite_where=has_cell, postgresql_where=has_cell
    )
    op.create_table(
        "count_versions",
        sa.Column("dataset", sa.BigInteger, nullable=False),
        sa.Column("key", sa.BigInteger, nullable=False),
        sa.Column("reported", sa.Date, nullable=False),
        sa.Column("is_stated", sa.Boolean, nullable=False),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("cases", sa.Integer),
        sa.PrimaryKeyConstraint("dataset", "key", "reported", name="pk_count_versions"),
        sqlite_with_rowid=False,
    )
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    for name, query in _views(_Sqlite() if is_sqlite else _Postgres()).items():
        if is_sqlite:
            op.execute(f"DROP VIEW {name}")
            op.execute(f"CREATE VIEW {name} AS {query}")
        else:
            # The new column comes last, so the views that are built on this one, and all grants, stay as they are.
            op.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")


class _Postgres:
    day = "CAST({} AS date)".format
    year = "CAST(EXTRACT(YEAR FROM {}) AS integer)".format
    month = "CAST(EXTRACT(MONTH FROM {}) AS integer)".format


class _Sqlite:
    day = "date({})".format
    year = "CAST(strftime('%Y', {}) AS integer)".format
    month = "CAST(strftime('%m', {}) AS integer)".format


def _views(sql: _Postgres | _Sqlite) -> dict[str, str]:
    """The two internal views of revision 0003, each with `reported` added."""

    def age(day: str) -> str:
        before_birthday = f"CASE WHEN {sql.month(day)} < p.birth_month THEN 1 ELSE 0 END"
        return f"{sql.year(day)} - p.birth_year - {before_birthday}"

    def join(table: str, alias: str, owner: str, key: str) -> str:
        return f"LEFT JOIN {table} {alias} ON {alias}.dataset = {owner}.dataset AND {alias}.key = {key}"

    codes = "icd10, snomed, loinc, other_code"
    day = f"COALESCE(r.day, {sql.day('e.started')})"
    stays = "SELECT s.ward FROM ward_stays s WHERE s.dataset = r.dataset AND s.patient = r.patient"
    stays += " AND NOT EXISTS (SELECT 1 FROM encounters x"
    stays += " WHERE x.dataset = s.dataset AND x.key = s.encounter AND x.status <> 'valid')"
    is_present = "COALESCE(p.status, 'valid') = 'valid'"
    return {
        "case_records": f"""
            SELECT r.dataset, r.key, r.source, r.is_lab, r.confirmed, {day} AS day,
                r.icd10, r.snomed, r.loinc, r.other_code, r.patient, r.encounter, COALESCE(r.sex, p.sex) AS sex,
                COALESCE(r.age, {age(day)}) AS age, COALESCE(r.place, p.place) AS place,
                COALESCE(r.facility, e.facility) AS facility,
                COALESCE(
                    r.ward,
                    ({stays} AND {sql.day("s.started")} <= r.day AND COALESCE({sql.day("s.ended")}, r.day) >= r.day
                        ORDER BY s.started DESC, s.key LIMIT 1),
                    ({stays} AND s.encounter = r.encounter ORDER BY s.started, s.key LIMIT 1)
                ) AS ward,
                r.reported
            FROM (
                SELECT dataset, key, source, FALSE AS is_lab, status = 'confirmed' AS confirmed, day, {codes},
                    patient, encounter, facility, ward, sex, age, place, reported
                FROM diagnoses WHERE status IN ('confirmed', 'suspected')
                UNION ALL
                SELECT dataset, key, 'hospital', TRUE, TRUE, day, {codes}, patient, encounter,
                    CAST(NULL AS bigint), CAST(NULL AS bigint),
                    CAST(NULL AS text), CAST(NULL AS integer), CAST(NULL AS text), reported
                FROM lab_results WHERE status = 'valid' AND positive
            ) r {join("encounters", "e", "r", "r.encounter")} {join("patients", "p", "r", "r.patient")}
            WHERE {is_present} AND (r.is_lab OR COALESCE(e.status, 'valid') <> 'cancelled')""",
        # A stay in a ward is reported with its admission.
        "spells": f"""
            SELECT e.dataset, e.source, e.patient, e.key AS encounter, e.kind, e.started, e.ended, e.facility,
                CAST(NULL AS bigint) AS ward, FALSE AS intensive,
                COALESCE(e.age, {age("e.started")}) AS age, COALESCE(e.place, p.place) AS place, e.reported
            FROM encounters e {join("patients", "p", "e", "e.patient")}
            WHERE e.status = 'valid' AND e.started IS NOT NULL AND {is_present}
            UNION ALL
            SELECT s.dataset, COALESCE(e.source, 'hospital'), s.patient, s.encounter, COALESCE(e.kind, 'inpatient'),
                s.started, COALESCE(s.ended, e.ended), COALESCE(e.facility, w.facility),
                s.ward, s.intensive OR COALESCE(w.intensive, FALSE),
                COALESCE(e.age, {age("COALESCE(e.started, s.started)")}), COALESCE(e.place, p.place), e.reported
            FROM ward_stays s {join("encounters", "e", "s", "s.encounter")} {join("patients", "p", "s", "s.patient")}
                {join("wards", "w", "s", "s.ward")}
            WHERE COALESCE(e.status, 'valid') = 'valid' AND {is_present}""",
    }
