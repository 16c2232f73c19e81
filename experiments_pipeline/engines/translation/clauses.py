"""A query's clauses: which are refused, and which are rewritten before the expressions in them are translated."""

from sqlglot import exp

from experiments_pipeline.engines.translation import aggregates
from experiments_pipeline.engines.translation.qualify import without_distinct_on, without_qualify
from experiments_pipeline.engines.translation.rules import Refused
from experiments_pipeline.engines.translation.target import Target

_ARITHMETIC = (exp.Add, exp.Sub, exp.Mul, exp.Div, exp.IntDiv, exp.Mod, exp.Pow)
_AGGREGATES = {name for rule in aggregates.RULES for name in rule.names}


def _samples_a_table(sample: exp.TableSample) -> bool:
    whole_query = isinstance(sample.parent, exp.Select) and not sample.parent.args.get("joins")
    return bool(sample.args.get("percent")) and (whole_query or isinstance(sample.parent, exp.Table))


def check(node: exp.Expr, target: Target) -> None:
    """Refuses a clause that an engine would take in another sense, or that sqlglot would drop.

    Any other clause gives DuckDB's result or an error.
    """
    if isinstance(node, exp.Join) and node.method in ("ASOF", "POSITIONAL"):
        raise Refused(name=f"{node.method} JOIN")
    if isinstance(node, exp.Aliases):
        raise Refused(name=node.this.name)  # sqlglot misreads a call of `apply` as this.
    if isinstance(node, exp.BitwiseNot) and isinstance(node.parent, _ARITHMETIC) and node.arg_key == "this":
        raise Refused("put brackets around it; DuckDB applies it after the arithmetic", name="~")
    if isinstance(node, exp.Struct):
        raise Refused(name="struct_pack")
    if isinstance(node, exp.TableSample) and not _samples_a_table(node):
        raise Refused("take a percentage of one table", name="SAMPLE")
    if isinstance(node, exp.SetOperation) and node.args.get("by_name"):
        raise Refused(name=f"{node.key.upper()} BY NAME")
    if isinstance(node, exp.Pivot) and ("UNPIVOT" not in target.syntax or not node.args.get("unpivot") or node.this):
        raise Refused(name="UNPIVOT" if node.args.get("unpivot") else "PIVOT")
    if isinstance(node, exp.Star):
        allowed = ("except_", "except") if "* EXCLUDE" in target.syntax else ()
        if any(part and key not in allowed for key, part in node.args.items()):
            raise Refused("name the columns", name=node.sql("duckdb"))
    if isinstance(node, exp.Limit) and "PERCENT" in node.sql("duckdb"):
        raise Refused(name="LIMIT in percent")


def simplify(tree: exp.Expr, target: Target) -> None:
    """Rewrites, in place, the clauses that the engine lacks: GROUP BY ALL, QUALIFY and perhaps DISTINCT ON."""
    for n, select in enumerate(reversed(list(tree.find_all(exp.Select)))):
        for column in list(select.expressions):
            # An engine may name the result of `x::int` x, but could not once the cast is rewritten.
            if isinstance(column, exp.Cast) and isinstance(column.this, exp.Column):
                column.replace(exp.alias_(column.copy(), column.this.this))
        _group_by_all(select)
        outer = without_qualify(select, f"kept_{n}")
        if "DISTINCT ON" not in target.syntax:
            without_distinct_on(outer, f"first_{n}")


def _group_by_all(select: exp.Select) -> None:
    group = select.args.get("group")
    if not (group and group.args.get("all") and not group.expressions) or select.is_star:
        return
    grouped = [each.find(exp.Column) and not any(map(_is_aggregate, each.walk())) for each in select.expressions]
    places = [exp.Literal.number(n) for n, is_grouped in enumerate(grouped, 1) if is_grouped]
    select.set("group", exp.Group(expressions=places) if places else None)


def _is_aggregate(node: exp.Expr) -> bool:
    named = isinstance(node, exp.Anonymous) and node.name.lower() in _AGGREGATES
    return named or isinstance(node, exp.AggFunc | exp.Window)


def may_sort_by_expression(key: exp.Ordered) -> bool:
    """Whether a key of ORDER BY may be put inside an expression. Not if it names a result or goes with DISTINCT."""
    query = key.parent and key.parent.parent
    if isinstance(query, exp.Window):
        return True
    if not isinstance(query, exp.Select) or key.this.is_int or key.this.name.lower() == "all":
        return False
    if distinct := query.args.get("distinct"):
        on = distinct.args.get("on")
        if not on or (key.index or 0) < len(on.expressions):
            return False
    named = isinstance(key.this, exp.Column) and not key.this.table
    results = [each for each in query.expressions if named and each.output_name.lower() == key.this.name.lower()]
    return all(isinstance(each, exp.Column) and not each.table for each in results)
