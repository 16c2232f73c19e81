"""What a rule is, and what it is given: a call whose arguments are already in the engine's SQL."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sqlglot import exp

Kind = Literal[
    "integer", "float", "decimal", "boolean", "text", "date", "timestamp", "instant", "interval", "list", "json"
]
TIMES: tuple[Kind, ...] = ("date", "timestamp", "instant")
KIND = "kind"
"""The key in a column's `meta` under which a caller may say its kind. Any other word there means that it is unknown."""

_TYPES = {
    "postgres": {"DOUBLE": "FLOAT8", "TEXT": "TEXT", "WALL": "TIMESTAMP", "INSTANT": "TIMESTAMPTZ"},
    "spark": {"DOUBLE": "DOUBLE", "TEXT": "STRING", "WALL": "TIMESTAMP_NTZ", "INSTANT": "TIMESTAMP_LTZ"},
}
_POSTGRES_TESTS: dict[Kind, str] = {
    "integer": "pg_typeof({}) IN ('int2', 'int4', 'int8')",
    "float": "pg_typeof({}) IN ('float8', 'float4')",
    "boolean": "pg_typeof({}) = CAST('bool' AS REGTYPE)",
    "text": "pg_typeof({}) IN ('text', 'varchar', 'bpchar')",
    "instant": "pg_typeof({}) = CAST('timestamptz' AS REGTYPE)",
    "json": "pg_typeof({}) IN ('json', 'jsonb')",
    "list": "CAST(pg_typeof({}) AS TEXT) LIKE '%[]'",
}
_SPARK_TESTS: dict[Kind, str] = {
    "integer": "typeof({}) LIKE '%int'",
    "float": "typeof({}) IN ('double', 'float')",
    "boolean": "typeof({}) = 'boolean'",
    "text": "typeof({}) = 'string'",
    "instant": "typeof({}) = 'timestamp'",
    "list": "typeof({}) LIKE 'array%'",
}


def bracketed(sql: str, engine: str) -> str:
    """Safe as an operand. Spark's parser needs time and memory for each level of brackets, so none is added in vain."""
    plain = re.sub(r"'(?:[^'\\]|\\.)*'|`[^`]*`" if engine == "spark" else "'[^']*'|\"[^\"]*\"", "_", sql)
    depth, outside = 0, ""
    for piece in re.split(r"([()]|\bCASE\b|\bEND\b)", plain):
        depth += piece in ("(", "CASE")
        outside += piece if depth == 0 else ""
        depth -= piece in (")", "END")
    # PostgreSQL takes a subscript only after a name or brackets.
    whole = plain.startswith("(") and not outside if engine == "postgres" else re.fullmatch(r"\w*", outside)
    return sql if whole else f"({sql})"


class Refused(Exception):
    """Something is not known to give DuckDB's result. The message, if any, says which part of it."""

    def __init__(self, why: str = "", *, name: str = "") -> None:
        super().__init__(why)
        self.name = name


@dataclass(frozen=True)
class Value:
    """An expression in the engine's SQL. Its kind is known only where its own text or the caller gives it away."""

    sql: str
    kind: Kind | None
    engine: str
    node: exp.Expr = field(default_factory=exp.Var)
    parts: Sequence["Value"] = ()
    """The arguments, if a rule made it."""

    def __format__(self, to: str) -> str:
        """`{value:DOUBLE}` casts it, by the engine's own rules."""
        return f"CAST({self.sql} AS {_TYPES[self.engine].get(to, to)})" if to else self.sql

    @property
    def string(self) -> str | None:
        """Its text, if that is fixed."""
        if isinstance(self.node, exp.DPipe):
            sides = [part.string for part in self.parts]
            return None if None in sides else "".join(map(str, sides))
        return self.node.name if self.node.is_string else None

    @property
    def integer(self) -> int | None:
        return int(self.node.to_py()) if self.node.is_int else None

    def fixed(self, what: str) -> str:
        if (string := self.string) is None:
            raise Refused(f"its {what} must be a fixed text")
        return string

    def by_kind(self, forms: Mapping[Kind, str], otherwise: str) -> str:
        """The form for its kind. If that is unknown the engine chooses, so every form must be valid for any type."""
        if self.kind or isinstance(self.node, exp.Null):
            return forms.get(self.kind, otherwise) if self.kind else otherwise
        tests = _POSTGRES_TESTS if self.engine == "postgres" else _SPARK_TESTS
        branches = " ".join(f"WHEN {tests[kind].format(self.sql)} THEN {form}" for kind, form in forms.items())
        return f"CASE {branches} ELSE {otherwise} END"


