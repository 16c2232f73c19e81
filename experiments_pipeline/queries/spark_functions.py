"""Users' SQL with DuckDB's meaning on Spark.

sqlglot maps names, and many namesakes differ: Spark's log is natural, its casts truncate and its decimals divide to six
places. So a function is known to agree, or is rewritten here, or is refused.
"""

import re
from functools import partial

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from experiments_pipeline.queries.rewriting import Rules, bracketed, is_plain_like, product_error, rewritten

_SAME = {
    *(exp.And, exp.Or, exp.Case, exp.If, exp.Coalesce, exp.Nullif, exp.Exists, exp.Greatest, exp.Least),
    *(exp.Abs, exp.Ceil, exp.Floor, exp.Sign, exp.Exp, exp.Pow, exp.Sqrt),
    *(exp.Lower, exp.Upper, exp.Length, exp.Trim, exp.Pad, exp.Replace, exp.Concat, exp.ConcatWs, exp.MD5),
    *(exp.Contains, exp.StartsWith, exp.EndsWith, exp.StrPosition, exp.Split, exp.SplitPart, exp.JSONExtractScalar),
    *(exp.Year, exp.Quarter, exp.Month, exp.WeekOfYear, exp.Day, exp.DayOfMonth, exp.DayOfYear, exp.DayOfWeek),
    *(exp.DayOfWeekIso, exp.Hour, exp.Minute, exp.Second, exp.Date, exp.DateFromParts, exp.LastDay),
    *(exp.TimestampTrunc, exp.TimeToStr, exp.CurrentDate, exp.CurrentTimestamp, exp.Array, exp.ArrayContains),
    *(exp.Count, exp.CountIf, exp.Sum, exp.Min, exp.Max, exp.LogicalAnd, exp.LogicalOr),
    *(exp.Stddev, exp.StddevSamp, exp.StddevPop, exp.Variance, exp.VariancePop),
    *(exp.RowNumber, exp.Rank, exp.DenseRank, exp.Lag, exp.Lead, exp.FirstValue, exp.LastValue),
}
_FORMS: dict[type[exp.Expr], str] = {
    exp.Div: "(CAST({this} AS DOUBLE) / {expression})",
    exp.Trunc: "CAST({this} AS BIGINT)",
    exp.IsNan: "({this} = CAST('nan' AS DOUBLE))",
    exp.Left: "left({this}, IF({expression} < 0, length({this}) + {expression}, {expression}))",
    exp.Right: "right({this}, IF({expression} < 0, length({this}) + {expression}, {expression}))",
    exp.Week: "weekofyear({this})",
    exp.Dayname: "date_format({this}, 'EEEE')",
    exp.Monthname: "date_format({this}, 'MMMM')",
}
_PARTS = {
    **{part: f"{part}({{}})" for part in ("year", "quarter", "month", "day", "hour", "minute", "second")},
    "week": "weekofyear({})",
    "doy": "dayofyear({})",
    "dow": "(dayofweek({}) - 1)",
    "isodow": "(weekday({}) + 1)",
}
_MICROS = {"hour": 3_600_000_000, "minute": 60_000_000, "second": 1_000_000, "millisecond": 1000}
_A_YEAR = {"year": 1, "quarter": 4, "month": 12}
_EXACT_PLACES = 11
_EPOCH = "TIMESTAMP_NTZ '1970-01-01 00:00:00'"
_sql = partial(bracketed, engine="spark")


def wall_micros(time: str) -> str:
    """Not timestampdiff, which moves a wall time that the session's zone skips."""
    return f"(({time} - {_EPOCH}) div INTERVAL '0.000001' SECOND)"


def as_in_duckdb(tree: exp.Expr) -> None:
    """Rewrites in place, from the leaves up."""
    for node in reversed(list(tree.walk())):
        if is_plain_like(node):
            node.set("expression", exp.var(rf"replace({_sql(node.expression)}, '\\', '\\\\')"))
        elif isinstance(node, exp.Func | exp.Div | exp.AtTimeZone | exp.Collate) and type(node) not in _SAME:
            if (written := rewritten(node, "spark", _FORMS, _RULES)) is None:
                name = node.sql("duckdb")
                raise UnsupportedError(
                    f"{name} is not known to give DuckDB's result there. "
                    "Compute it in a Spark view, and name that as a `table`."
                )
            node.replace(exp.var(written))


