import compileall
import gc
import os
import shlex
import shutil
import subprocess
import sys
import uuid
from functools import cache

import psycopg
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from ledger import Ledger
from ledger.cli import cli
from tests.support.release import unpack_release
from tests.support.servers import Postgres, program

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every collection walks all the libraries and tests
    gc.set_threshold(50_000, 20, 100)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail any test that would be skipped")
    parser.addoption("--quick", action="store_true", help="leave out the tests that are slow or need a server")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[item for item in items if not _is_quick(item)])
        items[:] = filter(_is_quick, items)


def _is_quick(item):
    needs_a_server = (
        item.path.parent.name in ("server", "streams")
        or "postgres" in item.name
        or {"postgres_url", "own_postgres", "browser", "releases"} & set(item.fixturenames)
    )
    return not (needs_a_server or item.get_closest_marker("slow"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"Skipped under --no-skips: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.startswith("LEDGER_") and name != "LEDGER_TEST_POSTGRES":
            monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def postgres_url():
    if url := os.environ.get("LEDGER_TEST_POSTGRES"):
        yield url
    else:
        with Postgres() as server:
            yield server.url


@pytest.fixture
def own_postgres():
    """A server that the test may stop."""
    with Postgres() as server:
        yield server


@pytest.fixture
def new_db(request, tmp_path):
    """Makes places where there is no ledger yet: a path, or a schema of its own."""
    schemas = []

    def make(kind):
        name = f"test_{uuid.uuid4().hex}"
        if kind == "sqlite":
            return str(tmp_path / f"{name}.db")
        url = request.getfixturevalue("postgres_url")
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"CREATE SCHEMA {name}")
        schemas.append((url, name))
        return f"{url}{'&' if '?' in url else '?'}options=-csearch_path%3D{name}"

    yield make
    for url, name in schemas:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"DROP SCHEMA {name} CASCADE")


@pytest.fixture(params=["sqlite", "postgres"])
def db_kind(request):
    return request.param


@pytest.fixture
def db(new_db, db_kind):
    return new_db(db_kind)


@pytest.fixture(scope="session")
def empty_ledger(tmp_path_factory):
    """Copying it is much quicker than migrating a new one for each test."""
    path = tmp_path_factory.mktemp("empty") / "ledger.db"
    Ledger.open(path).close()
    return path


@pytest.fixture
def book(db, db_kind, empty_ledger):
    """An empty ledger, on each database in turn."""
    if db_kind == "sqlite" and not os.path.exists(db):
        shutil.copy(empty_ledger, db)
    with Ledger.open(db) as opened:
        yield opened


@pytest.fixture
def lite(empty_ledger):
    """The ledger that `run` uses by default, for tests that the database makes no difference to."""
    if not os.path.exists("ledger.db"):
        shutil.copy(empty_ledger, "ledger.db")
    with Ledger.open("ledger.db") as opened:
        yield opened


@pytest.fixture
def run():
    """Runs a command line in this process, and checks its exit status."""

    def invoke(line, *more, status=0, input=None):
        result = CliRunner().invoke(cli, [*shlex.split(line), *map(str, more)], input=input, catch_exceptions=False)
        assert status in (None, result.exit_code), result.output
        return result

    return invoke


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session, since Playwright keeps an event loop running in this thread."""
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program("chromium", "chromium"))
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """A page in real Chromium, with cookies of its own."""
    opened = browser.new_page()
    opened.set_default_timeout(90_000)
    yield opened
    opened.close()


@pytest.fixture(scope="session")
def releases(tmp_path_factory):
    """Gives the folder that has a release's own code, taken from git."""

    @cache
    def folder_of(version):
        folder = tmp_path_factory.mktemp("release")
        program("git", "git")
        try:
            unpack_release(folder, version)
        except subprocess.CalledProcessError:
            pytest.skip("This needs the project's history: run `git fetch --unshallow`.")
        compileall.compile_dir(folder, quiet=1)
        return folder

    return folder_of


@pytest.fixture(scope="session")
def release(releases):
    """Runs command lines with the first release's own code, or another's."""

    def invoke(*lines, version="0.1"):
        code = "import shlex, sys; from ledger.cli import cli\n"
        code += "for line in sys.argv[1:]: cli(shlex.split(line), standalone_mode=False)"
        environment = os.environ | {"PYTHONPATH": str(releases(version))}
        return subprocess.check_output([sys.executable, "-c", code, *lines], env=environment, text=True)

    return invoke
