"""The lists, maps and structs that a query reads: which must keep their types, and which are also matched as text."""

from collections.abc import Iterable, Iterator, Sequence

from sqlglot import exp

from experiments_pipeline.names import fold
from experiments_pipeline.sources.specs import ColumnSpec, Header, Kind
from experiments_pipeline.sources.sql.nested import HANDS_ON, columns_in, is_selected, looks_inside
from experiments_pipeline.sources.sql.usage import read_as

AS_TEXT = " (as text)"
"""Ends the name of a list's *twin*: a second column with the list's text as the file has it, for `like` and the like.

Casting the list would not do, since that spells a JSON file's lists in another way.
"""

_PICKS = (
    *(exp.First, exp.Last, exp.AnyValue, exp.ArgMin, exp.ArgMax, exp.Min, exp.Max, exp.Mode, exp.ArrayAgg, exp.Lag),
    *(exp.Lead, exp.FirstValue, exp.LastValue, exp.NthValue, exp.Window, exp.Filter, exp.IgnoreNulls, exp.Order),
)
_WRAPS = (*HANDS_ON, exp.Distinct, exp.Array, exp.Struct, exp.PropertyEQ, exp.DPipe)


def nested_specs(query: exp.Expr, header: Header, outer: Sequence[ColumnSpec]) -> list[ColumnSpec]:
    """Returns what a query needs of a source's nested columns. `outer` is what is needed of the query's result."""
    flat, specs = set(map(fold, header)), []
    has_star = any(not isinstance(star.parent, exp.Count) for star in query.find_all(exp.Star, exp.Columns))
    for key, name in header.nested.items():
        names = handed_on_as(query, key)
        columns = [each for each in columns_in(query) if fold(each.table if each.is_star else each.name) in names]
        if not has_star and not columns:
            continue
        outside = {spec.kind for spec in outer if fold(spec.column) in names}
        inside = Kind.NESTED in outside or any(each.is_star or looks_inside(_carrier(each)) for each in columns)
        if inside or (key not in flat and (columns or outside)):
            specs.append(ColumnSpec(name, Kind.NESTED))
            if key in flat and (outside - {Kind.NESTED} or any(map(_is_matched, columns))):
                specs.append(ColumnSpec(name, Kind.TEXT))
    return specs


def handed_on_as(query: exp.Expr, name: str) -> set[str]:
    """Returns a column's folded name, and those of the results that may hold its values, as through `coalesce`."""
    return _reached(name, _flows(query))


def known_as(query: exp.Expr, name: str) -> set[str]:
    """Returns a column's folded name, and those that the query gives it with a plain AS."""
    return _reached(name, ((a.this.name, a.alias) for a in query.find_all(exp.Alias) if isinstance(a.this, exp.Column)))


def _reached(name: str, renames: Iterable[tuple[str, str]]) -> set[str]:
    names, steps = {name}, [(fold(old), fold(new)) for old, new in renames]
    while more := {new for old, new in steps if old in names} - names:
        names |= more
    return names


def use_twin(query: exp.Expr, name: str) -> None:
    """Makes the query use a list's twin wherever it treats the list as text, and select the twin beside the list."""
    twins = known_as(query, fold(name))
    for column in [each for each in columns_in(query) if fold(each.name) in twins]:
        twin = column.copy()
        twin.set("this", exp.to_identifier(column.name + AS_TEXT, quoted=True))
        select = column.find_ancestor(exp.Select)
        if _is_matched(column):
            column.replace(twin)
        elif is_selected(column) and select and not _is_one_value(select):
            shown = column.parent.alias if isinstance(column.parent, exp.Alias) else column.name
            select.append("expressions", exp.alias_(twin, shown + AS_TEXT, quoted=True))
            if (group := select.args.get("group")) and group.expressions:
                group.append("expressions", twin.copy())


def _is_matched(column: exp.Column) -> bool:
    """Whether a nested column is used as text in this place."""
    carrier = _carrier(column)
    if is_selected(carrier) or looks_inside(carrier) or isinstance(carrier.parent, exp.Count):
        return False
    return read_as(column, Kind.ANY) is Kind.TEXT or isinstance(carrier.parent, exp.Func)


def _carrier(value: exp.Expr) -> exp.Expr:
    """Returns the outermost expression that gives this value as it is, such as `coalesce(first(items), [])`."""
    while (parent := value.parent) is not None and not looks_inside(value):
        if isinstance(parent, _WRAPS) or (isinstance(parent, _PICKS) and value.arg_key == "this"):
            value = parent
        elif isinstance(parent, exp.Select) and is_selected(value) and parent.parent and _is_one_value(parent):
            value = parent.parent
        else:
            break
    return value


def _is_one_value(select: exp.Select) -> bool:
    """Whether it is a scalar subquery, not a table."""
    around = select.parent.parent if isinstance(select.parent, exp.Subquery) else None
    return around is not None and not isinstance(around, exp.From | exp.Join | exp.Lateral | exp.SetOperation | exp.CTE)


def _flows(query: exp.Expr) -> Iterator[tuple[str, str]]:
    """Yields pairs of a name and a new name for its values, which are given by AS or by position."""
    for column in columns_in(query):
        if isinstance(alias := _carrier(column).parent, exp.Alias):
            yield column.name, alias.alias
    for union in query.find_all(exp.SetOperation):
        if not union.args.get("by_name"):
            yield from zip(union.expression.named_selects, union.this.named_selects, strict=False)
    for table in query.find_all(exp.CTE, exp.Subquery):
        if isinstance(table.this, exp.Query):
            yield from zip(table.this.named_selects, table.alias_column_names, strict=False)
