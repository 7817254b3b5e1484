"""Notes, rejections, failures and results keep their translations in each real database, and their English too."""

import contextlib
import json
import socket

import numpy as np
import pytest
from alembic import command

import surto
from support.hospitals import OneDataset, adt, ndjson, resource
from surto.language.sending import notes_of, with_translations
from surto.language.text import from_languages, translated
from surto.result_words import in_language, store_words
from surto.v1.hospital_service_pb2 import GetContactsRequest, GetSeriesRequest
from surto_services.messages import job_message
from surto_services.mllp import END, START, Listener
from surto_storage import database as storage
from surto_storage import maintenance, results
from surto_storage.access import Caller
from surto_storage.leases import Leases
from surto_storage.ledger import Ledger, NewJob
from surto_storage.schema import metadata
from surto_storage.settings import read_settings

LINE_LIST = {"columns": {"date": "onset", "age": "age"}}


def portuguese(texts):
    return [translated(text, "pt") for text in texts]


def rejected_in_portuguese(hospital, report):
    rejections = hospital.datasets.rejections(report)
    return [portuguese(with_translations([each.position, each.reason], each.translations)) for each in rejections]


def history_of(message):
    return [with_translations([event.detail], event.translations)[0] for event in message.history]


def accept(database):
    return Ledger(database).accept(NewJob("name", "simulate", "ode", 1, None, "d"), b"")[0]


def test_an_import_is_logged_in_both_languages_and_quotes_no_cell_or_file_name(hospital):
    rows = "2024-03-01,ZEFERINA\n" * 1200 + "QUITERIA,30\n,30\n"
    report = hospital.take(hospital.write("onset,age\n" + rows, "OCULTA.csv"), column_map=LINE_LIST)
    (logged,) = hospital.datasets.imports(hospital.name)
    assert logged == report
    assert logged.notes[0] == "1,200 row(s) have an age that cannot be read, and are kept without it"
    assert portuguese(notes_of(logged))[0] == "1.200 linha(s) têm idade ilegível e são mantidas sem ela"
    assert hospital.rejected(report) == [
        "file 1, line 1202: its date is not a date",
        "file 1, line 1203: its date is missing",
    ]
    assert rejected_in_portuguese(hospital, report) == [
        ["arquivo 1, linha 1202", "o campo de data não contém uma data válida"],
        ["arquivo 1, linha 1203", "o campo de data está vazio"],
    ]
    stored = hospital.everything_stored()
    assert not [word for word in ("ZEFERINA", "QUITERIA", "OCULTA") if word in stored]
    hospital.datasets.delete(hospital.name)
    assert "linha 1202" not in hospital.everything_stored()


def test_headings_and_types_of_resource_are_not_translated(embedded):
    report = embedded.take("date,cases\n2024-03-01,4\n", ndjson(resource("Device", "a"), resource("Goal", "b")))
    assert portuguese(notes_of(report)) == [
        'arquivo 1: lido como daily_counts, com date: "date", count: "cases"; um mapa pode indicar outra leitura',
        "1 recurso(s) Device são de um tipo que não é guardado",
        "1 recurso(s) Goal são de um tipo que não é guardado",
    ]


def test_a_listener_keeps_earlier_translations_and_acknowledges_in_english(hospital):
    with contextlib.closing(Listener(read_settings(), Caller("engine"), hospital.name, 0)) as listener:
        host, _, port = listener.address.rpartition(":")
        with socket.create_connection((host, int(port))) as connection:
            for event in ("A01", "A45"):
                connection.sendall(START + adt(event, "20240301", ward="W").encode() + END)
                answer = connection.recv(999)
    assert b"ADT A45 is not a message that Surto reads" in answer
    (entry,) = hospital.datasets.imports(hospital.name)
    assert portuguese(notes_of(entry)) == ["1 internação(ões) não têm PV1-44 e recebem o horário do evento"]
    assert rejected_in_portuguese(hospital, entry) == [
        ["mensagem 2", "ADT A45 não é um tipo de mensagem que o Surto lê"]
    ]


@pytest.fixture
def threes(hospital):
    """Each kind of note about people counts three of them here."""
    rows = [f"a{i},2024-01-01,," for i in range(3)]  # No age.
    rows += [f"b{i},2024-01-{day},30,2024-01-01" for i in range(3) for day in ("01", "02")]  # A repeat, no discharge.
    rows += ["c,2024-12-01,99,"]
    columns = {"patient": "patient", "date": "onset", "age": "age", "admitted": "admitted"}
    cases = "patient,onset,age,admitted\n" + "\n".join(rows)
    hospital.take(cases, column_map={"columns": columns})
    return hospital


