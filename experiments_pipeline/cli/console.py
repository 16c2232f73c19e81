"""Prints to the terminal. Text from users is never read as markup, and its control characters are escaped."""

import os
import sys
from pathlib import Path
from typing import IO

from rich.console import Console

from experiments_pipeline.names import printable
from experiments_pipeline.report.direction import Isolator, as_plain_text

_PIPED_WIDTH = 100


class _Console(Console):
    def on_broken_pipe(self) -> None:
        _discard(self.file)


def _discard(stream: IO[str]) -> None:
    """Sends the stream's further output to the null device.

    A closed pipe, as in `show | head`, must neither stop the work nor change the exit status.
    """
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def write(text: str, stream: IO[str]) -> None:
    """Writes the text as it is, and ignores a closed pipe."""
    try:
        stream.write(text)
        stream.flush()  # So that a log of both streams has their lines in order.
    except BrokenPipeError:
        _discard(stream)


def console(*, stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=_PIPED_WIDTH if piped else None)


def say(text: str, isolator: Isolator | None = None) -> None:
    """Prints a line on standard output.

    Right-to-left labels are isolated only with an `isolator`, since the invisible marks would spoil a path or SQL that
    is copied.
    """
    shown = printable(text)
    write(f"{isolator.isolated(shown) if isolator else shown}\n", sys.stdout)


def complain(text: str) -> None:
    """Prints a line on standard error."""
    write(f"{as_plain_text(text)}\n", sys.stderr)
