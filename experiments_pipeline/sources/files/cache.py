"""Immutable folders of parsed data, each built once and kept while a living process may read it."""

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
# Callers scan the files long after they were handed over, so a lease lasts as long as the process.
_leases: dict[tuple[int, Path], BaseFileLock] = {}


@dataclass(frozen=True)
class Cache:
    """The entries for one version of one source. They supersede those for its other versions."""

    folder: Path
    origin: str
    version: str

    def entry(self, key: object, build: Callable[[Path], None]) -> Path:
        """The folder for `key`. If it is not there yet, `build` fills an empty one, which then takes its place."""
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
        """The name of a lock that this process holds until it ends, however it ends."""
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
                # Renamed first, so that a process killed here leaves no half of an entry that looks done.
                if (entry / "done").exists():
                    (entry / "done").rename(entry / "stale")
                shutil.rmtree(entry, ignore_errors=True)


def _is_held(lease: Path) -> bool:
    if any(Path(lock.lock_file) == lease for (pid, _), lock in _leases.items() if pid == os.getpid()):
        return True
    try:
        with FileLock(lease, blocking=False):
            pass
    except Timeout:
        return True
    lease.unlink(missing_ok=True)
    return False
