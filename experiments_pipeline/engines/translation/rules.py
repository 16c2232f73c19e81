"""What a rule is, and what it works on: a call whose arguments are already in the engine's SQL."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import sqlglot
from sqlglot import exp

if TYPE_CHECKING:
    from experiments_pipeline.engines.translation.target import Target

Kind = Literal[
    "integer", "float", "decimal", "boolean", "text", "date", "timestamp", "instant", "interval", "list", "json"
]
"""The family of a value's type. A timestamp has no zone, and an instant has one."""
TIMES: tuple[Kind, ...] = ("date", "timestamp", "instant")
KIND = "kind"
"""The key in a column's `meta` under which a caller may give its kind. Any other word there means unknown."""


class Refused(Exception):
    """The function or clause `name` is not known to give DuckDB's result. The message, if any, says why."""

    def __init__(self, why: str = "", *, name: str = "") -> None:
        super().__init__(why)
        self.name = name


@dataclass(frozen=True)
class Value:
    """An expression in the engine's SQL. Its kind is None unless its own text or the caller shows what it is."""

    sql: str
    kind: Kind | None
    target: "Target"
    node: exp.Expr = field(default_factory=exp.Var)
    parts: Sequence["Value"] = ()
    """The arguments of the call, if it is the result of a rule."""

    def __format__(self, to: str) -> str:
        """`f"{x}"` is its SQL, and `f"{x:DOUBLE}"` the engine's own cast of it. See `Target.types`."""
        return f"CAST({self.sql} AS {self.target.types.get(to, to)})" if to else self.sql

    @property
    def string(self) -> str | None:
        """Its text, if it is a literal or literals joined by `||`."""
        if isinstance(self.node, exp.DPipe):
            sides = [part.string for part in self.parts]
            return None if None in sides else "".join(map(str, sides))
        return self.node.name if self.node.is_string else None

    @property
    def integer(self) -> int | None:
        """Its value, if it is a literal integer."""
        return int(self.node.to_py()) if self.node.is_int else None

    @property
    def bytewise(self) -> str:
        """Its SQL as a sort key. DuckDB orders text by its bytes, whereas an engine may go by a language's rules."""
        if not self.target.bytewise or self.kind not in (None, "text"):
            return self.sql
        return (self.target.engine.primitives.bytewise if self.kind else self.target.bytewise).format(self)

    @property
    def as_time(self) -> str:
        """Its SQL, with a date turned into a timestamp. Left to itself, an engine would make an instant of it."""
        return self.sql if self.kind in ("timestamp", "instant") else self.target.date_to_timestamp.format(self)

    def fixed(self, what: str) -> str:
        """Returns its text, or refuses if it is not a literal. `what` names the argument in the refusal."""
        if (string := self.string) is None:
            raise Refused(f"its {what} must be a fixed text")
        return string

    def by_kind(self, forms: Mapping[Kind, str], otherwise: str) -> str:
        """Returns the SQL for its kind. If that is unknown, a CASE chooses, so each form must be valid for any type."""
        if self.kind or isinstance(self.node, exp.Null):
            return forms.get(self.kind, otherwise) if self.kind else otherwise
        branches = (f"WHEN {self.target.kind_tests[kind].format(self)} THEN {form}" for kind, form in forms.items())
        return f"CASE {' '.join(branches)} ELSE {otherwise} END"


@dataclass(frozen=True)
class Key:
    """One term of an aggregate's ORDER BY."""

    value: Value
    descending: bool = False
    nulls_first: bool = False


