"""A running stack, as a client sees it."""

import json
import urllib.request
from datetime import UTC, datetime
from itertools import pairwise

import grpc
import pytest
import sqlalchemy as sa
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

import surto
from support.processes import surto as command
from support.processes import until
from support.scenarios import EXAMPLES, assert_same, assert_says, refusal, scenario, sir
from surto.v1 import job_service_pb2 as api
from surto.v1.job_pb2 import JOB_STATE_CANCELLED, SubmitRequest
from surto.v1.job_service_pb2_grpc import JobServiceStub
from surto.v1.ode_service_pb2_grpc import OdeServiceStub
from surto.v1.scenario_pb2 import Scenario
from surto_client import ServerError
from surto_storage.database import Database

SMALL = scenario(sir(), 20)
SHARDED = scenario(sir(99_900, 100), 200, engine="gillespie", replicates=3000)
LONG = scenario(sir(9_999_000, 1000), 200, engine="gillespie", replicates=100_000)


@pytest.fixture
def channel(stack):
    with stack.channel() as channel:
        yield channel


def status_of(method, request):
    with pytest.raises(grpc.RpcError) as caught:
        method(request)
    return f"{caught.value.code().name}: {caught.value.details()}"


@pytest.mark.slow
@pytest.mark.parametrize("example", ["boarding-school-fit", "transmission-sweep", "endemic-threshold"])
def test_results_of_every_shape_are_the_same_as_locally(client, example):
    path = EXAMPLES / f"{example}.yaml"
    remote = client.result(client.submit(path, overrides={"seed": 5}))
    local = surto.run(path, overrides={"seed": 5})
    assert_same(remote, local)
    assert remote.provenance["scenario"] == local.provenance["scenario"]


def test_an_ensemble_is_sharded_watched_and_the_same_as_on_one_thread(client):
    job = client.submit(SHARDED)
    updates = list(client.watch(job))
    assert job.shards > 1 and len(updates) > 2 and updates[-1].shards_done == job.shards
    assert all(a.progress <= b.progress for a, b in pairwise(updates)) and updates[-1].progress == 1
    assert_same(client.result(job), surto.run(SHARDED, workers=1))


@pytest.mark.slow
def test_a_result_far_over_4_mb_reaches_a_client_with_default_limits(client, channel):
    given = scenario(sir(), 100, 0.001)
    job = client.submit(given)
    assert_same(client.result(job), surto.run(given))
    request = api.ListRowsRequest(id=job.id, table="series", page_size=10**9)
    size = 0
    while (page := JobServiceStub(channel).ListRows(request)).next_page_token:
        request.page_token = page.next_page_token
        size += page.ByteSize()
    assert size > 4 * 2**20


@pytest.mark.slow
def test_frames_stream_while_the_job_runs_and_can_be_read_again(client):
    rule = {"size": [400, 400], "start": {"share": 0.01}, "mobile_sir": {"beta": 3, "recovery": 0.5, "death": 0.1}}
    job = client.submit({"time": {"end": 10**6, "step": 10**6}, "automaton": rule})
    first = next(client.frames(job))
    assert not client.job(job).done and first.counts == (158_400, 1600, 0) and len(first.cells) < 160_000 / 10
    client.cancel(job)
    assert list(client.frames(job)) == [first]
    short = {"time": {"end": 20}, "seed": 1, "automaton": rule}
    assert_same(client.result(client.submit(short)), surto.run(short))


def test_plain_sql_reads_a_result(client, stack):
    job = client.submit(SMALL | {"time": {"end": 20, "start_date": "2024-01-01"}})
    result = client.result(job)
    database = Database(stack.environment["SURTO_DATABASE_URL"])
    with database.reading() as connection:
        peak = connection.scalar(
            sa.text("SELECT value FROM summary WHERE job_id = :id AND name = 'peak.I'"), {"id": job.id}
        )
        query = "SELECT value FROM series WHERE job_id = :id AND variable = 'R' AND date = '2024-01-21'"
        recovered = connection.scalar(sa.text(query), {"id": job.id})
    assert peak == result.summary["peak.I"]
    assert recovered == result.summary["final.R"]
    database.close()


def test_a_request_id_makes_a_retry_safe(client):
    unseeded = {key: value for key, value in SMALL.items() if key != "seed"}
    assert client.submit(unseeded, request_id="again").id == client.submit(unseeded, request_id="again").id
    with pytest.raises(ServerError) as caught:
        client.submit(SMALL, request_id="again")
    assert caught.value.code == "ALREADY_EXISTS"


