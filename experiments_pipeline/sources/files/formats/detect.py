"""Detects a file's format from its first bytes and its suffix, and calls the reader for that format."""

import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import duckdb

from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.formats.delimited import parse_delimited
from experiments_pipeline.sources.files.formats.encoding import is_gzip, open_bytes
from experiments_pipeline.sources.files.formats.json_records import parse_json
from experiments_pipeline.sources.files.formats.parquet import damaged, describe_parquet
from experiments_pipeline.sources.files.formats.totals import without_totals
from experiments_pipeline.sources.files.part import Part

_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an xls or password-protected workbook. Save it as xlsx without a password, or as CSV",
    rb"\x28\xb5\x2f\xfd|\xfd7zXZ|BZh\d1AY|7z\xbc\xaf": "compressed, but not with gzip. Unpack it",
    rb"SQLite format 3|.{8}DUCK": "a database. Read it with `url` and `table`",
    rb"%PDF-": "a PDF document. Export the table as CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or XML. Export the table as CSV",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`",
}
_JSON = re.compile(rb'[\xef\xbb\xbf\xff\xfe\s\x1e]*(\{\s*["}]|\[\s*(\{\s*["}]|\]\s*$))')


def parse_file(path: Path, shown: str, source: Source, target: Path, connection: duckdb.DuckDBPyConnection) -> Part:
    """Parses one file into a part. Its rows are written to `target`, unless it is Parquet that can be read in place."""
    try:
        part = _parse(path, shown, source, target, connection)
    except OSError as error:
        raise DataError(f"{shown} cannot be read: {error.strerror or error}.") from error
    pairs = (folder.partition("=") for folder in Path(shown).parent.parts)
    partitions = {
        unquote(key): None if value in ("__HIVE_DEFAULT_PARTITION__", "NULL") else unquote(value)
        for key, equals, value in pairs
        if key and equals
    }
    return part.model_copy(update={"partitions": partitions})


def _parse(path: Path, shown: str, source: Source, target: Path, connection: duckdb.DuckDBPyConnection) -> Part:
    with open_bytes(path, shown) as stream:
        start = stream.read(4096)
    for pattern, problem in _UNSUPPORTED.items():
        if re.match(pattern, start, re.DOTALL):
            raise DataError(f"{shown} is {problem}.")
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    if re.match(rb"PAR1[\x00-\x1f]", start):
        if not is_gzip(path):
            return describe_parquet(path, shown, connection)
        part = describe_parquet(_unpacked(path, shown, target), shown, connection)
        return part.model_copy(update={"origin": path, "parsed": target.name})
    if path.suffix.lower() == ".parquet":
        raise damaged(shown)
    if _JSON.match(start.replace(b"\0", b"")) or suffixes & {".jsonl", ".ndjson"} or path.suffix.lower() == ".json":
        return parse_json(path, shown, source, target, connection)
    if start.startswith(b"PK\x03\x04"):
        # openpyxl takes a while to import.
        from experiments_pipeline.sources.files.formats.workbook import parse_workbook

        unpacked = target.with_suffix(".xlsx")
        book = _unpacked(path, shown, unpacked) if is_gzip(path) else path
        part = parse_workbook(book, shown, source, target, connection)
        unpacked.unlink(missing_ok=True)
    else:
        part = parse_delimited(path, shown, source, target, connection)
    return without_totals(part, target, connection) if part.rows and part.fields else part


def _unpacked(path: Path, shown: str, target: Path) -> Path:
    with open_bytes(path, shown) as stream, target.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return target
