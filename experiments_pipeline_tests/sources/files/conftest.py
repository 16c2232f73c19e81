"""Real files in a folder, read as the pipeline reads them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.table import FileTable, open_files
from experiments_pipeline.sources.files.typed import TypedParquet
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Kind

_numbers = itertools.count()


@dataclass
class Folder:
    """A project's folder. A column spec is written `column:kind`, and `#` is the row's number."""

    root: Path
    connection: duckdb.DuckDBPyConnection

    def write(self, content: str | bytes, name: str | None = None) -> str:
        name = name or f"{next(_numbers)}.csv"
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def parquet(self, query: str, name: str = "data.parquet") -> str:
        self.write(b"", name)
        self.connection.sql(query).write_parquet(str(self.root / "draft"))
        (self.root / "draft").replace(self.root / name)
        return name

    def cells(self, *values: str) -> str:
        """A semicolon-separated file with the values in column `v`."""
        return self.write("n;v\n" + "".join(f"{at};{value}\n" for at, value in enumerate(values)))

    def open(self, file: str, timezone: str = "UTC", **keys: Any) -> FileTable:
        return open_files(Source(file=file, **keys), self.root, self.root / "output/cache", timezone, self.connection)

    def typed(self, file: str, *specs: str, **keys: Any) -> TypedParquet:
        return self.open(file, **keys).read([_spec(spec) for spec in specs])

    def scan(self, typed: TypedParquet, *specs: str) -> duckdb.DuckDBPyRelation:
        relation = self.connection.read_parquet([str(path) for path in typed.paths], hive_partitioning=False)
        return relation.select(", ".join('"' + typed.columns[_spec(spec)].replace('"', '""') + '"' for spec in specs))

    def rows(self, file: str, *specs: str, **keys: Any) -> list[tuple[Any, ...]]:
        table = self.scan(self.typed(file, *specs, **keys), *specs).to_arrow_table()
        return list(zip(*(column.to_pylist() for column in table.columns), strict=True))

    def column(self, file: str, spec: str, **keys: Any) -> list[Any]:
        return [row[0] for row in self.rows(file, spec, **keys)]

    def refusal(self, file: str, *specs: str, **keys: Any) -> str:
        with pytest.raises(DataError) as raised:
            self.typed(file, *specs, **keys)
        return str(raised.value)


def _spec(text: str) -> ColumnSpec:
    column, _, kind = text.rpartition(":")
    return ROW if text == "#" else ColumnSpec(column, Kind(kind))


@pytest.fixture(scope="session")
def duckdb_connection() -> Iterator[duckdb.DuckDBPyConnection]:
    with duckdb.connect() as connection:
        connection.execute("SET TimeZone = 'UTC'")
        yield connection


@pytest.fixture
def folder(tmp_path: Path, duckdb_connection: duckdb.DuckDBPyConnection) -> Folder:
    return Folder(tmp_path, duckdb_connection)