@dataclass(frozen=True)
class Key:
    """One term of an aggregate's ORDER BY."""

    value: Value
    descending: bool = False
    nulls_first: bool = False


@dataclass
class Call:
    name: str
    engine: str
    node: exp.Expr
    arguments: Sequence[Value]
    distinct: bool = False
    order: Sequence[Key] = ()
    where: str | None = None
    window: str = ""
    ignore_nulls: bool = False

    def __getitem__(self, place: int) -> Value:
        return self.arguments[place]

    def __len__(self) -> int:
        return len(self.arguments)

    @property
    def postgres(self) -> bool:
        return self.engine == "postgres"

    @property
    def user(self) -> exp.Expr | None:
        """The node that takes the result."""
        node = self.node.parent
        while isinstance(node, exp.Paren):
            node = node.parent
        return node

    def value(self, sql: str, kind: Kind | None = None) -> Value:
        return Value(bracketed(sql, self.engine), kind, self.engine)

    def literal(self, text: str) -> str:
        return exp.Literal.string(text).sql(self.engine)

    def fill(self, form: str, *arguments: Value) -> str:
        return form.format(
            *(arguments or self.arguments),
            **_TYPES[self.engine],
            name=self.name,
            all=", ".join(each.sql for each in self.arguments),
            distinct="DISTINCT " if self.distinct else "",
            over=self.over(),
        )

    def apply(self, form: "Form") -> Value:
        result = self.fill(form) if isinstance(form, str) else form(self)
        return result if isinstance(result, Value) else Value(result, None, self.engine)

    def over(self, *conditions: str) -> str:
        """What follows an aggregate: its FILTER, with these conditions too, and its window."""
        where = " AND ".join(filter(None, (self.where, *conditions)))
        return (f" FILTER (WHERE {where})" if where else "") + self.window

    def failure(self, message: str, about: str) -> str:
        """Stops the query if it is reached. `about` is a text that varies, or PostgreSQL would stop while planning."""
        text = f"{self.literal(message + ': ')} || {about}"
        return f"CAST(CAST({text} AS INTEGER) AS TEXT)" if self.postgres else f"raise_error({text})"


Form = str | Callable[[Call], str | Value]
"""A template for `Call.fill`, or a function. One that returns a Value says the result's kind itself."""
SAME = "{name}({all})"


@dataclass(frozen=True, eq=False)
class Rule:
    names: Sequence[str]
    takes: range
    kind: Kind | Literal["same"] | None
    """Of the result. `same` is that of the first argument."""
    forms: Mapping[str, Form | None]


def rule(
    signature: str, kind: Kind | Literal["same"] | None, postgres: Form | None = SAME, spark: Form | None = "..."
) -> Rule:
    """`left/2`, `lpad rpad/3`, `round/1-2` or `concat/1+`. One form serves both engines, and None refuses."""
    names, _, takes = signature.rpartition("/")
    least, _, most = takes.replace("+", "-999").partition("-")
    forms = {"postgres": postgres, "spark": postgres if spark == "..." else spark}
    return Rule(names.split(), range(int(least), int(most or least) + 1), kind, forms)


def common_kind(kinds: Sequence[Kind | None]) -> Kind | None:
    """Of values that are brought to one type, as in COALESCE. A text literal may yet be read as a time or a number."""
    for widest in ("float", "instant", "list"):
        if widest in kinds:
            return widest
    if None in kinds or not kinds:
        return None
    if set(kinds) == {"integer", "decimal"}:
        return "decimal"
    return kinds[0] if len(set(kinds)) == 1 else None


def bytewise(value: Value) -> str:
    """For sorting: DuckDB and Spark order text by its bytes, and PostgreSQL by the database's language."""
    if value.engine != "postgres" or value.kind not in (None, "text"):
        return value.sql
    # COLLATE is an error on other types, but is dropped from a literal that takes such a type.
    return f'({value} COLLATE "C")' if value.kind else f'COALESCE({value}, NULL COLLATE "C")'
