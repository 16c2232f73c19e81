"""Builds pieces of DuckDB SQL, quoting users' text and paths so that they cannot be read as code."""

import re
from collections.abc import Iterable
from pathlib import Path


def literal(text: str | None) -> str:
    if text is None:
        return "NULL"
    return "'" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "'"


def literals(texts: Iterable[str | None]) -> str:
    return ", ".join(map(literal, texts))


def name_in_sql(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def exact_path(path: Path) -> str:
    """The path as a glob that matches only itself, because DuckDB reads every path as a glob."""
    return re.sub(r"[*?\[]", r"[\g<0>]", str(path))


def parquet_scan(paths: Iterable[Path]) -> str:
    return f"read_parquet([{literals(map(exact_path, paths))}], hive_partitioning = false)"


def matches(value: str, pattern: str) -> str:
    """The condition that the whole of an SQL value matches a regular expression."""
    return f"regexp_full_match({value}, {literal(pattern)})"


def replaced(value: str, *replacements: tuple[str, str]) -> str:
    """SQL that applies each (regular expression, replacement) to `value` in turn, at its first match only."""
    for pattern, replacement in replacements:
        value = f"regexp_replace({value}, {literal(pattern)}, {literal(replacement)})"
    return value