@dataclass
class Call:
    """One use of a function or an operator. `call[0]` is its first argument."""

    name: str
    target: "Target"
    node: exp.Expr
    arguments: Sequence[Value]
    distinct: bool = False
    order: list[Key] = field(default_factory=list)
    where: str | None = None
    """The condition in an aggregate's FILTER."""
    window: str = ""
    ignore_nulls: bool = False

    def __getitem__(self, place: int) -> Value:
        return self.arguments[place]

    def __len__(self) -> int:
        return len(self.arguments)

    @property
    def consumer(self) -> exp.Expr | None:
        """The node that takes the call's result."""
        node = self.node.parent
        while isinstance(node, exp.Paren):
            node = node.parent
        return node

    def value(self, sql: str, kind: Kind | None = None) -> Value:
        return Value(self.target.operand(sql), kind, self.target)

    def literal(self, text: str) -> str:
        return exp.Literal.string(text).sql(self.target.engine.dialect)

    def matches(self, text: object, pattern: object) -> str:
        return self.target.engine.primitives.matches.format(text, pattern)

    def fill(self, template: str, *arguments: Value) -> str:
        """Fills in a template, with the call's own arguments unless others are given.

        Beside `{0}` and `{0:DOUBLE}`, it may hold `{name}`, `{all}` for all arguments, `{distinct}`, `{over}`, and
        `{DOUBLE}` for the engine's name of that type.
        """
        return template.format(
            *(arguments or self.arguments),
            DOUBLE=self.target.types.get("DOUBLE", "DOUBLE"),
            name=self.name,
            all=", ".join(each.sql for each in self.arguments),
            distinct="DISTINCT " if self.distinct else "",
            over=self.over(),
        )

    def apply(self, form: "Form") -> Value:
        result = self.fill(form) if isinstance(form, str) else form(self)
        return result if isinstance(result, Value) else Value(result, None, self.target)

    def over(self, *conditions: str) -> str:
        """Returns what follows an aggregate: its FILTER, with these conditions added, and its window."""
        where = " AND ".join(filter(None, (self.where, *conditions)))
        return (f" FILTER (WHERE {where})" if where else "") + self.window

    def failure(self, message: str, about: str) -> Value:
        """Returns a text that stops the query if a row reaches it.

        `about` is SQL for the end of the message. It must vary by row, or the engine may stop while it plans.
        """
        return Value(self.target.failure.format(f"{self.literal(message + ': ')} || {about}"), None, self.target)


Form = str | Callable[[Call], str | Value]
"""How a call is written: a template for `Call.fill`, or a function. One that returns a Value also gives its kind."""
KindOfResult = Kind | Literal["same"] | Callable[[Call], Kind | None] | None


def by_sqlglot(call: Call, name: str = "", *arguments: object) -> str:
    """The form that lets sqlglot write the call. With a `name`, it writes that DuckDB function of `arguments`."""
    arguments = arguments or tuple(call.arguments)
    written = f"{name or call.name}({', '.join(f'argument_{n}' for n in range(len(arguments)))})"
    [sql] = sqlglot.transpile(written, read="duckdb", write=call.target.engine.dialect)
    return re.sub(r"argument_(\d+)", lambda found: f"{arguments[int(found[1])]}", sql)


class Rule:
    """Says how some of DuckDB's functions are translated.

    Args:
        signature: Their names and how many arguments they take: `left/2`, `lpad rpad/3`, `round/1-2` or `concat/1+`.
        kind: The kind of the result, "same" for that of the first argument, or a function that finds it.
        form: The form for all engines that have none of their own in `Target.forms`. None refuses on those.
    """

    def __init__(self, signature: str, kind: KindOfResult, form: Form | None = by_sqlglot) -> None:
        names, _, takes = signature.rpartition("/")
        least, _, most = takes.replace("+", "-999").partition("-")
        self.names, self.takes = names.split(), range(int(least), int(most or least) + 1)
        self._kind, self._form = kind, form

    def kind(self, call: Call) -> Kind | None:
        return self._kind(call) if callable(self._kind) else call[0].kind if self._kind == "same" else self._kind

    def form(self, target: "Target") -> Form | None:
        keys = {self.names[0], f"{self.names[0]}/{self.takes[0]}"}
        return next((form for names, form in target.forms.items() if keys & set(names.split())), self._form)


def common_kind(kinds: Sequence[Kind | None]) -> Kind | None:
    """Returns the kind to which values are brought, as in COALESCE. Text may yet be read as a time or a number."""
    for widest in ("float", "instant", "list"):
        if widest in kinds:
            return widest
    if None in kinds or not kinds:
        return None
    if set(kinds) == {"integer", "decimal"}:
        return "decimal"
    return kinds[0] if len(set(kinds)) == 1 else None
