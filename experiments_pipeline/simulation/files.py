"""Writes tables chunk by chunk, so that memory does not grow with their size."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa
from pyarrow import csv, parquet

FileFormat = Literal["csv", "parquet"]


def write_chunks(folder: Path, chunks: Iterable[Mapping[str, pa.Table]], file_format: FileFormat) -> list[Path]:
    """Appends each chunk's tables to the files of their names. A file appears only once it is whole."""
    writers: dict[Path, Any] = {}
    with ExitStack() as cleanup:
        with ExitStack() as open_files:
            for chunk in chunks:
                for name, table in chunk.items():
                    path = folder / f"{name}.{file_format}"
                    if path not in writers:
                        cleanup.callback(_partial(path).unlink, missing_ok=True)
                        writers[path] = open_files.enter_context(_writer(_partial(path), table.schema, file_format))
                    writers[path].write_table(table)
        return [_partial(path).replace(path) for path in writers]


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _writer(path: Path, schema: pa.Schema, file_format: FileFormat) -> Any:
    if file_format == "parquet":
        return parquet.ParquetWriter(path, schema)
    return csv.CSVWriter(path, schema, write_options=csv.WriteOptions(quoting_style="none", quoting_header="none"))
