"""The webhook, against a server on loopback."""

import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline_tests import tiny

pytestmark = pytest.mark.slow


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
    assert "Skipped as unchanged" in folder.run().out
    (text,) = hook.heard
    folder.analyse().run()
    assert hook.heard == [text]
    assert text.startswith("trial: sample_ratio fails.")


def test_a_mistake_that_is_undone_clears_the_failure_and_the_next_is_told(folder, hook):
    tiny.write(folder, tiny.project() | {"webhook": hook.url}).run()
    for told in (1, 2):
        folder.write("experiments.yml", tiny.project(control="z") | {"webhook": hook.url})
        assert folder.command("run").status == 1 and len(hook.heard) == told
        folder.write("experiments.yml", tiny.project() | {"webhook": hook.url})
        assert "failed" not in folder.run().out
