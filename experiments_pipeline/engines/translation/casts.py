"""Casts, and the spelling of values as text."""

from dataclasses import replace

from sqlglot import exp

from experiments_pipeline.engines.translation.dates import as_instant, offset
from experiments_pipeline.engines.translation.numbers import as_decimal
from experiments_pipeline.engines.translation.rules import Call, Kind, Refused, Value, rule

# By the names that sqlglot gives DuckDB's types: the kind, and the type on PostgreSQL and on Spark.
TYPES: dict[str, tuple[Kind | None, str | None, str | None]] = {
    "TINYINT": ("integer", "SMALLINT", "TINYINT"),
    "SMALLINT": ("integer", "SMALLINT", "SMALLINT"),
    "INT": ("integer", "INTEGER", "INT"),
    "BIGINT": ("integer", "BIGINT", "BIGINT"),
    "INT128": ("integer", "DECIMAL(38, 0)", "DECIMAL(38, 0)"),
    "UTINYINT": ("integer", "SMALLINT", "SMALLINT"),
    "USMALLINT": ("integer", "INTEGER", "INT"),
    "UINT": ("integer", "BIGINT", "BIGINT"),
    "UBIGINT": ("integer", "DECIMAL(20, 0)", "DECIMAL(20, 0)"),
    "FLOAT": ("float", "FLOAT4", "FLOAT"),
    "DOUBLE": ("float", "FLOAT8", "DOUBLE"),
    "DECIMAL": ("decimal", "DECIMAL", "DECIMAL"),
    "BOOLEAN": ("boolean", "BOOLEAN", "BOOLEAN"),
    "TEXT": ("text", "TEXT", "STRING"),
    "DATE": ("date", "DATE", "DATE"),
    "TIMESTAMP": ("timestamp", "TIMESTAMP", "TIMESTAMP_NTZ"),
    "TIMESTAMPTZ": ("instant", "TIMESTAMPTZ", "TIMESTAMP_LTZ"),
    "TIME": (None, "TIME", None),
    "INTERVAL": ("interval", "INTERVAL", None),
    "UUID": (None, "UUID", None),
    "VARBINARY": (None, "BYTEA", "BINARY"),
    "JSON": ("json", "JSON", "STRING"),
}
_ALSO = {"TIMESTAMPNTZ": "TIMESTAMP", "DATETIME": "TIMESTAMP", "VARCHAR": "TEXT", "TIMESTAMPLTZ": "TIMESTAMPTZ"}
# DuckDB has these, with a meaning of their own.
_NO_MATCH = ("STRUCT", "MAP", "UNION", "ENUM", "BIT", "TIMETZ", "UINT128", "VARIANT", "BIGNUM", "TIME_NS")
_BITS = {"TINYINT": 8, "SMALLINT": 16, "INT": 32, "BIGINT": 64, "INT128": 126}

_NUMBER = r"[-+]?(([0-9]+(_[0-9]+)*[.]?|[.][0-9])([0-9]+(_[0-9]+)*)?(e[-+]?[0-9]+)?{})"
_LEAP_YEAR = "([0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)"
_DAY = (
    "([0-9]{4}[-/ ]((0?[1-9]|1[0-2])[-/ ](0?[1-9]|1[0-9]|2[0-8])"
    "|(0?[13-9]|1[0-2])[-/ ](29|30)|(0?[13578]|1[02])[-/ ]31)"
    f"|{_LEAP_YEAR}[-/ ]0?2[-/ ]29)"
)
_MOMENT = rf"\s*({_DAY}([ t]\s*([01]?[0-9]|2[0-4]):[0-5]?[0-9]([^0-9].*)?)?|-?infinity|epoch)\s*"
# Texts outside these give NULL in DuckDB's try_cast. Those inside are cast, and so are read or stop the query.
_READABLE: dict[Kind | None, str] = {
    "integer": rf"\s*{_NUMBER.format('|0x[0-9a-f]+|0b[01]+')}\s*",
    "decimal": rf"\s*{_NUMBER.format('')}\s*",
    "float": rf"\s*{_NUMBER.format('|nan|inf|infinity')}\s*",
    "boolean": "t|f|y|n|1|0|true|false|yes|no",
    **dict.fromkeys(("date", "timestamp", "instant"), _MOMENT),
}