def test_bad_input_makes_no_job(client, channel):
    before = len(list(client.jobs()))
    ode = OdeServiceStub(channel)
    assert_says(refusal(scenario(sir(gamma="gama"), 1), client.submit), "model.parameters.gamma", '"gamma"?')

    def changed(change):
        message = surto.load(SMALL)
        change(message)
        return status_of(ode.Simulate, SubmitRequest(scenario=message))

    invalid = "INVALID_ARGUMENT"
    assert_says(
        changed(lambda m: m.model.parameters.add(name="k", data={"file": "ward.csv"})), invalid, "opens no files"
    )
    assert_says(changed(lambda m: m.model.compartments.add(name="S", expression="1")), invalid, "repeated")
    assert_says(changed(lambda m: m.model.compartments.add(name="é" * 9000)), invalid)
    assert_says(changed(lambda m: setattr(m.time, "end", float("nan"))), invalid, "time.end")
    assert_says(changed(lambda m: setattr(m.simulate, "engine", 99)), invalid, "simulate.engine")
    assert_says(changed(lambda m: setattr(m, "name", "a\0b")), invalid, "control character")
    assert_says(changed(lambda m: m.simulate.MergeFromString(b"\xf8\x07\x01")), invalid, "does not know")
    assert_says(status_of(ode.Simulate, SubmitRequest(scenario=Scenario())), invalid, "no study")
    assert_says(status_of(ode.Fit, SubmitRequest(scenario=surto.load(SHARDED))), invalid, "StochasticService.Simulate")
    assert len(list(client.jobs())) == before


def test_a_fault_that_shows_while_running_fails_the_job_without_a_retry(client):
    job = client.submit(scenario(sir(gamma="1 - t"), 10))
    assert_says(refusal(job, client.result), "negative")
    assert len(client.job(job).history) == 3


def test_cancelling_frees_the_workers(client):
    job = client.submit(LONG)
    until(lambda: client.job(job).progress > 0)
    with pytest.raises(ServerError, match="cancel it first"):
        client.delete(job)
    assert client.cancel(job).state == JOB_STATE_CANCELLED
    with pytest.raises(surto.SurtoError, match="cancelled"):
        client.result(job)
    after = client.submit(scenario(sir(), 5, engine="gillespie"))
    assert until(lambda: client.job(after).done, 60)


def test_rerun_and_delete(client):
    first = client.submit({"model": sir(), "time": {"end": 20}, "simulate": {"engine": "gillespie", "replicates": 20}})
    second = client.rerun(first)
    assert second.rerun_of == first.id
    kept = client.result(second)
    assert_same(client.result(first), kept)
    client.delete(first)
    assert_same(kept, client.result(second))
    for call in (client.job, client.result, client.cancel, client.rerun, client.delete, client.scenario):
        for unknown in (first.id, "\0"):
            with pytest.raises(ServerError) as caught:
                call(unknown)
            assert caught.value.code == "NOT_FOUND"


def test_listing_with_filters_and_pages(client, channel):
    began = datetime.now(UTC)
    ids = [client.submit(SMALL | {"name": f"AÇÃO 100% {i}"}).id for i in range(5)]
    client.result(client.submit(SMALL | {"name": "ação 1000"}))
    request = api.ListJobsRequest(name_contains="ação 100%", page_size=2)
    jobs = JobServiceStub(channel)
    seen = []
    for _ in range(3):
        page = jobs.ListJobs(request)
        seen += [job.id for job in page.jobs]
        request.page_token = page.next_page_token
        client.submit(SMALL | {"name": "ação 100% late"})
    assert seen == ids[::-1] and not request.page_token
    assert len(list(client.jobs(created_after=began, service="ode", study="simulate"))) == 9
    assert not list(client.jobs(created_after=began, study="fit"))
    assert not list(client.jobs(created_after=began, states=["failed"]))
    token = jobs.ListJobs(api.ListJobsRequest(page_size=1)).next_page_token
    for bad in ({"page_token": token, "study": "fit"}, {"page_token": "é"}, {"page_size": -1}, {"study": "fitt"}):
        assert_says(status_of(jobs.ListJobs, api.ListJobsRequest(**bad)), "INVALID_ARGUMENT")


def test_health_and_reflection(stack, channel):
    names = {f"surto.v1.{name}Service" for name in ("Ode", "Stochastic", "Network", "Fuzzy", "Job")}
    assert names <= set(ProtoReflectionDescriptorDatabase(channel).get_services())
    for name in ("", *names):
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=name))
        assert answer.status == health_pb2.HealthCheckResponse.SERVING
    with urllib.request.urlopen(f"{stack.console}/healthz") as page:
        assert page.status == 200


@pytest.mark.slow
def test_the_commands(stack_on, tmp_path):
    stack = stack_on("embedded")

    def run(*arguments, status=0):
        done = command(*arguments, env={"SURTO_HOME": stack.environment["SURTO_HOME"]})
        assert done.returncode == status, done.stderr
        return done.stdout

    example = EXAMPLES / "boarding-school-fit.yaml"
    job = run("submit", example).strip()
    assert run("jobs", "watch", job) == "succeeded\n"
    result = json.loads(run("jobs", "result", job, "--json", "--out", tmp_path))
    assert result["summary"] == json.loads(run("submit", example, "--wait", "--json"))["summary"]
    assert (tmp_path / "report.html").exists() and job in run("jobs", "list", "--study", "fit")
    assert json.loads(run("jobs", "show", job, "--json"))["state"] == run("jobs", "cancel", job).strip() == "succeeded"
    assert "estimate.beta" in run("jobs", "result", run("jobs", "rerun", job).strip(), "--wait", "--details")
    run("jobs", "delete", job)
    run("jobs", "show", job, status=2)
    run("submit", EXAMPLES / "seasonal-vaccination.yaml", "--wait", "--set", "model.parameters.gamma=1 - t", status=2)
    assert "live" in run("workers") and f"job {job}" in run("audit")
    run("up", status=1)
