"""Finds the header among a table's first rows, which may start with titles and comments."""

import re
from collections import Counter
from collections.abc import Sequence

from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files import limits

SAMPLE_ROWS = 400
_VALUE = re.compile(r"[-+(]?[$€£]?\d[-+\d.,:/ TZ]*[%)€]?\x1f?")
_PADDING = re.compile(r"^[\s\ufeff\u200b]+|[\s\ufeff\u200b\0]+$")


def width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is filled."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def could_be_header(cells: Sequence[str]) -> bool:
    """Whether a row could be a header: its first cell is no number, and fewer than half of all are, years aside."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    values = [cell for cell in filled if _VALUE.fullmatch(cell) and not re.fullmatch(r"(19|20)\d\d", cell)]
    return bool(filled) and not _VALUE.fullmatch(filled[0]) and len(values) < len(filled) / 2


def known_name(source: Source) -> str | None:
    """A name that identifies a wide table's header, whose other names may all be numbers. None for other tables."""
    return source.timestamp if source.layout == "wide" else None


def has_name(cells: Sequence[str], name: str | None) -> bool:
    return name is not None and fold(name) in (fold(_PADDING.sub("", cell)) for cell in cells)


def find_header(rows: Sequence[Sequence[str]], known: str | None = None) -> int:
    """The index of the header row. At least one of the rows must have a filled cell.

    A row with the `known` name wins. Otherwise it is the first row that is as wide as the table usually is and is not a
    comment, unless a row soon after it is a better header.
    """
    if named := [index for index, row in enumerate(rows[: limits.TITLE_ROWS]) if has_name(row, known)]:
        return max(named, key=lambda index: _filled(rows[index]))
    filled = [index for index, row in enumerate(rows) if width(row)]
    # Later rows win ties, as titles may outnumber the rows of a short table.
    widths = Counter(width(rows[index]) for index in reversed(filled))
    usual = next((count for count, _ in widths.most_common() if count > 1), 1)
    if widths[1] > 3 * (len(filled) - widths[1]) + 20:
        usual = 1
    wide = [
        index
        for index in filled[: limits.TITLE_ROWS]
        if width(rows[index]) >= usual and 2 * _filled(rows[index]) >= usual
    ] or filled
    uncommented = [index for index in wide if not re.match(r"#(\s\S+\s|#)", rows[index][0])] or wide
    header = uncommented[0]
    for index in uncommented[1:10]:
        if _is_better_header(rows, index, header):
            header = index
    # If the data rows are wider than their header, take the header, so that they are reported as too wide.
    if not could_be_header(rows[header]) and header and could_be_header(rows[header - 1]):
        return header - 1
    return header


def column_names(cells: Sequence[str], shown: str) -> list[str]:
    names = [_PADDING.sub("", cell) for cell in cells[: width(cells)]]
    check_column_count(len(names), shown)
    return names


def check_column_count(count: int, shown: str) -> None:
    if count > limits.COLUMNS:
        raise DataError(f"{shown} has more than the limit of {limits.COLUMNS:,} columns.")


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _has_value(cells: Sequence[str]) -> bool:
    return any(_VALUE.fullmatch(cell.strip()) for cell in cells)


def _is_better_header(rows: Sequence[Sequence[str]], index: int, header: int) -> bool:
    """Whether the row at `index` is the header, and the one at `header` only a title such as `Exported by,Ann`."""
    row, title = rows[index], rows[header]
    below = [each for each in rows[index + 1 : index + 21] if width(each)]
    if _has_value(row) or not below or not all(map(_has_value, below)):
        return False
    # A second table under the same names must not hide the first.
    if {cell.strip().casefold() for cell in row} & {cell.strip().casefold() for cell in title} - {""}:
        return False
    if _filled(row) < max(map(width, below)) - 1:
        return False
    set_apart = not width(rows[index - 1])
    return _filled(row) > _filled(title) or _has_value(title) or title[0].strip().endswith(":") or set_apart
