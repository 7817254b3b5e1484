"""Processes that start, stop and die. Each test has servers of its own."""

import contextlib
import os
import subprocess
from pathlib import Path

import psutil
import pytest
import redis
import sqlalchemy as sa

import surto
from processes import SURTO, Running, Up, alive, until
from processes import surto as command
from scenarios import assert_same, assert_says, scenario, sir
from surto_client import Client, ServerError
from surto_services.stack import valkey_binary
from surto_storage.database import Database

SHARDED = scenario(sir(99_900, 100), 200, 10, engine="gillespie", replicates=4000)


@pytest.fixture(scope="module")
def undisturbed():
    return surto.run(SHARDED)


@contextlib.contextmanager
def started(arguments, environment=None):
    process = subprocess.Popen(
        arguments, env=os.environ | (environment or {}), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


@pytest.fixture
def own_broker(tmp_path_factory):
    path = tmp_path_factory.mktemp("b") / "s"
    with started([valkey_binary(), "--port", "0", "--unixsocket", path, "--save", ""]):
        until(path.exists)
        yield path


def test_a_killed_child_costs_one_attempt_and_no_number(deployment, undisturbed):
    database = Database(deployment["SURTO_DATABASE_URL"])

    def busy_child():
        with database.reading() as connection:
            query = "SELECT worker FROM shards WHERE state = 'running' AND attempt = 1 AND progress < 0.1"
            return connection.scalar(sa.text(query))

    with Up(deployment | {"SURTO_LEASE_SECONDS": "3"}) as up, Client(up.server) as client:
        job = client.submit(SHARDED)
        pid = int(until(busy_child).rpartition(":")[2])
        next(process for process in up.descendants() if process.pid == pid).kill()
        assert_same(client.result(job), undisturbed)
        assert any("queued again" in event.detail for event in client.job(job).history)
    database.close()


def test_each_service_runs_alone_on_its_own_queue_and_a_wiped_broker_loses_nothing(deployment, own_broker, undisturbed):
    environment = deployment | {"SURTO_BROKER_URL": f"redis+socket://{own_broker}", "SURTO_KEY_PREFIX": "k:"}
    assert_says(command("serve", "ode", env=environment).stderr, "surto migrate")
    assert command("migrate", env=environment).returncode == 0
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(Running(environment, "serve", name, "--grpc-port", "0"))
            for name in ("ode", "stochastic", "jobs")
        ]
        ode, stochastic, jobs = (stack.enter_context(Client(server.server)) for server in servers)
        with pytest.raises(ServerError, match="does not have the service"):
            ode.submit(SHARDED)
        ensemble, waiting = stochastic.submit(SHARDED), ode.submit(scenario(sir(), 1))
        broker = stack.enter_context(redis.Redis(unix_socket_path=str(own_broker)))
        assert (broker.llen("k:stochastic"), broker.llen("k:ode")) == (ensemble.shards, 1)
        broker.flushall()
        stack.enter_context(started([*SURTO, "worker", "--queue", "stochastic", "--workers", "2"], environment))
        assert_same(jobs.result(ensemble), undisturbed)
        assert not jobs.job(waiting).HasField("start_time")


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_the_stack_leaves_no_process_and_its_jobs_survive(tmp_path, end, undisturbed):
    environment = {"SURTO_HOME": str(tmp_path), "SURTO_LEASE_SECONDS": "3"}
    with Up(environment) as up, Client(up.server) as client:
        job = client.submit(SHARDED)
        until(lambda: client.job(job).shards_done)
        family = up.descendants()
        listening = [
            c for p in (psutil.Process(up.process.pid), *family) for c in p.net_connections() if c.status == "LISTEN"
        ]
        assert len(listening) == 2 and all(c.laddr.ip.endswith("127.0.0.1") for c in listening)
        getattr(up.process, end)()
        assert len(family) >= 6 and until(lambda: not any(map(alive, family)), 30)
    with Up(environment) as up, Client(up.server) as client:
        assert_same(client.result(job), undisturbed)


def test_the_demo(tmp_path):
    marker = {"DEMO_MARKER": str(tmp_path)}
    done = command("demo", cwd=tmp_path, env=marker)
    assert done.returncode == 0, done.stderr
    assert_says(done.stdout, "1.6692", "0.443", "10,000 replicates", "95% interval")
    assert_says(Path(tmp_path, "surto-demo/report.html").read_text(), "model and data", "95% of replicates")
    assert not [
        p for p in psutil.process_iter(["environ"]) if (p.info["environ"] or {}).get("DEMO_MARKER") == str(tmp_path)
    ]