def _double_text(call: Call, x: Value) -> str:
    """DuckDB writes 1.0, 10000000.0, 1e+16, 1e-05, inf and nan."""
    text = f"{x:TEXT}"
    if call.postgres:
        plain = f"CASE WHEN {text} LIKE '%e+15' THEN CAST(CAST({text} AS NUMERIC) AS TEXT) ELSE {text} END"
        return rf"replace(lower(regexp_replace({plain}, '^-?[0-9]+$', '\&.0')), 'inity', '')"
    plain = f"regexp_replace(CAST(CAST({text} AS DECIMAL(38, 21)) AS STRING), '(?<=[.][0-9]{{1,21}})0+$', '')"
    power = f"regexp_replace(regexp_replace({text}, '([.]0)?E(?=[0-9])', 'e+'), '([.]0)?E-(?=[0-9]$)', 'e-0')"
    power = f"replace(lower(replace({power}, '.0E', 'e')), 'inity', '')"
    return f"IF({text} RLIKE 'E(-4|[0-9]|1[0-5])$', {plain}, {power})"


def as_text(call: Call, x: Value) -> str:
    if x.kind == "text":
        return f"{x:TEXT}" if x.string is not None and call.postgres else x.sql
    if x.kind == "interval":
        raise Refused("intervals are spelt differently as text; take their `epoch`")
    forms: dict[Kind, str] = {"float": _double_text(call, x)}
    if not call.postgres:
        zone = offset(call, x)
        if not x.kind:
            # to_json takes any type. Taking a list for a time would be an error even where that is not reached.
            instant = f"get_json_object(to_json(named_struct('t', {x}), map('timestampFormat', 'xxx')), '$.t')"
            zone = f"replace({instant}, ':00', '')"
        forms["instant"] = f"{x:TEXT} || {zone}"
    return x.by_kind(forms, f"{x:TEXT}")


def _to_text(call: Call, x: Value) -> str:
    if not call.postgres:
        return x.by_kind({"list": rf"regexp_replace({x:TEXT}, '(?<=\\[|, )null(?=[],])', 'NULL')"}, as_text(call, x))
    items = f"'[' || array_to_string(CAST({x:TEXT} AS TEXT[]), ', ', 'NULL') || ']'"
    # The commonest kind comes first, because the tests are made for each row.
    return x.by_kind({"text": f"{x:TEXT}", "list": items}, as_text(call, x))


def _to_integer(call: Call, x: Value, to: str) -> str:
    """Halves go to the even neighbour from a double, and away from zero from anything else."""
    if call.postgres:
        forms: dict[Kind, str] = {"text": f"CAST(CAST({x:TEXT} AS NUMERIC) AS {to})"}
        if to.startswith("DECIMAL"):
            forms["float"] = f"CAST(round({x:DOUBLE}) AS {to})"
        return x.by_kind(forms, f"{x:{to}}")
    # By way of text, so that the form is valid for the days between two dates too.
    double = f"{x:DOUBLE}" if x.kind else f"CAST({x:TEXT} AS DOUBLE)"
    forms = {"float": f"CAST(rint({double}) AS {to})", "integer": f"{x:{to}}"}
    return x.by_kind(forms, f"CAST(round({x:DECIMAL(38, 18)}) AS {to})")


def _size(to: exp.DataType) -> tuple[int, int]:
    sizes = [int(each.name) for each in to.expressions] or [18, 3]
    return sizes[0], sizes[1] if len(sizes) > 1 else 0


def _target(call: Call, to: exp.DataType) -> tuple[str, Kind | None, str]:
    name = _ALSO.get(to.this.name, to.this.name) if not isinstance(to.this, exp.Expr) else "INTERVAL"
    if name == "ARRAY" and to.expressions:
        _, _, inner = _target(call, to.expressions[0])
        return name, "list", f"{inner}[]" if call.postgres else f"ARRAY<{inner}>"
    if name not in TYPES and name not in _NO_MATCH and not name.startswith("TIMESTAMP_"):
        return name, None, to.sql(call.engine)
    kind, postgres, spark = TYPES.get(name, (None, None, None))
    if (written := postgres if call.postgres else spark) is None:
        raise Refused(f"there is no type like {to.sql('duckdb')}")
    return name, kind, "DECIMAL({}, {})".format(*_size(to)) if name == "DECIMAL" else written


def _is_empty(x: Value) -> bool:
    """`[]` and NULL have no type until they are cast."""
    return isinstance(x.node, exp.Null) or (isinstance(x.node, exp.Array) and not x.parts)


