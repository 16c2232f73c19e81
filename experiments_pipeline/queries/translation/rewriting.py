"""Applies the rules to a tree.

sqlglot's classes for functions change between its releases, and hide which arguments were given. So the tree is first
written out as DuckDB would get it, and read again with every function that has a rule as a plain name and arguments.
"""

from typing import get_args

import sqlglot
from sqlglot import ErrorLevel, TokenType, exp

from experiments_pipeline.queries.translation import (
    aggregates,
    casts,
    choices,
    clauses,
    dates,
    foreign,
    json,
    lists,
    numbers,
    patterns,
    text,
    time_formats,
)
from experiments_pipeline.queries.translation.binding import apply_briefly
from experiments_pipeline.queries.translation.catalog import has_function, spellings
from experiments_pipeline.queries.translation.rules import (
    KIND,
    Call,
    Key,
    Kind,
    Refused,
    Rule,
    Value,
    bracketed,
    bytewise,
    common_kind,
)

_SUBJECTS = (numbers, casts, choices, text, patterns, dates, time_formats, lists, json, aggregates)
RULES = [rule for subject in _SUBJECTS for rule in subject.RULES]
_NAMES = {name for rule in RULES for name in rule.names}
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
_CONSTANTS = {"CurrentDate": "current_date", "CurrentTimestamp": "now", "Localtimestamp": "localtimestamp"}
_SYMBOLS = {"[]": "a subscript", "[:]": "a slice", ".": "a field"}
_AROUND_CALLS = (exp.Window, exp.Filter, exp.IgnoreNulls, exp.RespectNulls, exp.WithinGroup)
_ORDER = (exp.GT, exp.GTE, exp.LT, exp.LTE)
# These mean the same everywhere, and are left to sqlglot.
_AGREEING = (
    *(exp.And, exp.Or, exp.Not, exp.Paren, exp.Neg, exp.Mul, exp.Case, exp.If, exp.Exists, exp.Is, exp.Dot, exp.Kwarg),
    *(exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, *_ORDER, exp.Unnest, exp.Explode, exp.Grouping, exp.PropertyEQ),
    exp.Overlaps,
)


def rewritten(tree: exp.Expr, engine: str) -> str:
    """`tree` is in brackets, and is used up."""
    kinds = {each.name: each.meta[KIND] for each in tree.find_all(exp.Column) if each.meta.get(KIND) in get_args(Kind)}
    classes = {type(node) for node in tree.walk()}
    try:
        clauses.check(tree, engine)
        clauses.simplify(tree, engine)
        own = foreign.set_aside(tree, engine, _NAMES)
        return _Rewriter(engine, kinds, own).text(_with_plain_calls(tree))
    except Refused as refusal:
        # sqlglot may have respelt the function, so its other names are given too.
        others = [n for each in classes if _stands_for(each, refusal.name) for n in spellings().get(each, [])]
        others = [name for name in others if name != refusal.name]
        refusal.name += f" (or {', '.join(others)})" if others else ""
        raise


def _stands_for(class_: type[exp.Expr], name: str) -> bool:
    return name in spellings().get(class_, []) or name.replace("_", "") == class_.key


def _with_plain_calls(tree: exp.Expr) -> exp.Expr:
    sql = tree.sql("duckdb", unsupported_level=ErrorLevel.RAISE, comments=False)
    tokens = sqlglot.tokenize(sql, read="duckdb")
    for before, name, after in reversed(list(zip(tokens, tokens[1:], tokens[2:], strict=False))):
        called = after.token_type == TokenType.L_PAREN and after.start == name.end + 1
        bare = sql[name.start : name.end + 1].isidentifier() and before.token_type != TokenType.DOT
        if called and bare and name.text.lower() in _NAMES - _OWN_SYNTAX:
            sql = sql[: name.start] + _PLAIN + sql[name.start :]
    tree = sqlglot.parse_one(sql, read="duckdb")
    for node in tree.find_all(exp.Anonymous, exp.Identifier):
        if isinstance(node.this, str):
            node.set("this", node.this.removeprefix(_PLAIN))
    return tree


