"""Translates a tree: applies the rules from the leaves up, and leaves to sqlglot what means the same everywhere."""

from dataclasses import replace
from pkgutil import resolve_name
from textwrap import shorten
from typing import get_args

from sqlglot import ErrorLevel, exp
from sqlglot.errors import SqlglotError

from experiments_pipeline.engines.engine import Engine
from experiments_pipeline.engines.translation import aggregates, clauses, foreign
from experiments_pipeline.engines.translation.binding import apply_without_repeats
from experiments_pipeline.engines.translation.catalog import spellings
from experiments_pipeline.engines.translation.registry import NAMES, find_rule
from experiments_pipeline.engines.translation.rules import KIND, Call, Key, Kind, Refused, Value, common_kind
from experiments_pipeline.engines.translation.syntax import call_of, with_plain_calls
from experiments_pipeline.engines.translation.target import Target
from experiments_pipeline.errors import DataError

_SYMBOLS = {"[]": "a subscript", "[:]": "a slice", ".": "a field"}
_AROUND_CALLS = (exp.Window, exp.Filter, exp.IgnoreNulls, exp.RespectNulls, exp.WithinGroup)
_ORDER = (exp.GT, exp.GTE, exp.LT, exp.LTE)
# These mean the same everywhere, and are left to sqlglot.
_AGREEING = (
    *(exp.And, exp.Or, exp.Not, exp.Paren, exp.Neg, exp.Mul, exp.Case, exp.If, exp.Exists, exp.Is, exp.Dot, exp.Kwarg),
    *(exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, *_ORDER, exp.Unnest, exp.Explode, exp.Grouping, exp.PropertyEQ),
    exp.Overlaps,
)


def translate(tree: exp.Expr, engine: Engine, shown: str = "") -> str:
    """Returns a user's expression or query in the engine's SQL, in brackets.

    Args:
        tree: The SQL as it was parsed in DuckDB's dialect. It is not changed.
        engine: The engine that will run it.
        shown: The text that a refusal quotes, if the tree's columns no longer have the names that the user gave them.

    Raises:
        DataError: Some part is not known to give DuckDB's result on this engine.
    """
    written, tree = tree, exp.Paren(this=tree.copy())
    for division in tree.find_all(exp.Div):
        division.set("safe", False)  # Dividing by zero must stay an error, not become a missing value.
    try:
        return _rewritten(tree, resolve_name(engine.target)()) if engine.target else _untranslated(tree)
    except Refused as refusal:
        why = f"{refusal.name} is not known to give DuckDB's result there{f': {refusal}' if str(refusal) else ''}"
    except SqlglotError as error:
        why = str(error).rstrip(".")
    except RecursionError:
        why = "it is nested too deeply"
    advice = f" To use {engine.title}'s own SQL, put it in an `sql` source with `dialect: native`."
    shown = shorten(shown or written.sql("duckdb", unsupported_level=ErrorLevel.IGNORE), 200, placeholder=" ...")
    raise DataError(f"{shown} cannot be translated for {engine.title}: {why}.{advice}")


def _untranslated(tree: exp.Expr) -> str:
    """Returns DuckDB's SQL with one change: `//` also truncates doubles, which is what text files give."""
    for node in reversed(list(tree.find_all(exp.IntDiv))):
        a, b = (exp.cast(side, "DECIMAL(38, 9)") for side in (node.this, node.expression))
        whole = exp.paren(exp.Sub(this=a.copy(), expression=exp.Mod(this=a, expression=b)))
        node.replace(exp.paren(exp.Div(this=whole, expression=b.copy())))
    return tree.sql("duckdb", unsupported_level=ErrorLevel.RAISE, comments=False)


def _rewritten(tree: exp.Expr, target: Target) -> str:
    """Returns the engine's SQL for a tree in brackets, which is changed on the way."""
    kinds = {each.name: each.meta[KIND] for each in tree.find_all(exp.Column) if each.meta.get(KIND) in get_args(Kind)}
    classes = {type(node) for node in tree.walk()}
    try:
        for node in list(tree.walk()):
            clauses.check(node, target)
            target.prepare(node)
        clauses.simplify(tree, target)
        for bucket in tree.find_all(exp.DateBin):
            if bucket.this.is_string:
                bucket.set("this", exp.maybe_parse(f"INTERVAL {bucket.this.sql('duckdb')}", dialect="duckdb"))
        own = foreign.set_aside(tree, target)
        return _Rewriter(target, kinds, own).text(with_plain_calls(tree))
    except Refused as refusal:
        # sqlglot may have respelt the function, so its other names are given too.
        others = [n for each in classes if _stands_for(each, refusal.name) for n in spellings().get(each, [])]
        others = [name for name in others if name != refusal.name]
        refusal.name += f" (or {', '.join(others)})" if others else ""
        raise


