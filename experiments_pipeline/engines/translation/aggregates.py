"""Aggregates and window functions."""

from collections.abc import Sequence

from sqlglot import exp

from experiments_pipeline.engines.translation.casts import as_text
from experiments_pipeline.engines.translation.rules import Call, Key, Refused, Value, bytewise, rule

_PLAIN = "{name}({distinct}{all}){over}"


def _sorted(call: Call, value: str, order: Sequence[Key], *conditions: str) -> str:
    """The group's values as a list, NULL included."""
    distinct = "DISTINCT " if call.distinct else ""
    if call.postgres:
        # With DISTINCT, the key must be the very expression that is gathered.
        keys = ", ".join(
            f"{bytewise(key.value)} {'DESC' if key.descending else ''} NULLS {'FIRST' if key.nulls_first else 'LAST'}"
            for key in order
        )
        value = bytewise(order[0].value) if distinct and order and order[0].value.sql == value else value
        return f"array_agg({distinct}{value}{f' ORDER BY {keys}' if keys else ''}){call.over(*conditions)}"
    # Spark's lists leave out NULL, unless it is in a struct. Its windows take no FILTER.
    fields = "".join(f", 'k{n}', {key.value}" for n, key in enumerate(order))
    wanted = " AND ".join(filter(None, (call.where, *conditions))) or "true"
    rows = f"collect_list({distinct}IF({wanted}, named_struct('v', {value}{fields}), NULL)){call.window}"
    if order:
        tests = []
        for n, key in enumerate(order):
            a, b, null, less = f"a_.k{n}", f"b_.k{n}", -1 if key.nulls_first else 1, 1 if key.descending else -1
            which = f"CASE WHEN {a} IS NULL THEN {null} WHEN {b} IS NULL THEN {-null} WHEN {a} < {b} THEN {less}"
            tests.append(f"WHEN NOT {a} <=> {b} THEN {which} ELSE {-less} END")
        rows = f"array_sort({rows}, (a_, b_) -> CASE {' '.join(tests)} ELSE 0 END)"
    return f"IF(array_size({rows}) > 0, ({rows}).v, NULL)"


def _end(call: Call, order: Sequence[Key], *conditions: str, last: bool = False) -> str:
    items = _sorted(call, call[0].sql, order, *conditions)
    if not call.postgres:
        return f"try_element_at({items}, {-1 if last else 1})"
    # Gathered lists become one array of two dimensions, of which one place is NULL.
    failure = call.value(call.failure(f"{call.name} of a list is not translated", f"array_ndims({items})"))
    place = f"cardinality({items})" if last else "1"
    return f"({items})[CASE WHEN array_ndims({items}) > 1 THEN {failure:INTEGER} ELSE {place} END]"


def _first(call: Call) -> str:
    present = [f"{call[0]} IS NOT NULL"] if call.name == "any_value" or call.ignore_nulls else []
    if not (call.postgres or call.order or call.where):
        return f"{'last' if call.name == 'last' else 'first'}({call[0]}, {bool(present)}){call.window}"
    return _end(call, call.order, *present, last=call.name == "last")


def _arg_extreme(call: Call) -> str:
    """Rows without a value do not count, except in the forms that end in _null."""
    value, by = call.arguments
    present = [f"{by} IS NOT NULL", *([] if call.name.endswith("_null") else [f"{value} IS NOT NULL"])]
    if call.postgres:
        return _end(call, [Key(by, descending="max" in call.name)], *present)
    wanted = " AND ".join(filter(None, (call.where, *present)))
    return f"{call.name[4:7]}_by({value}, IF({wanted}, {by}, NULL)){call.window}"


def _string_agg(call: Call) -> str:
    x = call[0]
    if call.postgres and call.distinct and call.order and x.kind != "float":
        items = _sorted(call, x.sql, call.order, f"{x} IS NOT NULL")
    else:
        items = _sorted(call, as_text(call, x), call.order, f"{x} IS NOT NULL")
    return f"{'array_to_string' if call.postgres else 'array_join'}({items}, {call[1]})"


def _number(value: Value) -> str:
    return f"{value:INTEGER}" if value.kind == "boolean" else value.sql


def _count(call: Call) -> str:
    counted = call[0].sql if len(call) else "*"
    if len(call) and isinstance(call[0].node, exp.Tuple) and not call.postgres:
        counted = f"struct{call[0]}"
    return f"count({'DISTINCT ' if call.distinct else ''}{counted}){call.over()}"


def _sum(call: Call) -> Value:
    kind = "integer" if call[0].kind == "boolean" else call[0].kind
    return call.value(call.fill("sum({distinct}{0}){over}", call.value(_number(call[0]))), kind)


def _average(call: Call) -> Value:
    """A double, whatever the numbers' type. The product lets intervals through."""
    x = call.value(_number(call[0]))
    form = "avg({distinct}{0}){over} * CAST(1 AS FLOAT8)" if call.postgres else "avg({distinct}{0} * 1D){over}"
    return call.value(call.fill(form, x), call[0].kind and ("interval" if call[0].kind == "interval" else "float"))


def _extreme(call: Call) -> str:
    x = call[0]
    if call.postgres and x.kind == "boolean":
        return f"{'bool_or' if call.name == 'max' else 'bool_and'}({x}){call.over()}"
    return f"{call.name}({bytewise(x)}){call.over()}"


def _fraction(call: Call) -> str:
    if call.distinct or (len(call) > 1 and not (isinstance(call[1].node, exp.Literal) and call[1].node.is_number)):
        raise Refused("it needs one fixed fraction, and no DISTINCT")
    if _direction(call) and not call.postgres:
        raise Refused("a descending order is not translated")
    return call[1].sql if len(call) > 1 else "0.5"


