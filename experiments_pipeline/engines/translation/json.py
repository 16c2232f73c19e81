"""JSON, in text or in a column of PostgreSQL's own types."""

import json
import re

from sqlglot import exp

from experiments_pipeline.engines.translation.rules import Call, Refused, Value, rule

_STEP = r'\.([^."\[*]+)|\."([^"\\]*)"|\[(\d+)\]'
_TAKE_TEXT = (
    *(exp.Cast, exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, exp.In, exp.Is, exp.Like, exp.ILike, exp.DPipe),
    *(exp.Group, exp.Subquery),
)


def _steps(call: Call) -> list[str | int]:
    if len(call) == 1:
        return []
    if (place := call[1].integer) is not None and place >= 0:
        return [place]
    path = call[1].fixed("path")
    if not path.startswith(("$", "/")):
        return [path]
    if not re.fullmatch(rf"\$({_STEP})*", path):
        raise Refused(f"the path {path!r} is not translated; write it like '$.a.b[0]'")
    return [int(place) if place else bare or quoted for bare, quoted, place in re.findall(_STEP, path[1:])]


def _found(call: Call) -> str:
    """jsonb on PostgreSQL, and text on Spark."""
    if call.postgres:
        if len(call) > 1 and call[1].string is None and call[1].integer is None:
            failure = call.failure("a JSON path must be fixed", f"{call[1]:TEXT}")
            key = f"CASE WHEN {call[1]:TEXT} ~ '^[$/]' THEN {failure} END"
            return f"CASE WHEN {key} IS NULL THEN {call[0]:JSONB} -> {call[1]} END"
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{json.dumps(step)}" for step in _steps(call))
        return f"jsonb_path_query_first({call[0]:JSONB}, {call.literal(f'strict ${path}')}, '{{}}', true)"
    if any(re.search(r"['?]|^\*?$", step) for step in _steps(call) if isinstance(step, str)):
        raise Refused("Spark's paths cannot name that key")
    path = "".join(f"[{step}]" if isinstance(step, int) else f"['{step}']" for step in _steps(call))
    return f"get_json_object({call[0]}, {call.literal(f'${path}')})"


def _text(call: Call) -> str:
    if call.postgres:
        return f"{_found(call)} #>> '{{}}'"
    return _found(call)


def _json(call: Call) -> str | Value:
    user = call.user
    if isinstance(user, exp.Cast) and not user.to.is_type(*exp.DataType.TEXT_TYPES, "json", "jsonb"):
        return call.value(_text(call), "text")
    onwards = isinstance(user, exp.JSONExtract | exp.JSONExtractScalar)
    if not (call.postgres or onwards or (isinstance(user, exp.Anonymous) and "json_" in user.name.lower())):
        raise Refused("end with ->>, or cast the result")
    return _found(call)


def _array_length(call: Call) -> str:
    """0 for anything but an array."""
    found = _found(call)
    if call.postgres:
        return f"CASE WHEN jsonb_typeof({found}) <> 'array' THEN 0 ELSE jsonb_array_length({found}) END"
    return f"IF({found} IS NULL, NULL, coalesce(json_array_length({found}), 0))"


def _takes_text(user: exp.Expr, value: exp.Expr) -> bool:
    if isinstance(user, exp.Anonymous) and user.name.lower() in ("coalesce", "nullif"):
        return any(each.is_string for each in user.expressions)
    if isinstance(user, exp.Anonymous):
        return bool(re.search("lower|upper|trim|regexp|_with|split|substr|replace", user.name.lower()))
    return isinstance(user, _TAKE_TEXT) or (isinstance(user, exp.Case) and value.arg_key == "this")


def from_jsonb(call: Call, jsonb: str) -> Value:
    """A map's value or a struct's field on PostgreSQL. It has lost its type, so it may only go where text will do."""
    user = call.user
    if isinstance(user, exp.Dot | exp.Bracket) and call.node.arg_key == "this":
        return call.value(jsonb)
    # A result of the outermost query is read like any text, unless the query sorts by it.
    while isinstance(user, exp.Alias | exp.Paren) or (isinstance(user, exp.Select) and not user.parent_select):
        if isinstance(user, exp.Select) and (user.args.get("order") or user.find_ancestor(exp.CTE, exp.SetOperation)):
            break
        user = user.parent
    if not (user is None or _takes_text(user, call.node)):
        raise Refused("a value inside a map or a struct has no type there; cast it, as in tags['n']::integer")
    return call.value(f"({jsonb}) #>> '{{}}'", "text")


RULES = [
    rule("->/2", "json", _json),
    rule("->>/2", "text", _text),
    rule("json_array_length/1-2", "integer", _array_length),
    rule(
        "json_exists/2",
        "boolean",
        lambda call: f"CASE WHEN {call[0]} IS NOT NULL THEN {_found(call)} IS NOT NULL END",
        None,
    ),
    rule("to_json/1", "json", "to_json({0})", None),
]
