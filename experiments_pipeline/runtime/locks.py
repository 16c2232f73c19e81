"""File locks under output/locks. They are released when their process dies, so a kill needs no clean-up."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from experiments_pipeline.names import slug
from experiments_pipeline.project.model import Project
from experiments_pipeline.waiting import file_lock


def lock(project: Project, name: str, holder: str = "another process of this project") -> BaseFileLock:
    """The project's lock of that name, not yet acquired. `holder` is named in the message about a long wait."""
    folder = project.output / "locks"
    folder.mkdir(parents=True, exist_ok=True)
    return file_lock(folder / f"{name}.lock", holder)


def experiment_lock(project: Project, name: str) -> BaseFileLock:
    """Held by whoever writes an experiment's working tables."""
    return lock(project, f"work-{slug(name)}", f"another run of {name}")


@contextmanager
def marked_alive(root: Path, run_id: str) -> Iterator[None]:
    """Holds the run's lock, which shows other processes that the run is alive. One process may nest this."""
    held = _run_lock(root, run_id)
    with held:
        yield
    if not held.is_locked:
        Path(held.lock_file).unlink(missing_ok=True)


def is_alive(root: Path, run_id: str) -> bool | None:
    """Whether a process holds the run's lock.

    False means that the process died and left the lock file behind. None means that there is no such file: the run has
    not started on this machine, or has ended normally.
    """
    held = _run_lock(root, run_id)
    if held.is_locked:
        return True
    if not Path(held.lock_file).exists():
        return None
    try:
        with held.acquire(blocking=False):
            return False
    except Timeout:
        return True


def dead_runs(root: Path, unfinished: Mapping[str, str]) -> dict[str, str]:
    """The entries of `unfinished`, which maps run ids to names, that have no living process."""
    return {run_id: name for run_id, name in unfinished.items() if not is_alive(root, run_id)}


def remove_run_lock(root: Path, run_id: str) -> None:
    Path(_run_lock(root, run_id).lock_file).unlink(missing_ok=True)


def _run_lock(root: Path, run_id: str) -> BaseFileLock:
    return FileLock(root / "output" / "locks" / "runs" / f"{run_id}.lock", thread_local=False, is_singleton=True)
