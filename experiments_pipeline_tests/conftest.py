import fcntl
import json
import os
import shutil
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import sqlalchemy as sa

from experiments_pipeline import waiting
from experiments_pipeline_tests import postgres_server
from experiments_pipeline_tests.folder import Folder

_REASONS = ("needs PostgreSQL", "needs PgBouncer")


def _require(server, found):
    if not found and os.environ.get("REQUIRE_SERVERS") == "1":
        pytest.fail(f"{server} is not installed, and REQUIRE_SERVERS=1 forbids skipping its tests.", pytrace=False)
    if not found:
        pytest.skip(f"needs {server}")


def pytest_terminal_summary(terminalreporter):
    """Counted from the reports, since with xdist the tests are skipped in other processes."""
    skipped = [str(report.longrepr) for report in terminalreporter.stats.get("skipped", ())]
    if count := sum(any(reason in each for reason in _REASONS) for each in skipped):
        found = {"PostgreSQL": postgres_server.programs(), "PgBouncer": postgres_server.pgbouncer()}
        missing = [server for server, program in found.items() if not program]
        terminalreporter.write_line(
            f"Skipped {count} test{'s' * (count > 1)} for want of {' and '.join(missing)}. "
            f"Install with: apt-get install {' '.join(missing).lower()}",
            yellow=True,
        )


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo project after a whole run. Tests only read it, so the processes of one test run share it."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    demo = Folder(shared / "demo")
    with (shared / "demo.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not demo.path.exists():
            assert demo.command("init").status == 0
            demo.run()
    return demo


@pytest.fixture(scope="session")
def new_database():
    """Makes empty databases on a real PostgreSQL server, and gives their URLs."""
    _require("PostgreSQL", postgres_server.programs())
    with postgres_server.running_server(fsync="off") as url:
        address = sa.make_url(url).set(drivername="postgresql+psycopg")
        engine = sa.create_engine(address, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)

        def create():
            name = f"test_{uuid.uuid4().hex}"
            with engine.connect() as connection:
                connection.exec_driver_sql(f"CREATE DATABASE {name}")
            return address.set(database=name).render_as_string(hide_password=False)

        yield create


@pytest.fixture
def postgres(new_database):
    return new_database()


@pytest.fixture
def pooled(postgres):
    """The `postgres` database through a real PgBouncer, which lends its one connection by transaction."""
    _require("PgBouncer", postgres_server.pgbouncer())
    with postgres_server.running_pooler(postgres) as url:
        yield url


@pytest.fixture
def own_server():
    """The URL of a server that the test may restart."""
    _require("PostgreSQL", postgres_server.programs())
    with postgres_server.running_server(fsync="off") as url:
        yield url


@pytest.fixture
def impatient(monkeypatch):
    """Waits are told of at once."""
    monkeypatch.setattr(waiting, "PATIENCE", 0.05)


@pytest.fixture(params=["duckdb", "postgresql"])
def warehouse(request):
    """The value of the `warehouse` key, for each engine."""
    return request.getfixturevalue("postgres") if request.param == "postgresql" else "duckdb"


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request):
    """The value of the `store` key, for each database."""
    return request.getfixturevalue("postgres") if request.param == "postgresql" else "sqlite:///output/results.db"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def hook():
    """A webhook on loopback."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            text = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
            server.heard += [text] if server.status == 200 else []
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.heard, server.status, server.url = [], 200, f"http://127.0.0.1:{server.server_port}/secret-token"
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()
