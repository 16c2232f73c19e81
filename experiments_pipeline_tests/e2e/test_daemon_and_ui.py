"""`dev` as a real process: its daemon follows the files, and its UI is driven in Chromium."""

import os
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress

import dagster as dg
import pytest

from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.folder import Folder
from experiments_pipeline_tests.processes import eventually

pytestmark = pytest.mark.e2e

PATIENCE = 240


def listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def deltas(folder):
    return [round(each, 6) for each in folder.table("scorecard")["delta"]]


@contextmanager
def serving(folder, **options):
    """`dev`, once it listens on `folder.port`. None of its processes outlives the block."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        folder.port = probe.getsockname()[1]
    with (folder.path / "dev.log").open("w") as log:
        process = folder.start("dev", "--port", folder.port, stdout=log, stderr=log, start_new_session=True, **options)
    try:
        eventually(lambda: listening(folder.port))
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(20)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(scope="module")
def dev(tmp_path_factory):
    definition = tiny.project() | {"schedule": {"sensor_seconds": 2}}
    folder = tiny.write(Folder(tmp_path_factory.mktemp("dev")), definition, effect=1)
    folder.run()
    with serving(folder):
        yield folder


@pytest.fixture
def ui(dev, browser):
    page = browser.new_page(base_url=f"http://127.0.0.1:{dev.port}", viewport={"width": 1500, "height": 1000})
    page.set_default_timeout(PATIENCE * 1000)
    page.route(lambda url: "127.0.0.1" not in url, lambda route: route.abort())
    yield page
    page.close()


def test_dev_stops_on_sigterm_as_a_background_job(folder):
    """A shell script starts its background jobs with SIGINT ignored."""
    tiny.write(folder).run()
    with serving(folder, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)) as process:
        process.terminate()
        eventually(lambda: process.poll() is not None)
        assert not listening(folder.port)


def test_the_ui_shows_a_run_of_the_command_line_and_materializes_everything(dev, ui):
    first = dev.row("scorecard")["run_id"]
    ui.goto("/runs")
    ui.get_by_text(first[:8]).wait_for()

    ui.goto("/asset-groups")
    ui.get_by_role("button", name="Materialize all").click()
    ui.get_by_role("button", name="Launch backfill").click()
    eventually(lambda: list(dev.table("runs")["status"]) == ["success"] * 2)
    assert dev.row("scorecard")["run_id"] != first

    ui.goto("/assets/experiment_report")
    ui.get_by_role("row").filter(has_text="Scorecard").get_by_text("Show Markdown").click()
    ui.wait_for_function("document.querySelector('img[src^=\"data:image\"]')?.naturalWidth > 100")


def test_the_daemon_picks_up_a_new_file_and_a_new_experiment(dev):
    dev.write("orders_late.csv", tiny.orders(effect=2))
    eventually(lambda: deltas(dev) == [3])

    definition = tiny.project() | {"schedule": {"sensor_seconds": 2}}
    definition["experiments"]["reversed"] = definition["experiments"]["trial"] | {"control": "b"}
    dev.write("experiments.yml", definition)
    eventually(lambda: deltas(dev) == [-3, 3])
    with dg.DagsterInstance.from_config(str(dev.path / "output" / "dagster")) as instance:
        started = instance.get_runs(dg.RunsFilter(tags={"dagster/sensor_name": "changes"}))
    assert sorted(run.tags["dagster/partition"] for run in started) == ["reversed", "trial"]
