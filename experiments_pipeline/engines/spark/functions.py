"""Spark's own forms of the rules for numbers, text, regular expressions and aggregates."""

from experiments_pipeline.engines.translation import aggregates, numbers, patterns, text
from experiments_pipeline.engines.translation.regex_syntax import Subpattern
from experiments_pipeline.engines.translation.rules import Call, Form, Refused, Value


def whole(name: str, double: str) -> str:
    """Applies `floor`, `ceil` or `bigint` and keeps the result a double. Alone they give a BIGINT, and 0 for NaN."""
    return f"IF(abs({double}) < 4e15, CAST({name}({double}) AS DOUBLE), {double})"


def _floor(call: Call) -> str | Value:
    x = call[0]
    return f"{call.name}({x})" if x.kind == "decimal" else call.value(whole(call.name, f"{x:DOUBLE}"), "float")


def _round(call: Call) -> str:
    """Translates `round`, `trunc` and `round_even`."""
    x, places = call[0], numbers.fixed_places(call)
    if call.name == "round":
        return numbers.rounded(call, f"round({x}, {places})") if places > 0 else f"round({x}, {places})"
    truncated = f"IF({x} < 0, ceil({x:DECIMAL(38, 12)}, {places}), floor({x:DECIMAL(38, 12)}, {places}))"
    return numbers.rounded(call, truncated if call.name == "trunc" else f"bround({x}, {places})")


def _length(call: Call) -> str:
    """A column of unknown type may be a text or a list, so each branch must be valid for both."""
    x = call[0]
    items = f"IF({x} IS NULL, NULL, json_array_length(get_json_object(to_json(array({x})), '$[0]')))"
    failure = call.failure("length takes text or a list", f"typeof({x})")
    other = f"IF(typeof({x}) RLIKE '^(map|struct)', {failure}, length({x:TEXT}))"
    return text.length(call) if x.kind else x.by_kind({"list": items}, other)


def _split(call: Call) -> str:
    """`split` takes a regular expression, so all but the separator's letters and digits are escaped."""
    x, by = call.arguments
    split = rf"split({x}, regexp_replace({by}, '[^\\p{{L}}\\p{{N}}]', '\\\\$0'))"
    empty = f"WHEN {x} = '' AND {by} = '' THEN array()"
    return f"CASE WHEN {by} IS NULL AND {x} IS NOT NULL THEN array({x}) {empty} ELSE {split} END"


def _extract_all(call: Call) -> str:
    sql, group = patterns.extract_all(call), patterns.chosen_group(call)
    pieces = patterns.read(call[1].fixed("pattern"), "").tree.branches[0]
    if group and not any(isinstance(each, Subpattern) and each.number == group for each in pieces):
        raise Refused("a group that may take no part in a match is empty there, not NULL")
    return sql


def wanted(call: Call, *conditions: str) -> str:
    """Returns the condition for a row to count in an aggregate: its FILTER and these."""
    return " AND ".join(filter(None, (call.where, *conditions))) or "true"


def _first(call: Call) -> str:
    if call.order or call.where:
        return aggregates.first(call)
    return f"{'last' if call.name == 'last' else 'first'}({call[0]}, {aggregates.skips_nulls(call)}){call.window}"


def _arg_extreme(call: Call) -> str:
    by = f"IF({wanted(call, *aggregates.candidates(call))}, {call[1]}, NULL)"
    return f"{'max' if 'max' in call.name else 'min'}_by({call[0]}, {by}){call.window}"


def _quantile(call: Call) -> str:
    x, at = call[0], aggregates.fraction(call)
    if any(key.descending for key in call.order):
        raise Refused("a descending order is not translated")
    if call.name in ("median", "quantile_cont"):
        return f"percentile({x} * 1D, {at}){call.over()}"
    items = f"sort_array(collect_list({x}){call.over()})"
    return f"try_element_at({items}, CAST(greatest(ceil(array_size({items}) * {at}), 1) AS INT))"


FORMS: dict[str, Form | None] = {
    "<<": lambda call: call.fill(f"shift{'left' if call.name == '<<' else 'right'}({{0:BIGINT}}, {{1:INTEGER}})"),
    "round round_even": _round,
    "floor": _floor,
    "fdiv": whole("floor", "({0} / {1:DOUBLE})"),
    "length": _length,
    "left": "{name}({0}, CAST(IF({1} < 0, length({0}) + {1}, {1}) AS INT))",
    "ends_with": "endswith({0}, {1})",
    "str_split": _split,
    "chr": "decode(unhex(lpad(hex({0}), 8, '0')), 'UTF-32')",  # Spark's chr stops at 255.
    "sha1": "sha1({0})",
    "regexp_extract_all": _extract_all,
    # A product, not a cast, so that the mean of intervals stays an interval.
    "avg": lambda call: aggregates.of_numbers(call, "avg({distinct}{0} * 1D){over}"),
    "median quantile_cont quantile_disc": _quantile,
    "mode": lambda call: f"mode({call[0] if len(call) else call.order[0].value}){call.over()}",
    "first": _first,
    "arg_min": _arg_extreme,
    "factorial gcd lcm nfc_normalize to_json geomean": None,
}
