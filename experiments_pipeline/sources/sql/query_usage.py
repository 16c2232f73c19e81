"""Which columns a query reads from a source, and as what."""

from collections.abc import Sequence

from sqlglot import exp

from experiments_pipeline.names import fold
from experiments_pipeline.sources.specs import ColumnSpec, Header, Kind
from experiments_pipeline.sources.sql.query_lists import known_as, nested_specs
from experiments_pipeline.sources.sql.usage import QUANTITIES, as_quantity, in_arithmetic, is_ranked, read_as


def query_specs(
    query: exp.Expr, header: Header, declared: Sequence[ColumnSpec], outer: Sequence[ColumnSpec]
) -> list[ColumnSpec]:
    """Returns the columns that a query reads from a source. One that is both text and a quantity is listed twice.

    A column's kind is the first that is known of: the one `declared` by its role in the source, the one that the
    query's own SQL demands, and the one in which the query's result is used (`outer`).
    """
    specs = nested_specs(query, header, outer)
    typed = {fold(spec.column) for spec in specs}
    outer = [ColumnSpec(spec.column, Kind.TEXT) if spec.kind is Kind.NESTED else spec for spec in outer]
    kinds = {fold(name.name): [Kind.ANY] for name in query.find_all(exp.Identifier)}
    stars = [star for star in query.find_all(exp.Star, exp.Columns) if not isinstance(star.parent, exp.Count)]
    results = {fold(spec.column): spec.kind for spec in sorted(outer, key=lambda spec: spec.kind is not Kind.ANY)}
    demands: dict[str, set[Kind]] = {}
    for column in query.find_all(exp.Column):
        shown = column.parent.alias if isinstance(column.parent, exp.Alias) else column.name
        selected = isinstance(column.parent, exp.Alias | exp.Select)
        kind = results.get(fold(shown), Kind.ANY) if selected else read_as(column, Kind.ANY)
        kinds.setdefault(fold(column.name), []).insert(-1 if selected else 0, kind)
        demands.setdefault(fold(column.name), set()).update([] if selected else [kind])
    flat = {fold(each): each for each in header if each}
    for name in flat.values():
        key = fold(name)
        if (key in kinds or stars) and key not in typed:
            candidates = [spec.kind for spec in declared if fold(spec.column) == key]
            # An id that the query compares with a number must still keep its leading zeros.
            names = known_as(query, key)
            uses = {use for each in names for use in kinds.get(each, [])}
            uses |= {results[each] for each in names if stars and each in results}
            candidates += [Kind.ID] if Kind.ID in uses else []
            candidates += [*kinds.get(key, []), *([results.get(key, Kind.ANY)] if stars else [])]
            unused = Kind.ANY if key in kinds or key in results else Kind.TEXT
            kind = next((each for each in candidates if each is not Kind.ANY), unused)
            # The query may filter out rows without a time; those that pass are checked afterwards.
            specs.append(ColumnSpec(name, Kind.TIME if kind is Kind.TIMESTAMP else kind))
            if kind in QUANTITIES and Kind.TEXT in uses:
                specs.append(ColumnSpec(name, Kind.TEXT))
            elif kind is Kind.TEXT:
                specs += [ColumnSpec(name, each) for each in QUANTITIES if each in demands.get(key, ())][:1]
    # In the source's order, which is that of `SELECT *`.
    places = {key: place for place, key in enumerate(flat)}
    specs.sort(key=lambda spec: places.get(fold(spec.column), len(places)))
    return specs or [ColumnSpec(header[0], Kind.TEXT)]


def cast_quantities(query: exp.Expr, spec: ColumnSpec) -> None:
    """For a column that the query gets as text: casts it wherever it is computed with, tested or put in order."""
    names = known_as(query, fold(spec.column))
    for column in [each for each in query.find_all(exp.Column) if fold(each.name) in names]:
        if is_ranked(column) or in_arithmetic(column) or read_as(column, Kind.ANY) in QUANTITIES:
            column.replace(as_quantity(column, spec.kind))
