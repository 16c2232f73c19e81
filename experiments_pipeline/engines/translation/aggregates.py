"""Aggregates and window functions."""

from collections.abc import Sequence

from sqlglot import exp

from experiments_pipeline.engines.translation.casts import as_text
from experiments_pipeline.engines.translation.rules import Call, Key, Kind, Refused, Rule, by_sqlglot

_PLAIN = "{name}({distinct}{all}){over}"


def _end(call: Call, order: Sequence[Key], *conditions: str) -> str:
    """Returns the group's first value in this order, or its last for the function `last`."""
    items = call.target.gather(call, call[0].sql, order, *conditions)
    return call.target.list_end(call, items, last=call.name == "last")


def first(call: Call) -> str:
    return _end(call, call.order, *([f"{call[0]} IS NOT NULL"] if skips_nulls(call) else []))


def skips_nulls(call: Call) -> bool:
    return call.name == "any_value" or call.ignore_nulls


def candidates(call: Call) -> list[str]:
    """Returns the conditions for a row to count in `arg_min(value, by)`. Only `arg_min_null` takes a NULL value."""
    return [f"{call[1]} IS NOT NULL", *([] if call.name.endswith("_null") else [f"{call[0]} IS NOT NULL"])]


def string_agg(call: Call, text: str = "") -> str:
    items = call.target.gather(call, text or as_text(call, call[0]), call.order, f"{call[0]} IS NOT NULL")
    return by_sqlglot(call, "array_to_string", items, call[1])


def of_numbers(call: Call, template: str) -> str:
    """Fills in a template with an argument in which true counts as 1."""
    return call.fill(template, call.value(f"{call[0]:INTEGER}") if call[0].kind == "boolean" else call[0])


def _sum_kind(call: Call) -> Kind | None:
    return "integer" if call[0].kind == "boolean" else call[0].kind


def _mean_kind(call: Call) -> Kind | None:
    """The mean or median of numbers is a double, whatever their type."""
    return call[0].kind and ("interval" if call[0].kind == "interval" else "float")


def _count(call: Call) -> str:
    counted = call.target.row if len(call) and isinstance(call[0].node, exp.Tuple) else "{0}" if len(call) else "*"
    return call.fill(f"count({{distinct}}{counted}){{over}}")


def fraction(call: Call) -> str:
    """Returns the fraction at which a quantile or median lies."""
    if call.distinct or (len(call) > 1 and not (isinstance(call[1].node, exp.Literal) and call[1].node.is_number)):
        raise Refused("it needs one fixed fraction, and no DISTINCT")
    return call[1].sql if len(call) > 1 else "0.5"


def _quantile(call: Call) -> str:
    name, key = ("cont", call[0].sql) if call.name in ("median", "quantile_cont") else ("disc", call[0].bytewise)
    direction = " DESC" if any(each.descending for each in call.order) else ""
    return f"percentile_{name}({fraction(call)}) WITHIN GROUP (ORDER BY {key}{direction}){call.over()}"


def _mode(call: Call) -> str:
    """Which of several modes is the result is left open, in DuckDB too."""
    return f"mode() WITHIN GROUP (ORDER BY {call[0] if len(call) else call.order[0].value}){call.over()}"


def _of_other_row(call: Call) -> str:
    if call.order:
        raise Refused("ORDER BY within the brackets is not translated")
    if call.ignore_nulls and "IGNORE NULLS" not in call.target.syntax:
        raise Refused("it has no IGNORE NULLS there")
    # A literal offset is not cast, since some engines take only a literal.
    places = [str(each.integer) if each.integer is not None else f"{each:INTEGER}" for each in call.arguments[1:2]]
    arguments = ", ".join([call[0].sql, *places, *(each.sql for each in call.arguments[2:])])
    return f"{call.name}({arguments}){' IGNORE NULLS' if call.ignore_nulls else ''}{call.over()}"


def _rank(call: Call) -> str:
    if call.order:
        raise Refused("ORDER BY within the brackets is not translated")
    return call.fill(_PLAIN).replace("rank_dense", "dense_rank", 1)


def _or_nan(statistic: str) -> str:
    """Returns a template for a statistic of pairs. DuckDB's is NaN, not NULL, where one side does not vary."""
    return f"CASE WHEN regr_count{_XY} > 0 THEN coalesce({statistic}, CAST('nan' AS {{DOUBLE}})) END"


_XY = "({0:DOUBLE}, {1:DOUBLE}){over}"
_OF_PAIRS = "covar_pop covar_samp regr_avgx regr_avgy regr_sxx regr_sxy regr_syy regr_intercept regr_r2"
_WEIGHTED = "sum({0} * {1}){over} / CAST(sum(CASE WHEN {0} IS NOT NULL THEN {1} ELSE 0 END){over} AS {DOUBLE})"


def _arg_extreme(call: Call) -> str:
    return _end(call, [Key(call[1], descending="max" in call.name)], *candidates(call))


RULES = [
    Rule("count count_star/0-1", "integer", _count),
    Rule("count_if/1", "integer", "sum(CAST({0:BOOLEAN} AS INTEGER)){over}"),
    Rule("sum/1", _sum_kind, lambda call: of_numbers(call, "sum({distinct}{0}){over}")),
    Rule("fsum sumkahan kahan_sum/1", "float", "sum({distinct}{0:DOUBLE}){over}"),
    Rule("avg mean favg/1", _mean_kind, None),
    Rule("min max/1", "same", "{name}({0.bytewise}){over}"),
    Rule("bool_and bool_or/1", "boolean", _PLAIN),
    Rule("bit_and bit_or bit_xor/1", "integer", _PLAIN),
    Rule("stddev stddev_samp stddev_pop variance var_pop/1", "float", "{name}({distinct}{0:DOUBLE}){over}"),
    Rule(f"{_OF_PAIRS}/2", "float", "{name}" + _XY),
    Rule("regr_count/2", "integer", _PLAIN),
    Rule("regr_slope/2", "float", _or_nan(f"regr_slope{_XY}")),
    Rule("corr/2", "float", _or_nan(f"regr_sxy{_XY} / sqrt(nullif(regr_sxx{_XY} * regr_syy{_XY}, 0))")),
    Rule("geomean geometric_mean/1", "float", "exp(avg(ln({0:DOUBLE})){over})"),
    Rule("weighted_avg wavg/2", "float", _WEIGHTED),
    Rule("median/1", _mean_kind, _quantile),
    Rule("quantile_cont/2", _mean_kind, _quantile),
    Rule("quantile_disc quantile/2", "same", _quantile),
    Rule("mode/0-1", None, _mode),
    Rule("first last any_value arbitrary/1", "same", first),
    Rule("arg_min arg_max arg_min_null arg_max_null/2", "same", _arg_extreme),
    Rule("array_agg/1", "list", lambda call: call.target.gather(call, call[0].sql, call.order)),
    Rule("listagg/2", "text", string_agg),
    Rule("row_number rank dense_rank rank_dense/0", "integer", _rank),
    Rule("percent_rank cume_dist/0", "float", _rank),
    Rule("ntile/1", "integer", _rank),
    Rule("lag lead/1-3", "same", _of_other_row),
    Rule("first_value last_value/1", "same", _of_other_row),
    Rule("nth_value/2", "same", _of_other_row),
]
