"""A signal stops `run` wherever it lands. The process signals itself as Dagster records a chosen event."""

import logging
import signal
import sqlite3
from contextlib import suppress

import dagster as dg
import pytest
import sqlalchemy as sa

from experiments_pipeline.defs.interrupts import noting_interrupts
from experiments_pipeline.runtime.locks import experiment_lock
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.processes import dagster_statuses

INTERRUPTED = "Interrupted. Stored results are whole.\n"


@pytest.fixture
def two(folder):
    return tiny.write_copies(folder, "one", "two")


@pytest.fixture
def at_event(monkeypatch):
    """Calls a function once, just after the first event of a type."""

    def arrange(event_type, action):
        record, waiting = dg.DagsterInstance.handle_new_event, [action]

        def record_and_act(instance, event, **options):
            record(instance, event, **options)
            if waiting and event.dagster_event and event.dagster_event.event_type.name == event_type:
                waiting.pop()()

        monkeypatch.setattr(dg.DagsterInstance, "handle_new_event", record_and_act)

    return arrange


@pytest.mark.parametrize(
    ("event_type", "sign", "status"),
    [
        ("RESOURCE_INIT_STARTED", signal.SIGINT, "FAILURE"),
        ("STEP_START", signal.SIGINT, "FAILURE"),
        ("STEP_SUCCESS", signal.SIGTERM, "FAILURE"),
        ("RUN_SUCCESS", signal.SIGINT, "SUCCESS"),
    ],
)
def test_no_run_starts_after_a_signal(two, at_event, event_type, sign, status):
    at_event(event_type, lambda: signal.raise_signal(sign))
    finished = two.command("run")
    assert finished.status == 130 and finished.err.endswith(INTERRUPTED)
    assert dagster_statuses(two) == [status]
    if status == "SUCCESS":
        assert list(two.table("scorecard")["experiment"]) == ["one"]
    else:
        assert finished.err == INTERRUPTED


def test_a_signal_counts_though_a_library_swallows_its_exception(two, at_event):
    def swallow():
        with suppress(BaseException), dg.raise_execution_interrupts():
            signal.raise_signal(signal.SIGINT)

    at_event("STEP_START", swallow)
    assert two.command("run").status == 130
    assert dagster_statuses(two) == ["SUCCESS"]


def test_a_signal_that_lands_in_a_finalizer_still_ends_a_wait(two, at_event):
    class Garbage:
        def __del__(self):
            with dg.raise_execution_interrupts():
                signal.raise_signal(signal.SIGINT)

    at_event("STEP_START", Garbage)
    with experiment_lock(two.project, "one"):
        finished = two.command("run")
    assert (finished.status, finished.err) == (130, INTERRUPTED)


@pytest.mark.parametrize(("error", "logged"), [(KeyboardInterrupt, False), (SystemExit, True)])
def test_an_interrupt_while_a_connection_closes_prints_no_traceback(monkeypatch, capsys, error, logged):
    class Connection(sqlite3.Connection):
        def close(self):
            super().close()
            raise error

    monkeypatch.setattr(logging.getLogger("sqlalchemy"), "propagate", False)  # Away from pytest's own handlers.
    engine = sa.create_engine("sqlite://", connect_args={"factory": Connection}, poolclass=sa.NullPool)
    with pytest.raises(error), noting_interrupts():
        engine.connect().close()
    assert ("Traceback" in capsys.readouterr().err) is logged


def test_other_signals_stop_nothing_and_handlers_are_put_back(two, at_event):
    handlers = {signal.SIGINT: signal.SIG_IGN, signal.SIGTERM: signal.SIG_DFL, signal.SIGUSR1: lambda *_: None}
    earlier = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    at_event("STEP_START", lambda: signal.raise_signal(signal.SIGUSR1))
    try:
        two.run("one")
    finally:
        left = {number: signal.signal(number, handler) for number, handler in earlier.items()}
    assert left == handlers and signal.set_wakeup_fd(-1) == -1
