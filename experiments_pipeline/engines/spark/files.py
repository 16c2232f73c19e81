"""Parquet files in a form that Spark reads as DuckDB does: where they lie if possible, or else a copy."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb

from experiments_pipeline.engines.duckdb.quoting import exact_path, literal, literals, name_in_sql, parquet_scan
from experiments_pipeline.engines.duckdb.warehouse import explained
from experiments_pipeline.engines.spark import ENGINE
from experiments_pipeline.engines.sql import quoted

_SAME = r"BOOLEAN|(TINY|SMALL|BIG)INT|INTEGER|FLOAT|DOUBLE|DATE|DECIMAL\(.*\)"
_RENAMED = {"VARCHAR": "STRING", "TIMESTAMP": "TIMESTAMP_NTZ", "TIMESTAMP WITH TIME ZONE": "TIMESTAMP_LTZ"}
_NEAREST = {
    r"U(TINY|SMALL)INT|UINTEGER": "BIGINT",
    r"UBIGINT|U?HUGEINT": "DECIMAL(38,0)",
    r"TIMESTAMP_[MN]?S": "TIMESTAMP",
    r"TIMESTAMPTZ_NS": "TIMESTAMP WITH TIME ZONE",
}


@dataclass(frozen=True)
class SparkFiles:
    patterns: list[str]
    """Each matches one file and nothing else."""
    schema: str
    """Only the needed columns, so that Spark never looks at the type of another."""
    rows: int


def for_spark(paths: Sequence[Path], wanted: Iterable[str], copy: Path, local: duckdb.DuckDBPyConnection) -> SparkFiles:
    """Returns how Spark is to read these columns. If it cannot read them in place, they are first written to `copy`."""
    scan = parquet_scan(paths)
    with explained(), local.cursor() as cursor:
        found = {name: kind for name, kind, *_ in cursor.execute(f"DESCRIBE FROM {scan}").fetchall()}
        types = {name: _nearest(found[name]) for name in list(wanted) or list(found)[:1]}
        [(rows,)] = cursor.execute(f"SELECT count(*) FROM {scan}").fetchall()
        if any(found[name] != kind for name, kind in types.items()) or not _readable(paths, list(types), cursor):
            columns = (f"{name_in_sql(name)}::{kind} AS {name_in_sql(name)}" for name, kind in types.items())
            copy.parent.mkdir(parents=True, exist_ok=True)
            cursor.execute(f"COPY (SELECT {', '.join(columns)} FROM {scan}) TO {literal(str(copy))} (FORMAT parquet)")
            paths = [copy]
    schema = ", ".join(f"{quoted(name, ENGINE)} {_RENAMED.get(kind, kind)}" for name, kind in types.items())
    # With its scheme, or a cluster would look on HDFS.
    patterns = ["file:" + re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path.absolute().as_posix()) for path in paths]
    return SparkFiles(patterns, schema, rows)


def _nearest(kind: str) -> str:
    """Returns the DuckDB type that is closest to this one and that Spark reads from Parquet."""
    if kind in _RENAMED or re.fullmatch(_SAME, kind):
        return kind
    return next((near for form, near in _NEAREST.items() if re.fullmatch(form, kind)), "VARCHAR")


def _readable(paths: Sequence[Path], columns: list[str], cursor: duckdb.DuckDBPyConnection) -> bool:
    """Whether Spark reads these files' names, compression, encodings and types as DuckDB does."""
    # Spark passes over hidden files in silence, and Hadoop takes a colon for the end of a scheme.
    if any(re.search(r"^[_.]|:|\._COPYING_$", path.name) for path in paths):
        return False
    files, names = f"[{literals(map(exact_path, paths))}]", literals(columns)
    odd = cursor.execute(
        f"SELECT 1 FROM parquet_metadata({files}) WHERE path_in_schema IN ({names}) "
        "AND (compression = 'BROTLI' OR encodings LIKE '%BYTE_STREAM_SPLIT%') "
        f"UNION ALL SELECT 1 FROM parquet_schema({files}) WHERE name IN ({names}) "
        "AND (type = 'INT96' OR logical_type ILIKE '%float16%' OR logical_type LIKE '%NANOS=NanoSeconds%') LIMIT 1"
    )
    return not odd.fetchall()
