"""Tells the user what the program is waiting for, when a lock or a server keeps it waiting."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from threading import Event, Thread
from typing import Any, TypeVar

from filelock import BaseFileLock, FileLock

from experiments_pipeline.names import printable

T = TypeVar("T")

PATIENCE = 3.0
"""Seconds before a wait is reported."""
_LONGEST_PAUSE = 60.0

Tell = Callable[[str], None]
# By default a wait is logged as a warning, which goes to standard error if logging is not configured.
_listener: ContextVar[Tell] = ContextVar("listener", default=logging.getLogger("experiments_pipeline").warning)


@contextmanager
def waits_told_to(listener: Tell) -> Iterator[None]:
    """Reports waits within the block to `listener`. It is called from another thread, as this one is blocked."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def watched(look: Callable[[Tell], None]) -> Iterator[None]:
    """While the block runs, calls `look(tell)` from a background thread, after `PATIENCE` and then less and less often.

    `look` finds out what the block is waiting for and passes that to `tell`, which reports each distinct cause once.
    """
    listener, done, told = _listener.get(), Event(), set[str]()

    def tell(what: str) -> None:
        if what not in told and not done.is_set():
            told.add(what)
            listener(printable(f"Waiting for {what}."))

    def watch() -> None:
        pause = PATIENCE
        while not done.wait(pause):
            look(tell)
            pause = min(2 * pause, _LONGEST_PAUSE)

    Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


@contextmanager
def waiting_for(what: str) -> Iterator[None]:
    """Reports "Waiting for <what>." if the block takes longer than `PATIENCE`."""
    with watched(lambda tell: tell(what)):
        yield


class _FileLock(FileLock):  # type: ignore[misc, valid-type, unused-ignore]
    holder = ""

    def acquire(self, *arguments: Any, **options: Any) -> Any:
        with waiting_for(f"{self.holder}, which holds the lock {self.lock_file}"):
            return super().acquire(*arguments, **options)


def file_lock(path: Path, holder: str = "another process") -> BaseFileLock:
    """A file lock that reports a long wait. `holder` describes who is likely to hold it, for that message."""
    lock = _FileLock(path, thread_local=False)
    lock.holder = holder
    return lock


def in_background(work: Callable[[], T]) -> Future[T]:
    """Runs `work` in a daemon thread. Unlike a thread of a pool, it does not keep the process from exiting."""
    outcome: Future[T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return outcome
