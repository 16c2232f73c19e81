"""Splits lines of text into records: a row's cells, with the number of the line on which it starts."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from experiments_pipeline.errors import DataError
from experiments_pipeline.sources.files import limits

SPACES = " "
"""The separator for columns that are set apart by one or more spaces."""
WIDE_SPACES = "  "
"""The separator for columns that are set apart by two or more spaces, because cells contain single ones."""

_PIECES = {SPACES: re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+'), WIDE_SPACES: re.compile(r"\S+(?: \S+)*")}

Record = tuple[int, list[str]]


class UnclosedQuote(DataError):
    """A quoted cell runs over a line end and is never properly closed, so that later rows cannot be told apart."""


def split_records(lines: Iterable[str], separator: str, shown: str, first: int = 1) -> Iterator[Record]:
    if separator in _PIECES:
        return ((number, _words(line, separator)) for number, line in enumerate(lines, first))
    if len(separator) > 1:
        return ((number, line.rstrip("\n").split(separator)) for number, line in enumerate(lines, first))
    return _split_quoted(lines, separator, shown, first)


def align_records(lines: Iterable[str], separator: str, first: int) -> Iterator[Record]:
    """Splits space-aligned lines, of which the first is the header.

    If a line does not have one word for each column, its cells are assigned by their position under the names.
    """
    names: list[re.Match[str]] = []
    spaces_in_cells = False
    for number, line in enumerate(lines, first):
        names = names or list(_PIECES[separator].finditer(line))
        cells = _words(line, separator)
        # Once a cell has held a space, a row with an empty cell may have the right count by chance.
        if cells and (spaces_in_cells or len(cells) != len(names)):
            placed = _under_names(line, names) or _cut_at_names(line, names)
            spaces_in_cells |= bool(placed) and len(cells) > len(names)
            cells = placed if placed and ('"' not in line or len(cells) != len(names)) else cells
        yield number, cells


def _words(line: str, separator: str) -> list[str]:
    words = _PIECES[separator].findall(line)
    if '"' not in line:
        return words
    return [word[1:-1].replace('""', '"') if len(word) > 1 and word[0] == word[-1] == '"' else word for word in words]


def _under_names(line: str, names: Sequence[re.Match[str]]) -> list[str] | None:
    """The cells, each assigned to the name that it overlaps. None unless that pairs them off one to one."""
    cells = [""] * len(names)
    for piece in _PIECES[WIDE_SPACES].finditer(line):
        under = [at for at, name in enumerate(names) if piece.start() < name.end() and name.start() < piece.end()]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = piece[0]
    return cells


def _cut_at_names(line: str, names: Sequence[re.Match[str]]) -> list[str] | None:
    """The cells of a right- or left-aligned line, cut where the names end or start. None if it is neither.

    This handles cells that contain spaces and are only one space apart.
    """
    line = line.rstrip()
    for cuts, right in (([name.end() for name in names[:-1]], True), ([name.start() for name in names[1:]], False)):
        cells = [line[start:end] for start, end in pairwise([0, *cuts, len(line)])]
        flush = all(cell[-1 if right else 0] != " " for cell in cells if cell.strip())
        if flush and all(len(line) <= cut or line[cut if right else cut - 1] == " " for cut in cuts):
            return [cell.strip() for cell in cells] if not right or len(line) <= names[-1].end() else None
    return None


def _split_quoted(lines: Iterable[str], separator: str, shown: str, first: int) -> Iterator[Record]:
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_LENGTH))
    latest = ""

    def remembered() -> Iterator[str]:
        nonlocal latest
        for line in lines:
            latest = line
            yield line

    # Strict, because the lenient reader lets one stray quote swallow the rows after it.
    reader = csv.reader(remembered(), delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        number = first + reader.line_num
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            if first + reader.line_num > number + 1 or (loose := _loosely_quoted(latest, separator)) is None:
                raise UnclosedQuote(
                    f'{shown}, line {number}: a quote (") opens a cell and is not closed at the end of a cell. '
                    "Close it, and double any quote within the cell."
                ) from error
            cells = loose
        yield number, cells


def _loosely_quoted(line: str, separator: str) -> list[str] | None:
    """The cells of a badly quoted line such as `1,"Big" sale` or `1,"a \\"b\\""`. None if a quote stays open."""
    escape = "\\" if '\\"' in line else None
    cells = next(csv.reader([line.rstrip("\n") + "\n"], delimiter=separator, skipinitialspace=True, escapechar=escape))
    return None if cells[-1].endswith("\n") else cells
