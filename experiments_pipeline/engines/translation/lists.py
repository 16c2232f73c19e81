"""Lists, maps and structs. PostgreSQL has arrays for lists of plain values, and jsonb for the rest.

A form that is meant for an array must be an error for jsonb, whose places count from 0.
"""

from sqlglot import exp

from experiments_pipeline.engines.translation.casts import as_text
from experiments_pipeline.engines.translation.json import from_jsonb
from experiments_pipeline.engines.translation.rules import Call, Kind, Refused, Value, bytewise, rule


def size(call: Call, items: Value) -> str:
    return f"coalesce(array_length({items}, 1), cardinality({items}))" if call.postgres else f"array_size({items})"


def list_length(call: Call, items: Value) -> str:
    """Unlike `size`, also of a list that is jsonb."""
    return f"jsonb_array_length(to_jsonb({items}))" if call.postgres else size(call, items)


def contains(call: Call, items: Value, item: Value) -> str:
    """False, not NULL, where the list holds a NULL and not the item, or is empty."""
    found = f"{item} = ANY({items})" if call.postgres else f"array_contains({items}, {item})"
    known = f"{items} IS NOT NULL AND ({item} IS NOT NULL OR cardinality({items}) = 0)"
    return f"CASE WHEN {known} THEN coalesce({found}, false) END"


def concatenated(call: Call) -> str:
    """NULL counts as the empty list."""
    if call.postgres:
        joined = "'{}'"
        for each in call.arguments:
            joined = f"array_cat({joined}, {each})"
        return joined
    return f"concat({', '.join(f'coalesce({each}, array())' for each in call.arguments)})"


def _elements(items: Value, name: str = "element_") -> str:
    return f"unnest({items}) WITH ORDINALITY AS elements_({name}, place_)"


def _rebuilt(items: Value, select: str, rest: str = "ORDER BY place_", name: str = "element_") -> str:
    return f"CASE WHEN {items} IS NOT NULL THEN ARRAY(SELECT {select} FROM {_elements(items, name)} {rest}) END"


def _literal(call: Call) -> str:
    return call.fill("ARRAY[{all}]" if len(call) else "'{{}}'") if call.postgres else call.fill("array({all})")


def _element(call: Call) -> Value:
    """`x[key]`. Places count from 1, or from the end if they are negative."""
    x, key = call.arguments
    if x.kind == "json":
        raise Refused("for JSON, use -> and ->>")
    if x.kind == "text":
        place = f"CASE WHEN {key} < 0 THEN length({x}) + 1 ELSE 0 END + {key:INTEGER}"
        return call.value(f"substr({x}, {place}, CASE WHEN {place} < 1 THEN 0 ELSE 1 END)", "text")
    kind: Kind | None = "text" if isinstance(x.node, exp.Anonymous) and "split" in x.node.name.lower() else None
    if not call.postgres:
        if key.kind == "text":
            return call.value(f"{x}[{key}]")
        place = f"nullif({key:INTEGER}, 0)" if x.kind == "list" else f"{key:INTEGER}" if key.kind else key.sql
        return call.value(f"try_element_at({x}, {place})", kind)
    if key.kind == "text":
        return from_jsonb(call, f"to_jsonb({x}) -> {key:TEXT}")
    if isinstance(call.user, exp.Dot) or (isinstance(call.user, exp.Bracket) and call.node.arg_key == "this"):
        place = f"CASE WHEN {key} < 0 THEN {key} WHEN {key} > 0 THEN {key} - 1 END"
        return call.value(f"to_jsonb({x}) -> CAST({place} AS INTEGER)")
    first = f"CASE WHEN {key} < 0 THEN array_upper({x}, 1) + 1 ELSE array_lower({x}, 1) - 1 END"
    return call.value(f"{x}[{first} + {key:INTEGER}]", kind)


def _field(call: Call) -> str | Value:
    x, name = call[0], call[1].fixed("field")
    if not call.postgres:
        return f"{x}[{call[1]}]"
    if isinstance(x.node, exp.Column) and isinstance(call.node, exp.Dot):
        # A column of a composite type keeps its fields' types this way.
        return f"{x}.{call.node.expression.sql('postgres')}"
    return from_jsonb(call, f"to_jsonb({x}) -> {call.literal(name)}")


def _slice(call: Call) -> Value:
    """Both ends are included."""
    x, *ends = call.arguments
    count = f"length({x})" if x.kind == "text" else size(call, x)
    first, last = (f"CAST(CASE WHEN {end} < 0 THEN {count} + 1 + {end} ELSE {end} END AS INTEGER)" for end in ends)
    first = f"(greatest({first}, 1) + 0 * {ends[0]:INTEGER})"
    taken = f"greatest({last} - {first} + 1, 0) + 0 * {ends[1]:INTEGER}"
    if x.kind == "text":
        return call.value(f"substr({x}, {first}, {taken})", "text")
    return call.value(f"{x}[{first}:{last}]" if call.postgres else f"slice({x}, {first}, {taken})", "list")


