"""Finds a source's files, and tells whether they have changed.

Sensors call this often, so it imports no third-party library.
"""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from experiments_pipeline.errors import DataError
from experiments_pipeline.names import digest, suggest

if TYPE_CHECKING:
    from experiments_pipeline.project.source import Source

# Hidden files, Excel's lock files, and what Spark and Windows leave beside data.
_NOT_DATA = re.compile(
    r"(\.|~\$|_SUCCESS|_committed_|_started_).*|_temporary|_(common_)?metadata|__MACOSX|Thumbs\.db|desktop\.ini"
)
_TABLE_LOGS = ("_delta_log", ".hoodie", "metadata/*.metadata.json")


def find_files(source: "Source", root: Path) -> tuple[Path, ...]:
    """The source's files, sorted.

    `file` is tried as a literal path first and then as a glob. A folder stands for all the data files beneath it.
    """
    root = Path(os.path.normpath(root.absolute()))
    pattern = source.file or ""
    if pattern.startswith("~/"):
        pattern = str(Path(pattern).expanduser())
    try:
        # A project written on Windows may be run elsewhere.
        for spelling in dict.fromkeys((pattern, pattern.replace("\\", "/"))):
            if found := _matches(spelling, root):
                return tuple(sorted(found))
        raise DataError(_not_found_message(pattern, root))
    except OSError as error:
        raise DataError(f"{pattern} cannot be read: {error.strerror}.") from error


def files_version(paths: Iterable[Path]) -> str:
    """A hash that changes when a file is added, removed or rewritten."""
    try:
        return digest(*((str(path), (stat := path.stat()).st_size, stat.st_mtime_ns) for path in paths))
    except OSError as error:
        raise DataError(f"{error.filename} cannot be read: {error.strerror}.") from error


def shown_path(path: Path, root: Path) -> str:
    """The path to show in messages: relative to the project's folder if it is inside it, and otherwise absolute."""
    base = os.path.normpath(root.absolute())
    return path.relative_to(base).as_posix() if path.is_relative_to(base) else str(path)


def _matches(pattern: str, root: Path) -> set[Path]:
    """The data files that a path or glob names. The project's `output` folder is skipped unless the path is in it."""
    literal = Path(os.path.normpath(root / pattern))
    if literal.is_file():
        return {literal}
    output = root / "output"
    left_out = None if literal.is_relative_to(output) else output
    if literal.is_dir():
        return set(_folder_files(literal, left_out))
    found: set[Path] = set()
    for name in glob.glob(pattern, root_dir=root, recursive=True):  # noqa: PTH207 (Path.glob takes no absolute pattern)
        path = Path(os.path.normpath(root / name))
        matched = set(Path(name).parts) - set(Path(pattern).parts)
        if any(map(_NOT_DATA.fullmatch, matched)) or (left_out and path.is_relative_to(left_out)):
            continue
        if path.is_dir():
            found.update(_folder_files(path, left_out))
        else:
            found.add(path)
    return found


def _folder_files(folder: Path, left_out: Path | None) -> list[Path]:
    """The data files beneath a folder, skipping `left_out`. If any ends in .parquet, only Parquet files count."""
    if any(any(folder.glob(log)) for log in _TABLE_LOGS):
        raise DataError(
            f"{folder} is a Delta, Iceberg or Hudi table, whose files also hold deleted rows. "
            "Export it as plain Parquet, or read it with `table`."
        )
    files: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not _NOT_DATA.fullmatch(name) and Path(parent, name) != left_out]
        files += [Path(parent, name) for name in names if not _NOT_DATA.fullmatch(name)]
    if not any(file.suffix.lower() == ".parquet" for file in files):
        return files
    # Hive and Athena write parts without a suffix.
    return [file for file in files if file.suffix.lower() in (".parquet", ".parq", ".pq") or _is_parquet(file)]


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def _not_found_message(pattern: str, root: Path) -> str:
    path = root / pattern
    if path.is_dir():
        return f"The folder {pattern} has no data files."
    while not path.parent.is_dir() and path.parent != path:
        path = path.parent
    names = [name for each in path.parent.glob("*") if not _NOT_DATA.fullmatch(name := each.name)]
    problem = f"No file matches {pattern}" if re.search(r"[*?]", pattern) else f"There is no file {pattern}"
    return f"{problem} (looked for {path.name!r} in {path.parent}). {suggest(path.name, names)}"
