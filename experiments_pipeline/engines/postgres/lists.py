"""PostgreSQL's own forms of the rules for lists, maps and structs. A list of plain values is an array, the rest jsonb.

A form that is meant for an array must be an error for jsonb, whose places count from 0.
"""

import re

from sqlglot import exp

from experiments_pipeline.engines.translation import lists
from experiments_pipeline.engines.translation.rules import Call, Form, Kind, Refused, Value

_TAKE_TEXT = (
    *(exp.Cast, exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, exp.In, exp.Is, exp.Like, exp.ILike, exp.DPipe),
    *(exp.Group, exp.Subquery),
)


def _elements(items: str = "{0}", name: str = "element_") -> str:
    return f"unnest({items}) WITH ORDINALITY AS elements_({name}, place_)"


def rebuilt(select: str, rest: str = "ORDER BY place_", name: str = "element_") -> str:
    """Returns a template for the list that a query on the elements of `{0}` gives, and for NULL if that is NULL."""
    return f"CASE WHEN {{0}} IS NOT NULL THEN ARRAY(SELECT {select} FROM {_elements(name=name)} {rest}) END"


def _takes_text(consumer: exp.Expr, value: exp.Expr) -> bool:
    if isinstance(consumer, exp.Anonymous) and consumer.name.lower() in ("coalesce", "nullif"):
        return any(each.is_string for each in consumer.expressions)
    if isinstance(consumer, exp.Anonymous):
        return bool(re.search("lower|upper|trim|regexp|_with|split|substr|replace", consumer.name.lower()))
    return isinstance(consumer, _TAKE_TEXT) or (isinstance(consumer, exp.Case) and value.arg_key == "this")


def _from_jsonb(call: Call, jsonb: str) -> Value:
    """Returns a map's value or a struct's field. It has lost its type, so it may only go where text will do."""
    node = call.consumer
    if isinstance(node, exp.Dot | exp.Bracket) and call.node.arg_key == "this":
        return call.value(jsonb)
    # A result of the outermost query is read like any text, unless the query sorts by it.
    while isinstance(node, exp.Alias | exp.Paren) or (isinstance(node, exp.Select) and not node.parent_select):
        if isinstance(node, exp.Select) and (node.args.get("order") or node.find_ancestor(exp.CTE, exp.SetOperation)):
            break
        node = node.parent
    if not (node is None or _takes_text(node, call.node)):
        raise Refused("a value inside a map or a struct has no type there; cast it, as in tags['n']::integer")
    return call.value(f"({jsonb}) #>> '{{}}'", "text")


def _look_up(call: Call, kind: Kind | None) -> Value:
    x, key = call.arguments
    if key.kind == "text":
        return _from_jsonb(call, f"to_jsonb({x}) -> {key:TEXT}")
    if isinstance(call.consumer, exp.Dot) or (isinstance(call.consumer, exp.Bracket) and call.node.arg_key == "this"):
        place = f"CASE WHEN {key} < 0 THEN {key} WHEN {key} > 0 THEN {key} - 1 END"
        return call.value(f"to_jsonb({x}) -> CAST({place} AS INTEGER)")
    first = f"CASE WHEN {key} < 0 THEN array_upper({x}, 1) + 1 ELSE array_lower({x}, 1) - 1 END"
    return call.value(f"{x}[{first} + {key:INTEGER}]", kind)


def _field(call: Call) -> str | Value:
    x, name = call[0], call[1].fixed("field")
    if isinstance(x.node, exp.Column) and isinstance(call.node, exp.Dot):
        # A column of a composite type keeps its fields' types this way.
        return f"{x}.{call.node.expression.sql('postgres')}"
    return _from_jsonb(call, f"to_jsonb({x}) -> {call.literal(name)}")


def _sort(call: Call) -> str:
    order = f"{call.value('element_').bytewise} {'DESC' if lists.is_descending(call) else ''} NULLS LAST"
    return call.fill(rebuilt("element_", f"ORDER BY {order}"))


def _aggregate(call: Call) -> str:
    total = "avg(CAST(element_ AS FLOAT8))" if (name := lists.aggregate(call)) == "avg" else f"{name}(element_)"
    return call.fill(f"CASE WHEN {{0}} IS NOT NULL THEN (SELECT {total} FROM {_elements()}) END")


def _is_no_list(x: Value) -> bool:
    """Whether a value is known to be something else, such as `props::jsonb` or `tsrange(a, b)`."""
    is_range = isinstance(x.node, exp.Anonymous) and x.node.name.lower().endswith("range")
    return x.kind != "list" if x.kind else isinstance(x.node, exp.Cast) or is_range


def _overlap(call: Call) -> str:
    if any(map(_is_no_list, call.arguments)):
        return call.fill("{0} {name} {1}")  # PostgreSQL's own operator.
    where, found = f"SELECT FROM {_elements('{1}')} WHERE", "element_ = ANY({0})"
    has_all = f"NOT EXISTS({where} element_ IS NOT NULL AND ({found}) IS NOT TRUE)"
    return lists.overlap(call, has_any=f"EXISTS({where} {found})", has_all=has_all)


def _series(call: Call) -> str:
    start, stop, step = (*call.arguments, call.value("1"))[:3]
    first, last = (f"{each} + INTERVAL '0' SECOND" if step.kind == "interval" else each for each in (start, stop))
    series = f"generate_series({first}, {last}, {step})"
    short = f" WHERE element_ <> {last}" if call.name == "range" else ""
    items = f"ARRAY(SELECT element_ FROM {series} AS element_{short})"
    if isinstance(call.node.parent, exp.Table | exp.Lateral):
        return f"unnest({items})" if short else series
    return f"CASE WHEN {start} IS NOT NULL AND {stop} IS NOT NULL THEN {items} END"


def _cardinality(call: Call) -> str:
    """DuckDB's `cardinality` takes a map, and PostgreSQL's an array. Both work."""
    keys = call.fill("CASE WHEN {0} IS NOT NULL THEN (SELECT count(*) FROM jsonb_object_keys(to_jsonb({0}))) END")
    return call[0].by_kind({"json": keys}, f"cardinality(CAST({call[0]:TEXT} AS TEXT[]))")


_JOIN = f"(SELECT string_agg({{text}}, {{1}} ORDER BY place_) FROM {_elements()})"

FORMS: dict[str, Form | None] = {
    "list_value": lambda call: call.fill("ARRAY[{all}]") if len(call) else "'{}'",
    "[]": lambda call: lists.element(call, _look_up),
    ".": _field,
    "array_length/2": "coalesce(array_length({0}, {1}), cardinality({0}))",
    "list_position": f"(SELECT min(place_) FROM {_elements()} WHERE element_ IS NOT DISTINCT FROM {{1}})",
    "&&": _overlap,
    "list_sort array_reverse_sort": _sort,
    "list_reverse": rebuilt("element_", "ORDER BY place_ DESC"),
    "list_distinct": rebuilt("element_", "WHERE element_ IS NOT NULL GROUP BY 1 ORDER BY min(place_)"),
    "list_unique": f"cardinality({rebuilt('DISTINCT element_', 'WHERE element_ IS NOT NULL')})",
    "list_sum list_aggregate": _aggregate,
    "list_first": "{0}[array_lower({0}, 1)]",
    "list_last": "{0}[array_upper({0}, 1)]",
    "array_to_string": lambda call: lists.joined(call, _JOIN),
    "generate_series": _series,
    "cardinality": _cardinality,
    "map_contains": "jsonb_exists({0}, {1:TEXT})",
}
