"""Streams one sheet of an xlsx workbook into all-text Parquet."""

import datetime as dt
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import duckdb
import openpyxl

from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold, suggest
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files import limits
from experiments_pipeline.sources.files.formats.header import SAMPLE_ROWS, column_names, find_header, known_name, width
from experiments_pipeline.sources.files.part import NUMBER_TAG, Part
from experiments_pipeline.sources.files.staging import StagedRow, stage_rows, text_fields

# openpyxl lets through whatever its zip and XML readers raise.
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, IndexError, ValueError, TypeError, SyntaxError)
_ROW_TAG = re.compile(rb"[<:/]row[ >]")
_END_OF_ROWS = re.compile(rb"</(\w+:)?sheetData>|sheetData ?/>")
_NO_RESULT = re.compile(rb"</f>(<v ?/>|<v></v>|</c>)")


def parse_workbook(path: Path, shown: str, source: Source, target: Path, connection: duckdb.DuckDBPyConnection) -> Part:
    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which hold no data.
            warnings.simplefilter("ignore")
            _check_archive(stream, shown)
            lacks_results = _scan_sheets(stream, shown)
            with closing(_load(stream, results=True)) as book:
                sheet = _choose_sheet(book.worksheets, source.sheet, shown)
                skipped = (source.header_row or 1) - 1
                rows = islice(_with_formulas(sheet, stream) if lacks_results else _texts(sheet), skipped, None)
                sample = list(islice(rows, SAMPLE_ROWS))
                if source.header_row and not any(map(width, sample[:1])):
                    raise DataError(f"{shown} has no column names in row {skipped + 1}, where `header_row` points.")
                if not any(map(width, sample)):
                    return Part(shown=shown, origin=path)
                at = 0 if source.header_row else find_header(sample, known_name(source))
                names = column_names(sample[at], shown)
                below = _data_rows(chain(sample[at + 1 :], rows), skipped + at + 2, sample[at][: len(names)])
                count = stage_rows(below, target, connection, len(names))
    except _DAMAGED as error:
        raise DataError(f"{shown} is a truncated or damaged workbook. Save it again as xlsx.") from error
    return Part(
        shown=f"{shown}, sheet {sheet.title!r}",
        origin=path,
        parsed=target.name,
        fields=text_fields(names),
        rows=count,
        numbered=True,
        counted_in="row",
        point_is_decimal=False,
        detected={"format": "xlsx", "sheet": sheet.title, "header row": str(skipped + at + 1)},
    )


def _load(stream: IO[bytes], *, results: bool) -> Any:
    return openpyxl.load_workbook(stream, read_only=True, data_only=results, keep_links=False)


def _check_archive(stream: IO[bytes], shown: str) -> None:
    with zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") and member.filename.endswith(".xml") for member in members):
        raise DataError(f"{shown} is a zip archive but not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
    held = [member for member in members if member.filename.endswith(".xml") and member.filename.count("/") < 2]
    for counted, limit in ((members, limits.WORKBOOK_BYTES), (held, limits.WORKBOOK_TEXT_BYTES)):
        if sum(member.file_size for member in counted) > limit:
            raise DataError(f"{shown} unpacks to more than the limit of {limit // 10**6:,} MB. Save it as CSV.")


def _choose_sheet(sheets: list[Any], wanted: str | None, shown: str) -> Any:
    """The `wanted` sheet, or else the only visible one that holds a table."""
    if wanted is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(wanted):
                return sheet
        raise DataError(f"{shown} has no sheet {wanted!r}. {suggest(wanted, (sheet.title for sheet in sheets))}")
    if len(tables := _with_tables(sheets)) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in tables)
        raise DataError(f"{shown} has tables on several sheets: {titles}. Set `sheet` on the source to one of them.")
    return tables[0]


def table_sheets(path: Path) -> list[str]:
    """The titles of the visible sheets that hold a table. There are none if the file is no readable workbook."""
    with suppress(DataError, OSError, *_DAMAGED), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _check_archive(stream, path.name)
        _scan_sheets(stream, path.name)
        with closing(_load(stream, results=True)) as book:
            return [sheet.title for sheet in _with_tables(book.worksheets)]
    return []


def _with_tables(sheets: list[Any]) -> list[Any]:
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible
    # Rows of two or more cells tell a table from a cover page or notes.
    filled = [[sum(map(bool, row)) for row in islice(_texts(sheet), limits.TITLE_ROWS)] for sheet in visible]
    tables = [sheet for sheet, rows in zip(visible, filled, strict=True) if sum(count > 1 for count in rows) > 1]
    return tables or [sheet for sheet, rows in zip(visible, filled, strict=True) if any(rows)] or visible[:1]


def _texts(sheet: Any) -> Iterator[list[str]]:
    # Some programs state a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        yield [_text(cell) for cell in row]


def _scan_sheets(stream: IO[bytes], shown: str) -> bool:
    """Whether a formula may lack a saved result, as when a script wrote the file. Also refuses an oversized row."""
    lacks_results = False
    with zipfile.ZipFile(stream) as archive:
        for name in filter(re.compile(r"xl/worksheets/[^/]+").fullmatch, archive.namelist()):
            with archive.open(name) as member:
                block, in_row = b"", 0
                while not _END_OF_ROWS.search(block) and (more := member.read(1 << 18)):
                    block = block[-20:] + more
                    lacks_results = lacks_results or bool(_NO_RESULT.search(block))
                    in_row = 0 if _ROW_TAG.search(block) else in_row + len(more)
                    if in_row > limits.WORKBOOK_ROW_BYTES:
                        raise DataError(f"{shown} has a row past the limit of {limits.WORKBOOK_ROW_BYTES // 10**6} MB.")
    return lacks_results


def _with_formulas(sheet: Any, stream: IO[bytes]) -> Iterator[list[str]]:
    """The rows, with a formula's text in place of a missing result, so that it is not taken for an empty cell."""
    formulas = _load(stream, results=False)[sheet.title]
    sheet.reset_dimensions()
    for row, written in zip(sheet.iter_rows(), _texts(formulas), strict=True):
        pairs = zip(row, written, strict=True)
        yield [formula if cell.value is None and cell.data_type == "n" else _text(cell) for cell, formula in pairs]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dt.datetime):
        return value.date().isoformat() if value.time() == dt.time() else value.isoformat(" ")
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) >= 1e15:
        # Excel keeps only 15 digits. In exponent form, the value is still a valid number but is refused as an id.
        return f"{value:.16E}{NUMBER_TAG}"
    if value != int(value):
        return f"{value!r}{NUMBER_TAG}"
    # A format such as 00000 is how a sheet keeps an id's leading zeros.
    digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
    return str(int(value)).zfill(digits)


def _data_rows(rows: Iterator[list[str]], first: int, header: list[str]) -> Iterator[StagedRow]:
    for number, row in enumerate(rows, first):
        cells = row[: len(header)]
        if width(cells) and cells != header:
            yield [number, None, *cells]
