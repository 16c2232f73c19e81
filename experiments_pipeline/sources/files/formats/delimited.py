"""Reads CSV and other delimited text into all-text Parquet.

DuckDB copies a regular file directly, after recoding it to UTF-8 if necessary. An irregular file is read row by row in
Python, which is slower but can say what is wrong with each row.
"""

import os
import shutil
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import duckdb

from experiments_pipeline.engines.duckdb.quoting import literal, matches, parquet_scan
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files import limits
from experiments_pipeline.sources.files.formats import encoding
from experiments_pipeline.sources.files.formats.header import width
from experiments_pipeline.sources.files.formats.layout import RULE, Layout, data_records, detect_layout
from experiments_pipeline.sources.files.part import Part
from experiments_pipeline.sources.files.staging import StagedRow, csv_scan, stage_rows, text_fields, write_parquet

# With its default buffers, DuckDB's memory grows with the file.
_BUFFER_OPTIONS = f"max_line_size = {limits.LINE_LENGTH}, buffer_size = {4 * limits.LINE_LENGTH}"
# The file is probed at this interval, in bytes. A line over the limit must then contain a whole probe.
_PROBE = limits.LINE_LENGTH // 2


def parse_delimited(
    path: Path, shown: str, source: Source, target: Path, connection: duckdb.DuckDBPyConnection
) -> Part:
    count = None
    layout = None
    # The first bytes usually reveal the encoding. The whole file is examined only if the first attempt fails.
    for whole in (False, True):
        detected = encoding.detect_encoding(path, shown, source.encoding, whole=whole)
        if layout and layout.encoding == detected:
            break
        if (layout := detect_layout(path, shown, detected, source)) is None:
            return Part(shown=shown, origin=path)
        if (count := _copy_with_duckdb(path, shown, layout, target, connection)) is not None:
            break
    assert layout
    numbered = count is None
    if count is None:
        count = stage_rows(_checked_rows(path, shown, layout), target, connection, len(layout.names))
    return Part(
        shown=shown,
        origin=path,
        parsed=target.name,
        fields=text_fields(layout.names),
        rows=count,
        numbered=numbered,
        layout=layout,
        point_is_decimal=layout.separator == "," and not layout.decimal_commas,
        detected={"format": "gzipped text" if encoding.is_gzip(path) else "text", **layout.described()},
    )


def line_of(row: int, path: Path, shown: str, layout: Layout) -> int:
    """The line on which a row starts. DuckDB does not report it, so the file is read again when a message needs it."""
    return next(islice(data_records(path, shown, layout), row, None), (layout.header_line + row + 1, []))[0]


def _copy_with_duckdb(
    path: Path, shown: str, layout: Layout, target: Path, connection: duckdb.DuckDBPyConnection
) -> int | None:
    """Copies the rows to `target` and returns their number, or None if the file is too irregular for DuckDB."""
    if layout.aligned or len(layout.separator.encode()) > 1 or any("\n" in name for name in layout.names):
        return None
    recoded = target.with_suffix(".txt")
    try:
        if layout.encoding == "utf-8":
            compression = "gzip" if encoding.is_gzip(path) else "none"
            scanned, options = path, f"skip = {layout.header_line}, compression = '{compression}'"
        else:
            with encoding.open_text(path, shown, layout.encoding) as text, recoded.open("w", encoding="utf-8") as copy:
                shutil.copyfileobj(text, copy, encoding.SAMPLE_BYTES)
            scanned, options = recoded, f"skip = {layout.header_line}"
        if _has_overlong_line(scanned, shown):
            return None
        names = [f"c{position}" for position in range(layout.cells)]
        scan = csv_scan(scanned, names, layout.separator, f"{options}, {_BUFFER_OPTIONS}")
        query = f"SELECT {', '.join(names[: len(layout.names)])} FROM {scan} WHERE {_is_data(layout, names)}"
        count = write_parquet(query, len(names), target, connection)
    except (
        duckdb.InvalidInputException,
        duckdb.IOException,
        duckdb.ConversionException,
        duckdb.NotImplementedException,
    ):
        return None
    finally:
        recoded.unlink(missing_ok=True)
    return count if _first_rows_agree(path, shown, layout, target, connection) else None


