"""Which columns an expression uses, and as what. Text files have no types, so use decides how they are read."""

import re
from collections.abc import Iterator, Sequence

from sqlglot import exp

from experiments_pipeline.names import fold, suggest
from experiments_pipeline.project.user_sql import parse_expression
from experiments_pipeline.sources.specs import ColumnSpec, Header, Kind
from experiments_pipeline.sources.sql.nested import columns_in, looks_inside, name_fields
from experiments_pipeline.sources.words import PLAIN_NUMBER

QUANTITIES = (Kind.NUMBER, Kind.BOOLEAN)
_NUMERIC = (
    *(exp.Mul, exp.Div, exp.IntDiv, exp.Mod, exp.Neg, exp.Abs, exp.Round, exp.Floor, exp.Ceil, exp.Sign),
    *(exp.Ln, exp.Log, exp.Exp, exp.Pow, exp.Sqrt, exp.Sum, exp.Avg),
)
_TEXTUAL = (
    *(exp.Like, exp.ILike, exp.SimilarTo, exp.Lower, exp.Upper, exp.Length, exp.Trim, exp.Substring, exp.Left),
    *(exp.Right, exp.StartsWith, exp.EndsWith, exp.Contains, exp.Replace, exp.Split, exp.SplitPart, exp.StrPosition),
    *(exp.RegexpLike, exp.RegexpFullMatch, exp.RegexpExtract, exp.RegexpReplace, exp.StrToTime, exp.JSONExtract),
    exp.JSONExtractScalar,
)
_EQUALITY = (exp.EQ, exp.NEQ, exp.In, exp.NullSafeEQ, exp.NullSafeNEQ, exp.Is, exp.Nullif)
_ORDER = (exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between)
_PASSES_ON = (exp.Paren, exp.Coalesce, exp.Greatest, exp.Least, exp.Min, exp.Max)


def read_as(column: exp.Expr, result: Kind) -> Kind:
    """Returns the kind that a column's place demands. `result` is the kind of the whole expression."""
    parent = column.parent
    if parent is None:
        return result
    if isinstance(parent, _NUMERIC):
        return Kind.NUMBER
    if isinstance(parent, exp.Concat | exp.DPipe) or (isinstance(parent, _TEXTUAL) and column.arg_key == "this"):
        return Kind.TEXT
    if isinstance(parent, exp.Connector | exp.Not | exp.Where):
        return Kind.BOOLEAN
    if isinstance(parent, exp.If):
        case = parent.parent if isinstance(parent.parent, exp.Case) and parent.arg_key == "ifs" else None
        if column.arg_key == "this":
            return Kind.ANY if case and case.this else Kind.BOOLEAN
        return read_as(case or parent, result)
    if isinstance(parent, exp.Case):
        whens = [branch.this for branch in parent.args["ifs"]]
        return _like(whens, equality=True) if column.arg_key == "this" else read_as(parent, result)
    others = [each for each in parent.iter_expressions() if each is not column]
    if isinstance(parent, _EQUALITY + _ORDER):
        return _like(others, equality=isinstance(parent, _EQUALITY))
    if isinstance(parent, _PASSES_ON):
        kind = _like(others, equality=True)
        return read_as(parent, result) if kind is Kind.ANY else kind
    return Kind.ANY


def _like(others: Sequence[exp.Expr], *, equality: bool) -> Kind:
    """Returns the kind that a column takes from the values that it is compared with."""
    for other in others:
        if other.is_number or isinstance(other, _NUMERIC):
            return Kind.NUMBER
        if isinstance(other, exp.Boolean):
            return Kind.BOOLEAN
        if other.is_string and equality and not re.match(r"\d{4}-\d\d-\d\d", other.name):
            return Kind.TEXT
    return Kind.ANY


def in_arithmetic(column: exp.Expr) -> bool:
    """Whether a column is a term of a sum or difference, which takes numbers and times alike, but never text."""
    parent = column.parent
    return isinstance(parent, exp.Add | exp.Sub) or (isinstance(parent, _PASSES_ON) and in_arithmetic(parent))


def is_ranked(column: exp.Expr) -> bool:
    return isinstance(column.parent, (*_ORDER, exp.Ordered, exp.Min, exp.Max, exp.Greatest, exp.Least))


def expression_tree(text: str, header: Header) -> exp.Expr:
    """Parses a user's expression. Text that is a column's name means that column, even if it is also valid SQL."""
    if fold(text) in map(fold, header):
        return exp.column(text, quoted=True)
    try:
        return name_fields(parse_expression(text), header)
    except ValueError as error:
        raise ValueError(f"{text!r} is not a column, and {error}. {suggest(text, header)}") from None


def columns_used(
    tree: exp.Expr, result: Kind, header: Header, timestamp: str | None
) -> Iterator[tuple[exp.Column, ColumnSpec]]:
    """Yields each column of an `expression_tree`, with the kind in which it is to be read."""
    flat = {fold(each): each for each in reversed(header)}
    for column in columns_in(tree):
        name, kind = fold(column.name), read_as(column, result)
        if name in header.nested and (looks_inside(column) or (name not in flat and kind is Kind.ANY)):
            kind = Kind.NESTED
        elif kind is Kind.ANY and timestamp and name == fold(timestamp):
            kind = Kind.TIMESTAMP
        written = ".".join(part.name for part in column.parts)
        yield column, ColumnSpec(flat.get(name) or header.nested.get(name, written), kind)


def as_quantity(text: exp.Expr, kind: Kind) -> exp.Expr:
    """Reads text as a number or boolean, or as NULL if it is not plainly one. Not every engine has TRY_CAST."""
    word = "lower(CAST(x AS VARCHAR))"
    number = (
        f"CASE WHEN regexp_matches({word}, '{PLAIN_NUMBER}') THEN CAST(x AS DOUBLE) "
        f"WHEN {word} IN ('true', 'yes') THEN 1 WHEN {word} IN ('false', 'no') THEN 0 END"
    )
    form = parse_expression(number if kind is Kind.NUMBER else f"({number} <> 0)")
    return form.transform(lambda node: text.copy() if isinstance(node, exp.Column) else node)
