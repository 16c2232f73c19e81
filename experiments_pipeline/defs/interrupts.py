"""Remembers Ctrl-C and SIGTERM while Dagster runs in this process.

Dagster swaps in its own signal handlers during a run. Depending on the moment, a signal then fails one step, fails the
run as a whole, or is dropped. So a run's result cannot tell us that the user wants to stop. Python's wakeup socket can:
it receives the number of every signal, whichever handler is installed.
"""

import _thread
import logging
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import dagster as dg

_STOPPING = (signal.SIGINT, signal.SIGTERM)
_INTERRUPTS = (KeyboardInterrupt, dg.DagsterExecutionInterruptedError)


@contextmanager
def noting_interrupts() -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether either signal has arrived since the block began."""
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False  # Python delivers signals to the main thread only.
        return

    reader, writer = socket.socketpair()
    received = bytearray()

    def interrupted() -> bool:
        with suppress(BlockingIOError):
            while True:
                received.extend(reader.recv(4096))
        return any(number in received for number in _STOPPING)

    with reader, writer, ExitStack() as undo, _repeating_lost_interrupts(), _not_logging_interrupts():
        reader.setblocking(False)
        writer.setblocking(False)
        undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False))
        # After each run Dagster gives SIGTERM the handler of SIGINT, which a script's background job ignores.
        for number in _STOPPING:
            undo.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield interrupted


@contextmanager
def _repeating_lost_interrupts() -> Iterator[None]:
    """Python prints and discards an exception raised in a finalizer, and the step would then go on to its end.

    That is common: a signal that comes during garbage collection is handled in the collector's first callback.
    """
    earlier, timers = sys.unraisablehook, list[threading.Timer]()

    def repeat(lost: "sys.UnraisableHookArgs") -> None:
        if issubclass(lost.exc_type, _INTERRUPTS):
            # From another thread and a moment later, or it would be raised in this hook and lost again.
            timers.append(threading.Timer(0.05, _thread.interrupt_main))
            timers[-1].start()
        else:
            earlier(lost)

    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = earlier
        for timer in timers:
            timer.cancel()


@contextmanager
def _not_logging_interrupts() -> Iterator[None]:
    """SQLAlchemy logs a traceback if it is interrupted while it closes a connection, which looks like a crash."""

    def is_news(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], _INTERRUPTS))

    # This handler writes to standard error for every library whose logging nobody has set up.
    handler = logging.lastResort or logging.NullHandler()
    handler.addFilter(is_news)
    try:
        yield
    finally:
        handler.removeFilter(is_news)
