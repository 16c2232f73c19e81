"""Arithmetic and mathematical functions."""

from experiments_pipeline.engines.translation.rules import Call, Refused, Value, common_kind, rule

_SPLIT = 2**27 + 1
_EXACT_PLACES = 11


def _product_error(x: str, scale: str) -> str:
    """The rounding error of x * scale, by Dekker's product. It decides where that has become a half."""
    high = f"({x} * {_SPLIT} - ({x} * {_SPLIT} - {x}))"
    return f"(({high} * {scale} - ({x} * {scale})) + ({x} - {high}) * {scale})"


def rounded_double(call: Call, value: Value, places: int, *, exactly: bool = False, even: bool = False) -> str:
    """Halves go away from zero. DuckDB's `round` goes by a double's exact value, and the others by its printed digits.

    So 0.015 gives 0.01 there. A cast to a decimal goes by the rounded product, which is `exactly=False`.
    """
    x, scale = f"abs({value:DOUBLE})", call.fill(f"CAST('1e{abs(places)}' AS {{DOUBLE}})")
    product = f"({x} {'*' if places >= 0 else '/'} {scale})" if places else x
    nearest = f"{'round' if call.postgres else 'rint'}({product})"
    tie = nearest if even else f"{product} + 0.5"
    if exactly and places > 0:
        error = _product_error(x, scale)
        tie = f"CASE sign({error}) WHEN 0 THEN {tie} ELSE {product} + sign({error}) / 2 END"
    whole = f"CASE WHEN abs({product} - {nearest}) = 0.5 THEN {tie} ELSE {nearest} END"
    return f"(sign({value:DOUBLE}) * {whole} {'/' if places >= 0 else '*'} {scale})"


def _places(call: Call) -> int:
    places = call[1].integer if len(call) > 1 else 0
    if places is None or (not call.postgres and places > _EXACT_PLACES):
        raise Refused("the places must be a fixed number" + ("" if call.postgres else f", up to {_EXACT_PLACES}"))
    return places


def _keeping_type(call: Call, inexact: str, exact: str, places: int) -> str:
    """The result has the argument's type, which decides how it is spelt and how it is rounded next."""
    x = call[0]
    if x.kind or not call.postgres:
        return x.by_kind({"float": inexact}, x.sql if x.kind == "integer" and places >= 0 else exact)
    # One branch of type double would make doubles of all. By way of text, no digit is lost.
    inexact = f"CAST(CAST({inexact} AS TEXT) AS NUMERIC)"
    return x.by_kind({"float": inexact, "integer": x.sql if places >= 0 else f"COALESCE({exact}, {x})"}, exact)


def _to_varying_places(call: Call) -> str | None:
    """PostgreSQL takes the places from a column for exact numbers alone, so a double is an error there."""
    if not call.postgres or len(call) < 2 or call[1].integer is not None or call[0].kind == "float":
        return None
    x = f"{call[0]:NUMERIC}" if call[0].kind else f"({call[0]} + 0.0)"
    return f"{call.name}({x}, {call[1]:INTEGER})"


def _round(call: Call) -> str:
    if varying := _to_varying_places(call):
        return varying
    x, places = call[0], _places(call)
    exact = f"round({x:NUMERIC}, {places})" if call.postgres else f"round({x}, {places})"
    if places <= 0 and not call.postgres:
        return exact
    return _keeping_type(call, rounded_double(call, x, places, exactly=True), exact, places)


def _round_even(call: Call) -> str:
    x, places = call[0], _places(call)
    exact = f"bround({x}, {places})"
    if call.postgres:
        scaled = f"{x:NUMERIC} * 1e{places}"
        exact = f"CASE WHEN abs({scaled} % 2) = 0.5 THEN trunc({x:NUMERIC}, {places}) "
        exact += f"ELSE round({x:NUMERIC}, {places}) END"
    return _keeping_type(call, rounded_double(call, x, places, exactly=True, even=True), exact, places)


def _whole(name: str, double: str) -> str:
    """Spark's own give a BIGINT, and 0 for NaN."""
    return f"IF(abs({double}) < 4e15, CAST({name}({double}) AS DOUBLE), {double})"


def _floor(call: Call) -> Value:
    x = call[0]
    if call.postgres or x.kind == "decimal":
        return call.value(f"{call.name}({x})", "float" if x.kind == "integer" else x.kind)
    return call.value(_whole(call.name, f"{x:DOUBLE}"), "float")


def _trunc(call: Call) -> str:
    if varying := _to_varying_places(call):
        return varying
    x, places = call[0], _places(call)
    there, back = ("*", "/") if places >= 0 else ("/", "*")
    scale = call.fill(f"CAST('1e{abs(places)}' AS {{DOUBLE}})")
    scaled = f"({x:DOUBLE} {there} {scale})"
    if call.postgres:
        return _keeping_type(call, f"trunc({scaled}) {back} {scale}", f"trunc({x:NUMERIC}, {places})", places)
    exact = f"IF({x} < 0, ceil({x:DECIMAL(38, 12)}, {places}), floor({x:DECIMAL(38, 12)}, {places}))"
    return _keeping_type(call, f"{_whole('bigint', scaled)} {back} {scale}", exact, places)


