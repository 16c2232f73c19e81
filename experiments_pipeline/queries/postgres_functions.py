"""Users' SQL with DuckDB's meaning on PostgreSQL, where sqlglot's translation would differ or fail."""

from functools import partial

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from experiments_pipeline.queries.rewriting import Rules, bracketed, is_plain_like, product_error, rewritten

_PARTS = {exp.Quarter: "quarter", exp.Week: "week", exp.DayOfYear: "doy", exp.Hour: "hour", exp.Minute: "minute"}
_FORMS: dict[type[exp.Expr], str] = {
    **{function: f"CAST(date_part('{part}', {{this}}) AS BIGINT)" for function, part in _PARTS.items()},
    exp.Second: "floor(date_part('second', {this}))",
    exp.Dayname: "to_char({this}, 'FMDay')",
    exp.Monthname: "to_char({this}, 'FMMonth')",
    exp.IsNan: "({this} = CAST('nan' AS FLOAT8))",
    exp.Contains: "(strpos({this}, {expression}) > 0)",
    exp.EndsWith: "(right({this}, length({expression})) = {expression})",
    exp.RegexpFullMatch: "({this} ~ ('^(?:' || {expression} || ')$'))",
    exp.Log: "(ln({expression}) / ln(CAST({this} AS FLOAT8)))",
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_sql = partial(bracketed, engine="postgres")


def as_in_duckdb(tree: exp.Expr) -> None:
    """Rewrites in place, from the leaves up."""
    for node in reversed(list(tree.walk())):
        if is_plain_like(node):
            node.set("expression", exp.var(f"{_sql(node.expression)} ESCAPE ''"))
        elif written := rewritten(node, "postgres", _FORMS, _RULES):
            node.replace(exp.var(written))


def _rounded(value: str, places: int, *, exactly: bool) -> str:
    """Halves go away from zero. PostgreSQL would take a double's to the even neighbour, or round its printed digits."""
    x, scale = f"abs(CAST({value} AS FLOAT8))", f"CAST('1e{places}' AS FLOAT8)"
    product, error = f"({x} * {scale})", product_error(x, scale) if exactly and places > 0 else "0"
    up = f"CAST(({product} - floor({product}), {error}) >= (0.5, 0) AS INTEGER)"
    inexact = f"sign(CAST({value} AS FLOAT8)) * (floor({product}) + {up}) / {scale}"
    exact = f"round(CAST({value} AS NUMERIC), {places})"
    return f"CASE WHEN CAST(pg_typeof({value}) AS TEXT) = 'double precision' THEN {inexact} ELSE {exact} END"


def _round(node: exp.Round) -> str:
    places = node.args.get("decimals") or exp.Literal.number(0)
    if not places.is_int:
        raise UnsupportedError("round needs a fixed number of places there.")
    return _rounded(_sql(node.this), int(places.to_py()), exactly=True)


def _cast(node: exp.Cast) -> str | None:
    if not (node.to.is_type("decimal") and len(node.to.expressions) == 2):
        return None
    value, to = _sql(node.this), node.to.sql("postgres")
    inexact = _rounded(f"CAST({value} AS FLOAT8)", int(node.to.expressions[1].name), exactly=False)
    is_double = f"CAST(pg_typeof({value}) AS TEXT) = 'double precision'"
    return f"CASE WHEN {is_double} THEN CAST({inexact} AS {to}) ELSE CAST({value} AS {to}) END"


def _substring(node: exp.Substring) -> str:
    """A negative start counts from the end."""
    text, start, length = _sql(node.this), _sql(node.args["start"]), node.args.get("length")
    places = [f"CASE WHEN {start} < 0 THEN length({text}) + {start} + 1 ELSE {start} END", length and _sql(length)]
    return f"substr({text}, {', '.join(f'CAST({each} AS INTEGER)' for each in places if each)})"


def _part(part: str, value: exp.Expr) -> str | None:
    """DuckDB's seconds and milliseconds are whole."""
    whole = part.lower().removesuffix("s") in ("second", "millisecond")
    return f"floor(date_part('{part.lower()}', {_sql(value)}))" if whole else None


def _by_name(node: exp.Anonymous) -> str | None:
    match node.name.lower(), node.expressions:
        case "date_part" | "datepart", [part, value] if part.is_string:
            return _part(part.name, value)
    return None


def _date_diff(node: exp.DateDiff) -> str | None:
    unit, ends = node.text("unit").lower().removesuffix("s"), (_sql(node.this), _sql(node.expression))
    if unit == "week":
        raise UnsupportedError("weeks are counted differently there: divide the days by 7.")
    if unit not in _SECONDS:
        return None
    # CASE gives both sides their common type, in which a change of the clocks counts.
    sides = (f"CASE WHEN {first} THEN {ends[0]} ELSE {ends[1]} END" for first in ("true", "false"))
    boundaries = (f"floor(extract(epoch FROM {side}) / {_SECONDS[unit]})" for side in sides)
    return f"CAST({' - '.join(boundaries)} AS BIGINT)"


def _parsed_time(node: exp.StrToTime) -> str | None:
    return None if "%z" in node.text("format").lower() else f"CAST({_sql(node)} AS TIMESTAMP)"


def _from_epoch(node: exp.UnixToTime) -> str | None:
    """With a scale, DuckDB gives a wall time in UTC."""
    return f"({_sql(node)} AT TIME ZONE 'UTC')" if node.args.get("scale") else None


_RULES: Rules = {
    exp.Round: _round,
    exp.Cast: _cast,
    exp.Substring: _substring,
    exp.Extract: lambda node: _part(node.name, node.expression),
    exp.Anonymous: _by_name,
    exp.DateDiff: _date_diff,
    exp.StrToTime: _parsed_time,
    exp.UnixToTime: _from_epoch,
}