@pytest.mark.parametrize("language", ["en", "pt"])
def test_a_small_count_is_in_no_note_in_any_language(threes, language):
    def notes(suppress):
        series = threes.series("cases", "occupied", ages="0-50", as_of="2024-12-31", suppress=suppress)
        return in_language(series, language).warnings

    shown = [note for note in notes(0) if note.startswith("3 ")]
    assert len(shown) >= 4
    assert [note for note in notes(3) if note in shown] == shown
    fewer = {"en": "fewer than 4", "pt": "menos de 4"}[language]
    hidden = notes(4)
    assert all(fewer + note.removeprefix("3") in hidden for note in shown)
    assert not set(shown) & set(hidden)


def test_a_suppressed_series_does_not_carry_the_count_in_its_translations(threes):
    request = GetSeriesRequest(selection={"name": threes.name, "ages": "0-50"}, suppress=4)
    series = threes.datasets._hospital.GetSeries(request)
    assert [each.en for each in series.translations] == list(series.notes)
    assert not [each for each in series.translations if "3" in each.en + each.pt]


def test_the_notes_of_contacts_have_translations(hospital):
    stays = "patient,ward,from,to\na,W,2024-03-01,2024-03-03\nb,W,2024-03-02,2024-03-04\n"
    columns = {"patient": "patient", "ward": "ward", "admitted": "from", "discharged": "to"}
    hospital.take(stays, column_map={"rows": "stays", "columns": columns})
    request = GetContactsRequest(selection={"name": hospital.name, "as_of": "2024-03-05"})
    assert portuguese(notes_of(hospital.datasets._hospital.GetContacts(request).table)) == [
        "2 paciente(s) não têm data de notificação e contam a partir da sua própria data"
    ]


def test_a_failure_and_its_history_are_in_english_with_translations(database):
    job = accept(database)
    leases = Leases(database, -1, 2)
    for _ in range(2):
        leases.claim(job.id, 0, "w")
        leases.reclaim_expired()
    ledger = Ledger(database)
    message = job_message(ledger.job(job.id), ledger.history(job))
    reason = "o executor w parou de responder (pode ter ficado sem memória)"
    assert message.failure.message.startswith("shard 1 of 1 failed 2 times; the last time, the worker w stopped")
    assert message.failure.translations[0].pt == f"a parte 1 de 1 falhou 2 vezes; na última, {reason}"
    assert portuguese(history_of(message)) == [
        "aceita, em 1 parte(s)",
        "iniciada em w",
        f"a parte 1 de 1 voltou para a fila porque {reason}",
        message.failure.translations[0].pt,
    ]


def stored_result(database):
    """A job whose result has words, in Portuguese."""
    texts = [from_languages({"en": f"three {i}", "pt": f"quatro {i}"}) for i in range(3)]
    result = surto.Result({}, {"findings": {"text": np.array(texts, object)}}, texts[:1])
    store_words(result, "pt")
    job = accept(database)
    leases = Leases(database, 60, 3)
    leases.finish(leases.claim(job.id, 0, "w"), b"")
    results.store(leases, leases.claim(job.id, 1, "w"), result)
    return job


def test_a_page_of_sentences_is_the_same_rows_in_each_language(database):
    job = stored_result(database)
    shape = results.read_shape(database, job, "findings")
    for language, word in (("", "quatro"), ("pt", "quatro"), ("en", "three")):
        assert results.read_rows(database, job, shape, 1, 1, language)["text"].tolist() == [f"{word} 1"]
        assert results.read_rows(database, job, shape, 2, 9, language)["text"].tolist() == [f"{word} 2"]
        outline = results.read_outline(database, job, language)
        assert outline.warnings == [f"{word} 0"]
        assert outline.provenance["language"] == (language or "pt")


@pytest.mark.parametrize("way", ["deleted", "expired"])
def test_a_results_words_go_with_its_job(database, way):
    def everything():
        with database.reading() as connection:
            return str([connection.execute(table.select()).all() for table in metadata.tables.values()])

    job = stored_result(database)
    assert "three 0" in everything()
    if way == "deleted":
        Ledger(database).delete(job.id)
    else:
        maintenance.expire_jobs(database, -1e-3)
    assert "three 0" not in everything()
    assert "quatro 0" not in everything()


