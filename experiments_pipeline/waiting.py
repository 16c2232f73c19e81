"""A long wait says what it is waiting for."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from threading import Event, Thread
from typing import Any

from filelock import BaseFileLock, FileLock

from experiments_pipeline.names import printable

PATIENCE = 3.0
"""The seconds for which a wait is not worth a word."""
_LONGEST_PAUSE = 60.0

Tell = Callable[[str], None]
# Where nobody has set up logging, as on the command line, a warning goes to standard error.
_listener: ContextVar[Tell] = ContextVar("listener", default=logging.getLogger("experiments_pipeline").warning)


@contextmanager
def waits_told_to(listener: Tell) -> Iterator[None]:
    """The listener is called from another thread, since the one that waits cannot speak."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def watched(look: Callable[[Tell], None]) -> Iterator[None]:
    """While the block lasts, calls `look` now and then with a function to name what is waited for."""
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
    with watched(lambda tell: tell(what)):
        yield


class _FileLock(FileLock):  # type: ignore[misc, valid-type, unused-ignore]
    holder = ""

    def acquire(self, *arguments: Any, **options: Any) -> Any:
        with waiting_for(f"{self.holder}, which holds the lock {self.lock_file}"):
            return super().acquire(*arguments, **options)


def file_lock(path: Path, holder: str = "another process") -> BaseFileLock:
    """`holder` says who would keep it for long."""
    lock = _FileLock(path, thread_local=False)
    lock.holder = holder
    return lock