def _direction(call: Call) -> str:
    return " DESC" if any(key.descending for key in call.order) else ""


def _continuous(call: Call) -> Value:
    x, at = call[0], _fraction(call)
    if call.postgres:
        sql = f"percentile_cont({at}) WITHIN GROUP (ORDER BY {x}{_direction(call)}){call.over()}"
    else:
        sql = f"percentile({x} * 1D, {at}){call.over()}"
    return call.value(sql, x.kind and ("interval" if x.kind == "interval" else "float"))


def _discrete(call: Call) -> str:
    x, at = call[0], _fraction(call)
    if call.postgres:
        return f"percentile_disc({at}) WITHIN GROUP (ORDER BY {bytewise(x)}{_direction(call)}){call.over()}"
    items = f"sort_array(collect_list({x}){call.over()})"
    return f"try_element_at({items}, CAST(greatest(ceil(array_size({items}) * {at}), 1) AS INT))"


def _mode(call: Call) -> str:
    """Which of several modes it gives is left open, in DuckDB too."""
    x = call[0] if len(call) else call.order[0].value
    return f"mode() WITHIN GROUP (ORDER BY {x}){call.over()}" if call.postgres else f"mode({x}){call.over()}"


def _corr(call: Call) -> str:
    """NaN where one side does not vary."""
    pairs = "regr_count({0:DOUBLE}, {1:DOUBLE}){over}"
    spread = "regr_sxx({0:DOUBLE}, {1:DOUBLE}){over} * regr_syy({0:DOUBLE}, {1:DOUBLE}){over}"
    found = f"regr_sxy({{0:DOUBLE}}, {{1:DOUBLE}}){{over}} / sqrt(nullif({spread}, 0))"
    return call.fill(f"CASE WHEN {pairs} > 0 THEN coalesce({found}, CAST('nan' AS {{DOUBLE}})) END")


def _of_other_row(call: Call) -> str:
    if call.order or (call.ignore_nulls and call.postgres):
        raise Refused(
            "ORDER BY within the brackets is not translated" if call.order else "it has no IGNORE NULLS there"
        )
    # Spark wants a literal for the offset.
    places = [str(each.integer) if each.integer is not None else f"{each:INTEGER}" for each in call.arguments[1:2]]
    arguments = ", ".join([call[0].sql, *places, *(each.sql for each in call.arguments[2:])])
    return f"{call.name}({arguments}){' IGNORE NULLS' if call.ignore_nulls else ''}{call.over()}"


def _rank(call: Call) -> str:
    if call.order:
        raise Refused("ORDER BY within the brackets is not translated")
    return call.fill(_PLAIN).replace("rank_dense", "dense_rank", 1)


_SPREADS = "stddev stddev_samp stddev_pop variance var_pop"
_OF_PAIRS = "covar_pop covar_samp regr_avgx regr_avgy regr_sxx regr_sxy regr_syy regr_intercept regr_r2"
_SLOPE = (
    "CASE WHEN regr_count({0:DOUBLE}, {1:DOUBLE}){over} > 0 "
    "THEN coalesce(regr_slope({0:DOUBLE}, {1:DOUBLE}){over}, CAST('nan' AS {DOUBLE})) END"
)

RULES = [
    rule("count count_star/0-1", "integer", _count),
    rule("count_if/1", "integer", "sum(CAST({0:BOOLEAN} AS INTEGER)){over}"),
    rule("sum/1", None, _sum),
    rule("fsum sumkahan kahan_sum/1", "float", "sum({distinct}{0:DOUBLE}){over}"),
    rule("avg mean favg/1", None, _average),
    rule("min max/1", "same", _extreme),
    rule("bool_and bool_or/1", "boolean", _PLAIN),
    rule("bit_and bit_or bit_xor/1", "integer", _PLAIN),
    rule(f"{_SPREADS}/1", "float", "{name}({distinct}{0:DOUBLE}){over}"),
    rule(f"{_OF_PAIRS}/2", "float", "{name}({0:DOUBLE}, {1:DOUBLE}){over}"),
    rule("regr_count/2", "integer", _PLAIN),
    rule("regr_slope/2", "float", _SLOPE),
    rule("corr/2", "float", _corr),
    rule("geomean geometric_mean/1", "float", "exp(avg(ln({0:DOUBLE})){over})", None),
    rule(
        "weighted_avg wavg/2",
        "float",
        "sum({0} * {1}){over} / CAST(sum(CASE WHEN {0} IS NOT NULL THEN {1} ELSE 0 END){over} AS {DOUBLE})",
    ),
    rule("median/1", None, _continuous),
    rule("quantile_cont/2", None, _continuous),
    rule("quantile_disc quantile/2", "same", _discrete),
    rule("mode/0-1", None, _mode),
    rule("first last any_value arbitrary/1", "same", _first),
    rule("arg_min arg_max arg_min_null arg_max_null/2", "same", _arg_extreme),
    rule("array_agg/1", "list", lambda call: _sorted(call, call[0].sql, call.order)),
    rule("listagg/2", "text", _string_agg),
    rule("row_number rank dense_rank rank_dense/0", "integer", _rank),
    rule("percent_rank cume_dist/0", "float", _rank),
    rule("ntile/1", "integer", _rank),
    rule("lag lead/1-3", "same", _of_other_row),
    rule("first_value last_value/1", "same", _of_other_row),
    rule("nth_value/2", "same", _of_other_row),
]
