"""Writes tables chunk by chunk, so that memory does not grow with their size."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa
from pyarrow import csv, parquet

FileFormat = Literal["csv", "parquet"]


def write_chunks(folder: Path, chunks: Iterable[Mapping[str, pa.Table]], file_format: FileFormat) -> list[Path]:
    """Appends each chunk's tables to the files named by their keys, and returns the paths.

    The files are written under temporary names, and appear only once all are complete.
    """
    writers: dict[Path, Any] = {}
    with ExitStack() as cleanup:
        with ExitStack() as open_files:
            for chunk in chunks:
                for name, table in chunk.items():
                    path = folder / f"{name}.{file_format}"
                    if path not in writers:
                        cleanup.callback(_partial(path).unlink, missing_ok=True)
                        writers[path] = _writer(open_files, _partial(path), table.schema, file_format)
                    writers[path].write_table(table)
        return [_partial(path).replace(path) for path in writers]


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _writer(open_files: ExitStack, path: Path, schema: pa.Schema, file_format: FileFormat) -> Any:
    if file_format == "parquet":
        return open_files.enter_context(parquet.ParquetWriter(path, schema))
    # Arrow would put the header in quotes.
    file = open_files.enter_context(pa.OSFile(str(path), "wb"))
    file.write(f"{','.join(schema.names)}\n".encode())
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    return open_files.enter_context(csv.CSVWriter(file, schema, write_options=options))
