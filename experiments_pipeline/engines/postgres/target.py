"""PostgreSQL's vocabulary for the rules that translate users' SQL."""

import json
import re
from collections.abc import Sequence
from functools import reduce

from sqlglot import exp

from experiments_pipeline.engines.postgres import ENGINE, functions, lists
from experiments_pipeline.engines.postgres.patterns import PostgresRegex
from experiments_pipeline.engines.translation.casts import as_text
from experiments_pipeline.engines.translation.json import path_steps
from experiments_pipeline.engines.translation.rules import Call, Kind, Value
from experiments_pipeline.engines.translation.target import Target

_TYPES = {"TINYINT": "SMALLINT", "INT": "INTEGER", "FLOAT": "FLOAT4", "DOUBLE": "FLOAT8", "VARBINARY": "BYTEA"}
_NAMES = {"a": "Dy", "A": "FMDay", "b": "Mon", "B": "FMMonth"}


class PostgresTarget(Target):
    engine = ENGINE
    forms = functions.FORMS | lists.FORMS
    syntax = ("DISTINCT ON", "JSON")
    regex = PostgresRegex()

    types = {"WALL": "TIMESTAMP", "INSTANT": "TIMESTAMPTZ", **_TYPES}
    kind_tests = {
        "integer": "pg_typeof({}) IN ('int2', 'int4', 'int8')",
        "float": "pg_typeof({}) IN ('float8', 'float4')",
        "boolean": "pg_typeof({}) = CAST('bool' AS REGTYPE)",
        "text": "pg_typeof({}) IN ('text', 'varchar', 'bpchar')",
        "instant": "pg_typeof({}) = CAST('timestamptz' AS REGTYPE)",
        "json": "pg_typeof({}) IN ('json', 'jsonb')",
        "list": "CAST(pg_typeof({}) AS TEXT) LIKE '%[]'",
    }
    untyped_literals = True
    failure = "CAST(CAST({0} AS INTEGER) AS TEXT)"
    always_brackets = True  # A subscript may follow only a name or brackets.
    # OFFSET keeps the planner from putting the value back in each place.
    let = "(SELECT {sql} FROM (SELECT {value} AS {name} OFFSET 0) AS named_)"
    let_barred = r"(?i)\b(OVER|count\(|sum\(|unnest\(|grouping\()"  # These would work on the subquery's one row.
    let_above = 20_000
    any_number = "CAST({0:TEXT} AS NUMERIC)"

    # COLLATE is an error on other types than text, but is dropped from a literal that takes such a type.
    bytewise = 'COALESCE({0}, NULL COLLATE "C")'
    # By way of JSON, a text sheds the collation that `bytewise` may have left on it.
    all_letters = "(to_jsonb({0:TEXT}) #>> '{{}}')"

    date_to_timestamp = "({0} + INTERVAL '0')"
    # In two steps, because an interval is multiplied as a double.
    from_micros = (
        "(TIMESTAMP '1970-01-01' + ({0}) / 1000000 * INTERVAL '1 second' + ({0}) % 1000000 * INTERVAL '1 microsecond')"
    )
    offset = "to_char({0}, 'OF')"
    part = "date_part('{unit}', {0})"
    parts = {
        # DuckDB's seconds are whole. A double's thousandths may fall just short, so they come from the microseconds.
        "second": "CAST(date_part('microsecond', {0}) AS BIGINT) / 1000000",
        "millisecond": "CAST(date_part('microsecond', {0}) AS BIGINT) / 1000",
        "epoch": "date_part('epoch', {0})",
        "julian": "date_part('julian', {0:WALL})",
    }
    time_names = {letter: f"to_char({{0:WALL}}, '{code}')" for letter, code in _NAMES.items()}

    list_type = "{0}[]"
    list_size = "coalesce(array_length({0}, 1), cardinality({0}))"
    list_length = "jsonb_array_length(to_jsonb({0}))"
    list_holds = "{1} = ANY({0})"
    list_slice = "{0}[{first}:{last}]"
    list_transform = lists.rebuilt("{body}", name="{name}")
    list_filter = lists.rebuilt("{name}", "WHERE {body} ORDER BY place_", name="{name}")
    json_text = "{0} #>> '{{}}'"
    json_length = "CASE WHEN jsonb_typeof({0}) <> 'array' THEN 0 ELSE jsonb_array_length({0}) END"

    def prepare(self, node: exp.Expr) -> None:
        """Gives `jsonb` and `bit(16)` their schema, so that sqlglot does not take them for DuckDB's types."""
        if isinstance(node, exp.DataType) and (node.is_type("jsonb") or (node.is_type("bit") and node.expressions)):
            own = f"pg_catalog.{node.sql('postgres').lower()}"
            node.replace(exp.DataType(this=exp.DataType.Type.USERDEFINED, kind=own))

    def is_own(self, function: exp.Func) -> bool:
        """True for table functions that DuckDB took from PostgreSQL, with arguments for which the two cannot differ."""
        name = (function.name if isinstance(function, exp.Anonymous) else function.sql_name()).lower()
        last = [*function.iter_expressions()][-1:]
        if name == "generate_subscripts":
            return last == [exp.Literal.number(1)]
        is_plain = any(each.is_string and re.fullmatch(r"[\w ,;:/-]+", each.name) for each in last)
        return name == "regexp_split_to_table" and len(function.expressions) == 2 and is_plain

    def cast(self, call: Call, x: Value, kind: Kind | None, to: str) -> str:
        if kind == "text":
            items = f"'[' || array_to_string(CAST({x:TEXT} AS TEXT[]), ', ', 'NULL') || ']'"
            # The commonest kind comes first, because the tests are made for each row.
            return x.by_kind({"text": f"{x:TEXT}", "list": items}, as_text(call, x))
        if kind == "integer":
            wide: dict[Kind, str] = {"float": f"CAST(round({x:DOUBLE}) AS {to})"} if to.startswith("DECIMAL") else {}
            return x.by_kind({"text": f"CAST(CAST({x:TEXT} AS NUMERIC) AS {to})", **wide}, f"{x:{to}}")
        if kind == "boolean" and x.kind != "boolean":
            word = f"CAST({x:TEXT} AS BOOLEAN)"
            sql = x.by_kind({"text": word, "boolean": f"{x:TEXT} = 'true'"}, f"CAST({x:TEXT} AS FLOAT8) <> 0")
            return sql if x.kind else x.by_kind({"json": word}, sql)
        return f"{x:{to}}"

    def spellings(self, call: Call, x: Value) -> dict[Kind, str]:
        plain = f"CASE WHEN {x:TEXT} LIKE '%e+15' THEN CAST(CAST({x:TEXT} AS NUMERIC) AS TEXT) ELSE {x:TEXT} END"
        return {"float": rf"replace(lower(regexp_replace({plain}, '^-?[0-9]+$', '\&.0')), 'inity', '')"}

    def micros(self, x: Value) -> str:
        return f"CAST(extract(epoch FROM {x}) * 1000000 AS BIGINT)"

    def json_at(self, call: Call) -> str:
        if len(call) > 1 and call[1].string is None and call[1].integer is None:
            failure = call.failure("a JSON path must be fixed", f"{call[1]:TEXT}")
            key = f"CASE WHEN {call[1]:TEXT} ~ '^[$/]' THEN {failure} END"
            return f"CASE WHEN {key} IS NULL THEN {call[0]:JSONB} -> {call[1]} END"
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{json.dumps(step)}" for step in path_steps(call))
        return f"jsonb_path_query_first({call[0]:JSONB}, {call.literal(f'strict ${path}')}, '{{}}', true)"

    def list_end(self, call: Call, items: str, *, last: bool) -> str:
        # Gathered lists become one array of two dimensions, in which a single subscript finds only NULL.
        failure = call.failure(f"{call.name} of a list is not translated", f"array_ndims({items})")
        place = f"cardinality({items})" if last else "1"
        return f"({items})[CASE WHEN array_ndims({items}) > 1 THEN {failure:INTEGER} ELSE {place} END]"

    def concatenated(self, lists: Sequence[Value]) -> str:
        return reduce(lambda joined, each: f"array_cat({joined}, {each})", lists, "'{}'")
