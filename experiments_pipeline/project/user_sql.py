"""Parses the SQL that a project file may hold. It is written as for DuckDB, unless its source says otherwise."""

import re
from collections.abc import Iterable
from itertools import accumulate

import sqlglot
from sqlglot import TokenType, exp
from sqlglot.errors import ParseError, SqlglotError

from experiments_pipeline.engines.engine import Engine
from experiments_pipeline.names import fold
from experiments_pipeline.project.source import Source

_WRITES = (exp.DML, exp.DDL, exp.Command, exp.Into)
_NOT_CLOSED = "not valid SQL: a quote or a comment is not closed"
_QUOTES = "text takes 'single' quotes, and odd column names \"double\" ones"
_TRY_NATIVE = ". For the warehouse's own SQL, give the source `dialect: native`"
_ONLY_READS = "the SQL must be one statement that only reads"
_UNREPEATABLE = re.compile(
    r"(current_)?local(time|timestamp)|(get_current|current|transaction)_(date|time|timestamp)"
    r"|now|today|rand|random|uuid(v\d)?|gen_random_uuid"
)


def _parse(text: str, advice: str = "") -> exp.Expr:
    try:
        trees = [tree for tree in sqlglot.parse(text, read="duckdb") if tree and not isinstance(tree, exp.Semicolon)]
    except ParseError as error:
        if not error.errors:
            raise ValueError(f"not valid SQL ({_QUOTES})") from None
        raise ValueError(f"not valid SQL near {error.errors[0]['highlight']!r} ({_QUOTES}){advice}") from None
    except SqlglotError:
        raise ValueError(_NOT_CLOSED) from None
    except RecursionError:
        raise ValueError("the SQL is nested too deeply") from None
    if len(trees) != 1 or trees[0].find(*_WRITES):
        raise ValueError(_ONLY_READS)
    _tell_arrows_apart(trees[0])
    return trees[0]


def _tell_arrows_apart(tree: exp.Expr) -> None:
    """sqlglot takes every `a -> b` among a function's arguments for a lambda, also JSON's `props -> 'items'`."""
    for function in reversed(list(tree.find_all(exp.Lambda))):
        body, name = function.this.sql("duckdb"), function.expressions[0].sql("duckdb")
        is_json = body.startswith("'") or body.isdecimal()
        is_first = function.arg_key == "this" or function.index == 0
        takes_lambda = isinstance(function.parent, exp.Columns) or (not is_first and _maps_lists(function.parent))
        if is_json and not function.args.get("colon") and not takes_lambda:
            function.replace(sqlglot.parse_one(f"({name} -> {body})", read="duckdb"))
        else:
            # DuckDB 2 refuses `x -> x + 1`, which most examples still show, and wants `lambda x: x + 1`.
            function.set("colon", True)


def _maps_lists(call: exp.Expr | None) -> bool:
    name = call.name if isinstance(call, exp.Anonymous) else call.key if call else ""
    return name.lower().endswith(("filter", "transform", "apply", "reduce", "exists", "forall", "aggregate"))


def parse_query(text: str, advice: str = "") -> exp.Expr:
    """Parses one SELECT, or raises a ValueError. `advice` is added to the message of a syntax error."""
    tree = _parse(text, advice)
    if isinstance(tree, exp.Pivot):
        return exp.select("*").from_(exp.Subquery(this=tree))
    if not isinstance(tree, exp.Query):
        raise ValueError("the SQL must be a SELECT")
    return tree


def source_query(source: Source, engine: Engine) -> exp.Expr:
    """Returns the parsed query of an `sql` source, or raises a ValueError. `engine` is the project's warehouse."""
    if source.dialect == "duckdb":
        return parse_query(str(source.sql), _TRY_NATIVE if engine.target else "")
    statement = native_statement(str(source.sql), engine)
    try:
        # Only the warehouse can judge its own SQL. It is parsed to find the sources that it names.
        tree = sqlglot.parse_one(statement, read=engine.dialect)
    except (SqlglotError, RecursionError):
        return _outline(statement, engine)
    if tree.find(exp.DML, exp.DDL, exp.Into) or not isinstance(tree, exp.Query | exp.Pivot | exp.Values):
        raise ValueError(_ONLY_READS)
    return tree


