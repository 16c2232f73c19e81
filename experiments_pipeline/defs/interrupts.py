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

    with reader, writer, ExitStack() as undo:
        reader.setblocking(False)
        writer.setblocking(False)
        undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False))
        # After each run Dagster copies SIGINT's handler to SIGTERM. In a script's background job, that ignores it.
        for number in _STOPPING:
            undo.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        _repeat_lost_interrupts(undo)
        _hide_logged_interrupts(undo)
        yield interrupted


def _repeat_lost_interrupts(undo: ExitStack) -> None:
    """Until `undo` exits, raises an interrupt again if Python has discarded it.

    Python prints and discards an exception raised in a finalizer, and the step would then run to its end. That is
    common: a signal that arrives during garbage collection is handled in the collector's first callback.
    """
    earlier, timers = sys.unraisablehook, undo.enter_context(ExitStack())

    def repeat(lost: "sys.UnraisableHookArgs") -> None:
        if issubclass(lost.exc_type, _INTERRUPTS):
            # From another thread and a moment later, or it would be raised in this hook and lost again.
            timer = threading.Timer(0.05, _thread.interrupt_main)
            timers.callback(timer.cancel)
            timer.start()
        else:
            earlier(lost)

    sys.unraisablehook = repeat
    undo.callback(setattr, sys, "unraisablehook", earlier)


def _hide_logged_interrupts(undo: ExitStack) -> None:
    """Until `undo` exits, drops log records of an interrupt.

    SQLAlchemy logs a traceback if it is interrupted while closing a connection, which looks like a crash.
    """

    def is_not_interrupt(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], _INTERRUPTS))

    # This handler writes to standard error for every library whose logging nobody has set up.
    handler = logging.lastResort or logging.NullHandler()
    handler.addFilter(is_not_interrupt)
    undo.callback(handler.removeFilter, is_not_interrupt)
