"""Lists, maps and structs. Engines differ most here, so many rules have only the engines' own forms."""

from collections.abc import Callable

from sqlglot import exp

from experiments_pipeline.engines.translation.casts import as_text
from experiments_pipeline.engines.translation.rules import Call, Kind, Refused, Rule, Value, by_sqlglot


def contains(call: Call) -> str:
    """The result is false, not NULL, where the list is empty, or holds a NULL and not the item."""
    known = "{0} IS NOT NULL AND ({1} IS NOT NULL OR cardinality({0}) = 0)"
    return call.fill(f"CASE WHEN {known} THEN coalesce({call.target.list_holds}, false) END")


def element(call: Call, look_up: Callable[[Call, Kind | None], Value]) -> Value:
    """Translates `x[key]`. Places count from 1, or from the end if they are negative.

    `look_up` is the engine's form for a list, map or struct. It gets the kind of a list's elements, if that is known.
    """
    x, key = call.arguments
    if x.kind == "json":
        raise Refused("for JSON, use -> and ->>")
    if x.kind == "text":
        place = f"CASE WHEN {key} < 0 THEN length({x}) + 1 ELSE 0 END + {key:INTEGER}"
        return call.value(f"substr({x}, {place}, CASE WHEN {place} < 1 THEN 0 ELSE 1 END)", "text")
    return look_up(call, "text" if isinstance(x.node, exp.Anonymous) and "split" in x.node.name.lower() else None)


def _slice(call: Call) -> Value:
    """Translates `x[first:last]`, which includes both ends."""
    x, *ends = call.arguments
    size = f"length({x})" if x.kind == "text" else call.target.list_size.format(x)
    first, last = (f"CAST(CASE WHEN {end} < 0 THEN {size} + 1 + {end} ELSE {end} END AS INTEGER)" for end in ends)
    # GREATEST passes over NULL, which the added zero brings back.
    first = f"(greatest({first}, 1) + 0 * {ends[0]:INTEGER})"
    count = f"greatest({last} - {first} + 1, 0) + 0 * {ends[1]:INTEGER}"
    if x.kind == "text":
        return call.value(f"substr({x}, {first}, {count})", "text")
    return call.value(call.target.list_slice.format(x, first=first, last=last, count=count), "list")


def _with_lambda(call: Call) -> str:
    items, function = call.arguments
    if not isinstance(function.node, exp.Lambda) or len(function.node.expressions) != 1:
        raise Refused("it needs a lambda with one parameter")
    form = call.target.list_filter if "filter" in call.name else call.target.list_transform
    return form.format(items, name=function.node.expressions[0].sql(call.target.engine.dialect), body=function.parts[0])


def is_descending(call: Call) -> bool:
    """Whether a call of `list_sort` or its like sorts downwards. NULL comes last either way."""
    return call[1].fixed("order").upper() == "DESC" if len(call) > 1 else "reverse" in call.name


def aggregate(call: Call) -> str:
    """Returns the aggregate that a call such as `list_sum(x)` or `list_aggregate(x, 'sum')` applies."""
    name = call[1].fixed("aggregate").lower() if len(call) > 1 else call.name.removeprefix("list_")
    if name not in ("sum", "avg", "min", "max", "count"):
        raise Refused(f"the aggregate {name!r} is not translated for lists")
    return name


def _aggregate_kind(call: Call) -> Kind | None:
    return "float" if aggregate(call) == "avg" else "integer" if aggregate(call) == "count" else None


def overlap(call: Call, *, has_any: str, has_all: str) -> str:
    """Translates `&&`, `@>` and `<@`, given templates for whether list `{0}` has any or all non-NULLs of list `{1}`."""
    a, b = call.arguments[::-1] if call.name == "<@" else call.arguments
    test = (has_any if call.name in ("&&", "array_has_any") else has_all).format(a, b)
    return f"CASE WHEN {a} IS NOT NULL AND {b} IS NOT NULL THEN coalesce({test}, false) END"


def joined(call: Call, join: str) -> str:
    """Translates `array_to_string`, given a template that leaves out NULL elements and is NULL if none remain."""
    sql = join.format(*call.arguments, text=as_text(call, call.value("element_")))
    return f"CASE WHEN {call.fill(call.target.list_size)} = 0 THEN '' ELSE {sql} END"


RULES = [
    Rule("row/1+", None, "ROW({all})"),
    Rule("list_value list_pack/0+", "list", lambda call: by_sqlglot(call, "list_value")),
    Rule("[] list_extract list_element array_extract map_extract_value/2", None, None),
    Rule(". struct_extract/2", None, None),
    Rule("[:] list_slice array_slice/3", None, _slice),
    Rule("array_length/1", "integer", lambda call: call.fill(call.target.list_length)),
    Rule("array_length/2", "integer", None),
    Rule("array_contains/2", "boolean", contains),
    Rule("=any/2", "boolean", "{1} IS NOT NULL AND {0} = ANY({1})"),
    Rule("list_position list_indexof array_position array_indexof/2", "integer", None),  # It finds NULL too.
    Rule("&& @> <@ array_has_any list_has_all/2", "boolean", None),
    Rule("list_concat/1+", "list", lambda call: call.target.concatenated(call.arguments)),
    Rule("list_append array_push_back/2", "list", "array_append({0}, {1})"),
    Rule("list_prepend/2", "list", "array_prepend({0}, {1})"),
    Rule("list_filter list_transform array_transform list_apply array_apply/2", "list", _with_lambda),
    Rule("list_sort/1-2", "list", None),
    Rule("array_reverse_sort/1", "list", None),
    Rule("list_reverse array_reverse/1", "list", None),
    Rule("list_distinct/1", "list", None),  # It drops NULL, as `list_unique` does.
    Rule("list_unique array_unique/1", "integer", None),
    Rule("list_sum list_avg list_min list_max list_count/1", _aggregate_kind, None),
    Rule("list_aggregate list_aggr array_aggregate array_aggr/2", _aggregate_kind, None),
    Rule("list_first/1", None, None),
    Rule("list_last/1", None, None),
    Rule("array_to_string/2", "text", None),
    Rule("generate_series range/2-3", "list", None),  # `range` leaves out its end.
    Rule("cardinality/1", "integer"),
    Rule("map_contains/2", "boolean", None),
    Rule("map_keys map_values/1", "list", None),
]
