"""Errors, failures and results in both languages, from a running stack."""

import base64
import contextlib
import urllib.parse

import grpc
import pytest
from google.rpc.error_details_pb2 import LocalizedMessage
from grpc_status import rpc_status

import surto
from support.scenarios import EXAMPLES, scenario, sir
from surto.errors import NotFound
from surto.language.text import from_languages
from surto.result_words import in_language
from surto.v1 import job_service_pb2 as api
from surto.v1.admin_service_pb2 import IssueTokenRequest
from surto.v1.job_service_pb2_grpc import JobServiceStub
from surto_client import Client, Datasets, ServerError
from surto_client.remote_data import RemoteData
from surto_services.faults import status_of


@pytest.fixture
def jobs(stack):
    with stack.channel() as channel:
        yield JobServiceStub(channel)


def error_of(call, *arguments, **options):
    with pytest.raises((surto.SurtoError, grpc.RpcError)) as caught:
        call(*arguments, **options)
    return caught.value


def test_a_status_has_its_message_in_each_language(jobs):
    status = rpc_status.from_call(error_of(jobs.GetJob, api.GetJobRequest(id="x")))
    messages = [LocalizedMessage.FromString(detail.value) for detail in status.details]
    assert status.message == 'there is no job "x"; `surto jobs list` shows those that exist'
    assert {each.locale: each.message for each in messages} == {
        "en-GB": status.message,
        "pt-BR": 'a tarefa "x" não existe; `surto jobs list` mostra as que existem',
    }


def test_the_client_rebuilds_a_refusal_as_it_is_locally(client):
    given = scenario(sir(), 20, engine="gillespie", replicates=10**9)
    remote = error_of(client.submit, given)
    local = error_of(surto.check, given)
    assert (remote.problem, remote.place) == (local.problem, local.place)
    assert remote.in_language("pt") == local.in_language("pt") != str(local)
    bad_id = error_of(client.submit, scenario(sir(), 20), request_id="é")
    assert bad_id.in_language("pt") == "request_id: use até 64 caracteres ASCII imprimíveis, como um UUID"


def test_the_client_rebuilds_other_errors(stack, client):
    missing = error_of(client.job, "x")
    assert isinstance(missing, NotFound)
    assert str(missing).startswith('there is no job "x"')
    assert missing.in_language("pt").startswith('a tarefa "x" não existe')
    token = RemoteData(client).IssueToken(IssueTokenRequest(user="reader", roles=["viewer"]))
    for secret, code, words in (
        (token.secret, "PERMISSION_DENIED", "isto exige o papel analyst ou importer, e o token tem viewer"),
        ("wrong", "UNAUTHENTICATED", "o token é desconhecido, foi revogado ou expirou"),
    ):
        with Client(stack.server, token=secret) as other:
            error = error_of(other.cancel, "x")
        assert isinstance(error, ServerError)
        assert error.code == code
        assert error.in_language("pt").startswith(words)


@pytest.mark.parametrize("letter", ["a", "ç", "病", "🦠", "%"])
@pytest.mark.parametrize("place_length", [0, 200])
def test_the_longest_status_fits_in_the_headers(letter, place_length):
    problem = from_languages({"en": letter * 5000, "pt": "pt" + letter * 5000})
    status = status_of(surto.ScenarioError(problem, letter * place_length))
    ((name, details),) = status.trailing_metadata
    headers = {"grpc-message": urllib.parse.quote(status.details), name: base64.b64encode(details)}
    headers |= {":status": "200", "content-type": "application/grpc", "grpc-status": "3"}
    # HTTP/2 counts 32 bytes more for each header (RFC 9113, section 6.5.2).
    assert sum(len(name) + len(value) + 32 for name, value in headers.items()) < 8000
    assert b"pt-BR" in details


def test_a_failure_is_in_english_whatever_the_scenarios_language(client):
    given = scenario(sir(gamma="1 - t"), 10) | {"language": "pt"}
    *_, job = client.watch(client.submit(given))
    local = error_of(surto.run, given)
    assert job.failure.scenario_at_fault
    assert job.failure.message == error_of(client.result, job).in_language("en")
    assert "has a negative rate" in job.failure.message
    assert job.failure.translations[0].pt in local.in_language("pt")
    assert "negativa" in job.failure.translations[0].pt


def test_a_result_is_read_in_either_language(client, jobs):
    given = scenario(sir(), 20) | {"language": "pt"}
    job = client.submit(given)
    client.result(job)
    local = surto.run(given)
    answers = set()
    for language in ("", "en", "pt"):
        expected = in_language(local, language or "pt")
        outline = jobs.GetResult(api.GetResultRequest(id=job.id, language=language))
        assert outline.provenance["language"] == (language or "pt")
        for table in ("findings", "headlines"):
            page = jobs.ListRows(api.ListRowsRequest(id=job.id, table=table, language=language))
            read = {column.name: list(column.texts.values) for column in page.columns}
            assert read == expected.to_dict()["tables"][table]
        answers.add(expected.tables["findings"]["text"][0])
    assert len(answers) == 2
    for method, request in ((jobs.GetResult, api.GetResultRequest), (jobs.ListRows, api.ListRowsRequest)):
        error = error_of(method, request(id=job.id, language="fr"))
        assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
        assert error.details().startswith('language: unknown language "fr"')


def test_an_imports_job_has_its_notes_in_either_language(stack, jobs, tmp_path, monkeypatch):
    monkeypatch.setenv("SURTO_TOKEN", stack.token)
    path = tmp_path / "cases.csv"
    path.write_text("onset\n2024-03-01\nsoon\n")
    with contextlib.closing(Datasets(stack.server)) as datasets:
        report = datasets.import_files("two-languages", path)
        (rejection,) = datasets.rejections(report)
        assert rejection.translations[0].pt == "arquivo 1, linha 3"
        assert jobs.GetResult(api.GetResultRequest(id=report.id)).warnings == report.notes
        (warning,) = jobs.GetResult(api.GetResultRequest(id=report.id, language="pt")).warnings
        assert warning.startswith("arquivo 1: lido como cases")
        datasets.delete("two-languages")
    assert error_of(jobs.GetResult, api.GetResultRequest(id=report.id)).code() == grpc.StatusCode.NOT_FOUND


@pytest.mark.slow
def test_a_stored_fits_warnings_reach_a_later_job_in_both_languages(client):
    overrides = {"language": "pt", "fit.estimate.beta.max": 1.2}
    job = client.submit(EXAMPLES / "boarding-school-fit.yaml", overrides=overrides)
    fit = client.result(job)
    later = client.result(client.submit({"from_fit": job.id, "simulate": {}}))
    assert later.provenance["language"] == "en"
    assert fit.warnings
    assert not set(fit.warnings) & set(in_language(fit, "en").warnings)
    for language in ("en", "pt"):
        assert set(in_language(fit, language).warnings) <= set(in_language(later, language).warnings)
