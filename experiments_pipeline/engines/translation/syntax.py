"""Finds the calls in a tree, whether they are written as functions or as operators.

sqlglot's classes for functions change between its releases, and hide which arguments were given. So the tree is first
written out as DuckDB would get it, and read again with every function that has a rule as a plain name and arguments.
"""

import sqlglot
from sqlglot import ErrorLevel, TokenType, exp

from experiments_pipeline.engines.translation.catalog import has_function
from experiments_pipeline.engines.translation.registry import NAMES

# Calls with words between their arguments, and operators that may stand before a bracket.
_OWN_SYNTAX = {"cast", "try_cast", "in", "interval", "overlay", "collate", "like", "ilike", "glob"}
_PLAIN = "plain__"

_OPERATORS = {
    "Add": "+",
    "Sub": "-",
    "Div": "/",
    "IntDiv": "//",
    "Mod": "%",
    "DPipe": "||",
    "BitwiseAnd": "&",
    "BitwiseOr": "|",
    "BitwiseLeftShift": "<<",
    "BitwiseRightShift": ">>",
    "Like": "like",
    "ILike": "ilike",
    "Glob": "glob",
    "SimilarTo": "regexp_full_match",
    "RegexpFullMatch": "regexp_full_match",
    "JSONExtract": "->",
    "JSONExtractScalar": "->>",
    "ArrayOverlaps": "&&",
    "ArrayContainsAll": "@>",
    "ArrayContainedBy": "<@",
}
_CONSTANTS = {
    "CurrentDate": "current_date",
    "CurrentTimestamp": "now",
    "Localtimestamp": "localtimestamp",
    "Localtime": "localtime",
    "CurrentTime": "current_time",
}


def with_plain_calls(tree: exp.Expr) -> exp.Expr:
    """Returns a copy of the tree in which every function that has a rule is an `exp.Anonymous`."""
    sql = tree.sql("duckdb", unsupported_level=ErrorLevel.RAISE, comments=False)
    tokens = sqlglot.tokenize(sql, read="duckdb")
    for before, name, after in reversed(list(zip(tokens, tokens[1:], tokens[2:], strict=False))):
        called = after.token_type == TokenType.L_PAREN and after.start == name.end + 1
        bare = sql[name.start : name.end + 1].isidentifier() and before.token_type != TokenType.DOT
        if called and bare and name.text.lower() in NAMES - _OWN_SYNTAX:
            sql = sql[: name.start] + _PLAIN + sql[name.start :]
    tree = sqlglot.parse_one(sql, read="duckdb")
    for node in tree.find_all(exp.Anonymous, exp.Identifier):
        if isinstance(node.this, str):
            node.set("this", node.this.removeprefix(_PLAIN))
    return tree


def call_of(node: exp.Expr) -> tuple[str, list[exp.Expr]] | None:
    """Returns the name under which to look up a node's rule, and its arguments. None if the node is not a call."""
    kind = type(node).__name__
    if isinstance(node, exp.Anonymous):
        qualified = isinstance(node.parent, exp.Dot) or (isinstance(node.parent, exp.Table) and node.parent.db)
        name = node.name.lower()
        known = name in NAMES or has_function(name, len(node.expressions))
        return (name, node.expressions) if known and not qualified else None
    if isinstance(node, exp.JSONExtract | exp.JSONExtractScalar) and isinstance(node.expression, exp.JSONPath):
        return _OPERATORS[kind], [node.this, sqlglot.parse_one(node.expression.sql("duckdb"), read="duckdb")]
    if isinstance(node, exp.EQ) and isinstance(node.expression, exp.Any) and not node.expression.find(exp.Query):
        return "=any", [node.this, node.expression.this]
    if kind in _OPERATORS:
        return _OPERATORS[kind], [node.this, node.expression]
    if kind in _CONSTANTS:
        return _CONSTANTS[kind], []
    if isinstance(node, exp.Escape) and isinstance(node.this, exp.Like | exp.ILike):
        name = f"{'not_' if node.this.args.get('negate') else ''}{node.this.key}_escape"
        return name, [node.this.this, node.this.expression, node.expression]
    if isinstance(node, exp.Cast | exp.Interval | exp.BitwiseNot):
        return {"Cast": "cast", "TryCast": "try_cast", "Interval": "interval"}.get(kind, "~"), [node.this]
    if isinstance(node, exp.Extract):
        return "date_part", [exp.Literal.string(node.name), node.expression]
    if isinstance(node, exp.Collate):
        return "collate", [node.this, exp.Literal.string(node.expression.name)]
    if isinstance(node, exp.DayOfWeek):
        return "dayofweek", [node.this]
    if isinstance(node, exp.AtTimeZone):
        return "timezone", [node.args["zone"], node.this]
    if isinstance(node, exp.Overlay):
        return "overlay", [each for key in node.arg_types if (each := node.args.get(key))]
    if isinstance(node, exp.In) and node.args.get("field"):
        return "in", [node.args["field"], node.this]
    if isinstance(node, exp.Array) and not any(isinstance(each, exp.Query) for each in node.expressions):
        return _list_of(node)
    if isinstance(node, exp.Dot) and isinstance(node.expression, exp.Identifier) and not _is_name(node.this):
        return ".", [node.this, exp.Literal.string(node.expression.name)]
    return _subscript(node) if isinstance(node, exp.Bracket) else None


def _is_name(node: exp.Expr) -> bool:
    return isinstance(node, exp.Identifier) or (isinstance(node, exp.Dot) and _is_name(node.this))


def _list_of(node: exp.Array) -> tuple[str, list[exp.Expr]]:
    if len(node.expressions) != 1 or not isinstance(loop := node.expressions[0], exp.Comprehension):
        return "list_value", node.expressions
    names = [exp.to_identifier(each.name) for each in (loop.expression, loop.args.get("position")) if each]
    items = loop.args["iterator"]
    if condition := loop.args.get("condition"):
        items = exp.Anonymous(this="list_filter", expressions=[items, exp.Lambda(this=condition, expressions=names)])
    return "list_transform", [items, exp.Lambda(this=loop.this, expressions=[each.copy() for each in names])]


def _subscript(node: exp.Bracket) -> tuple[str, list[exp.Expr]]:
    key = node.expressions[0]
    if isinstance(key, exp.Slice):
        ends = [key.this or exp.Literal.number(1), key.expression or exp.Literal.number(-1)]
        return "[:]", [node.this, *ends, *filter(None, [key.args.get("step")])]
    # sqlglot takes 1 from a place that it knows to be a number, and adds it again as it writes.
    written = node.sql("duckdb")
    place = written[len(node.this.sql("duckdb")) + 1 : -1]
    key = key if place == key.sql("duckdb") else with_plain_calls(sqlglot.parse_one(f"({place})", read="duckdb"))
    return "[]", [node.this, key]