def _scaled(value: str, scale: int) -> str:
    return f"(CAST(round({value} * {scale}) AS DOUBLE) / {scale})"


def _round(node: exp.Round) -> str | None:
    """DuckDB rounds a double's exact value, so 0.015 gives 0.01. Spark rounds its printed digits, and gives 0.02."""
    written, value = node.args.get("decimals") or exp.Literal.number(0), _sql(node.this)
    if not written.is_int or (places := int(written.to_py())) > _EXACT_PLACES:
        return None
    scale, x = 10 ** abs(places), f"CAST({value} AS DOUBLE)"
    if places <= 0:
        return f"(round({value} / {scale}) * {scale})" if places else f"round({value})"
    product, error = f"({x} * {scale})", product_error(x, scale)
    inwards = f"typeof({value}) = 'double' AND abs({product} % 1) = 0.5 AND {error} * sign({x}) < 0"
    return f"IF({inwards}, ({product} - sign({x}) / 2) / {scale}, {_scaled(value, scale)})"


def _cast(node: exp.Cast) -> str:
    cast, value, to = "try_cast" if isinstance(node, exp.TryCast) else "CAST", _sql(node.this), node.to
    if to.is_type(*exp.DataType.INTEGER_TYPES):
        # Halves go to the even neighbour from a double, and away from zero from anything else.
        inexact, exact = f"rint({cast}({value} AS DOUBLE))", f"round({cast}({value} AS DECIMAL(38, 18)))"
    elif to.is_type("decimal") and len(to.expressions) == 2:
        inexact, exact = _scaled(f"{cast}({value} AS DOUBLE)", 10 ** int(to.expressions[1].name)), value
    else:
        return f"{cast}({value} AS {to.sql('spark')})"
    either = ", ".join(f"{cast}({each} AS {to.sql('spark')})" for each in (inexact, exact))
    return f"IF(typeof({value}) IN ('double', 'float'), {either})"


def _log(node: exp.Ln | exp.Log) -> str:
    base, value = (node.this, node.expression) if node.expression else (exp.Literal.number(10), node.this)
    x = _sql(value)
    name = "ln" if isinstance(node, exp.Ln) else f"log{base.name}" if base.sql() in ("2", "10") else None
    found = f"{name}({x})" if name else f"log({_sql(base)}, {x})"
    # Spark gives NULL there, which would drop the row without a word.
    return f"CASE WHEN {x} = 0 THEN CAST('-inf' AS DOUBLE) WHEN {x} < 0 THEN CAST('nan' AS DOUBLE) ELSE {found} END"


def _average(node: exp.Avg | exp.Median) -> str:
    distinct = isinstance(node.this, exp.Distinct)
    value = _sql(node.this.expressions[0] if distinct else node.this)
    return f"{node.key}({'DISTINCT ' if distinct else ''}CAST({value} AS DOUBLE))"


def _substring(node: exp.Substring) -> str | None:
    text, start, length = _sql(node.this), _sql(node.args["start"]), node.args.get("length")
    if length is None:
        return f"substr({text}, {start})"
    if isinstance(length, exp.Neg):
        return None
    # DuckDB counts a place 0 before the text.
    return f"substr({text}, {start}, {_sql(length)} - IF({start} = 0, 1, 0))"


