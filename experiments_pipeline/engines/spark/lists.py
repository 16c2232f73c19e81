"""Spark's own forms of the rules for lists, maps and structs."""

from sqlglot import exp

from experiments_pipeline.engines.translation import lists
from experiments_pipeline.engines.translation.rules import Call, Form, Kind, Refused, Value


def _look_up(call: Call, kind: Kind | None) -> Value:
    x, key = call.arguments
    if key.kind == "text":
        return call.value(f"{x}[{key}]")
    place = f"nullif({key:INTEGER}, 0)" if x.kind == "list" else f"{key:INTEGER}" if key.kind else key.sql
    return call.value(f"try_element_at({x}, {place})", kind)


def _sort(call: Call) -> str:
    return f"sort_array({call[0]}, false)" if lists.is_descending(call) else f"array_sort({call[0]})"


def _aggregate(call: Call) -> str:
    name, present = lists.aggregate(call), f"array_compact({call[0]})"
    if name in ("min", "max", "count"):
        return f"array_size({present})" if name == "count" else f"array_{name}({call[0]})"
    total = f"aggregate({present}, CAST(0 AS DOUBLE), (total_, element_) -> total_ + element_)"
    return f"IF(array_size({present}) > 0, {total}{f' / array_size({present})' if name == 'avg' else ''}, NULL)"


def _series(call: Call) -> str:
    start, stop, step = (*call.arguments, call.value("1"))[:3]
    if step.kind == "interval" and not {start.kind, stop.kind} <= {"date", "timestamp"}:
        raise Refused("cast its ends to date or timestamp")
    first, last = (f"{each:WALL}" if step.kind == "interval" else each for each in (start, stop))
    # Spark's sequence is an error where DuckDB's is empty.
    backwards = f"{last} <> {first} AND ({last} > {first}) <> ({first} + {step} > {first})"
    items = f"IF({backwards}, array(), sequence({first}, {last}, {step}))"
    items = f"array_remove({items}, {last})" if call.name == "range" else items
    return f"explode({items})" if isinstance(call.node.parent, exp.Table | exp.Lateral) else items


_PRESENT = "array_compact({0})"  # The elements that are not NULL.
_HAS_ALL = "array_size(array_except(array_compact({1}), {0})) = 0"
_JOIN = f"IF(array_size({_PRESENT}) > 0, array_join(transform({_PRESENT}, element_ -> {{text}}), {{1}}), NULL)"

FORMS: dict[str, Form | None] = {
    "row": "struct({all})",
    "[]": lambda call: lists.element(call, _look_up),
    ".": lambda call: f"{call[0]}[{call.literal(call[1].fixed('field'))}]",
    "=any": "{1} IS NOT NULL AND exists({1}, element_ -> element_ = {0})",
    "list_position": "nullif(array_position(transform({0}, element_ -> element_ <=> {1}), true), 0)",
    "&&": lambda call: lists.overlap(call, has_any="arrays_overlap({0}, {1})", has_all=_HAS_ALL),
    "list_append": "concat(coalesce({0}, array()), array({1}))",
    "list_prepend": "concat(array({0}), coalesce({1}, array()))",
    "list_sort array_reverse_sort": _sort,
    "list_reverse": "reverse({0})",
    "list_distinct": f"array_distinct({_PRESENT})",
    "list_unique": f"array_size(array_distinct({_PRESENT}))",
    "list_sum list_aggregate": _aggregate,
    "list_first": "try_element_at({0}, 1)",
    "list_last": "try_element_at({0}, -1)",
    "array_to_string": lambda call: lists.joined(call, _JOIN),
    "generate_series": _series,
    "map_contains": "map_contains_key({0}, {1})",
    "map_keys": "{name}({0})",
}
