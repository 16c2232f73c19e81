"""Spark's vocabulary for the rules that translate users' SQL."""

import re
from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from experiments_pipeline.engines.spark import ENGINE, functions, lists, times
from experiments_pipeline.engines.translation import casts, dates, json, patterns
from experiments_pipeline.engines.translation.regex_syntax import Subpattern
from experiments_pipeline.engines.translation.rules import TIMES, Call, Key, Kind, Refused, Value
from experiments_pipeline.engines.translation.target import Target

_TYPES = {"TEXT": "STRING", "JSON": "STRING", "VARBINARY": "BINARY", "TIME": None, "INTERVAL": None, "UUID": None}
_NAMES = {"a": "EEE", "A": "EEEE", "b": "MMM", "B": "MMMM"}


class _JavaRegex(patterns.RegexFlavor):
    split = "split({0}, {1})"
    replace_all = "regexp_replace({0}, {1}, {2})"
    plain_replacement = r"replace({0}, '$', '\\$')"

    def arrange(self, call: Call, tree: Subpattern, groups: set[int], *, once: bool) -> tuple[Subpattern, list[int]]:
        if once and call.name == "regexp_replace":
            # Spark replaces every match, so the first takes the rest of the text with it.
            tree = Subpattern(((replace(tree, number=0), patterns.REST),))
        return tree, [0]

    def reference(self, places: list[int]) -> str:
        return "".join(f"${place}" for place in places)

    def escaped(self, character: str) -> str:
        return f"\\{character}"  # A bare digit would be read as part of the group's number before it.


