"""Rewrites QUALIFY and DISTINCT ON as subqueries. sqlglot's own rewrites apply DISTINCT and LIMIT too early."""

from sqlglot import exp

_AFTERWARDS = ("distinct", "order", "limit", "offset", "with_")


def _result(select: exp.Select, key: exp.Expr) -> exp.Expr | None:
    """Returns the selected column that a key of ORDER BY or DISTINCT ON names by position, name or expression."""
    if key.is_int and not select.is_star and 0 < int(key.name) <= len(select.expressions):
        return select.selects[int(key.name) - 1]
    name = key.name.lower() if isinstance(key, exp.Column) and not key.table else None
    named = [each for each in select.selects if each.output_name.lower() == name]
    return next(iter(named or [each for each in select.selects if each.unalias() == key]), None)


def _keys(select: exp.Select) -> list[exp.Expr]:
    order, distinct = select.args.get("order"), select.args.get("distinct")
    on = distinct.args.get("on") if distinct else None
    return [*(on.expressions if on else []), *(each.this for each in (order.expressions if order else []))]


def _without_aliases(select: exp.Select, condition: exp.Expr) -> exp.Expr:
    """Returns the condition with the query's aliases replaced by their expressions.

    A table's column wins over an alias of its name. We know of such a column only if the alias's own expression uses
    it, as in `-n AS n`.
    """
    aliases = {each.alias.lower(): each.this for each in select.selects if isinstance(each, exp.Alias)}
    for name, value in list(aliases.items()):
        if any(column.name.lower() == name for column in value.find_all(exp.Column)):
            del aliases[name]

    def expanded(node: exp.Expr) -> exp.Expr:
        found = aliases.get(node.name.lower()) if isinstance(node, exp.Column) and not node.table else None
        return exp.paren(found) if found else node

    return exp.paren(condition).transform(expanded)


def _filtered(select: exp.Select, condition: exp.Expr, name: str) -> exp.Select:
    """Replaces a query by one around it, which keeps the rows that meet a condition on windows."""
    hidden = [exp.alias_(condition, name)]
    for n, key in enumerate(_keys(select)):
        result = _result(select, key)
        if key.is_int and result is None:
            continue
        if result is None or select.is_star:
            hidden.append(exp.alias_(result.unalias() if result else key, f"{name}_key_{n}"))
            key.replace(exp.column(f"{name}_key_{n}"))
        else:
            key.replace(exp.column(f"{name}_{result.index}"))
    shown: list[exp.Expr] = [exp.Star()]
    if not select.is_star:
        names = [x.this if isinstance(x, exp.Column) else x.args.get("alias") for x in select.selects]
        columns = [exp.column(f"{name}_{n}") for n in range(len(names))]
        shown = [exp.alias_(each, alias) if alias else each for each, alias in zip(columns, names, strict=True)]
        hidden += [exp.alias_(each.unalias(), f"{name}_{n}") for n, each in enumerate(select.selects)]
    outer = exp.Select(expressions=shown)
    select.replace(outer)
    for clause in _AFTERWARDS:
        if part := select.args.get(clause):
            outer.set(clause, part.pop())
    # The query's own results stay, because GROUP BY may name them by position or alias.
    select.select(*hidden, copy=False)
    return outer.from_(select.subquery(f"{name}_rows", copy=False), copy=False).where(exp.column(name), copy=False)


def without_qualify(select: exp.Select, name: str) -> exp.Select:
    qualify = select.args.get("qualify")
    return _filtered(select, _without_aliases(select, qualify.pop().this), name) if qualify else select


def without_distinct_on(select: exp.Select, name: str) -> None:
    distinct, order = select.args.get("distinct"), select.args.get("order")
    if not (distinct and distinct.args.get("on")):
        return

    def meant(key: exp.Expr) -> exp.Expr:
        return (_result(select, key) or key).unalias().copy()

    groups = [meant(each) for each in distinct.pop().args["on"].expressions]
    keys = [exp.Ordered(**{**each.args, "this": meant(each.this)}) for each in (order.expressions if order else [])]
    order = exp.Order(expressions=keys or [groups[0].copy()])
    _filtered(select, exp.Window(this=exp.RowNumber(), partition_by=groups, order=order, over="OVER").eq(1), name)