def find_rule(name: str, arguments: int) -> Rule | None:
    return next((rule for rule in RULES if name in rule.names and arguments in rule.takes), None)


def _call_of(node: exp.Expr) -> tuple[str, list[exp.Expr]] | None:
    """The name of a node's rule and its arguments, for the syntax that has one."""
    kind = type(node).__name__
    if isinstance(node, exp.Anonymous):
        qualified = isinstance(node.parent, exp.Dot) or (isinstance(node.parent, exp.Table) and node.parent.db)
        name = node.name.lower()
        known = name in _NAMES or has_function(name, len(node.expressions))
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
    return "[]", [
        node.this,
        key if place == key.sql("duckdb") else _with_plain_calls(sqlglot.parse_one(f"({place})", read="duckdb")),
    ]


class _Rewriter:
    def __init__(self, engine: str, columns: dict[str, Kind], foreign_texts: list[str]) -> None:
        self._engine, self._columns, self._foreign = engine, columns, foreign_texts

    def text(self, node: exp.Expr) -> str:
        self._inside(node)
        return self._write(node)

    def _write(self, node: exp.Expr) -> str:
        return node.sql(self._engine, unsupported_level=ErrorLevel.RAISE, comments=False)

    def _operand(self, sql: str) -> str:
        return bracketed(sql, self._engine)

    def _value(self, node: exp.Expr) -> Value:
        while isinstance(node, exp.Paren):
            node = node.this
        if made := self._by_rule(node):
            return made
        if isinstance(node, exp.Lambda):
            body = self._value(node.this)
            return Value(
                f"({', '.join(map(self._write, node.expressions))}) -> {body}", None, self._engine, node, [body]
            )
        sql, kind = self.text(node), self._kind(node)
        return Value(sql if isinstance(node, exp.Literal | exp.Star) else self._operand(sql), kind, self._engine, node)

    def _put(self, node: exp.Expr, sql: str, kind: Kind | None) -> None:
        done = exp.var(sql)
        done.meta[KIND] = kind
        node.replace(done)

    def _inside(self, node: exp.Expr) -> None:
        """Rewrites, in place, what is inside a node that has no rule."""
        operator = isinstance(node, exp.Func | exp.Binary | exp.Unary)
        if operator and not isinstance(node, (*_AGREEING, exp.Anonymous, exp.Array)):
            written = node.sql("duckdb")
            head = written.partition("(")[0]
            raise Refused(name=head.lower() if head.isidentifier() else written)
        for child in list(node.iter_expressions()):
            if isinstance(child, exp.DataType):
                continue
            if made := self._by_rule(child):
                bare = isinstance(node, exp.Table | exp.Lateral | exp.WindowSpec)
                self._put(child, made.sql[1:-1] if bare and made.sql.startswith("(") else made.sql, made.kind)
            else:
                self._inside(child)
        if self._engine == "postgres":
            self._order_by_bytes(node)

    def _order_by_bytes(self, node: exp.Expr) -> None:
        sides: list[exp.Expr] = []
        if isinstance(node, exp.Ordered) and clauses.may_sort_by_expression(node):
            sides = [node.this]
        elif isinstance(node, (*_ORDER, exp.Between)):
            others = [each for each in node.iter_expressions() if each is not node.this]
            plain = [each for each in others if not isinstance(each, exp.Any | exp.All)]
            if all(self._kind(each) in (None, "text") for each in (node.this, *plain)):
                # One side is enough. The left is most often a column, whose index should stay usable.
                sides = plain if plain and not node.this.is_string else [node.this]
        for side in sides:
            if not isinstance(side, exp.Tuple):
                value = Value(f"({self._write(side)})", self._kind(side), self._engine)
                self._put(side, bytewise(value), value.kind)

    def _kind(self, node: exp.Expr) -> Kind | None:
        """Of a node whose inside is rewritten."""
        if isinstance(node, exp.Var):
            return node.meta.get(KIND)
        if isinstance(node, exp.Column):
            return self._columns.get(node.name)
        if isinstance(node, exp.Literal):
            return "text" if node.is_string else "integer" if node.is_int else "decimal"
        if isinstance(node, exp.Predicate | exp.Connector | exp.Not | exp.Boolean):
            return "boolean"
        if isinstance(node, exp.Paren | exp.Neg):
            return self._kind(node.this)
        if isinstance(node, exp.Mul):
            kinds = [self._kind(node.this), self._kind(node.expression)]
            return "interval" if "interval" in kinds else common_kind(kinds)
        if isinstance(node, exp.Case):
            results = [*(each.args["true"] for each in node.args["ifs"]), node.args.get("default") or exp.Null()]
            return common_kind([self._kind(each) for each in results if not isinstance(each, exp.Null)])
        return None

    def _by_rule(self, top: exp.Expr) -> Value | None:
        if isinstance(top, exp.Literal) and top.is_number and "e" in top.name.lower():
            return Value(
                f"(CAST({top.name} AS {'FLOAT8' if self._engine == 'postgres' else 'DOUBLE'}))",
                "float",
                self._engine,
                top,
            )
        if isinstance(top, exp.ByteString | exp.RawString):
            string = exp.Literal.string(top.name)
            return Value(f"({self._write(string)})", "text", self._engine, string)
        if isinstance(top, exp.Anonymous) and top.name.lower().startswith(foreign.MARK):
            written = self._foreign[int(top.name[len(foreign.MARK) :])]
            sql = foreign.restored(written, [self._value(each).sql for each in top.expressions])
            bare = isinstance(top.parent, (*_AROUND_CALLS, exp.Table, exp.Lateral))
            return Value(sql if bare else f"({sql})", None, self._engine, top)
        node = top
        around: list[exp.Expr] = []
        while isinstance(node, _AROUND_CALLS):
            node, around = node.this, [*around, node]
        if (found := _call_of(node)) is None:
            return None
        name, arguments = found
        try:
            call = self._call(name, node, list(arguments), around)
            rule = find_rule(name, len(call))
            if rule is None or (form := rule.forms[self._engine]) is None:
                raise Refused(f"with {len(call)} arguments" if rule is None and name in _NAMES else "")
            result = call.apply(form) if rule in aggregates.RULES else apply_briefly(form, call)
        except Refused as refusal:
            refusal.name = refusal.name or _SYMBOLS.get(name, name)
            raise
        kind = result.kind or (call[0].kind if rule.kind == "same" else rule.kind)
        return Value(self._operand(result.sql), kind, self._engine, node, call.arguments)

    def _call(self, name: str, node: exp.Expr, arguments: list[exp.Expr], around: list[exp.Expr]) -> Call:
        call, order = Call(name, self._engine, node, []), []
        # What is written within an aggregate's brackets hangs on its first or its last argument.
        while arguments and isinstance(last := arguments[-1], exp.Order | exp.IgnoreNulls | exp.RespectNulls):
            order += last.expressions
            call.ignore_nulls |= isinstance(last, exp.IgnoreNulls)
            arguments[-1:] = [last.this] if last.this else []
        if arguments and isinstance(arguments[0], exp.Distinct):
            call.distinct, arguments[:1] = True, arguments[0].expressions
        for each in around:
            call.ignore_nulls |= isinstance(each, exp.IgnoreNulls)
            if isinstance(each, exp.WithinGroup):
                order += each.expression.expressions
            elif isinstance(each, exp.Filter):
                call.where = self._value(each.expression.this).sql
            elif isinstance(each, exp.Window):
                window = each.copy()
                window.set("this", exp.var("f"))
                call.window = self.text(window).removeprefix("f")
        call.arguments = [self._value(each) for each in arguments]
        call.order = [
            Key(self._value(each.this), bool(each.args.get("desc")), bool(each.args.get("nulls_first")))
            for each in order
        ]
        return call
