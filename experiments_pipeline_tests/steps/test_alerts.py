"""The webhook, against a server on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline_tests import tiny


@pytest.fixture
def hook():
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


def fail(folder):
    folder.write("orders.csv", tiny.orders().astype(str).replace("9", "<!channel>"))
    with pytest.raises(DataError):
        folder.analyse()


def test_a_failed_run_is_told_once_and_again_after_a_success(folder, hook):
    tiny.write(folder, tiny.project() | {"webhook": hook.url}).analyse()
    assert hook.heard == []
    fail(folder), fail(folder)
    (text,) = hook.heard
    assert text.startswith("trial: The run failed") and "&lt;!channel&gt;" in text
    folder.write("orders.csv", tiny.orders())
    fail(folder.analyse())
    assert len(hook.heard) == 2


def test_a_failing_check_is_told_once_it_gets_through(folder, hook):
    tiny.write(folder, tiny.project(groups={"a": 3, "b": 1}) | {"webhook": hook.url})
    hook.status = 500
    finished = folder.run()
    assert "The webhook was not reached" in finished.err and "secret-token" not in finished.err
    hook.status = 200
    folder.analyse().analyse()
    (text,) = hook.heard
    assert text.startswith("trial: sample_ratio fails.")
