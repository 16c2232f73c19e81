"""Asks DuckDB which functions it has and which patterns it takes, and sqlglot how it parses those functions."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import duckdb
import sqlglot
from sqlglot import exp
from sqlglot.errors import SqlglotError

# DuckDB's parser knows these, so they are not in its list of functions.
_IN_GRAMMAR = ("coalesce", "ifnull", "date", "try", "cast", "try_cast", "extract", "columns", "grouping", "unlist")


@cache
def _empty_database() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"threads": 1})


@cache
def _signatures() -> frozenset[tuple[str, int | None]]:
    """Each function's name and its number of arguments, or None if it takes any number."""
    count = "CASE WHEN varargs IS NULL AND function_type IN ('scalar', 'aggregate') THEN len(parameters) END"
    with _empty_database().cursor() as database:
        rows = database.execute(f"SELECT DISTINCT lower(function_name), {count} FROM duckdb_functions()").fetchall()
    return frozenset([*rows, *((name, None) for name in _IN_GRAMMAR)])


@cache
def function_names() -> frozenset[str]:
    return frozenset(name for name, _ in _signatures())


def has_function(name: str, arguments: int) -> bool:
    return not _signatures().isdisjoint([(name, arguments), (name, None)])


@cache
def pattern_fault(pattern: str) -> str | None:
    """Returns DuckDB's complaint about a regular expression, or None if it is valid."""
    try:
        with _empty_database().cursor() as database:
            database.execute("SELECT regexp_matches('', $1)", [pattern]).fetchall()
    except duckdb.Error as error:
        return str(error).partition(": ")[2]
    return None


def _parsed_calls() -> Iterator[tuple[str, exp.Expr]]:
    parser = sqlglot.Dialect.get_or_raise("duckdb").parser_class
    for name in sorted(function_names() & {each.lower() for each in (*parser.FUNCTIONS, *parser.FUNCTION_PARSERS)}):
        for arguments in ("", "a", "a, b", "a, b, c"):
            with suppress(SqlglotError, IndexError, AttributeError):
                yield name, sqlglot.parse_one(f"{name}({arguments})", read="duckdb")


@cache
def spellings() -> dict[type[exp.Expr], list[str]]:
    """Returns, for each of sqlglot's classes, DuckDB's functions that are parsed to it. A tree forgets which it was."""
    found: dict[type[exp.Expr], list[str]] = {}
    for name, node in _parsed_calls():
        names = found.setdefault(type(node.this if isinstance(node, exp.IgnoreNulls) else node), [])
        names += [] if name in names else [name]
    return found