def _regexp(node: exp.Func) -> str | None:
    options = next(filter(None, map(node.args.get, ("flag", "modifiers", "options", "parameters"))), None)
    flags = set(options.name if options and options.is_string else options.sql() if options else "")
    # Java reads [[:alpha:]] as a set of six characters.
    if flags - set("gi") or re.search(r"\[:\^?[a-z]+:\]", node.expression.sql()):
        return None
    text, pattern = _sql(node.this), f"'(?{'iu' if 'i' in flags else ''}:' || {_sql(node.expression)} || ')'"
    if isinstance(node, exp.RegexpExtract):
        return f"regexp_extract({text}, {pattern}, {_sql(node.args['group'])})"
    if isinstance(node, exp.RegexpFullMatch):
        return rf"regexp_like({text}, '^' || {pattern} || '\\z')"
    if isinstance(node, exp.RegexpLike):
        return f"regexp_like({text}, {pattern})"
    if not node.args["replacement"].is_string:
        return None
    new = re.sub(r"\\(\d)|\\\\|\$", lambda m: f"${m[1]}" if m[1] else rf"\{m[0][0]}", node.args["replacement"].name)
    if "g" not in flags:
        # Spark replaces every match, so the first takes the rest of the text with it.
        pattern, new = f"{pattern} || '(?<rest>(?s:.*))'", new + "${rest}"
    return f"regexp_replace({text}, {pattern}, {_sql(exp.Literal.string(new))})"


def _micros(time: str) -> str:
    instant, wall = f"unix_micros(CAST({time} AS TIMESTAMP_LTZ))", wall_micros(f"CAST({time} AS TIMESTAMP_NTZ)")
    return f"IF(typeof({time}) = 'timestamp', {instant}, {wall})"


def _epoch(value: exp.Expr) -> str:
    inner = value.unnest()
    if isinstance(inner, exp.Sub) and not isinstance(inner.expression, exp.Interval):
        return f"(({_sql(value)} div INTERVAL '0.000001' SECOND) / 1000000)"
    return f"({_micros(_sql(value))} / 1000000)"


def _part(part: str, value: exp.Expr) -> str | None:
    part = part.lower().removesuffix("s")
    return _epoch(value) if part == "epoch" else _PARTS[part].format(_sql(value)) if part in _PARTS else None


def _by_name(node: exp.Anonymous) -> str | None:
    match node.name.lower(), node.expressions:
        case "date_part" | "datepart", [part, value] if part.is_string:
            return _part(part.name, value)
        case "now", []:
            return "now()"
    return None


def _date_diff(node: exp.DateDiff) -> str | None:
    """DuckDB counts the boundaries that are crossed, and Spark the whole units that have passed."""
    unit, end, start = node.text("unit").lower().removesuffix("s"), _sql(node.this), _sql(node.expression)
    if unit == "day":
        return f"datediff(CAST({end} AS DATE), CAST({start} AS DATE))"
    if unit in _A_YEAR:
        place = "year({0})" if unit == "year" else f"year({{0}}) * {_A_YEAR[unit]} + {unit}({{0}})"
        return f"(({place.format(end)}) - ({place.format(start)}))"
    if unit in _MICROS:
        # IF gives both sides their common type.
        sides = (_micros(f"IF({first}, {end}, {start})") for first in ("true", "false"))
        return f"({' - '.join(f'floor({side} / {_MICROS[unit]})' for side in sides)})"
    return None


def _parsed_time(node: exp.StrToTime) -> str:
    return _sql(node) if "%z" in node.text("format").lower() else f"CAST({_sql(node)} AS TIMESTAMP_NTZ)"


def _from_epoch(node: exp.UnixToTime) -> str | None:
    if (scale := node.args.get("scale")) is None:
        return f"timestamp_micros(CAST(round({_sql(node.this)} * 1e6) AS BIGINT))"
    return f"timestampadd(MILLISECOND, {_sql(node.this)}, {_EPOCH})" if scale == exp.UnixToTime.MILLIS else None


_RULES: Rules = {
    **dict.fromkeys((exp.Cast, exp.TryCast), _cast),
    **dict.fromkeys((exp.Ln, exp.Log), _log),
    **dict.fromkeys((exp.Avg, exp.Median), _average),
    **dict.fromkeys((exp.RegexpLike, exp.RegexpFullMatch, exp.RegexpExtract, exp.RegexpReplace), _regexp),
    exp.Round: _round,
    exp.Substring: _substring,
    exp.Extract: lambda node: _part(node.name, node.expression),
    exp.Anonymous: _by_name,
    exp.TimeToUnix: lambda node: _epoch(node.this),
    exp.UnixToTime: _from_epoch,
    exp.StrToTime: _parsed_time,
    exp.DateDiff: _date_diff,
}
