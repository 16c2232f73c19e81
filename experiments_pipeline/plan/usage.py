"""Which columns the project's SQL uses, and as what. Text files have no types, so use decides how they are read."""

import re
from collections.abc import Iterator, Sequence

from sqlglot import exp

from experiments_pipeline.names import fold, suggest
from experiments_pipeline.project.user_sql import parse_expression
from experiments_pipeline.sources.needs import PLAIN_NUMBER, Kind, Need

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
    """The kind that its place demands of a column. `result` is the kind of the whole expression."""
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
    for other in others:
        if other.is_number or isinstance(other, _NUMERIC):
            return Kind.NUMBER
        if isinstance(other, exp.Boolean):
            return Kind.BOOLEAN
        if other.is_string and equality and not re.match(r"\d{4}-\d\d-\d\d", other.name):
            return Kind.TEXT
    return Kind.ANY


def in_arithmetic(column: exp.Expr) -> bool:
    """Sums and differences take numbers and times alike, but never text."""
    parent = column.parent
    return isinstance(parent, exp.Add | exp.Sub) or (isinstance(parent, _PASSES_ON) and in_arithmetic(parent))


def column_name(column: exp.Column, header: Sequence[str]) -> str:
    """`a.b` is a nested field where the source has one, and else a column with its table's name."""
    dotted = ".".join(part.name for part in column.parts)
    return dotted if fold(dotted) in map(fold, header) or fold(column.name) not in map(fold, header) else column.name


def expression_tree(text: str, header: Sequence[str]) -> exp.Expr:
    """A column's exact name, or else SQL."""
    if fold(text) in map(fold, header):
        return exp.column(text, quoted=True)
    try:
        return parse_expression(text)
    except ValueError as error:
        raise ValueError(f"{text!r} is not a column, and {error}. {suggest(text, header)}") from None


def columns_used(
    tree: exp.Expr, result: Kind, header: Sequence[str], timestamp: str | None
) -> Iterator[tuple[exp.Column, Need]]:
    for column in list(tree.find_all(exp.Column)):
        name, kind = fold(column_name(column, header)), read_as(column, result)
        if kind is Kind.ANY and timestamp and name == fold(timestamp):
            kind = Kind.TIMESTAMP
        yield column, Need(next((each for each in header if fold(each) == name), column_name(column, header)), kind)


def query_needs(query: exp.Expr, header: Sequence[str], declared: Sequence[Need], outer: Sequence[Need]) -> list[Need]:
    """The kind of each column that a query reads from a source, and a second where it is both text and a quantity.

    What the source declares comes first, then what the query's own SQL demands, then how its result is used (`outer`).
    """
    kinds = {fold(name.name): [Kind.ANY] for name in query.find_all(exp.Identifier)}
    stars = [star for star in query.find_all(exp.Star, exp.Columns) if not isinstance(star.parent, exp.Count)]
    results = {fold(need.column): need.kind for need in sorted(outer, key=lambda need: need.kind is not Kind.ANY)}
    demands: dict[str, set[Kind]] = {}
    for column in query.find_all(exp.Column):
        shown = column.parent.alias if isinstance(column.parent, exp.Alias) else column.name
        selected = isinstance(column.parent, exp.Alias | exp.Select)
        kind = results.get(fold(shown), Kind.ANY) if selected else read_as(column, Kind.ANY)
        kinds.setdefault(fold(column.name), []).insert(-1 if selected else 0, kind)
        demands.setdefault(fold(column.name), set()).update([] if selected else [kind])
    needs = []
    for name in {fold(each): each for each in header if each}.values():
        key = fold(name)
        if key in kinds or stars:
            candidates = [need.kind for need in declared if fold(need.column) == key]
            # An id that the query compares with a number must still keep its leading zeros.
            names = _known_as(query, key)
            uses = {
                *(k for each in names for k in kinds.get(each, [])),
                *(results.get(each) for each in names if stars),
            }
            candidates += [Kind.ID] if Kind.ID in uses else []
            candidates += [*kinds.get(key, []), *([results.get(key, Kind.ANY)] if stars else [])]
            unused = Kind.ANY if key in kinds or key in results else Kind.TEXT
            kind = next((each for each in candidates if each is not Kind.ANY), unused)
            # The query may filter out rows without a time; those that pass are checked afterwards.
            needs.append(Need(name, Kind.TIME if kind is Kind.TIMESTAMP else kind))
            if kind in QUANTITIES and Kind.TEXT in uses:
                needs.append(Need(name, Kind.TEXT))
            elif kind is Kind.TEXT:
                needs += [Need(name, each) for each in QUANTITIES if each in demands.get(key, ())][:1]
    return needs or [Need(header[0], Kind.TEXT)]


def _known_as(query: exp.Expr, name: str) -> set[str]:
    """A column's name, and those under which the query passes it on."""
    renamed = [(fold(a.this.name), fold(a.alias)) for a in query.find_all(exp.Alias) if isinstance(a.this, exp.Column)]
    names = {name}
    while new := {alias for old, alias in renamed if old in names} - names:
        names |= new
    return names


def cast_quantities(query: exp.Expr, need: Need) -> None:
    """For a column that the query gets as text: casts it wherever it is computed with, tested or put in order."""
    names = _known_as(query, fold(need.column))
    for column in [each for each in query.find_all(exp.Column) if fold(each.name) in names]:
        ranked = isinstance(column.parent, (*_ORDER, exp.Ordered, exp.Min, exp.Max, exp.Greatest, exp.Least))
        if ranked or in_arithmetic(column) or read_as(column, Kind.ANY) in QUANTITIES:
            column.replace(as_quantity(column, need.kind))


def as_quantity(text: exp.Expr, kind: Kind) -> exp.Expr:
    """Missing where the spelling is not plain. PostgreSQL has no TRY_CAST."""
    word = "lower(CAST(x AS VARCHAR))"
    number = (
        f"CASE WHEN regexp_matches({word}, '{PLAIN_NUMBER}') THEN CAST(x AS DOUBLE) "
        f"WHEN {word} IN ('true', 'yes') THEN 1 WHEN {word} IN ('false', 'no') THEN 0 END"
    )
    form = parse_expression(number if kind is Kind.NUMBER else f"({number} <> 0)")
    return form.transform(lambda node: text.copy() if isinstance(node, exp.Column) else node)
