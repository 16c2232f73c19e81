"""Casts, and the spelling of values as text."""

from dataclasses import replace

from sqlglot import exp

from experiments_pipeline.engines.translation.numbers import as_decimal
from experiments_pipeline.engines.translation.rules import Call, Kind, Refused, Rule, Value

# DuckDB's types, by sqlglot's names for them, and the kind of each.
KINDS: dict[str, Kind | None] = {
    **dict.fromkeys(("TINYINT", "SMALLINT", "INT", "BIGINT", "INT128"), "integer"),
    **dict.fromkeys(("UTINYINT", "USMALLINT", "UINT", "UBIGINT"), "integer"),
    **dict.fromkeys(("FLOAT", "DOUBLE"), "float"),
    **dict.fromkeys(("TIME", "UUID", "VARBINARY")),
    "DECIMAL": "decimal",
    "BOOLEAN": "boolean",
    "TEXT": "text",
    "DATE": "date",
    "TIMESTAMP": "timestamp",
    "TIMESTAMPTZ": "instant",
    "INTERVAL": "interval",
    "JSON": "json",
}
_SYNONYMS = {"TIMESTAMPNTZ": "TIMESTAMP", "DATETIME": "TIMESTAMP", "VARCHAR": "TEXT", "TIMESTAMPLTZ": "TIMESTAMPTZ"}
# The keys of `Target.types` for types that go by another name there, or that a wider one stands in for.
_STAND_INS = {"TIMESTAMP": "WALL", "TIMESTAMPTZ": "INSTANT", "UTINYINT": "SMALLINT", "USMALLINT": "INT"}
_STAND_INS |= {"UINT": "BIGINT", "UBIGINT": "DECIMAL(20, 0)", "INT128": "DECIMAL(38, 0)"}
# DuckDB has these types, and an engine's type of the same name would mean something else.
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
# DuckDB's try_cast gives NULL for a text that does not match these. One that matches is cast, which may still fail.
_READABLE: dict[Kind | None, str] = {
    "integer": rf"\s*{_NUMBER.format('|0x[0-9a-f]+|0b[01]+')}\s*",
    "decimal": rf"\s*{_NUMBER.format('')}\s*",
    "float": rf"\s*{_NUMBER.format('|nan|inf|infinity')}\s*",
    "boolean": "t|f|y|n|1|0|true|false|yes|no",
    **dict.fromkeys(("date", "timestamp", "instant"), _MOMENT),
}


def as_text(call: Call, x: Value) -> str:
    """Returns a value that is not a list as text, spelt as in DuckDB."""
    if x.kind == "text":
        return f"{x:TEXT}" if x.string is not None and call.target.untyped_literals else x.sql
    if x.kind == "interval":
        raise Refused("intervals are spelt differently as text; take their `epoch`")
    return x.by_kind(call.target.spellings(call, x), f"{x:TEXT}")


def _size(to: exp.DataType) -> tuple[int, int]:
    """Returns a decimal type's digits and places, with DuckDB's defaults."""
    sizes = [int(each.name) for each in to.expressions] or [18, 3]
    return sizes[0], sizes[1] if len(sizes) > 1 else 0


def _type(call: Call, to: exp.DataType) -> tuple[str, Kind | None, str]:
    """Returns a type's name in DuckDB, its kind, and how the engine writes it."""
    name = _SYNONYMS.get(to.this.name, to.this.name) if not isinstance(to.this, exp.Expr) else "INTERVAL"
    if name == "ARRAY" and to.expressions:
        return name, "list", call.target.list_type.format(_type(call, to.expressions[0])[2])
    if name not in KINDS and name not in _NO_MATCH and not name.startswith("TIMESTAMP_"):
        return name, None, to.sql(call.target.engine.dialect)
    key = "DECIMAL({}, {})".format(*_size(to)) if name == "DECIMAL" else _STAND_INS.get(name, name)
    if name not in KINDS or (written := call.target.types.get(key, key)) is None:
        raise Refused(f"there is no type like {to.sql('duckdb')}")
    return name, KINDS[name], written


def _is_empty(x: Value) -> bool:
    """`[]` and NULL have no type until they are cast."""
    return isinstance(x.node, exp.Null) or (isinstance(x.node, exp.Array) and not x.parts)


def _to_list(call: Call, x: Value, to: str) -> str:
    """Casts a list element by element, so that each is rounded or spelt as in DuckDB."""
    node = type(call.node)(this=exp.var("element_"), to=call.node.args["to"].expressions[0].copy())
    element = call.value("element_")
    each = (_try_cast if call.name == "try_cast" else _cast)(replace(call, node=node, arguments=[element]))
    return f"CAST({call.target.list_transform.format(x, name='element_', body=each)} AS {to})"


def _cast(call: Call) -> Value:
    x, type_, cast = call[0], call.node.args["to"], call.target.cast
    _, kind, to = _type(call, type_)
    if x.kind == "boolean" and kind in ("integer", "float", "decimal"):
        x = call.value(f"{x:INTEGER}", "integer")
    if kind == "list" and x.kind != "text" and not _is_empty(x):
        sql = _to_list(call, x, to)
    elif kind == "integer" and isinstance(x.node, exp.JSONExtract):
        # A fraction in JSON is a double, whose halves go to the even neighbour.
        fraction = cast(call, call.value(f"{x:DOUBLE}", "float"), kind, to)
        sql = f"CASE WHEN {x} LIKE '%.%' THEN {fraction} ELSE {cast(call, x, kind, to)} END"
    else:
        sql = as_decimal(call, x, *_size(type_)) if kind == "decimal" else cast(call, x, kind, to)
    return call.value(sql, kind)


def _try_cast(call: Call) -> Value:
    """Casts the values that look readable and fit the type, and gives NULL for the rest."""
    x, cast = call[0], _cast(call)
    name, kind, _ = _type(call, call.node.args["to"])
    if kind not in _READABLE:
        return cast
    if x.string is not None and call.target.untyped_literals:
        # The engine would read the literal, and fail, before it looks at any condition.
        x = call.value(f"{x:TEXT}", "text")
        cast = _cast(replace(call, arguments=[x]))
    pattern = call.literal(f"(?i)^({_READABLE[kind]})$")
    fits = "true"
    if kind in ("integer", "decimal"):
        number = call.target.any_number.format(x)
        if kind == "decimal":
            digits, places = _size(call.node.args["to"])
            fits = f"abs({number}) < 1e{digits - places}"
        else:
            bits = _BITS[name.removeprefix("U")]
            low, high = (0, 2**bits) if name.startswith("U") else (-(2 ** (bits - 1)), 2 ** (bits - 1))
            fits = f"{number} >= {low} - 0.5 AND {number} <= {high} - 0.5"
        fits = x.by_kind({"boolean": "true"}, fits)
    readable = x.by_kind({"text": call.matches(f"{x:TEXT}", pattern)}, "true")
    return call.value(f"CASE WHEN {readable} THEN CASE WHEN {fits} THEN {cast} END END", kind)


RULES = [Rule("cast/1", None, _cast), Rule("try_cast/1", None, _try_cast)]
