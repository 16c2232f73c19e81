"""A worker process of `run --jobs`, started by `workers`.

It reads pickles from standard input: first its task, then one name at a time, and None when it is to exit. It writes
its progress as pickles to standard output.
"""

import os
import pickle
import sys
import traceback
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any

from experiments_pipeline.cli.in_process import materialize_here
from experiments_pipeline.errors import PipelineError, explain


class _Reporter:
    """A `Listener` that sends each event to the parent process."""

    def __init__(self) -> None:
        self._pipe, self._lock = os.fdopen(os.dup(1), "wb"), Lock()
        os.dup2(2, 1)  # Whatever a library prints goes to standard error, so that it cannot corrupt the messages.

    def step(self, name: str, step: str) -> None:
        self.send("step", name, step)

    def warning(self, text: str) -> None:
        self.send("warning", text)

    def end(self, name: str, error: str | None) -> None:
        self.send("end", name, error)

    def send(self, *message: object) -> None:
        with self._lock, suppress(BrokenPipeError):
            self._pipe.write(pickle.dumps(message))
            self._pipe.flush()


def _receive(inbox: SimpleQueue[Any]) -> None:
    """Puts the parent's messages in `inbox`. Exits if the parent dies, since a killed command must not publish."""
    # Not sys.stdin, whose lock this thread would still hold when Python closes it at exit.
    with open(0, "rb", closefd=False) as pipe, suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    os._exit(1)


def main() -> None:
    reporter, inbox = _Reporter(), SimpleQueue[Any]()
    Thread(target=_receive, args=(inbox,), daemon=True).start()
    project, as_of, verbose = inbox.get()
    try:
        materialize_here(project, iter(inbox.get, None), as_of, reporter, verbose=verbose)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if verbose:
            traceback.print_exc()
        reporter.send("error", error if isinstance(error, PipelineError) else PipelineError(explain(error)))


if __name__ == "__main__":
    main()