def _has_overlong_line(path: Path, shown: str) -> bool:
    """Whether the file may have a line over the limit, such as the run of zeros that ends a broken download.

    DuckDB silently drops such a line when it spans buffers. Seeking through a gzip file also verifies its checksum,
    which DuckDB does not.
    """
    with encoding.open_bytes(path, shown) as stream:
        while stream.seek(_PROBE, os.SEEK_CUR) and (line := stream.readline(_PROBE)):
            if len(line) == _PROBE and b"\r" not in line:
                return True
    return False


def _is_data(layout: Layout, names: list[str]) -> str:
    """The SQL condition for the rows that `data_records` keeps. A filled cell beyond the header raises an error.

    The second branch is a shortcut: a row that starts with a digit or letter, and not like the header, is data.
    """
    first = layout.names[0]
    repeated = " AND ".join(
        f"trim(coalesce({column}, ''), ' \ufeff') = {literal(name)}"
        for column, name in zip(names, layout.names, strict=False)
    )
    beyond = f"concat('', {', '.join(['NULL', *names[len(layout.names) :]])})"
    blank = matches(f"concat({', '.join(names)})", rf"[\s\p{{Z}}]*({RULE.pattern})?")
    return f"""CASE
        WHEN {beyond} <> '' THEN error('a cell has no name')
        WHEN ((c0 >= '0' AND c0 < ':') OR (c0 >= 'A' AND c0 < '{{')) AND NOT contains(c0, {literal(first)}) THEN true
        ELSE NOT ({blank} OR ({repeated})) END"""


def _first_rows_agree(
    path: Path, shown: str, layout: Layout, target: Path, connection: duckdb.DuckDBPyConnection
) -> bool:
    """Whether DuckDB's first row is the first data row. It skips rows, not lines, so a quote in a title misleads it."""
    copied = connection.execute(f"SELECT * FROM {parquet_scan([target])} WHERE file_row_number = 0").fetchall()
    walked = [cells[: len(layout.names)] for _, cells in islice(data_records(path, shown, layout), 1)]
    return [[(cell or "").split() for cell in row] for row in copied] == [[c.split() for c in row] for row in walked]


def _checked_rows(path: Path, shown: str, layout: Layout) -> Iterator[StagedRow]:
    """The data rows, each with a fault if it has the wrong number of cells.

    Each row is held back until the next is read, because a short last row may mean that the file was cut off.
    """
    expected = len(layout.names)
    # Some programs leave out a row's last cells when they are empty, but a lone cell is a note or a broken line.
    least = expected if layout.aligned else min(2, expected - 1)
    held: list[object] = []
    cells: list[str] = []
    for line, cells in data_records(path, shown, layout):
        if held:
            yield held
        fault = None
        if len(cells) < least or (len(cells) > expected and width(cells) > expected):
            fault = _cell_count_fault(cells, layout)
        held = [line, fault, *cells[:expected]]
    if held:
        if len(cells) < expected and not _ends_with_line_end(path, shown, layout):
            held[1] = _cell_count_fault(cells, layout) + ", so the file may be cut off"
        yield held


def _cell_count_fault(cells: list[str], layout: Layout) -> str:
    count = width(cells)
    row = layout.separator.join(cells)
    excerpt = repr(row if len(row) <= 80 else row[:79] + "…")
    return f"the row {excerpt} has {count} cell{'s' * (count != 1)} where the header has {len(layout.names)}"


def _ends_with_line_end(path: Path, shown: str, layout: Layout) -> bool:
    last = ""
    with encoding.open_text(path, shown, layout.encoding) as text:
        while block := text.read(encoding.SAMPLE_BYTES):
            last = block
    return last.endswith("\n")