def _with_lambda(call: Call) -> str:
    items, function = call.arguments
    if not isinstance(function.node, exp.Lambda) or len(function.node.expressions) != 1:
        raise Refused("it needs a lambda with one parameter")
    name, body = function.node.expressions[0].sql(call.engine), function.parts[0]
    if not call.postgres:
        return f"{'filter' if 'filter' in call.name else 'transform'}({items}, {name} -> {body})"
    if "filter" in call.name:
        return _rebuilt(items, name, f"WHERE {body} ORDER BY place_", name)
    return _rebuilt(items, body.sql, name=name)


def _sort(call: Call) -> str:
    """NULL comes last either way."""
    items, descending = call[0], "reverse" in call.name
    if len(call) > 1:
        descending = call[1].fixed("order").upper() == "DESC"
    if call.postgres:
        order = f"{bytewise(call.value('element_'))} {'DESC' if descending else ''} NULLS LAST"
        return _rebuilt(items, "element_", f"ORDER BY {order}")
    return f"sort_array({items}, false)" if descending else f"array_sort({items})"


def _reduced(call: Call, aggregate: str) -> Value:
    items, present = call[0], f"array_compact({call[0]})"
    if aggregate not in ("sum", "avg", "min", "max", "count"):
        raise Refused(f"the aggregate {aggregate!r} is not translated for lists")
    if call.postgres:
        of = "CAST(element_ AS FLOAT8)" if aggregate == "avg" else "element_"
        sql = f"CASE WHEN {items} IS NOT NULL THEN (SELECT {aggregate}({of}) FROM {_elements(items)}) END"
    elif aggregate in ("min", "max", "count"):
        sql = f"array_size({present})" if aggregate == "count" else f"array_{aggregate}({items})"
    else:
        total = f"aggregate({present}, CAST(0 AS DOUBLE), (total_, element_) -> total_ + element_)"
        sql = f"IF(array_size({present}) > 0, {total}{f' / array_size({present})' if aggregate == 'avg' else ''}, NULL)"
    return call.value(sql, "float" if aggregate == "avg" else "integer" if aggregate == "count" else None)


def _position(call: Call) -> str:
    """It finds NULL too."""
    items, item = call.arguments
    if call.postgres:
        return f"(SELECT min(place_) FROM {_elements(items)} WHERE element_ IS NOT DISTINCT FROM {item})"
    return f"nullif(array_position(transform({items}, element_ -> element_ <=> {item}), true), 0)"


def _is_range(node: exp.Expr) -> bool:
    """Such as tsrange(a, b)."""
    return isinstance(node, exp.Anonymous) and node.name.lower().endswith("range")


def _overlap(call: Call) -> str:
    if call.postgres and any(
        each.kind != "list" if each.kind else isinstance(each.node, exp.Cast) or _is_range(each.node)
        for each in call.arguments
    ):
        # Not of lists: PostgreSQL's own operator, as for jsonb and ranges.
        return call.fill("{0} {name} {1}")
    a, b = call.arguments[::-1] if call.name == "<@" else call.arguments
    every = call.name not in ("&&", "array_has_any")
    if call.postgres:
        found = f"element_ = ANY({a})"
        test = f"NOT EXISTS(SELECT FROM {_elements(b)} WHERE element_ IS NOT NULL AND ({found}) IS NOT TRUE)"
        test = test if every else f"EXISTS(SELECT FROM {_elements(b)} WHERE {found})"
    else:
        test = f"array_size(array_except(array_compact({b}), {a})) = 0" if every else f"arrays_overlap({a}, {b})"
    return f"CASE WHEN {a} IS NOT NULL AND {b} IS NOT NULL THEN coalesce({test}, false) END"


def _series(call: Call) -> str:
    """`range` leaves out its end."""
    start, stop, *steps = call.arguments
    step = steps[0] if steps else call.value("1", "integer")
    ends = [each.sql for each in (start, stop)]
    if step.kind == "interval":
        ends = [f"{each} + INTERVAL '0' SECOND" if call.postgres else f"{each:WALL}" for each in (start, stop)]
        if not call.postgres and not {start.kind, stop.kind} <= {"date", "timestamp"}:
            raise Refused("cast its ends to date or timestamp")
    as_table = isinstance(call.node.parent, exp.Table | exp.Lateral)
    if call.postgres:
        series = f"generate_series({ends[0]}, {ends[1]}, {step})"
        if as_table and call.name != "range":
            return series
        short = f" WHERE element_ <> {ends[1]}" if call.name == "range" else ""
        items = f"ARRAY(SELECT element_ FROM {series} AS element_{short})"
        return (
            f"unnest({items})" if as_table else f"CASE WHEN {start} IS NOT NULL AND {stop} IS NOT NULL THEN {items} END"
        )
    # Spark's sequence is an error where DuckDB's is empty.
    first, last = ends
    backwards = f"{last} <> {first} AND ({last} > {first}) <> ({first} + {step} > {first})"
    items = f"IF({backwards}, array(), sequence({ends[0]}, {ends[1]}, {step}))"
    items = f"array_remove({items}, {ends[1]})" if call.name == "range" else items
    return f"explode({items})" if as_table else items