def _to_list(call: Call, x: Value, to: str) -> str:
    """Element by element, so that each is rounded or spelt as in DuckDB."""
    node = type(call.node)(this=exp.var("element_"), to=call.node.args["to"].expressions[0].copy())
    element = call.value("element_")
    each = (_try_cast if call.name == "try_cast" else _cast)(replace(call, node=node, arguments=[element]))
    if not call.postgres:
        return f"CAST(transform({x}, element_ -> {each}) AS {to})"
    items = f"ARRAY(SELECT {each} FROM unnest({x}) WITH ORDINALITY AS elements_(element_, place_) ORDER BY place_)"
    return f"CAST(CASE WHEN {x} IS NOT NULL THEN {items} END AS {to})"


def _cast(call: Call) -> Value:
    x, type_ = call[0], call.node.args["to"]
    name, kind, to = _target(call, type_)
    if call.postgres and x.kind == "boolean" and kind in ("integer", "float", "decimal"):
        x = call.value(f"{x:INTEGER}", "integer")
    sql = f"{x:{to}}"
    if kind == "list" and x.kind != "text" and not _is_empty(x):
        sql = _to_list(call, x, to)
    elif kind == "text":
        sql = _to_text(call, x)
    elif kind == "integer" and isinstance(x.node, exp.JSONExtract):
        # A fraction in JSON is a double.
        fraction = _to_integer(call, call.value(f"{x:DOUBLE}", "float"), to)
        sql = f"CASE WHEN {x} LIKE '%.%' THEN {fraction} ELSE {_to_integer(call, x, to)} END"
    elif kind == "integer":
        sql = _to_integer(call, x, to)
    elif kind == "decimal":
        sql = as_decimal(call, x, *_size(type_))
    elif kind == "boolean" and call.postgres and x.kind != "boolean":
        number = f"CAST({x:TEXT} AS FLOAT8) <> 0"
        sql = x.by_kind({"text": f"CAST({x:TEXT} AS BOOLEAN)", "boolean": f"{x:TEXT} = 'true'"}, number)
        sql = sql if x.kind else x.by_kind({"json": f"CAST({x:TEXT} AS BOOLEAN)"}, sql)
    elif not call.postgres and kind in ("date", "timestamp", "instant"):
        sql = _to_time(call, x, kind, to)
    elif name == "JSON" and not call.postgres and x.kind not in ("text", "json"):
        sql = f"decode(encode({x}, 'UTF-8'), 'UTF-8')"  # An error for all but text.
    return call.value(sql, kind)


def _to_time(call: Call, x: Value, kind: Kind | None, to: str) -> str:
    text = call.value(f"regexp_replace({x:TEXT}, '^ *([0-9]+)[/ ]([0-9]+)[/ ]', '$1-$2-')")
    if kind != "instant":
        return x.by_kind({"text": f"{text:{to}}"}, f"{x:{to}}")
    zoned = f"{text} RLIKE ':[0-9.]+ *[-+A-Za-z]'"
    from_text = f"IF({zoned}, {text:INSTANT}, {as_instant(call, call.value(f'{text:WALL}'))})"
    return x.by_kind({"text": from_text, "instant": f"{x:INSTANT}"}, as_instant(call, call.value(f"{x:WALL}")))


def _try_cast(call: Call) -> Value:
    x, cast = call[0], _cast(call)
    name, kind, _ = _target(call, call.node.args["to"])
    if kind not in _READABLE:
        return cast
    if x.string is not None and call.postgres:
        # PostgreSQL reads a literal before it looks at any condition.
        x = call.value(f"{x:TEXT}", "text")
        cast = _cast(replace(call, arguments=[x]))
    pattern = call.literal(f"(?i)^({_READABLE[kind]})$")
    fits = "true"
    if kind in ("integer", "decimal"):
        number = call.fill("CAST({0:TEXT} AS NUMERIC)" if call.postgres else "{0:DOUBLE}", x)
        if kind == "decimal":
            digits, places = _size(call.node.args["to"])
            fits = f"abs({number}) < 1e{digits - places}"
        else:
            bits = _BITS[name.removeprefix("U")]
            low, high = (0, 2**bits) if name.startswith("U") else (-(2 ** (bits - 1)), 2 ** (bits - 1))
            fits = f"{number} >= {low} - 0.5 AND {number} <= {high} - 0.5"
        fits = x.by_kind({"boolean": "true"}, fits)
    readable = x.by_kind({"text": f"{x:TEXT} {'~' if call.postgres else 'RLIKE'} {pattern}"}, "true")
    return call.value(f"CASE WHEN {readable} THEN CASE WHEN {fits} THEN {cast} END END", kind)


RULES = [rule("cast/1", None, _cast), rule("try_cast/1", None, _try_cast)]
