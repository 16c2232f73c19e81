import json
import shutil
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import sqlalchemy as sa

from experiments_pipeline_tests.folder import Folder
from experiments_pipeline_tests.postgres_server import running_server


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo project after a whole run. Tests only read it."""
    demo = Folder(tmp_path_factory.mktemp("demo"))
    assert demo.command("init").status == 0
    demo.run()
    return demo


@pytest.fixture(scope="session")
def new_database():
    """Makes empty databases on a real PostgreSQL server, and gives their URLs."""
    with running_server(fsync="off") as url:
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
