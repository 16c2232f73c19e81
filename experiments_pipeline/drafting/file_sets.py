"""Sorts the files that were named into tables, by their paths, and finds the glob that stands for a table's parts."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.errors import DataError, ProjectError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.locate import find_files

# What lies beside data in a folder, or is caught by `*`.
_NOT_TABLES = re.compile(
    r"(?i).*\.(md|rst|ya?ml|toml|py|r|sql|sh|ipynb|html|pdf|png|jpe?g|schema\.json)|readme.*|_SUCCESS|"
    r"(.*[-_.])?manifest(\.\w+)?"
)
_SUFFIXES = re.compile(r"(?i)(\.(csv|tsv|txt|dat|json|jsonl|ndjson|xlsx|parquet|parq|pq|snappy|zstd|gz))+$")
_FILLERS = ("part", "c", "data", "group", "variant", "arm")
_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|nov(ember)?|"
    "dec(ember)?"
)
# A partition's value, a UUID or hash, a month or a number.
_SERIAL = re.compile(
    rf"(?i)(?<==)[^/]*(?=/)|(?<![a-z\d])([\da-f]{{8}}(-[\da-f]{{4}}){{3}}-[\da-f]{{12}}|[\da-f]{{16,}})|"
    rf"(?<![a-z])({_MONTHS})(?![a-z])|\d+"
)
# In `variant_2` or `experiment_2`, the number tells groups or experiments apart, and not the parts of a table.
_NUMBERED = re.compile(
    r"(?i)(?<![a-z])(variant|variation|group|arm|treatment|exp|experiment|test)[ _-]?\d{1,3}(?![\d-])"
)


@dataclass(frozen=True)
class FileSet:
    """What one `file` key names."""

    paths: tuple[Path, ...]
    pattern: str
    """An absolute path or glob that matches exactly these files."""
    sheet: str | None = None
    label: str | None = None
    """The group that all its rows belong to, if only its name says so."""

    def seen_from(self, folder: Path, *, relative: bool) -> str:
        """The pattern for a project in `folder`. Files outside that get an absolute one, unless `relative`."""
        base = Path(os.path.commonpath(self.paths))
        # A glob's fixed beginning is escaped, so the folder cannot simply be cut off its text.
        rest = self.pattern.removeprefix(glob.escape(str(base))) if len(self.paths) > 1 else ""
        real = base.parent.resolve() / base.name
        inside = next((each for each in (base, real) if each.is_relative_to(folder)), None)
        start = Path(os.path.relpath(inside or base, folder)) if inside or relative else base
        written = glob.escape(start.as_posix()) + rest if rest else start.as_posix()
        return f"./{written}" if written.startswith("~") else written.removeprefix("./")


def data_files(given: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """The files that paths, globs and folders name, as absolute paths: those to read, and those without data."""
    found: dict[Path, None] = {}
    for each in given:
        try:
            found |= dict.fromkeys(_files_of(each))
        except DataError as error:
            advice = "" if each.suffix else " A folder for the project goes before --from."
            raise ProjectError(f"{error}{advice}") from None
    if not found:
        raise ProjectError("These files are all in a project's output folder. Name the files with your own data.")
    others = [path for path in found if _NOT_TABLES.fullmatch(path.name)]
    if len(others) == len(found):
        raise ProjectError(f"{others[0].name} is not a data file. Name CSV, text, Parquet, JSON or xlsx files.")
    return [path for path in found if path not in others], others


def _files_of(given: Path) -> list[Path]:
    """Like a source's `file`, but without any project's output, and a folder may hold tables of several formats."""
    found = set(find_files(Source(file=str(given)), Path.cwd()))
    if given.is_file():
        # A shell's `**` also names the cache's files one by one.
        return [
            path for path in found if not any(each.name == "cache" and _is_output(each.parent) for each in path.parents)
        ]
    below = f"{glob.escape(str(given)) if given.is_dir() else given}/**/*"
    with suppress(DataError):
        found |= {path for path in find_files(Source(file=below), Path.cwd()) if _SUFFIXES.search(path.name)}
    outputs = set(filter(_is_output, {folder for path in found for folder in path.parents}))
    return sorted(path for path in found if outputs.isdisjoint(path.parents))


def _is_output(folder: Path) -> bool:
    """Whether a project keeps its cache or its results in this folder."""
    return folder.name == "output" and any((folder / each).exists() for each in ("cache/files", "results.db"))


def series(paths: Iterable[Path]) -> list[list[Path]]:
    """Groups the paths that differ only in numbers, dates or partitions, as the parts of one table do."""
    found: dict[object, list[Path]] = defaultdict(list)
    for path in paths:
        name = _SUFFIXES.sub("", path.as_posix())
        shape = re.sub(r"[ _.(-]*\0[\0 _.)-]*", "", _SERIAL.sub("\0", name))
        found[shape, *(each[0] for each in _NUMBERED.finditer(name))].append(path)
    return list(found.values())


def file_sets(paths: Sequence[Path], label: str | None = None) -> list[FileSet]:
    """One set if a glob matches these files and no others, and otherwise one for each file."""
    if len(paths) > 1:
        base = Path(os.path.commonpath(paths))
        below = [path.relative_to(base).parts for path in paths]
        for listing in (False, True):
            if len(set(map(len, below))) == 1:
                rest = "/".join(_wildcard(names, listing=listing) for names in zip(*below, strict=True))
            else:
                rest = f"**/{_wildcard([path.name for path in paths], listing=listing)}"
            pattern = f"{glob.escape(str(base))}/{rest}"
            with suppress(DataError):
                if set(find_files(Source(file=pattern), base.parent)) == set(paths):
                    return [FileSet(tuple(paths), pattern, label=label)]
    return [FileSet((path,), str(path), label=label) for path in paths]


def _wildcard(names: Sequence[str], *, listing: bool) -> str:
    """A glob for these names. With `listing` it lists the characters in which they differ, as `[12]`, if it can."""
    if len(set(names)) == 1:
        return glob.escape(names[0])
    if listing and len(set(map(len, names))) == 1:
        places = ["".join(sorted(set(each))) for each in zip(*names, strict=True)]
        if all(len(each) == 1 or each.isalnum() for each in places):
            return "".join(glob.escape(each) if len(each) == 1 else f"[{each}]" for each in places)
    start = _beginning(names)
    end = _beginning([name[len(start) :][::-1] for name in names])[::-1]
    if not listing:
        # `orders_*.csv` also takes next month's file, which `orders_2026-03-*.csv` would miss.
        start, end = re.sub(r"\d[\d_.-]*$", "", start), re.sub(r"^[\d_-]*\d", "", end)
    return f"{glob.escape(start)}*{glob.escape(end)}"


def _beginning(names: Sequence[str]) -> str:
    return "".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, zip(*names, strict=False)))


def own_words(paths: Sequence[Path]) -> list[str]:
    """For each path, the words that it does not share with the others, such as `control` in `control/users.csv`."""
    base = os.path.commonpath([path.parent for path in paths])
    names = [_SUFFIXES.sub("", path.relative_to(base).as_posix()) for path in paths]
    return vocabulary.differences(names)


def table_name(paths: Sequence[Path]) -> str:
    """The words that the files' names share, or their folder's name if those say nothing, as in `part-0001`."""
    stems = [_SUFFIXES.sub("", path.name) for path in paths]
    if len(paths) == 1 and not stems[0].startswith("part-"):
        return stems[0]
    split = [vocabulary.words(_SERIAL.sub(" ", stem)).split() for stem in stems]
    shared = [word for word in split[0] if all(word in each for each in split) and word not in _FILLERS]
    folders = [each for each in Path(os.path.commonpath([path.parent for path in paths])).parts if "=" not in each]
    return " ".join(shared) or folders[-1]
