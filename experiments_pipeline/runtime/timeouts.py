"""Waiting only so long for work that may never end."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

T = TypeVar("T")


class StillRunning(Exception):
    """The work has not ended in time, and goes on in the background."""


@dataclass(frozen=True)
class TickBudget:
    """The time of one tick. Each part ends at a moment on the monotonic clock, so a quick part leaves its time over."""

    limit: float
    """After so many seconds Dagster drops a tick, with its cursor and its runs. A source that needs more is slow."""
    began: float = field(default_factory=time.monotonic)

    @property
    def store_seconds(self) -> float:
        return self.limit / 4

    @property
    def item_seconds(self) -> float:
        """The seconds for one small piece of work, such as a look at an experiment's files."""
        return self.limit / 20

    @property
    def tables_deadline(self) -> float:
        return self.began + self.limit / 3

    @property
    def files_deadline(self) -> float:
        return self.began + self.limit * 5 / 12

    @property
    def webhook_deadline(self) -> float:
        return self.began + self.limit / 2


def in_background(work: Callable[[], T]) -> Future[T]:
    """Unlike a pool's threads, this one does not keep the process from ending."""
    outcome: Future[T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return outcome


_overdue: dict[Hashable, tuple[float, Future[Any]]] = {}


def call_with_timeout(seconds: float, key: Hashable, work: Callable[[], T], *, good_for: float = 0) -> T:
    """A thread cannot be stopped, so no second one is started for a key while the first is at work.

    good_for: For so many seconds from its start, work that ended late answers the next call.
    """
    began, outcome = _overdue.pop(key, (0, None))
    if outcome is None or (outcome.done() and time.monotonic() - began > good_for):
        began, outcome = time.monotonic(), in_background(work)
        wait([outcome], seconds)
    if not outcome.done():
        _overdue[key] = began, outcome
        raise StillRunning
    return cast(T, outcome.result())