def _stands_for(class_: type[exp.Expr], name: str) -> bool:
    return name in spellings().get(class_, []) or name.replace("_", "") == class_.key


class _Rewriter:
    """Replaces each call that has a rule by a node that holds its finished SQL, and has sqlglot write the rest."""

    def __init__(self, target: Target, columns: dict[str, Kind], foreign_texts: list[str]) -> None:
        self._target, self._columns, self._foreign = target, columns, foreign_texts

    def text(self, node: exp.Expr) -> str:
        self._inside(node)
        return self._write(node)

    def _write(self, node: exp.Expr) -> str:
        return node.sql(self._target.engine.dialect, unsupported_level=ErrorLevel.RAISE, comments=False)

    def _value(self, node: exp.Expr) -> Value:
        while isinstance(node, exp.Paren):
            node = node.this
        if made := self._by_rule(node):
            return made
        if isinstance(node, exp.Lambda):
            body, names = self._value(node.this), ", ".join(map(self._write, node.expressions))
            return Value(f"({names}) -> {body}", None, self._target, node, [body])
        sql = self.text(node) if isinstance(node, exp.Literal | exp.Star) else self._target.operand(self.text(node))
        return Value(sql, self._kind(node), self._target, node)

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
        for child in [each for each in node.iter_expressions() if not isinstance(each, exp.DataType)]:
            if made := self._by_rule(child):
                bare = isinstance(node, exp.Table | exp.Lateral | exp.WindowSpec)
                self._put(child, made.sql[1:-1] if bare and made.sql.startswith("(") else made.sql, made.kind)
            else:
                self._inside(child)
        if self._target.bytewise:
            self._order_by_bytes(node)

    def _order_by_bytes(self, node: exp.Expr) -> None:
        """Makes a sort key, or a comparison such as `a < b`, order text by its bytes as DuckDB does."""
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
                value = Value(f"({self._write(side)})", self._kind(side), self._target)
                self._put(side, value.bytewise, value.kind)

    def _kind(self, node: exp.Expr) -> Kind | None:
        """Returns the kind of a node whose children have been rewritten, if it can be told."""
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
        """Translates a call, with its FILTER and window, or a literal that engines read differently. Else None."""
        if isinstance(top, exp.Literal) and top.is_number and "e" in top.name.lower():
            return Value(f"({Value(top.name, None, self._target):DOUBLE})", "float", self._target, top)
        if isinstance(top, exp.ByteString | exp.RawString):
            string = exp.Literal.string(top.name)
            return Value(f"({self._write(string)})", "text", self._target, string)
        if isinstance(top, exp.Anonymous) and top.name.lower().startswith(foreign.MARK):
            written = self._foreign[int(top.name[len(foreign.MARK) :])]
            sql = foreign.restored(written, [self._value(each).sql for each in top.expressions])
            bare = isinstance(top.parent, (*_AROUND_CALLS, exp.Table, exp.Lateral))
            return Value(sql if bare else f"({sql})", None, self._target, top)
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
            if rule is None or (form := rule.form(self._target)) is None:
                raise Refused(f"with {len(call)} arguments" if rule is None and name in NAMES else "")
            result = call.apply(form) if rule in aggregates.RULES else apply_without_repeats(form, call)
        except Refused as refusal:
            refusal.name = refusal.name or _SYMBOLS.get(name, name)
            raise
        return replace(call.value(result.sql, result.kind or rule.kind(call)), node=node, parts=call.arguments)

    def _call(self, name: str, node: exp.Expr, arguments: list[exp.Expr], around: list[exp.Expr]) -> Call:
        call, order = Call(name, self._target, node, []), []
        # sqlglot attaches an aggregate's DISTINCT to its first argument, and ORDER BY and IGNORE NULLS to its last.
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
        for key in order:
            call.order += [Key(self._value(key.this), bool(key.args.get("desc")), bool(key.args.get("nulls_first")))]
        return call
