"""Times whole processes, start-up included."""

import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parents[1]


class Failure(Exception):
    """A timed process did not succeed."""


@dataclass
class Contender:
    """A command, and what its runs have measured so far."""

    name: str
    command: Sequence[str | Path]
    verify: Callable[[str], None]
    """Takes what a run printed, and raises if its results are wrong."""
    output: Path | None = None
    """A folder that is removed before each run."""
    times: list[float] = field(default_factory=list)
    peak_gb: float = 0.0

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    def run(self) -> None:
        if self.output and self.output.exists():
            shutil.rmtree(self.output)
        with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as errors:
            began = time.perf_counter()
            with subprocess.Popen(self.command, cwd=ROOT, stdout=printed, stderr=errors) as process:
                _, status, usage = os.wait4(process.pid, 0)
                self.times.append(time.perf_counter() - began)
                process.returncode = os.waitstatus_to_exitcode(status)
            printed.seek(0)
            errors.seek(0)
            if process.returncode:
                command = shlex.join(map(str, self.command))
                raise Failure(f"{command} exited with {process.returncode}:\n{errors.read()}")
            self.verify(printed.read())
        self.peak_gb = max(self.peak_gb, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def take_turns(contenders: Sequence[Contender], repeats: int) -> None:
    """In turns, so that a busy spell of the machine slows all of them alike."""
    for turn in range(1, repeats + 1):
        for contender in contenders:
            contender.run()
            print(f"{turn}/{repeats} {contender.name}: {contender.times[-1]:.1f} s", file=sys.stderr)
