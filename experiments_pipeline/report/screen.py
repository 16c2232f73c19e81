"""Lays out text and tables to the terminal's width. Text wraps, but a number is never cut or split."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich import cells as rich_cells
from rich.console import Console
from rich.text import Text

from experiments_pipeline.names import printable
from experiments_pipeline.report.direction import CLOSE, OPEN, Isolator

_MAX_WIDTH = 110
_GAP = 2
_MIN_LABEL_WIDTH = 14
"""A long word in a label may be split to fit a column this narrow."""
_WORD = re.compile(r"[^ ]+(?:(?<=\d) (?:pp|ms|s|min|h|d)\b[^ ]*)?")
"""A word that must not wrap. A number and its unit count as one."""
_ASCII = str.maketrans("−–─·✓✗○→↓×", "---|+xo>vx")


class Line(NamedTuple):
    """A row of a table, with a note to print under it. A row with a single cell is a subheading."""

    cells: Sequence[str]
    note: str = ""
    style: str = ""
    last_style: str = ""


class Screen:
    """Collects output until `flush`. It is kept as plain text, so that nothing in it is read as markup."""

    def __init__(self, console: Console, isolator: Isolator | None = None) -> None:
        self._console, self._isolator = console, isolator or Isolator()
        self._width = max(min(console.width, _MAX_WIDTH), 24)
        self._text = Text()

    def flush(self) -> None:
        self._console.print(self._text, soft_wrap=True, end="")
        self._text = Text()

    def blank(self) -> None:
        self._text.append("\n")

    def title(self, text: str) -> None:
        self.paragraph(text, "bold")
        self.paragraph("─" * self._width, "dim")

    def heading(self, text: str, style: str = "bold") -> None:
        self.blank()
        self.paragraph(text, style)

    def paragraph(self, text: str, style: str = "", indent: int = 0) -> None:
        for line in _wrapped(self._safe(text), self._width - indent):
            self._text.append(" " * indent).append(line, style).append("\n")

    def verbatim(self, text: str, indent: int) -> None:
        """Prints lines without wrapping them, so that a path in an error can be copied."""
        for line in self._safe(text).split("\n"):
            self._text.append(f"{' ' * indent}{line}\n")

    def fits(self, headers: Sequence[str], lines: Sequence[Line]) -> bool:
        """Whether a table fits the width without wrapping any cell."""
        rows = [headers, *(line.cells for line in lines if len(line.cells) > 1)]
        return sum(_GAP + max(map(cell_len, column)) for column in zip(*rows, strict=True)) <= self._width

    def table(self, headers: Sequence[str], lines: Sequence[Line], labels: Sequence[int] = (0,)) -> None:
        """Prints a table. The columns whose positions are in `labels` are left-aligned, and the rest right-aligned."""
        written = [Line(headers, style="dim"), *lines]
        lines = [line._replace(cells=[self._safe(_one_line(cell)) for cell in line.cells]) for line in written]
        widths = _column_widths([line.cells for line in lines if len(line.cells) > 1], labels, self._width - _GAP)
        for line, raw in list(zip(lines, written, strict=True))[0 if widths else 1 :]:
            if len(line.cells) == 1:
                self.paragraph(_one_line(raw.cells[0]), "italic", _GAP)
            elif widths:
                self._row(line, widths, labels)
            else:
                self._stacked(raw, headers)
            if line.note:
                self.paragraph(line.note, "dim", 2 * _GAP)

    def _row(self, line: Line, widths: list[int], labels: Sequence[int]) -> None:
        cells = [_wrapped(cell, width) for cell, width in zip(line.cells, widths, strict=True)]
        for height in range(max(map(len, cells))):
            parts = []
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True)):
                text = cell[height] if height < len(cell) else ""
                padding = " " * (width - cell_len(text))
                parts.append(" " * _GAP + (text + padding if column in labels else padding + text))
            first, last = "".join(parts[:-1]), parts[-1].rstrip()
            self._text.append(first if last else first.rstrip(), line.style)
            self._text.append(last, line.last_style or line.style).append("\n")

    def _stacked(self, line: Line, headers: Sequence[str]) -> None:
        """Prints a row as a list of headers and values, when the terminal is too narrow for a table."""
        self.paragraph(_one_line(line.cells[0]), "bold", _GAP)
        for header, cell in zip(headers[1:], line.cells[1:], strict=True):
            if cell:
                self.paragraph(f"{header}: {_one_line(cell)}", indent=2 * _GAP)

    def _safe(self, text: str) -> str:
        """The text with control characters escaped, and with only characters that the terminal can encode."""
        text, encoding = printable(text), self._console.encoding
        if encoding.startswith("utf"):
            return self._isolator.isolated(text)
        return text.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)


def _one_line(cell: str) -> str:
    return " ".join(printable(cell).split())


def cell_len(text: str) -> int:
    """The text's width in terminal cells. Directional isolates take none, though Rich counts them."""
    return rich_cells.cell_len(text.replace(OPEN, "").replace(CLOSE, ""))


def _column_widths(rows: list[Sequence[str]], labels: Sequence[int], room: int) -> list[int] | None:
    """Column widths that fit in `room`, or None if even the numbers alone do not."""
    columns = list(zip(*rows, strict=True))
    widths = [max(1, *map(cell_len, column)) for column in columns]
    words = [_longest_word(column) for column in columns]
    # A header may be a user's long label, so only the cells below it set a column's least width.
    cells = [max(map(cell_len, column[1:]), default=1) for column in columns]
    figures = [_longest_word(column[1:]) for column in columns]
    folded = [min(word, _MIN_LABEL_WIDTH) for word in words]
    whole_cells = [max(word, 0 if n in labels[:-1] else cells[n]) for n, word in enumerate(words)]
    whole_figures = [word if n in labels else max(word, figures[n]) for n, word in enumerate(folded)]
    short_labels = [max(word, 0 if n in labels[:1] else cells[n]) for n, word in enumerate(folded)]
    room -= _GAP * (len(columns) - 1)
    # Three sets of least widths, from the most readable to the narrowest. The first that fits is used.
    for least in (whole_cells, short_labels, whole_figures):
        if sum(least) <= room:
            while sum(widths) > room:
                widths[max(range(len(widths)), key=lambda n: widths[n] - least[n])] -= 1
            return widths
    return None


def _longest_word(cells: Sequence[str]) -> int:
    return max((cell_len(word) for cell in cells for word in _WORD.findall(cell)), default=1)


def _wrapped(text: str, width: int) -> list[str]:
    lines = []
    for paragraph in text.split("\n"):
        if cell_len(paragraph) <= width:
            lines.append(paragraph)
            continue
        line = ""
        for word in _WORD.findall(paragraph):
            if line and cell_len(line) + 1 + cell_len(word) <= width:
                line += f" {word}"
            else:
                *whole, last = [word] if cell_len(word) <= width else rich_cells.chop_cells(word, width) or [word]
                lines += [line, *whole] if line else whole
                line = last
        lines.append(line)
    return list(_isolated_by_line(lines))


def _isolated_by_line(lines: Sequence[str]) -> Iterator[str]:
    """Closes and reopens an isolate at each line break, or it would take in the figures of the next column."""
    inside = False
    for line in lines:
        line = OPEN * inside + line
        inside = line.rfind(OPEN) > line.rfind(CLOSE)
        yield line + CLOSE * inside
