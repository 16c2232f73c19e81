"""Remembers Ctrl-C and SIGTERM while Dagster runs in this process.

Dagster swaps in its own signal handlers during a run. Depending on the moment, a signal then fails one step, fails the
run as a whole, or is dropped. So a run's result cannot tell us that the user wants to stop. Python's wakeup socket can:
it receives the number of every signal, whichever handler is installed.
"""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

_STOPPING = (signal.SIGINT, signal.SIGTERM)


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
        # After each run Dagster gives SIGTERM the handler of SIGINT, which a script's background job ignores.
        for number in _STOPPING:
            undo.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield interrupted
