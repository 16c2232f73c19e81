"""Shares a run's experiments among processes. Threads would not do: a small experiment's time is mostly Python's."""

import os
import pickle
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from queue import SimpleQueue
from threading import Thread
from typing import Any

from experiments_pipeline.cli.progress import Progress
from experiments_pipeline.project.model import Project

_JOBS = 2
"""As many as the daemon runs at once."""
_PYTHON_BYTES = 750_000_000
"""The memory that a process needs beside DuckDB's `memory_limit`."""

Inbox = SimpleQueue[tuple["_Worker", tuple[Any, ...]]]


def default_jobs(project: Project) -> int:
    """Returns how many processes `run` uses by default: as many as the cores, the memory and the engine allow."""
    from experiments_pipeline.engines.duckdb.warehouse import runs_that_fit

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    most = min(_JOBS, cores, runs_that_fit(project.memory_limit, _PYTHON_BYTES)) if project.engine.parallel_runs else 1
    return max(most, 1)


class _Worker:
    """A process that runs `cli.worker`, and the name that it is working on."""

    def __init__(self, inbox: Inbox, *task: object) -> None:
        self.name, self.ready = "", False
        # -P keeps a project's own files from being imported. In a session of its own, it gets Ctrl-C once, from us.
        command = [sys.executable, "-P", "-m", "experiments_pipeline.cli.worker"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        self._listener = Thread(target=self._listen, args=(inbox,), daemon=True)
        self._listener.start()
        self._send(task)

    def give(self, name: str | None) -> None:
        """Gives it an experiment or geo test to run. None tells it to exit."""
        self.name = name or ""
        self._send(name)

    def interrupt(self) -> None:
        if not self.ready:
            self._process.kill()
        elif self.name and self._process.poll() is None:
            os.kill(self._process.pid, signal.SIGINT)

    def join(self) -> None:
        self._listener.join()
        with suppress(OSError), self._process:
            pass

    def _send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(OSError):  # Its death is reported by the listener.
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def _listen(self, inbox: Inbox) -> None:
        assert self._process.stdout
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put((self, pickle.load(self._process.stdout)))
        inbox.put((self, ("exit", self._process.wait())))


def share(project: Project, names: Sequence[str], as_of: date, progress: Progress, *, jobs: int, verbose: bool) -> bool:
    """Runs the named experiments in up to `jobs` processes, and returns whether any process died.

    A death fails only the experiment that the process was working on. Another process takes the rest.
    """
    waiting, workers, inbox, died = deque(names), list[_Worker](), Inbox(), False
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while waiting or any(each.name for each in workers):
            while waiting and len(workers) < jobs:
                workers.append(_Worker(inbox, project, as_of, verbose))
                workers[-1].give(waiting.popleft())
            worker, message = inbox.get()
            worker.ready = True
            match message:
                case "step", name, step:
                    progress.step(name, step)
                case "warning", text:
                    progress.warning(text)
                case "end", name, error:
                    worker.give(waiting.popleft() if waiting else None)
                    progress.end(name, error)
                case "error", error:
                    worker.name = ""
                    raise error
                case "exit", status:
                    workers.remove(worker)
                    worker.join()
                    if worker.name:
                        died = True
                        progress.end(worker.name, _death(status))
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
        for each in workers:
            each.interrupt()
            each.give(None)
        for each in workers:
            each.join()
    return died


def _death(status: int) -> str:
    if status >= 0:
        return f"Its process ended with status {status}."
    hint = " If memory ran out, lower --jobs or memory_limit." if status == -9 else ""
    return f"Its process was ended by signal {-status}.{hint}"
