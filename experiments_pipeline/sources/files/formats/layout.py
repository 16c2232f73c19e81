"""Detects a text file's separator and header row from its first lines."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files import limits
from experiments_pipeline.sources.files.formats import header
from experiments_pipeline.sources.files.formats.encoding import open_text, read_lines
from experiments_pipeline.sources.files.formats.records import (
    SPACES,
    WIDE_SPACES,
    Record,
    UnclosedQuote,
    align_records,
    split_records,
)

# In order of preference. The comma is late because it is the likeliest to occur within a cell.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", "\x01": "control-A"}
_SPELLINGS = {name: separator for separator, name in _SEPARATORS.items()} | {
    "\\t": "\t",
    "space": SPACES,
    "whitespace": SPACES,
    "colon": ":",
    "bar": "|",
}
RULE = re.compile(r"[-=+|: \t,;]*(---|===)[-=+|: \t,;]*")
"""A line drawn under a header, as by psql or in Markdown."""


@dataclass(frozen=True)
class Layout:
    encoding: str
    separator: str
    header_line: int
    names: tuple[str, ...]
    cells: int
    """The number of cells in the header, including empty ones after a trailing separator."""
    decimal_commas: bool
    """Whether any of the first rows has a number such as `1,5`."""

    @property
    def aligned(self) -> bool:
        return self.separator in (SPACES, WIDE_SPACES)

    def described(self) -> dict[str, str]:
        separator = "spaces" if self.aligned else _SEPARATORS.get(self.separator, repr(self.separator))
        return {"encoding": self.encoding, "separator": separator, "header row": str(self.header_line)}


@dataclass(frozen=True)
class _Attempt:
    """The file's first lines, split by one candidate separator."""

    separator: str
    header: Record
    below: list[list[str]]
    known: str | None
    """A column name that the header is known to have. See `known_name`."""

    @property
    def fit(self) -> float:
        """A score from 0 to 1: the share of rows that fit the header, halved if the header looks like data."""
        names = self.header[1]
        if len(names) < 2:
            return 0
        aligned = self.separator in (SPACES, WIDE_SPACES)
        if aligned and 2 * sum(sum(map(bool, row)) > 1 for row in self.below) < len(self.below):
            return 0
        least = len(names) if aligned else 2
        fitting = sum(len(row) >= least and header.width(row) <= len(names) for row in self.below)
        share = (fitting + 0.5) / (len(self.below) + 0.5)
        return share if header.could_be_header(names) or header.has_name(names, self.known) else share / 2


def detect_layout(path: Path, shown: str, encoding: str, source: Source) -> Layout | None:
    """The file's layout, or None if the file is empty."""
    skipped = (source.header_row or 1) - 1
    lines: list[str] = []
    size = 0
    with open_text(path, shown, encoding) as text:
        for line in islice(read_lines(text, shown), skipped, skipped + header.SAMPLE_ROWS):
            lines.append(line)
            if (size := size + len(line)) > limits.LINE_LENGTH:
                break
    declared = _declared_separator(source.delimiter, shown) if source.delimiter else None
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0], re.IGNORECASE)):
        declared, lines[0] = declared or hint[1], "\n"
    if source.header_row and not "".join(lines[:1]).strip():
        raise DataError(f"{shown} has no column names on line {source.header_row}, where `header_row` points.")
    if not any(line.strip() for line in lines):
        return None

    def attempts(*separators: str) -> list[_Attempt]:
        tried = (_attempt(lines, each, shown, skipped + 1, source) for each in separators)
        return [attempt for attempt in tried if attempt]

    best = _choose(
        attempts(*_SEPARATORS) if declared is None else [] if declared == SPACES else attempts(declared),
        attempts(SPACES, WIDE_SPACES) if declared in (None, SPACES) else [],
    )
    if best is None:
        raise DataError(f"{shown} has no row of column names. Check its quotes, or set `header_row` on the source.")
    line_number, cells = best.header
    commas = any(re.fullmatch(r"\W*[\d.]+,(\d\d?|\d{4,})\W*", cell) for row in best.below for cell in row)
    return Layout(encoding, best.separator, line_number, tuple(header.column_names(cells, shown)), len(cells), commas)