class SparkTarget(Target):
    engine = ENGINE
    forms = functions.FORMS | times.FORMS | lists.FORMS
    syntax = ("IGNORE NULLS", "UNPIVOT", "* EXCLUDE")
    regex = _JavaRegex()

    types = {"WALL": "TIMESTAMP_NTZ", "INSTANT": "TIMESTAMP_LTZ", **_TYPES}
    kind_tests = {
        "integer": "typeof({}) LIKE '%int'",
        "float": "typeof({}) IN ('double', 'float')",
        "boolean": "typeof({}) = 'boolean'",
        "text": "typeof({}) = 'string'",
        "instant": "typeof({}) = 'timestamp'",
        "list": "typeof({}) LIKE 'array%'",
    }
    failure = "raise_error({0})"
    quoted = r"'(?:[^'\\]|\\.)*'|`[^`]*`"
    row = "struct{0}"
    let = "transform(array({value}), {name} -> {sql})[0]"
    let_barred = "SELECT "  # A lambda may hold no subquery.
    let_above = 3000
    trusts_stand_ins = False  # The tests do not cover sqlglot's stand-ins for what Spark lacks.

    nearest = "rint({0})"
    whole_part = functions.whole("bigint", "{0}")
    to_whole = "{0:BIGINT}"
    floor_division = "(({0} - pmod({0}, {1})) div {1})"
    most_places = 11
    unescaped = r"replace({0}, '\\', '\\\\')"

    date_to_timestamp = "coalesce({0}, CAST(NULL AS TIMESTAMP_NTZ))"
    from_micros = f"(TIMESTAMP_NTZ '1970-01-01 00:00:00' + ({{0}}) * {times.MICROSECOND})"
    days_between = "datediff({1:DATE}, {0:DATE})"
    offset = "replace(date_format({0}, 'xxx'), ':00', '')"
    parts = {
        "dow": "dayofweek({0}) - 1",
        "isodow": "weekday({0}) + 1",
        "isoyear": "extract(YEAROFWEEK FROM {0})",
        "millisecond": "extract(SECOND FROM {0}) * 1000",
        "microsecond": "extract(SECOND FROM {0}) * 1000000",
        "decade": "year({0}) div 10",
        "century": "(year({0}) + 99) div 100",
        "millennium": "(year({0}) + 999) div 1000",
    }
    time_names = {letter: f"date_format({{0:DATE}}, '{code}')" for letter, code in _NAMES.items()}

    list_size = list_length = "array_size({0})"
    json_length = "IF({0} IS NULL, NULL, coalesce(json_array_length({0}), 0))"

    def prepare(self, node: exp.Expr) -> None:
        if isinstance(node, exp.WindowSpec) and node.args.get("exclude"):
            raise Refused(name="EXCLUDE in a window")
        if isinstance(node, exp.Unnest) and (node.args.get("offset") or len(node.expressions) > 1):
            raise Refused("it takes one list there, and has no ordinality", name="unnest")
        if isinstance(node, exp.Select):
            unnested = [each for column in node.expressions for each in column.find_all(exp.Explode)]
            if sum(each.parent_select is node for each in unnested) > 1:
                raise Refused("DuckDB reads several lists side by side, and Spark crosses them", name="unnest")

    def cast(self, call: Call, x: Value, kind: Kind | None, to: str) -> str:
        if kind == "text":
            items = rf"regexp_replace({x:TEXT}, '(?<=\\[|, )null(?=[],])', 'NULL')"
            return x.by_kind({"list": items}, casts.as_text(call, x))
        if kind == "integer":
            # By way of text, so that the form is valid for the days between two dates too.
            double = f"{x:DOUBLE}" if x.kind else f"CAST({x:TEXT} AS DOUBLE)"
            forms: dict[Kind, str] = {"float": f"CAST(rint({double}) AS {to})", "integer": f"{x:{to}}"}
            return x.by_kind(forms, f"CAST(round({x:DECIMAL(38, 18)}) AS {to})")
        if kind == "json" and x.kind not in ("text", "json"):
            return f"decode(encode({x}, 'UTF-8'), 'UTF-8')"  # An error for all but text.
        return times.cast(call, x, kind, to) if kind in TIMES else f"{x:{to}}"

    def spellings(self, call: Call, x: Value) -> dict[Kind, str]:
        plain = f"regexp_replace(CAST(CAST({x:TEXT} AS DECIMAL(38, 21)) AS STRING), '(?<=[.][0-9]{{1,21}})0+$', '')"
        power = f"regexp_replace(regexp_replace({x:TEXT}, '([.]0)?E(?=[0-9])', 'e+'), '([.]0)?E-(?=[0-9]$)', 'e-0')"
        power = f"replace(lower(replace({power}, '.0E', 'e')), 'inity', '')"
        # to_json takes any type. date_format of a list would be an error even in a branch that is not reached.
        any_offset = f"get_json_object(to_json(named_struct('t', {x}), map('timestampFormat', 'xxx')), '$.t')"
        offset = self.offset.format(x) if x.kind else f"replace({any_offset}, ':00', '')"
        double = f"IF({x:TEXT} RLIKE 'E(-4|[0-9]|1[0-5])$', {plain}, {power})"
        return {"float": double, "instant": f"{x:TEXT} || {offset}"}

    def micros(self, x: Value) -> str:
        if x.kind == "interval":
            return f"({x} div {times.MICROSECOND})"
        return x.by_kind({"instant": f"unix_micros({x:INSTANT})"}, times.wall_micros(f"{x:WALL}"))

    def json_at(self, call: Call) -> str:
        steps = json.path_steps(call)
        if any(re.search(r"['?]|^\*?$", step) for step in steps if isinstance(step, str)):
            raise Refused("Spark's paths cannot name that key")
        path = "".join(f"[{step}]" if isinstance(step, int) else f"['{step}']" for step in steps)
        return f"get_json_object({call[0]}, {call.literal(f'${path}')})"

    def list_end(self, call: Call, items: str, *, last: bool) -> str:
        return f"try_element_at({items}, {-1 if last else 1})"

    def gather(self, call: Call, value: str, order: Sequence[Key], *conditions: str) -> str:
        # collect_list leaves out NULL, unless it is in a struct. A window takes no FILTER.
        fields = "".join(f", 'k{n}', {key.value}" for n, key in enumerate(order))
        row = f"IF({functions.wanted(call, *conditions)}, named_struct('v', {value}{fields}), NULL)"
        rows, tests = f"collect_list({'DISTINCT ' * call.distinct}{row}){call.window}", []
        for n, key in enumerate(order):
            a, b, null, less = f"a_.k{n}", f"b_.k{n}", -1 if key.nulls_first else 1, 1 if key.descending else -1
            which = f"CASE WHEN {a} IS NULL THEN {null} WHEN {b} IS NULL THEN {-null} WHEN {a} < {b} THEN {less}"
            tests.append(f"WHEN NOT {a} <=> {b} THEN {which} ELSE {-less} END")
        rows = f"array_sort({rows}, (a_, b_) -> CASE {' '.join(tests)} ELSE 0 END)" if order else rows
        return f"IF(array_size({rows}) > 0, ({rows}).v, NULL)"

    def truncate(self, call: Call, unit: str, x: Value) -> str:
        if unit in dates.MICROS:
            return f"{x.as_time} - pmod({times.wall_micros(f'{x:WALL}')}, {dates.MICROS[unit]}) * {times.MICROSECOND}"
        return dates.midnight_like(call, x, f"{x:DATE}" if unit == "day" else f"trunc({x:DATE}, '{unit}')")

    def interval(self, months: str = "", days: str = "", micros: str = "") -> str:
        if months and not (days or micros):
            return f"make_ym_interval(0, CAST({months} AS INT))"
        if months:
            return f"make_interval(0, {months}, 0, {days or 0}, 0, 0, {micros or 0} * 0.000001)"
        return f"make_dt_interval(CAST({days or 0} AS INT), 0, 0, {micros or 0} * 0.000001)"

    def shift(self, x: Value, sign: str, months: str = "", days: str = "", micros: str = "") -> str:
        # Only this kind of interval keeps 24 hours apart from a day, which differ when the clocks change.
        fields = f"0, CAST({months or 0} AS INT), 0, CAST({days or 0} AS INT), 0, 0, {micros or 0} * 0.000001"
        return f"{x.as_time} {sign} make_interval({fields})"
