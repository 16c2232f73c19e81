import threading
from concurrent.futures import Future
from contextlib import contextmanager

import pytest

from experiments_pipeline.waiting import waits_told_to
from experiments_pipeline_tests.engines.spark.server import server, spark, spark_environment  # noqa: F401


@pytest.fixture
def blocked(impatient):
    """Starts an action, and enters once that has said these words of its wait. Gives the action's future."""

    @contextmanager
    def start(action, words):
        heard, future, news = [], Future(), threading.Event()

        def listen(text):
            heard.append(text)
            if words in text:
                news.set()

        def act():
            try:
                with waits_told_to(listen):
                    future.set_result(action())
            except Exception as error:
                future.set_exception(error)
            news.set()

        threading.Thread(target=act, daemon=True).start()
        assert news.wait(60) and not future.done(), (heard, future.done() and future.result())
        yield future

    return start
