"""Timeouts for calls that may hang, such as listing files on a dead network disk."""

import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from experiments_pipeline.waiting import in_background

T = TypeVar("T")


class StillRunning(Exception):
    """The call has timed out. Its thread keeps running in the background."""


@dataclass(frozen=True)
class TickBudget:
    """Divides the time of one tick, which is one evaluation of the sensor or a schedule, among its stages.

    Each deadline is a moment on the monotonic clock, so a stage that ends early leaves its time to the next.
    """

    limit: float
    """Seconds after which Dagster drops a tick, with its cursor and its runs. A source that needs more is slow."""
    began: float = field(default_factory=time.monotonic)

    @property
    def store_seconds(self) -> float:
        return self.limit / 4

    @property
    def item_seconds(self) -> float:
        """The timeout for one small task, such as listing one experiment's files."""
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


_still_running: dict[Hashable, tuple[float, Future[Any]]] = {}


def call_with_timeout(seconds: float, key: Hashable, work: Callable[[], T], *, reuse_seconds: float = 0) -> T:
    """Returns the result of `work`, or raises StillRunning after `seconds`.

    A thread cannot be stopped, so while a call that timed out is still running, another with the same `key` raises at
    once and starts no second thread. If the first has ended since, its result is returned only within `reuse_seconds`
    of its start. After that the work is done again.
    """
    began, outcome = _still_running.pop(key, (0, None))
    if outcome is None or (outcome.done() and time.monotonic() - began > reuse_seconds):
        began, outcome = time.monotonic(), in_background(work)
        wait([outcome], seconds)
    if not outcome.done():
        _still_running[key] = began, outcome
        raise StillRunning
    return cast(T, outcome.result())