WHEN = "2024-04-01 12:00:00"
OLD_JOB = {"name": "n", "folded_name": "n", "study": "simulate", "service": "ode", "shards": 1, "shards_done": 0}
OLD_JOB |= {"request_digest": "d", "version": "0", "created_at": WHEN}
OLD_IMPORT = {"number": 1, "id": "old", "dataset": 1, "owner": "", "ended_at": WHEN, "formats": "[]"}
OLD_IMPORT |= {"notes": json.dumps(["a note"]), "rows": 2, "rejected": 1, "changed": 1}
OLD_SHAPES = [{"name": "findings", "rows": 1, "columns": [["text", "texts"]]}]
# Rows as revision 0005 had them.
OLD_ROWS = [
    ("jobs", OLD_JOB | {"number": 1, "id": "bad", "state": "failed", "failure": "it broke", "scenario_at_fault": 1}),
    ("jobs", OLD_JOB | {"number": 2, "id": "good", "state": "succeeded"}),
    ("shards", {"job": 1, "number": 0, "state": "cancelled", "attempt": 1, "progress": 0}),
    ("job_events", {"job": 1, "happened_at": WHEN, "state": "failed", "detail": "it broke"}),
    ("results", {"job": 2, "tables": json.dumps(OLD_SHAPES), "warnings": '["a warning"]', "provenance": "{}"}),
    ("result_rows", {"job": 2, "table_name": "findings", "position": 0, "other": '{"text": "a finding"}'}),
    ("datasets", {"number": 1, "team": "default", "name": "old", "key_check": 0, "created_at": WHEN}),
    ("imports", OLD_IMPORT),
    ("rejections", {"import_number": 1, "number": 1, "position": "file 1, line 3", "reason": "its date is missing"}),
]


def upgrade_with(database, rows):
    """Writes rows into a database at revision 0005, and migrates it."""
    with database.writing() as connection:
        config = storage.alembic_config()
        config.attributes["connection"] = connection
        command.upgrade(config, "0005")
        for table, row in rows:
            names = ", ".join(f'"{name}"' for name in row)
            cells = ", ".join(f"'{cell}'" for cell in row.values())
            connection.exec_driver_sql(f"INSERT INTO {table} ({names}) VALUES ({cells})")
    database.migrate()


def test_a_job_that_was_half_run_before_the_upgrade_runs_all_its_shards_again(deployment):
    half_run = OLD_JOB | {"number": 3, "id": "half", "state": "running", "shards": 2, "shards_done": 2}
    done = {"job": 3, "state": "succeeded", "attempt": 3, "progress": 1, "output": "old"}
    merging = {"job": 3, "number": 2, "state": "queued", "attempt": 0, "progress": 0}
    shards = [("shards", row) for row in (done | {"number": 0}, done | {"number": 1}, merging)]
    with contextlib.closing(storage.Database(deployment["SURTO_DATABASE_URL"])) as database:
        upgrade_with(database, [*OLD_ROWS, ("jobs", half_run), *shards])
        leases = Leases(database, seconds=60, max_attempts=3)
        assert leases.claim("bad", None, "worker") is None
        assert leases.claim("half", 2, "worker") is None
        claimed = [leases.claim("half", None, "worker") for _ in range(2)]
        assert [lease.counted_attempts for lease in claimed] == [1, 1]
        assert [leases.finish(lease, b"new") for lease in claimed] == [False, True]
        assert list(leases.outputs(leases.claim("half", 2, "worker"))) == [b"new", b"new"]


def test_rows_from_before_translations_read_in_english(deployment, tmp_path, monkeypatch):
    for name, value in deployment.items():
        monkeypatch.setenv(name, value)
    with contextlib.closing(storage.Database(deployment["SURTO_DATABASE_URL"])) as database:
        upgrade_with(database, OLD_ROWS)
        ledger = Ledger(database)
        failed = job_message(ledger.job("bad"), ledger.history(ledger.job("bad")))
        assert failed.failure.message == "it broke"
        assert not failed.failure.translations
        assert portuguese(history_of(failed)) == ["it broke"]
        job = ledger.job("good")
        outline = results.read_outline(database, job, "pt")
        assert (outline.warnings, outline.provenance) == (["a warning"], {})
        assert results.read_rows(database, job, outline.shapes[0], 0, 9, "pt")["text"].tolist() == ["a finding"]
    with contextlib.closing(OneDataset(tmp_path)) as hospital:
        (entry,) = hospital.datasets.imports("old")
        assert portuguese(notes_of(entry)) == ["a note"]
        assert rejected_in_portuguese(hospital, entry) == [["file 1, line 3", "its date is missing"]]