def _cardinality(call: Call) -> str:
    """DuckDB's takes a map, and PostgreSQL's own an array."""
    x = call[0]
    keys = f"CASE WHEN {x} IS NOT NULL THEN (SELECT count(*) FROM jsonb_object_keys(to_jsonb({x}))) END"
    return x.by_kind({"json": keys}, f"cardinality(CAST({x:TEXT} AS TEXT[]))")


def _joined(call: Call) -> str:
    """NULL where the list holds nothing but NULL."""
    items, by = call.arguments
    text = as_text(call, call.value("element_"))
    if call.postgres:
        joined = f"(SELECT string_agg({text}, {by} ORDER BY place_) FROM {_elements(items)})"
    else:
        texts = f"transform(array_compact({items}), element_ -> {text})"
        joined = f"IF(array_size(array_compact({items})) > 0, array_join({texts}, {by}), NULL)"
    return f"CASE WHEN {size(call, items)} = 0 THEN '' ELSE {joined} END"


_DISTINCT = "array_distinct(array_compact({0}))"

RULES = [
    rule("row/1+", None, "ROW({all})", "struct({all})"),
    rule("list_value list_pack/0+", "list", _literal),
    rule("[] list_extract list_element array_extract/2", None, _element),
    rule(". struct_extract/2", None, _field),
    rule("map_extract_value/2", None, _element),
    rule("[:] list_slice array_slice/3", None, _slice),
    rule("array_length/1", "integer", lambda call: list_length(call, call[0])),
    rule("array_length/2", "integer", "coalesce(array_length({0}, {1}), cardinality({0}))", None),
    rule("array_contains/2", "boolean", lambda call: contains(call, call[0], call[1])),
    rule(
        "=any/2",
        "boolean",
        "{1} IS NOT NULL AND {0} = ANY({1})",
        "{1} IS NOT NULL AND exists({1}, element_ -> element_ = {0})",
    ),
    rule("list_position list_indexof array_position array_indexof/2", "integer", _position),
    rule("&& @> <@ array_has_any list_has_all/2", "boolean", _overlap),
    rule("list_concat/1+", "list", concatenated),
    rule(
        "list_append array_push_back/2", "list", "array_append({0}, {1})", "concat(coalesce({0}, array()), array({1}))"
    ),
    rule("list_prepend/2", "list", "array_prepend({0}, {1})", "concat(array({0}), coalesce({1}, array()))"),
    rule("list_filter list_transform array_transform list_apply array_apply/2", "list", _with_lambda),
    rule("list_sort/1-2", "list", _sort),
    rule("array_reverse_sort/1", "list", _sort),
    rule(
        "list_reverse array_reverse/1",
        "list",
        lambda call: _rebuilt(call[0], "element_", "ORDER BY place_ DESC"),
        "reverse({0})",
    ),
    rule(
        "list_distinct/1",
        "list",
        lambda call: _rebuilt(call[0], "element_", "WHERE element_ IS NOT NULL GROUP BY 1 ORDER BY min(place_)"),
        _DISTINCT,
    ),
    rule(
        "list_unique array_unique/1",
        "integer",
        lambda call: f"cardinality({_rebuilt(call[0], 'DISTINCT element_', 'WHERE element_ IS NOT NULL')})",
        f"array_size({_DISTINCT})",
    ),
    rule("list_sum list_avg list_min list_max list_count/1", None, lambda call: _reduced(call, call.name[5:])),
    rule(
        "list_aggregate list_aggr array_aggregate array_aggr/2",
        None,
        lambda call: _reduced(call, call[1].fixed("aggregate").lower()),
    ),
    rule("list_first/1", None, "{0}[array_lower({0}, 1)]", "try_element_at({0}, 1)"),
    rule("list_last/1", None, "{0}[array_upper({0}, 1)]", "try_element_at({0}, -1)"),
    rule("array_to_string/2", "text", _joined),
    rule("generate_series range/2-3", "list", _series),
    rule("cardinality/1", "integer", _cardinality, "cardinality({0})"),
    rule("map_contains/2", "boolean", "jsonb_exists({0}, {1:TEXT})", "map_contains_key({0}, {1})"),
    rule("map_keys map_values/1", "list", None, "{name}({0})"),
]