def data_records(path: Path, shown: str, layout: Layout) -> Iterator[Record]:
    """The rows below the header, without empty rows, repeats of the header and drawn lines such as `----`."""
    names = list(layout.names)
    with open_text(path, shown, layout.encoding) as text:
        lines = islice(read_lines(text, shown), layout.header_line - 1, None)
        if layout.aligned:
            records = align_records(lines, layout.separator, layout.header_line)
        else:
            records = split_records(lines, layout.separator, shown, layout.header_line)
        next(records)
        for record in records:
            cells = record[1]
            joined = "".join(cells).strip()
            if not joined or (joined[0] in "-=+:" and RULE.fullmatch(joined)):
                continue
            if names[0] not in cells[0] or [cell.strip(" \ufeff") for cell in cells[: len(names)]] != names:
                yield record


def _declared_separator(delimiter: str, shown: str) -> str:
    word = delimiter.strip().lower()
    separator = _SPELLINGS.get(word) or _SPELLINGS.get(word.removesuffix("s")) or delimiter
    if re.search(r'["\r\n]|\w\w', separator):
        raise DataError(
            f"{shown}: `delimiter: {delimiter}` is not a separator. "
            "Give the character in quotes, or one of comma, semicolon, tab, pipe and space."
        )
    return separator if separator.strip(" ") else SPACES


def _attempt(lines: list[str], separator: str, shown: str, first: int, source: Source) -> _Attempt | None:
    """Splits the lines by one separator and finds their header. None if nothing is left. `first` numbers `lines[0]`."""
    fixed, known = bool(source.header_row), header.known_name(source)
    records: list[Record] = []
    lines = [" \n" if RULE.fullmatch(line.strip()) else line for line in lines]
    # The sample may end inside a quoted cell. If the file itself does, that is reported when it is read.
    with suppress(UnclosedQuote):
        records.extend(split_records(lines, separator, shown, first))
    if not any(header.width(cells) for _, cells in records[: 1 if fixed else None]):
        return None
    if separator in (SPACES, WIDE_SPACES):
        # Counting words misleads where cells are empty or hold spaces, so each early line is tried as the header.
        starts = [at for at, (_, cells) in enumerate(records) if cells][: 1 if fixed else 10]
        tables = [list(align_records(lines[at:], separator, first + at)) for at in starts]
        tried = [_Attempt(separator, table[0], [cells for _, cells in table[1:] if cells], known) for table in tables]
        # A title has an empty line under it more often than a header has.
        return max(
            (each for each in tried if each.below or each is tried[0]),
            key=lambda each: (round(each.fit, 2), lines[each.header[0] - first + 1 :][:1] != ["\n"]),
        )
    at = 0 if fixed else header.find_header([cells for _, cells in records], known)
    return _Attempt(separator, records[at], [cells for _, cells in records[at + 1 :] if header.width(cells)], known)


def _choose(separated: list[_Attempt], aligned: list[_Attempt]) -> _Attempt | None:
    """The best attempt, among those with a separator character and those with columns aligned by spaces."""

    def rank(attempt: _Attempt) -> tuple[float, int]:
        # A lone line that happens to hold a separator, such as a closing note, is no table.
        return attempt.fit if attempt.below or attempt.header[0] == top else 0, -attempt.header[0]

    top = min((attempt.header[0] for attempt in separated + aligned), default=0)
    best = max(separated, key=rank, default=None)
    spaced = max(aligned, key=rank, default=None)
    if best is None or spaced is None:
        return best or spaced
    unseparated = not any(best.separator in cell for cell in spaced.header[1])
    if spaced.fit > 0.8 and spaced.below and unseparated and rank(spaced) > rank(best):
        return spaced
    # If no separator fits, the file has one column. Splitting on commas is the least likely to break its cells.
    return best if rank(best)[0] > 0.25 else next((each for each in separated if each.separator == ","), best)
