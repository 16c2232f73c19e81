"""Arithmetic and mathematical functions. `+` and `-` are in intervals.py, since they also take times."""

from experiments_pipeline.engines.translation.rules import Call, Refused, Rule, Value, common_kind

_SPLIT = 2**27 + 1


def _product_error(x: str, scale: str) -> str:
    """Returns the rounding error of x * scale, by Dekker's method. Its sign says on which side of a half x lay."""
    high = f"({x} * {_SPLIT} - ({x} * {_SPLIT} - {x}))"
    return f"(({high} * {scale} - ({x} * {scale})) + ({x} - {high}) * {scale})"


def _scale(call: Call, places: int) -> str:
    return call.fill(f"CAST('1e{abs(places)}' AS {{DOUBLE}})")


def _round_double(call: Call, value: Value, places: int, *, exactly: bool = False, even: bool = False) -> str:
    """Rounds a double as DuckDB does, with halves away from zero or to the `even` neighbour.

    DuckDB's `round` goes `exactly` by the double's value, and other engines by its printed digits: 0.015 is really
    0.01499..., so it gives 0.01 in DuckDB. DuckDB's cast to a decimal goes by the rounded product, here 1.5.
    """
    x, scale = f"abs({value:DOUBLE})", _scale(call, places)
    product = f"({x} {'*' if places >= 0 else '/'} {scale})" if places else x
    nearest = call.target.nearest.format(product)
    tie = nearest if even else f"{product} + 0.5"
    if exactly and places > 0:
        error = _product_error(x, scale)
        tie = f"CASE sign({error}) WHEN 0 THEN {tie} ELSE {product} + sign({error}) / 2 END"
    whole = f"CASE WHEN abs({product} - {nearest}) = 0.5 THEN {tie} ELSE {nearest} END"
    return f"(sign({value:DOUBLE}) * {whole} {'/' if places >= 0 else '*'} {scale})"


def fixed_places(call: Call) -> int:
    """Returns the places of a call of `round`, `round_even` or `trunc`."""
    places, most = call[1].integer if len(call) > 1 else 0, call.target.most_places
    if places is None or (most and places > most):
        raise Refused("the places must be a fixed number" + (f", up to {most}" if most else ""))
    return places


def rounded_as_double(call: Call) -> str:
    """Returns what `round`, `round_even` or `trunc` gives if its argument is a double."""
    x, places = call[0], fixed_places(call)
    if call.name != "trunc":
        return _round_double(call, x, places, exactly=True, even=call.name != "round")
    (there, back), scale = "*/" if places >= 0 else "/*", _scale(call, places)
    return f"{call.target.whole_part.format(f'({x:DOUBLE} {there} {scale})')} {back} {scale}"


def rounded(call: Call, exact: str) -> str:
    """Returns `round`, `round_even` or `trunc` of any number, given the engine's form for decimals and integers.

    The result keeps the argument's type, which decides how it is spelt as text and how it is rounded next.
    """
    unchanged = call[0].kind == "integer" and fixed_places(call) >= 0
    return call[0].by_kind({"float": rounded_as_double(call)}, call[0].sql if unchanged else exact)


def as_decimal(call: Call, value: Value, digits: int, places: int) -> str:
    to = f"DECIMAL({digits}, {places})"
    return value.by_kind({"float": f"CAST({_round_double(call, value, places)} AS {to})"}, f"{value:{to}}")


def _whole_division(call: Call) -> str:
    """Text files give doubles, so `//` truncates whatever the types, as `translate` makes it do on DuckDB too."""
    a, b = (call.value(as_decimal(call, each, 38, 9)) for each in call.arguments)
    return call.fill("CAST(div({0}, {1}) AS {DOUBLE})", a, b)


def _divide(call: Call) -> Value:
    """Divides by a double, since an engine may truncate the quotient of integers or shorten that of decimals."""
    a, b = call.arguments
    return call.value(f"{a} / {b:DOUBLE}", "interval" if a.kind == "interval" else "float")


def _ln(call: Call, x: Value, function: str = "ln") -> str:
    # Outside the domain an engine may give NULL, which would drop the row silently.
    form = "CASE WHEN {0} = 0 THEN CAST('-inf' AS {DOUBLE}) WHEN {0} < 0 THEN CAST('nan' AS {DOUBLE}) ELSE "
    return call.fill(form + function + "({0:DOUBLE}) END", x)


def _log(call: Call) -> str:
    if len(call) == 1 or call[0].integer == 10:
        return _ln(call, call[-1], "log10")
    return f"{_ln(call, call[1])} / ln({call[0]:DOUBLE})"


_OF_DOUBLE = "{name}({0:DOUBLE})"

RULES = [
    Rule("//2", "float", _divide),
    Rule("///2", "float", _whole_division),
    Rule("%/2", lambda call: common_kind([call[0].kind, call[1].kind]), "{0} % {1}"),
    Rule("& |/2", "integer", "{0} {name} {1}"),
    Rule("~/1", "integer", "~{0}"),
    Rule("xor/2", "integer"),
    Rule("<< >>/2", "integer", "{0:BIGINT} {name} {1:INTEGER}"),
    Rule("abs/1", "same"),
    Rule("sign/1", "integer", "CAST(sign({0}) AS INTEGER)"),
    Rule("round trunc/1-2", "same", None),
    Rule("round_even roundbankers/2", "same", None),
    Rule("floor ceil/1", lambda call: "float" if call[0].kind == "integer" else call[0].kind),
    Rule("power atan2/2", "float", "{name}({0:DOUBLE}, {1:DOUBLE})"),
    Rule("ln/1", "float", lambda call: _ln(call, call[0])),
    Rule("log/1-2", "float", _log),
    Rule("sqrt asin acos atanh acosh/1", "float", _OF_DOUBLE),  # These give NaN outside their domain.
    Rule("exp cbrt sin cos tan cot atan sinh cosh tanh asinh degrees radians/1", "float", _OF_DOUBLE),
    Rule("pi random/0", "float"),
    Rule("isnan/1", "boolean", "{0:DOUBLE} = CAST('nan' AS {DOUBLE})"),
    Rule("isfinite/1", "boolean", "abs({0:DOUBLE}) < CAST('inf' AS {DOUBLE})"),
    Rule("isinf/1", "boolean", "abs({0:DOUBLE}) = CAST('inf' AS {DOUBLE})"),
    Rule("factorial/1", "integer", "factorial({0:INTEGER})"),
    Rule("gcd greatest_common_divisor/2", "integer", "gcd({all})"),
    Rule("lcm least_common_multiple/2", "integer", "lcm({all})"),
    Rule("fdiv/2", "float", "floor({0} / {1:DOUBLE})"),
]
