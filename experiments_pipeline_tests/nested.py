"""Events with lists, maps and structs, and what each expression and query on them comes to."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from experiments_pipeline_tests import tiny


def _param(key, text=None, whole=None, fraction=None):
    return {"key": key, "value": {"string_value": text, "int_value": whole, "float_value": None, "double": fraction}}


# Every user has these three events.
EVENTS = [
    {
        "items": [{"sku": "a1", "price": 2.5}, {"sku": "b2", "price": 4}],
        "labels": ["wholesale", "new"],
        "params": [_param("page", text="home"), _param("value", fraction=1.5)],
        "tags": {"kind": "x", "two words": "y"},
        "device": {"os": "ios", "screen": {"width": 400}, "size": 5},
        "size": 100,
        "code": "007",
    },
    {
        "items": [],
        "labels": ["sale"],
        "params": [_param("value", whole=7)],
        "tags": {"kind": "z"},
        "device": {"os": "android", "screen": {"width": 300}, "size": 6},
        "size": 100,
        "code": "12",
    },
    {"items": None, "labels": None, "params": [], "tags": None, "device": None, "size": 100, "code": "3"},
]
_VALUE = "list_filter(params, p -> p.key = 'value')[1].value"
# Each value and condition, and the sum that a user gets.
EXPRESSIONS = {
    "length": ("len(items)", None, 2),
    "length_of_text": ("len(code)", None, 6),
    "or_empty": ("len(coalesce(labels, [])) + 1", None, 6),
    "first": ("items[1].price", None, 2.5),
    "last": ("items[-1]['price']", None, 4),
    "summed": ("list_sum(list_transform(items, lambda i: i.price * size))", None, 650),
    "comprehension": ("list_sum([i.price for i in items if i.sku = 'b2'])", None, 4),
    "parameter": (f"coalesce({_VALUE}.int_value, {_VALUE}.float_value, {_VALUE}.double)", None, 8.5),
    "has": ("1", "list_contains(labels, 'sale')", 1),
    "among": ("1", "'sale' in labels", 1),
    "equal": ("1", "labels = ['sale']", 1),
    "like": ("1", "labels like '%sale%'", 2),
    "contains_text": ("1", "contains(labels, 'sale')", 2),
    "both_ways": ("len(labels)", "labels like '%new%'", 2),
    "key": ("1", "tags['kind'] = 'x'", 1),
    "key_with_space": ("1", "tags['two words'] = 'y'", 1),
    "key_after_point": ("1", "tags.kind = 'z'", 1),
    "field": ("device.screen.width", "device.os = 'ios'", 400),
    "field_in_brackets": ("device['screen']['width']", None, 700),
    "field_named_as_column": ("device.size", None, 11),
    "with_table": ("events.size", None, 300),
    "no_struct": ("1", "device is null", 1),
}
# Each query on `events`, the value and condition on its result, and the sum.
QUERIES = {
    "q_field": ("select user, device.screen.width as w from events where device.os = 'ios'", "w", None, 400),
    "q_table_and_field": ("select e.user, e.device.size from events e", "size", None, 11),
    "q_own_name": ("select user, device.size from events", "device.size", None, 11),
    "q_quoted": ('select user, "device.size" as s from events', "s", None, 11),
    "q_star": ("select * from events", "device.size + len(items)", None, 13),
    "q_star_no_struct": ("select * from events", "1", "device is null", 1),
    "q_whole": ("with x as (select user, device from events) select user, device.size as s from x", "s", None, 11),
    "q_handed_on": ("select user, device as d from events", "d.screen.width", None, 700),
    "q_spread": ("select user, device.* from events", "size", None, 11),
    "q_unnest": ("select user, i.price from events, unnest(items) as t(i)", "price", None, 6.5),
    "q_unnest_selected": ("select user, unnest(labels) as label from events", "1", "label = 'sale'", 1),
    "q_picked": ("select user, arg_max(labels, code = '007') as l from events group by user", "len(l)", None, 2),
    "q_union": ("select user, items as x from events union all select user, items from events", "len(x)", None, 4),
    "q_positions": ("select u as user, len(l) n from (select user, labels from events) t(u, l)", "n", None, 3),
    "q_both_ways": ("select user, len(labels) n from events where labels like '%new%'", "n", None, 2),
    "q_both_ways_outside": ("select user, labels as l from events", "len(l)", "l like '%new%'", 2),
    "q_text": ("select * from events where labels like '%sale%'", "1", None, 2),
}


def write_events(folder, file, users=200):
    records = [{"user": user, **event} for user in range(users) for event in EVENTS]
    if file.endswith(".parquet"):
        table = pa.Table.from_pylist([{key: value for key, value in each.items() if key != "tags"} for each in records])
        tags = pa.array([each["tags"] for each in records], pa.map_(pa.string(), pa.string()))
        pq.write_table(table.append_column("tags", tags), folder.path / file)
    else:
        folder.write(file, "\n".join(map(json.dumps, records)))


def sums(folder, events, expressions=(), queries=(), warehouse="duckdb", **sources):
    """Analyses the named expressions and queries on the source `events`."""
    definition = tiny.project(primary=[*expressions, *queries]) | {"warehouse": warehouse}
    definition["sources"] |= {"events": events | {"unit": "user"}, **sources}
    for name, (value, where, _) in dict(expressions).items():
        definition["metrics"][name] = {"type": "sum", "source": "events", "value": value, "where": where}
    for name, (sql, value, where, _) in dict(queries).items():
        definition["sources"][name] = {"sql": sql, "unit": "user"}
        definition["metrics"][name] = {"type": "sum", "source": name, "value": value, "where": where}
    return tiny.write(folder, definition).analyse().table("scorecard").set_index("metric")["mean"].to_dict()


def expected(*cases):
    return {name: case[-1] for each in cases for name, case in each.items()}


def some(cases, *names):
    return {name: cases[name] for name in names}
