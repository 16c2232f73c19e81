"""Redirects and pauses, against a server on loopback that answers from a script."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime import alerts, webhook
from experiments_pipeline.runtime.alerts import clear_setup_problems, notify


@pytest.fixture
def server():
    """Gives each of `answers`, a status and headers, and then 200. `heard` has the method, path and text of each."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"] or 0))
            server.heard.append((self.command, self.path, json.loads(body)["text"] if body else None))
            server.willing.wait()
            status, headers = server.answers.pop(0) if server.answers else (200, {})
            self.send_response_only(status, f"About {self.path}")
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()

        do_GET = do_POST

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.heard, server.answers, server.willing = [], [], threading.Event()
        server.willing.set()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.willing.set()
        server.shutdown()


@pytest.fixture
def project(server, tmp_path):
    return Project(webhook=f"http://127.0.0.1:{server.server_port}/secret").at(tmp_path)


@pytest.fixture
def clock(monkeypatch):
    """The alerts' clock, on which sleeping takes no time."""
    clock = SimpleNamespace(now=time.time(), slept=0)

    def sleep(seconds):
        clock.now, clock.slept = clock.now + seconds, clock.slept + seconds

    clock.time, clock.monotonic, clock.sleep = lambda: clock.now, lambda: clock.now, sleep
    monkeypatch.setattr(alerts, "time", clock)
    return clock


def complain(project, name="trial"):
    return notify(project, name, {"run": "It failed."})


@pytest.mark.parametrize("status", [307, 308])
def test_a_redirect_that_keeps_the_message_is_followed(server, project, status):
    server.answers = [(status, {"Location": "/moved"})]
    assert complain(project) is None
    clear_setup_problems(project)
    assert server.heard == [("POST", path, "trial: It failed.") for path in ("/secret", "/moved")]


@pytest.mark.parametrize(
    "answers",
    [
        *([(status, {"Location": "/secret-too"})] for status in (300, 301, 302, 303)),
        [(307, {})],
        [(307, {"Location": "file:///secret"})],
        [(307, {"Location": "http://[secret"})],
        [(307, {"Location": "/secret"})] * 6,
        [(404, {})],
        [(429, {"Retry-After": "soon"})],
    ],
    ids=str,
)
def test_any_other_answer_leaves_the_message_unsent_and_the_address_untold(server, project, answers):
    server.answers = list(answers)
    trouble = complain(project)
    assert "not reached" in trouble and "secret" not in trouble and "127.0.0.1" not in trouble
    clear_setup_problems(project), clear_setup_problems(project)
    assert server.heard == [("POST", "/secret", "trial: It failed.")] * (len(answers) + 1)


def test_a_short_pause_is_waited_out(server, project, clock):
    server.answers = [(429, {"Retry-After": "3"})]
    assert complain(project) is None
    assert len(server.heard) == 2 and clock.slept == pytest.approx(3)


@pytest.mark.parametrize(
    "answer",
    [
        (429, {"Retry-After": "120"}),
        (503, {"Date": "Mon, 02 Mar 2026 09:00:00 GMT", "Retry-After": "Mon, 02 Mar 2026 09:02:00 GMT"}),
    ],
    ids=["seconds", "date"],
)
def test_a_long_pause_binds_every_later_message(server, project, clock, answer):
    server.answers = [answer]
    assert "a pause until" in complain(project)
    clock.now += 100
    assert "a pause until" in complain(project, "other")
    clear_setup_problems(project)
    assert len(server.heard) == 1 and clock.slept == 0
    clock.now += 21
    clear_setup_problems(project), clear_setup_problems(project)
    assert [text for *_, text in server.heard[1:]] == ["other: It failed.", "trial: It failed."]


def test_a_server_that_never_answers_is_left(server, project, monkeypatch):
    server.willing.clear()
    monkeypatch.setattr(webhook, "SECONDS", 0.2)
    assert "no answer" in complain(project)