def native_statement(text: str, engine: Engine) -> str:
    """Returns a `dialect: native` query without the semicolons and comments at its end, so that it fits in brackets."""
    try:
        tokens = sqlglot.tokenize(text, read=engine.dialect)
    except SqlglotError:
        raise ValueError(_NOT_CLOSED) from None
    while tokens and tokens[-1].token_type is TokenType.SEMICOLON:
        tokens.pop()
    kinds = [token.token_type for token in tokens]
    depths = list(accumulate((kind is TokenType.L_PAREN) - (kind is TokenType.R_PAREN) for kind in kinds))
    if not tokens or TokenType.SEMICOLON in kinds:
        raise ValueError(_ONLY_READS)
    if min(depths) < 0 or depths[-1]:
        raise ValueError("not valid SQL: its brackets do not pair up")
    return text[: tokens[-1].end + 1]


def _outline(statement: str, engine: Engine) -> exp.Expr:
    """Returns a stand-in for a native query that sqlglot cannot parse, to find the sources and columns that it may use.

    The stand-in selects every word of the query, from each bare name after FROM or JOIN and from one unknown table.
    """
    tokens = sqlglot.tokenize(statement, read=engine.dialect)
    words = (each for each in tokens if each.token_type is TokenType.IDENTIFIER or each.text.isidentifier())
    columns = (exp.column(each.text, quoted=each.token_type is TokenType.IDENTIFIER) for each in words)
    outline = exp.select("*", *columns).from_(exp.table_("unknown", db="unknown"))
    for before, name, after in zip(tokens, tokens[1:], [*tokens[2:], None], strict=False):
        if before.token_type in (TokenType.FROM, TokenType.JOIN) and not (after and after.text in (".", "(")):
            outline = outline.join(exp.table_(name.text))
    return outline


def parse_expression(text: str) -> exp.Expr:
    """Parses an expression on the columns of one row, or raises a ValueError."""
    tree = _parse(text)
    if tree.find(exp.Query, exp.AggFunc, exp.Window, exp.Star):
        raise ValueError("an expression works on one row: put aggregates, windows and subqueries in a `sql` source")
    if isinstance(tree, exp.Alias):
        raise ValueError("not valid SQL: put double quotes around a column name with spaces")
    return tree


def require_repeatable(condition: exp.Expr) -> None:
    """Raises a ValueError if a source's `where` could choose other rows each time. Its result is cached and reused."""
    for call in condition.find_all(exp.Func):
        name = call.name if isinstance(call, exp.Anonymous) else call.sql_name()
        if _UNREPEATABLE.fullmatch(name.lower()):
            raise ValueError(
                "a source's `where` must choose the same rows in every run, so it cannot use the present time or "
                "chance. Write a fixed date, or put the condition in an `sql` source"
            )


def column_paths(text: str | None) -> list[str]:
    """The columns in an expression, each with what precedes its name, such as "users.country". None gives none."""
    columns = parse_expression(text).find_all(exp.Column) if text else ()
    return list(dict.fromkeys(".".join(part.name for part in column.parts) for column in columns))


def source_tables(query: exp.Expr, sources: Iterable[str], own: str) -> list[tuple[exp.Table, str]]:
    """Returns each table in a query that is a source, with that source's name.

    `own` is the name of the query's own source. In the query, that name and those of its CTEs do not mean sources.
    """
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


def other_tables(query: exp.Expr, sources: Iterable[str], own: str) -> list[exp.Table]:
    """Returns what a query reads besides sources and its CTEs: the warehouse's tables, paths and table functions."""
    known = {id(table) for table, _ in source_tables(query, sources, own)}
    ctes = {fold(cte.alias) for cte in query.find_all(exp.CTE)}
    others = (table for table in query.find_all(exp.Table) if id(table) not in known)
    return [table for table in others if table.db or fold(table.name) not in ctes]
