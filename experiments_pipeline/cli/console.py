"""The terminal, on which users' text is never markup."""

import os
import sys
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import IO

from rich.console import Console

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.names import printable, suggest
from experiments_pipeline.report.direction import Isolator, as_plain_text

_PIPED_WIDTH = 100


class _Console(Console):
    def on_broken_pipe(self) -> None:
        _discard(self.file)


def _discard(stream: IO[str]) -> None:
    """A reader that has left, such as `head`, must neither stop the work nor change the exit status."""
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def write(text: str, stream: IO[str]) -> None:
    try:
        stream.write(text)
        stream.flush()  # So that a log of both streams keeps their order.
    except BrokenPipeError:
        _discard(stream)


def console(*, stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=_PIPED_WIDTH if piped else None)


def say(text: str, labels: Isolator | None = None) -> None:
    """Without `labels` nothing is isolated, so that a path or SQL can be copied."""
    shown = printable(text)
    write(f"{labels.isolated(shown) if labels else shown}\n", sys.stdout)


def complain(text: str) -> None:
    write(f"{as_plain_text(text)}\n", sys.stderr)


def require_known(names: Iterable[str], known: Collection[str], what: str = "experiment or geo test") -> None:
    for name in names:
        if name not in known:
            raise ProjectError(f"There is no {what} {name!r}. {suggest(name, known)}")
