"""Lists, maps and structs in the project's SQL: which field a path names, and whether a value is used as what it is."""

import re
from collections.abc import Collection, Iterator

from sqlglot import exp

from experiments_pipeline.names import fold
from experiments_pipeline.sources.specs import Header

_TAKES_NESTED = re.compile(
    r"(list|array|map|struct)_\w+|len|length|cardinality|unnest|explode|flatten|element_at|generate_subscripts"
    r"|filter|transform|apply|reduce|aggregate|sort_array|grade_up|unpivot_list|to_json|row_to_json|json_format"
)
HANDS_ON = (exp.Paren, exp.Coalesce, exp.Case, exp.If, exp.Nullif)


def columns_in(tree: exp.Expr) -> list[exp.Column]:
    """Returns the columns, without the variables of comprehensions, such as `x` in `[x.price for x in items]`."""

    def is_variable(column: exp.Column) -> bool:
        node: exp.Expr | None = column
        while node := node and node.find_ancestor(exp.Comprehension):
            if fold(column.parts[0].name) == fold(node.expression.name):
                return True
        return False

    return [column for column in tree.find_all(exp.Column) if not is_variable(column)]


def looks_inside(value: exp.Expr) -> bool:
    """Whether a value's place needs a list, map or struct, as `x[1]` and `len(x)` do. Elsewhere its text is used."""
    parent = value.parent
    if parent is None:
        return False
    if isinstance(parent, exp.Bracket | exp.Dot):
        return value.arg_key == "this"
    if isinstance(parent, exp.In | exp.Comprehension):
        return value.arg_key in ("field", "iterator")
    if isinstance(parent, exp.Any | exp.All | exp.Unnest):
        return True
    if isinstance(parent, exp.Contains) and value.arg_key == "this":
        return bool(parent.expression.is_number)
    if isinstance(parent, exp.Func) and not isinstance(parent, exp.Array):
        name = parent.name if isinstance(parent, exp.Anonymous) else parent.sql_name()
        if _TAKES_NESTED.fullmatch(name.lower()):
            return True
    beside_nested = any(isinstance(other, exp.Array | exp.Struct | exp.ToMap) for other in parent.iter_expressions())
    if beside_nested and isinstance(parent, (*HANDS_ON, exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, exp.DPipe)):
        return True
    return isinstance(parent, (*HANDS_ON, exp.DPipe)) and looks_inside(parent)


def is_selected(column: exp.Expr) -> bool:
    parent = column.parent
    return isinstance(parent, exp.Alias) or (isinstance(parent, exp.Select) and column.arg_key == "expressions")


def name_fields(tree: exp.Expr, header: Header, tables: Collection[str] | None = None) -> exp.Expr:
    """Turns `a.b`, `a['b']` and `struct_extract(a, 'b')` into the column `"a.b"`, where the header has that.

    tables: The folded names of a query's tables. Without them, the tree is an expression on one table of any name.
    """
    names = {fold(name): name for name in header} | header.nested
    # A query that hands on a whole struct hands on none of these columns, so it must look into the struct itself.
    whole = tuple(f"{fold(each.name)}." for each in columns_in(tree) if is_selected(each))
    whole = tuple(start for start in whole if start[:-1] in header.nested)
    names = {folded: name for folded, name in names.items() if not folded.startswith(whole)}
    holder = exp.Paren(this=tree)
    for column in columns_in(tree):
        if column.is_star:
            continue
        qualified = len(column.parts) > 1 and (tables is None or fold(column.parts[0].name) in tables)
        # Among several tables, a table's name comes before a struct's.
        for skip in (1,) if qualified and len(tables or ()) > 1 else (0, 1) if qualified else (0,):
            if _name_field(column, skip, names, header):
                break
    return holder.this.pop()  # type: ignore[no-any-return]


def short_names(query: exp.Expr) -> dict[str, str]:
    """After `name_fields`: the paths that are selected without a name, each with the name that its result has."""
    return {alias.meta["path"]: alias.alias for alias in query.find_all(exp.Alias) if "path" in alias.meta}


def _name_field(column: exp.Column, skip: int, names: dict[str, str], header: Header) -> bool:
    """Replaces the longest start of the path that is a column, after `skip` parts that name the table."""
    parts = column.parts[skip:]
    steps: list[tuple[str, exp.Expr]] = [*((part.name, column) for part in parts), *_steps_above(column)]
    for length in range(len(steps), 0, -1):
        path = ".".join(name for name, _ in steps[:length])
        if fold(path) not in names or (length < len(parts) and fold(path) not in header.nested):
            continue
        if length < len(steps) and any(name.startswith(f"{fold(path)}.") for name in names):
            # A field that its struct lacks is named in full, so that it is reported as any missing column is.
            length += 1
            path = f"{path}.{steps[length - 1][0]}"
        if length == 1 == len(parts):
            return True
        found: exp.Expr = exp.Column(this=exp.to_identifier(names.get(fold(path), path), quoted=True))
        found.set("table", column.parts[0].copy() if skip else None)
        for part in parts[length:]:
            found = exp.Dot(this=found, expression=part.copy())
        node, last = steps[length - 1][1], steps[length - 1][0]
        # SQL calls the result of `SELECT a.b` b.
        unnamed = is_selected(node) and isinstance(node.parent, exp.Select) and length >= max(len(parts), 2)
        if unnamed:
            found = exp.alias_(found, last, quoted=True)
            found.meta["path"] = path
        node.replace(found)
        return True
    return False


def _steps_above(node: exp.Expr) -> Iterator[tuple[str, exp.Expr]]:
    """Yields the keys that are looked up in a value, one after the other, each with the node that does so."""
    while (parent := node.parent) is not None and node.arg_key == "this":
        by_name = isinstance(parent, exp.Dot) and isinstance(parent.expression, exp.Identifier)
        if by_name or (isinstance(parent, exp.StructExtract) and parent.expression.is_string):
            yield parent.expression.name, parent
        elif isinstance(parent, exp.Bracket) and [each.is_string for each in parent.expressions] == [True]:
            yield parent.expressions[0].name, parent
        elif not isinstance(parent, exp.Paren):
            return
        node = parent
