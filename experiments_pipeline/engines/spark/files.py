"""Parquet files in a form that Spark reads as DuckDB does: where they lie if possible, or else a copy."""

import re
from dataclasses import dataclass
from pathlib import Path

import duckdb

from experiments_pipeline.engines.duckdb.warehouse import explained
from experiments_pipeline.engines.sql import quoted
from experiments_pipeline.sources.quoting import exact_path, literal, literals, parquet_scan
from experiments_pipeline.sources.specs import TypedParquet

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


def for_spark(typed: TypedParquet, copy: Path, local: duckdb.DuckDBPyConnection) -> SparkFiles:
    paths, scan = list(typed.paths), parquet_scan(typed.paths)
    with explained(), local.cursor() as cursor:
        found = {name: kind for name, kind, *_ in cursor.execute(f"DESCRIBE FROM {scan}").fetchall()}
        types = {name: _nearest(found[name]) for name in typed.columns.values() or list(found)[:1]}
        [(rows,)] = cursor.execute(f"SELECT count(*) FROM {scan}").fetchall()
        if any(found[name] != kind for name, kind in types.items()) or not _readable(paths, list(types), cursor):
            columns = (f"{quoted(name, 'duckdb')}::{kind} AS {quoted(name, 'duckdb')}" for name, kind in types.items())
            copy.parent.mkdir(parents=True, exist_ok=True)
            cursor.execute(f"COPY (SELECT {', '.join(columns)} FROM {scan}) TO {literal(str(copy))} (FORMAT parquet)")
            paths = [copy]
    schema = ", ".join(f"{quoted(name, 'spark')} {_RENAMED.get(kind, kind)}" for name, kind in types.items())
    # With its scheme, or a cluster would look on HDFS.
    patterns = ["file:" + re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path.absolute().as_posix()) for path in paths]
    return SparkFiles(patterns, schema, rows)


def _nearest(kind: str) -> str:
    if kind in _RENAMED or re.fullmatch(_SAME, kind):
        return kind
    return next((near for form, near in _NEAREST.items() if re.fullmatch(form, kind)), "VARCHAR")


def _readable(paths: list[Path], columns: list[str], cursor: duckdb.DuckDBPyConnection) -> bool:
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
