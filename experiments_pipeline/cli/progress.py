"""The progress that `run` shows while it works."""

import time

from rich.status import Status
from rich.text import Text

from experiments_pipeline.cli.console import complain
from experiments_pipeline.names import printable


class Progress:
    """Shows each run's current step in a status line, and prints a permanent line when a run ends."""

    def __init__(self, status: Status, total: int) -> None:
        self._status, self._total, self._ended = status, total, 0
        self._steps: dict[str, str] = {}
        self._began: dict[str, float] = {}
        self.failed: set[str] = set()

    def step(self, name: str, step: str) -> None:
        self._began.setdefault(name, time.monotonic())
        self._steps[name] = step
        self._show()

    def warning(self, text: str) -> None:
        complain(text)

    def end(self, name: str, error: str | None) -> None:
        self._ended += 1
        self._steps.pop(name, None)
        if error:
            self.failed.add(name)
        complain(f"{name}: {error or f'done in {time.monotonic() - self._began[name]:.1f} s'}")
        self._show()

    def _show(self) -> None:
        parts = [f"{self._ended} of {self._total} done", *(f"{name}: {step}" for name, step in self._steps.items())]
        self._status.update(Text(printable(" | ".join(parts))))