def as_decimal(call: Call, value: Value, digits: int, places: int) -> str:
    to = f"DECIMAL({digits}, {places})"
    return value.by_kind({"float": f"CAST({rounded_double(call, value, places)} AS {to})"}, f"{value:{to}}")


def _whole_division(call: Call) -> Value:
    """Text files give doubles, so this truncates whatever the types, as `dialects.translate` has DuckDB do too."""
    a, b = (as_decimal(call, each, 38, 9) for each in call.arguments)
    return call.value(call.fill("CAST(div({0}, {1}) AS {DOUBLE})", call.value(a), call.value(b)), "float")


def _remainder(call: Call) -> Value:
    a, b = call.arguments
    kind = common_kind([a.kind, b.kind])
    if not call.postgres or kind in ("integer", "decimal"):
        return call.value(f"{a} % {b}", kind)
    # PostgreSQL has no % for doubles. The first branch gives the result its type.
    rest = f"CAST({a:TEXT} AS NUMERIC) % CAST({b:TEXT} AS NUMERIC)"
    return call.value(f"CASE WHEN false THEN {a} + {b} ELSE {rest} END", kind)


def _divide(call: Call) -> Value:
    """Never a whole division, and Spark would divide decimals to six places."""
    a, b = call.arguments
    return call.value(f"{a} / {b:DOUBLE}", "interval" if a.kind == "interval" else "float")


def _ln(call: Call, x: Value, function: str = "ln") -> str:
    # Spark gives NULL outside the domain, which would drop the row without a word.
    form = "CASE WHEN {0} = 0 THEN CAST('-inf' AS {DOUBLE}) WHEN {0} < 0 THEN CAST('nan' AS {DOUBLE}) ELSE "
    return call.fill(form + function + "({0:DOUBLE}) END", x)


def _log(call: Call) -> str:
    if len(call) == 1 or call[0].integer == 10:
        return _ln(call, call[-1], "log10")
    return f"{_ln(call, call[1])} / ln({call[0]:DOUBLE})"


def _within(condition: str) -> str:
    """PostgreSQL stops where the others give NaN."""
    return f"CASE WHEN NOT ({condition}) THEN CAST('nan' AS FLOAT8) ELSE {{name}}({{0:DOUBLE}}) END"


_OF_DOUBLE = "{name}({0:DOUBLE})"
_FINITE = "abs({0:DOUBLE}) < CAST('inf' AS {DOUBLE})"
_INFINITE = "abs({0:DOUBLE}) = CAST('inf' AS {DOUBLE})"

RULES = [
    rule("//2", "float", _divide),
    rule("///2", "float", _whole_division),
    rule("%/2", None, _remainder),
    rule("& |/2", "integer", "{0} {name} {1}"),
    rule("~/1", "integer", "~{0}"),
    rule("xor/2", "integer", "{0} # {1}", "{0} ^ {1}"),
    rule("<</2", "integer", "{0:BIGINT} << {1:INTEGER}", "shiftleft({0:BIGINT}, {1:INTEGER})"),
    rule(">>/2", "integer", "{0:BIGINT} >> {1:INTEGER}", "shiftright({0:BIGINT}, {1:INTEGER})"),
    rule("abs/1", "same"),
    rule("sign/1", "integer", "CAST(sign({0}) AS INTEGER)"),
    rule("round/1-2", "same", _round),
    rule("round_even roundbankers/2", "same", _round_even),
    rule("trunc/1-2", "same", _trunc),
    rule("floor ceil/1", None, _floor),
    rule("power/2", "float", "power({0:DOUBLE}, {1:DOUBLE})"),
    rule("ln/1", "float", lambda call: _ln(call, call[0])),
    rule("log/1-2", "float", _log),
    rule("sqrt/1", "float", _within("{0} >= 0"), _OF_DOUBLE),
    rule("asin acos atanh/1", "float", _within("abs({0}) <= 1"), _OF_DOUBLE),
    rule("acosh/1", "float", _within("{0} >= 1"), _OF_DOUBLE),
    rule("exp cbrt sin cos tan cot atan sinh cosh tanh asinh degrees radians/1", "float", _OF_DOUBLE),
    rule("atan2/2", "float", "atan2({0:DOUBLE}, {1:DOUBLE})"),
    rule("pi random/0", "float"),
    rule("isnan/1", "boolean", "{0:DOUBLE} = CAST('nan' AS {DOUBLE})"),
    # PostgreSQL's times may be infinite too, and are spelt like its numbers.
    rule("isfinite/1", "boolean", "{0:TEXT} NOT IN ('NaN', 'Infinity', '-Infinity', 'infinity', '-infinity')", _FINITE),
    rule("isinf/1", "boolean", "lower({0:TEXT}) IN ('infinity', '-infinity')", _INFINITE),
    rule("factorial/1", "integer", "factorial({0:INTEGER})", None),
    rule("gcd greatest_common_divisor/2", "integer", "gcd({0}, {1})", None),
    rule("lcm least_common_multiple/2", "integer", "lcm({0}, {1})", None),
    rule("fdiv/2", "float", "floor({0} / {1:DOUBLE})", lambda call: _whole("floor", call.fill("({0} / {1:DOUBLE})"))),
]
