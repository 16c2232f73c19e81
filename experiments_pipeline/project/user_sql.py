"""Parses the SQL that a project file may hold. It is written as for DuckDB."""

from collections.abc import Iterable

import sqlglot
from sqlglot import exp
from sqlglot.errors import ParseError, SqlglotError

from experiments_pipeline.names import fold

_WRITES = (exp.DML, exp.DDL, exp.Command, exp.Into)


def _parse(text: str) -> exp.Expr:
    try:
        trees = [tree for tree in sqlglot.parse(text, read="duckdb") if tree and not isinstance(tree, exp.Semicolon)]
    except ParseError as error:
        near = f" near {error.errors[0]['highlight']!r}" if error.errors else ""
        raise ValueError(
            f"not valid SQL{near} (text takes 'single' quotes, and odd column names \"double\" ones)"
        ) from None
    except SqlglotError:
        raise ValueError("not valid SQL: a quote or a comment is not closed") from None
    except RecursionError:
        raise ValueError("the SQL is nested too deeply") from None
    if len(trees) != 1 or trees[0].find(*_WRITES):
        raise ValueError("the SQL must be one statement that only reads")
    return trees[0]


def parse_query(text: str) -> exp.Expr:
    tree = _parse(text)
    if not isinstance(tree, exp.Query):
        raise ValueError("the SQL must be a SELECT")
    return tree


def parse_expression(text: str) -> exp.Expr:
    """An expression on the columns of one row."""
    tree = _parse(text)
    if tree.find(exp.Query, exp.AggFunc, exp.Window, exp.Star):
        raise ValueError("an expression works on one row: put aggregates, windows and subqueries in a `sql` source")
    if isinstance(tree, exp.Alias):
        raise ValueError("not valid SQL: put double quotes around a column name with spaces")
    return tree


def source_tables(query: exp.Expr, sources: Iterable[str], own: str) -> list[tuple[exp.Table, str]]:
    """The places where a query names a source. Its own name and its CTEs' are not sources."""
    hidden = {fold(own), *(fold(cte.alias) for cte in query.find_all(exp.CTE))}
    by_fold = {fold(name): name for name in sources}
    found = []
    for table in query.find_all(exp.Table):
        name, cte = fold(table.name), table.find_ancestor(exp.CTE)
        # Within `with orders as (select ... from orders)`, the inner name is still the source.
        defines = cte is not None and fold(cte.alias) == name != fold(own) and not query.find(exp.With).recursive  # type: ignore[union-attr]
        if not table.db and name in by_fold and (name not in hidden or defines):
            found.append((table, by_fold[name]))
    return found


def named_sources(query: exp.Expr, sources: Iterable[str], own: str) -> list[str]:
    return list(dict.fromkeys(name for _, name in source_tables(query, sources, own)))
