"""The fixtures that every folder of tests shares: databases, running stacks and datasets."""

import contextlib
import functools
import os
import shutil
import uuid
from pathlib import Path

import pytest
import redis
import sqlalchemy as sa
from hypothesis import settings
from playwright.sync_api import sync_playwright

from support.hospitals import OneDataset
from support.language_guard import watch_for_english
from support.processes import Up
from surto_storage.database import Database

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("repeatable")

# A developer's own stack must not be touched.
for name in [name for name in os.environ if name.startswith("SURTO_") and not name.startswith("SURTO_TEST_")]:
    del os.environ[name]
# Every test, runner and server shares these compiled kernels, and they are kept from one run to the next.
os.environ["SURTO_CACHE"] = str(Path(__file__).parents[1] / "build" / "test-cache")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the two runners end together.

    Then each engine's own tests compile it once, before a stack's workers would all compile it at the same time.
    """
    first = ["faults", "examples", "individuals", "ode", "gillespie", "networks", "stepwise", "immunise", "control"]
    first += ["docs", "console", "services", "situation", "likelihood"]
    rank = {f"test_{name}": number for number, name in enumerate(first)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(first)))


@pytest.fixture(autouse=True)
def wording_faults(monkeypatch):
    """Fails a test that meets an error or a warning with no Portuguese, or findings that could not be written."""
    faults = watch_for_english(monkeypatch)
    yield faults
    assert faults == []


BACKENDS = ["embedded", "postgres"]
# `make test` runs each test of storage or of a stack on SQLite, and `make test-slow` repeats it on PostgreSQL.
BACKEND_PARAMS = ["embedded", pytest.param("postgres", marks=pytest.mark.slow)]


@contextlib.contextmanager
def backend_environment(backend, folder):
    """The variables for an empty deployment: the embedded defaults, or PostgreSQL with Redis."""
    if backend == "embedded":
        yield {"SURTO_HOME": str(folder), "SURTO_DATABASE_URL": f"sqlite:///{folder}/surto.db"}
        return
    postgres = os.environ.get("SURTO_TEST_POSTGRES")
    broker = os.environ.get("SURTO_TEST_REDIS")
    if not (postgres and broker):
        pytest.skip("set SURTO_TEST_POSTGRES and SURTO_TEST_REDIS")
    name = f"surto_test_{uuid.uuid4().hex}"
    admin = Database(postgres).engine.execution_options(isolation_level="AUTOCOMMIT")
    with admin.connect() as connection:
        connection.execute(sa.text(f"CREATE DATABASE {name}"))
    try:
        url = admin.url.set(database=name).render_as_string(hide_password=False)
        yield {
            "SURTO_HOME": str(folder),
            "SURTO_DATABASE_URL": url,
            "SURTO_BROKER_URL": broker,
            "SURTO_KEY_PREFIX": f"{name}:",
        }
    finally:
        with admin.connect() as connection:
            connection.execute(sa.text(f"DROP DATABASE {name} WITH (FORCE)"))
        admin.dispose()
        with redis.Redis.from_url(broker) as keys:
            for key in keys.scan_iter(f"{name}:*"):
                keys.delete(key)


@pytest.fixture(params=BACKEND_PARAMS)
def deployment(request, tmp_path):
    with backend_environment(request.param, tmp_path) as environment:
        yield environment


@pytest.fixture
def database(deployment):
    with contextlib.closing(Database(deployment["SURTO_DATABASE_URL"])) as database:
        database.migrate()
        yield database


@pytest.fixture(scope="session")
def stack_on(tmp_path_factory):
    """One stack for each database, started when it is first needed."""

    @functools.cache
    def start(backend):
        environment = exits.enter_context(backend_environment(backend, tmp_path_factory.mktemp("home")))
        up = exits.enter_context(Up(environment))
        up.says("Sign in")
        return up

    with contextlib.ExitStack() as exits:
        yield start


@pytest.fixture(params=BACKEND_PARAMS)
def stack(request, stack_on):
    return stack_on(request.param)


@pytest.fixture
def client(stack):
    with stack.client() as client:
        yield client


@pytest.fixture(scope="module", params=BACKEND_PARAMS)
def hospital_environment(request, tmp_path_factory):
    with backend_environment(request.param, tmp_path_factory.mktemp("home")) as environment:
        with contextlib.closing(Database(environment["SURTO_DATABASE_URL"])) as database:
            database.migrate()
        yield environment


@pytest.fixture
def hospital(hospital_environment, tmp_path, monkeypatch):
    """A new dataset, on each database."""
    for name, value in hospital_environment.items():
        monkeypatch.setenv(name, value)
    with contextlib.closing(OneDataset(tmp_path)) as one:
        yield one


@pytest.fixture(scope="module")
def embedded_home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture
def embedded(embedded_home, tmp_path, monkeypatch):
    """A new dataset on SQLite alone, for tests of formats."""
    monkeypatch.setenv("SURTO_HOME", str(embedded_home))
    with contextlib.closing(OneDataset(tmp_path)) as one:
        yield one


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    if not path:
        pytest.skip("install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
