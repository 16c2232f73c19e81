"""Applies the rules to a tree, from the leaves up, and leaves to sqlglot what means the same everywhere."""

from typing import get_args

from sqlglot import ErrorLevel, exp

from experiments_pipeline.engines.translation import aggregates, clauses, foreign
from experiments_pipeline.engines.translation.binding import apply_briefly
from experiments_pipeline.engines.translation.catalog import spellings
from experiments_pipeline.engines.translation.registry import NAMES, find_rule
from experiments_pipeline.engines.translation.rules import (
    KIND,
    Call,
    Key,
    Kind,
    Refused,
    Value,
    bracketed,
    bytewise,
    common_kind,
)
from experiments_pipeline.engines.translation.syntax import call_of, with_plain_calls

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
        if engine == "postgres":
            foreign.keep_postgres_types(tree)
        for bucket in tree.find_all(exp.DateBin):
            if bucket.this.is_string:
                bucket.set("this", exp.maybe_parse(f"INTERVAL {bucket.this.sql('duckdb')}", dialect="duckdb"))
        own = foreign.set_aside(tree, engine, NAMES)
        return _Rewriter(engine, kinds, own).text(with_plain_calls(tree))
    except Refused as refusal:
        # sqlglot may have respelt the function, so its other names are given too.
        others = [n for each in classes if _stands_for(each, refusal.name) for n in spellings().get(each, [])]
        others = [name for name in others if name != refusal.name]
        refusal.name += f" (or {', '.join(others)})" if others else ""
        raise


def _stands_for(class_: type[exp.Expr], name: str) -> bool:
    return name in spellings().get(class_, []) or name.replace("_", "") == class_.key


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
            others: list[exp.Expr] = [each for each in node.iter_expressions() if each is not node.this]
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
        if (found := call_of(node)) is None:
            return None
        name, arguments = found
        try:
            call = self._call(name, node, list(arguments), around)
            rule = find_rule(name, len(call))
            if rule is None or (form := rule.forms[self._engine]) is None:
                raise Refused(f"with {len(call)} arguments" if rule is None and name in NAMES else "")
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
