"""The terminal, on which users' text is never markup."""

import sys
from collections.abc import Collection, Iterable

from rich.console import Console

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.names import printable, suggest

_PIPED_WIDTH = 100


def console(*, stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=_PIPED_WIDTH if piped else None)


def say(text: str) -> None:
    print(printable(text))


def complain(text: str) -> None:
    sys.stdout.flush()  # So that a log of both streams keeps their order.
    print(printable(text), file=sys.stderr)


def require_known(names: Iterable[str], known: Collection[str], what: str = "experiment or geo test") -> None:
    for name in names:
        if name not in known:
            raise ProjectError(f"There is no {what} {name!r}. {suggest(name, known)}")
