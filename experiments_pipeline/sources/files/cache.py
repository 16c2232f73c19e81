"""An on-disk cache of parsed files, shared between processes.

An entry is a folder that is built once and never changed. A process that uses an entry leaves a marker in it, named
after a lock file (its lease) that it holds until it exits. An entry with a live marker is never deleted. Any other is
deleted if its source has changed, its build did not finish, or it has been unused for a week.
"""

import os
import shutil
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from experiments_pipeline.names import digest
from experiments_pipeline.waiting import file_lock

_UNUSED_SECONDS = 7 * 24 * 3600
# Callers scan an entry's files long after `entry` returns, so a lease lasts as long as the process.
_leases: dict[tuple[int, Path], BaseFileLock] = {}


@dataclass(frozen=True)
class Cache:
    """The cache entries for one version of one source. Using them makes those of its other versions obsolete."""

    folder: Path
    origin: str
    """A hash that identifies the source."""
    version: str
    """A hash that changes when the source's files do."""

    def entry(self, key: object, build: Callable[[Path], None]) -> Path:
        """The folder cached under `key`. On a miss, `build` fills an empty folder, which becomes the entry."""
        entry = self.folder / "entries" / f"{self.origin}-{self.version}-{digest(key)}"
        entry.parent.mkdir(parents=True, exist_ok=True)
        with file_lock(self.folder / "cache.lock"):
            entry.mkdir(exist_ok=True)
            (entry / f"{self._lease()}.reader").touch()
            os.utime(entry)
            self._prune()
        done, draft = entry / "done", entry / "draft"
        with file_lock(entry / "build.lock", "another run that is reading the same files"):
            if not done.exists():
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir()
                try:
                    build(draft)
                    draft.rename(done)
                finally:
                    shutil.rmtree(draft, ignore_errors=True)
        return done

    def _lease(self) -> str:
        """The name of this process's lease: a file lock that is released when the process ends or is killed."""
        holder = (os.getpid(), self.folder)
        if holder not in _leases or not Path(_leases[holder].lock_file).exists():
            _leases[holder] = FileLock(self.folder / f"{uuid.uuid4().hex}.lease", thread_local=False)
            _leases[holder].acquire()
        return Path(_leases[holder].lock_file).stem

    def _prune(self) -> None:
        living = {lease.stem for lease in self.folder.glob("*.lease") if _is_held(lease)}
        for entry in (self.folder / "entries").iterdir():
            if not entry.is_dir():
                continue
            used = entry.stat()
            readers = list(entry.glob("*.reader"))
            if any(reader.stem in living for reader in readers):
                for reader in readers:
                    if reader.stem not in living:
                        reader.unlink()
                continue
            superseded = entry.name.startswith(self.origin) and f"-{self.version}-" not in entry.name
            if superseded or not (entry / "done").exists() or time.time() - used.st_mtime > _UNUSED_SECONDS:
                # Rename before deleting, so that a process killed here leaves no partial entry that looks complete.
                if (entry / "done").exists():
                    (entry / "done").rename(entry / "stale")
                shutil.rmtree(entry, ignore_errors=True)


def _is_held(lease: Path) -> bool:
    """Whether a running process holds the lease. If none does, the lease's file is deleted."""
    if any(Path(lock.lock_file) == lease for (pid, _), lock in _leases.items() if pid == os.getpid()):
        return True
    try:
        with FileLock(lease, blocking=False):
            pass
    except Timeout:
        return True
    lease.unlink(missing_ok=True)
    return False
