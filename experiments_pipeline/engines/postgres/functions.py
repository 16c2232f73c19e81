"""PostgreSQL's own forms of the rules for numbers, text, times, JSON and aggregates."""

import re

from experiments_pipeline.engines.translation import aggregates, intervals, numbers, text, time_formats
from experiments_pipeline.engines.translation.rules import Call, Form, common_kind

# to_timestamp's code for each directive of strptime.
_CODES = {"Y": "YYYY", "y": "YY", "m": "MM", "b": "Mon", "B": "Month", "d": "DD", "a": "Dy", "A": "Day", "j": "DDD"}
_CODES |= {"H": "HH24", "I": "HH12", "p": "AM", "M": "MI", "S": "SS", "g": "MS", "f": "US", "z": "TZHTZM"}


def _round(call: Call) -> str:
    """Translates `round`, `trunc` and `round_even`."""
    x, is_built_in = call[0], call.name in ("round", "trunc")
    if is_built_in and len(call) > 1 and call[1].integer is None and x.kind != "float":
        # The places may come from a column for exact numbers alone, so a double of unknown type is an error.
        return f"{call.name}({f'{x:NUMERIC}' if x.kind else f'({x} + 0.0)'}, {call[1]:INTEGER})"
    places = numbers.fixed_places(call)
    exact = f"{'trunc' if call.name == 'trunc' else 'round'}({x:NUMERIC}, {places})"
    if not is_built_in:
        exact = f"CASE WHEN abs({x:NUMERIC} * 1e{places} % 2) = 0.5 THEN trunc({x:NUMERIC}, {places}) ELSE {exact} END"
    if x.kind:
        return numbers.rounded(call, exact)
    # One branch of type double would make doubles of all. By way of text, no digit is lost.
    inexact = f"CAST(CAST({numbers.rounded_as_double(call)} AS TEXT) AS NUMERIC)"
    return x.by_kind({"float": inexact, "integer": x.sql if places >= 0 else f"COALESCE({exact}, {x})"}, exact)


def _remainder(call: Call) -> str:
    a, b = call.arguments
    if common_kind([a.kind, b.kind]) in ("integer", "decimal"):
        return f"{a} % {b}"
    # There is no % for doubles. The first branch gives the result its type.
    return f"CASE WHEN false THEN {a} + {b} ELSE CAST({a:TEXT} AS NUMERIC) % CAST({b:TEXT} AS NUMERIC) END"


def _within_domain(call: Call) -> str:
    """Outside a function's domain, PostgreSQL stops where DuckDB gives NaN."""
    domain = {"sqrt": "{0} >= 0", "acosh": "{0} >= 1"}.get(call.name, "abs({0}) <= 1")
    return call.fill(f"CASE WHEN NOT ({domain}) THEN CAST('nan' AS FLOAT8) ELSE {{name}}({{0:DOUBLE}}) END")


def _length(call: Call) -> str:
    x, letters, items = call[0], f"length({call[0]:TEXT})", call.fill(call.target.list_length)
    return text.length(call) if x.kind else x.by_kind({"text": letters, "list": items, "json": items}, letters)


def _split(call: Call) -> str:
    """`string_to_array` splits the empty text into nothing, and a text into its letters only by NULL."""
    x, by = call.arguments
    whole = f"{x} IS NOT NULL AND ({by} IS NULL OR {x} = '' AND {by} <> '')"
    return f"CASE WHEN {whole} THEN ARRAY[{x:TEXT}] ELSE string_to_array({x}, nullif({by}, '')) END"


def _interval(call: Call) -> str:
    """PostgreSQL reads fractions and 01:30:00 as DuckDB does, but has no quarters."""
    if (written := intervals.written_length(call.node, call[0])) and "quarter" not in written.lower():
        return f"INTERVAL {call.literal(written)}"
    return intervals.interval(call)


def _read_time(call: Call, pieces: time_formats.Pieces, shape: str) -> str:
    """`to_timestamp` reads in the session's zone unless it is given an offset, and starts from the year 1 BC."""
    letters, given = {letter for letter, _ in pieces}, f"btrim({call[0]})"
    # It skips as many characters as are quoted, and any run of spaces.
    codes = "".join(_CODES.get(letter) or re.sub(r"\S+", lambda m: f'"{"x" * len(m[0])}"', x) for letter, x in pieces)
    if not letters & {"Y", "y"}:
        given, codes = f"'1900 ' || {given}", f"YYYY {codes}"
    if "z" in letters:
        # An offset becomes four digits.
        given = rf"regexp_replace({given}, '([-+][0-9][0-9]):([0-9][0-9])(?!.*[-+])', '\1\2')"
        given = rf"regexp_replace({given}, '[-+][0-9][0-9](?![0-9])(?!.*[-+])', '\&00')"
        time = f"to_timestamp({given}, {call.literal(codes)})"
    else:
        time = f"(to_timestamp('+00 ' || {given}, {call.literal('TZH ' + codes)}) AT TIME ZONE 'UTC')"
    # DuckDB's two-digit years end with 2068, and PostgreSQL's with 2069.
    late = f"CAST(date_part('year', {time}) = 2069 AS INTEGER) * INTERVAL '100 years'"
    return f"{time} - {late}" if "y" in letters else time


def _extreme(call: Call) -> str:
    name = {"max": "bool_or", "min": "bool_and"}[call.name] if call[0].kind == "boolean" else call.name
    return f"{name}({call[0].bytewise}){call.over()}"


def _string_agg(call: Call) -> str:
    """With DISTINCT, the values can be sorted only by themselves, so they are not made text first."""
    return aggregates.string_agg(call, call[0].sql if call.distinct and call.order and call[0].kind != "float" else "")


FORMS: dict[str, Form | None] = {
    "round round_even": _round,
    "%": _remainder,
    "sqrt": _within_domain,
    # Times may be infinite too, and are spelt like numbers then.
    "isfinite": "{0:TEXT} NOT IN ('NaN', 'Infinity', '-Infinity', 'infinity', '-infinity')",
    "isinf": "lower({0:TEXT}) IN ('infinity', '-infinity')",
    "length": _length,
    "encode": "convert_to({0}, 'UTF8')",  # sqlglot 30.30 writes ENCODE, which means something else here.
    "decode": "convert_from({0}, 'UTF8')",
    "sha256": "encode(sha256(convert_to({0}, 'UTF8')), 'hex')",
    "str_split": _split,
    "interval": _interval,
    "strptime": lambda call: time_formats.strptime(call, _read_time),
    "json_exists": lambda call: f"CASE WHEN {call[0]} IS NOT NULL THEN {call.target.json_at(call)} IS NOT NULL END",
    # A product, not a cast, so that the mean of intervals stays an interval.
    "avg": lambda call: aggregates.of_numbers(call, "avg({distinct}{0}){over} * CAST(1 AS FLOAT8)"),
    "min": _extreme,
    "listagg": _string_agg,
}
