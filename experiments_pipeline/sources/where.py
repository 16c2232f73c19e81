"""A source's `where`: which columns it reads, and what it says of a row in which one of those cannot be read.

Such a row is left out if no value in that place could make it meet the condition, and kept if every value would.
Otherwise it is a bad row. So `event = 'purchase' and value > 0` does not mind text in the `value` of a page view.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sqlglot import exp

from experiments_pipeline.engines.base import Native
from experiments_pipeline.engines.translation.rules import KIND
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.specs import ColumnSpec, Header, Kind
from experiments_pipeline.sources.sql.usage import columns_used, expression_tree, in_arithmetic

_CANNOT_FAIL = (exp.Column, exp.Identifier, exp.Literal, exp.Boolean, exp.Null, exp.Paren, exp.Not, exp.Connector)


@dataclass(frozen=True)
class Operand:
    """A column of the condition, once it has been converted."""

    name: str
    """The SQL alias of its converted value."""
    type: Native
    unreadable: str | None
    """The alias of a boolean, never NULL, that marks the values which could not be converted. None if all can be."""


@dataclass(frozen=True)
class Term:
    """One of the parts that AND joins at the top of a source's `where`."""

    tree: exp.Expr
    header: Header
    timestamp: str | None
    operands: Mapping[ColumnSpec, Operand] = field(default_factory=dict)
    """One for each of its `specs`. The reader of a file or a table fills them in."""

    @property
    def specs(self) -> list[ColumnSpec]:
        return list(dict.fromkeys(spec for _, spec in self._columns(self.tree)))

    def fallback(self, spec: ColumnSpec, native: Native) -> ColumnSpec | None:
        """A column in `a + b` that has turned out to be text is read as a number after all. Returns that spec."""
        added = any(each == spec and in_arithmetic(column) for column, each in self._columns(self.tree))
        return replace(spec, kind=Kind.NUMBER) if added and spec.kind is Kind.ANY and native == "text" else None

    def holds(self, *, in_doubt: bool) -> exp.Expr:
        """The term on the operands' aliases. `in_doubt` is the answer where that depends on an unreadable value."""
        holder = exp.Paren(this=self.tree.copy())
        for column, spec in list(self._columns(holder.this)):
            operand = self.operands[spec]
            column.replace(exp.column(operand.name)).meta.update({KIND: operand.type, "flag": operand.unreadable})
        return _settled(holder.this, in_doubt)

    def _columns(self, tree: exp.Expr) -> Iterator[tuple[exp.Column, ColumnSpec]]:
        for column, spec in columns_used(tree, Kind.BOOLEAN, self.header, self.timestamp):
            # A missing timestamp is a fault only in a row that exists, and `where` may be there to leave it out.
            yield column, replace(spec, kind=Kind.TIME) if spec.kind is Kind.TIMESTAMP else spec


def terms_of(source: Source, header: Header) -> list[Term]:
    """The terms of a source's `where` from left to right. There are none if it has no `where`."""
    if not source.where:
        return []
    tree = expression_tree(source.where, header).unnest()
    parts = tree.flatten() if isinstance(tree, exp.And) else [tree]
    return [Term(part.copy(), header, source.timestamp) for part in parts]


def where_specs(source: Source, header: Header) -> list[ColumnSpec]:
    return list(dict.fromkeys(spec for term in terms_of(source, header) for spec in term.specs))


def all_hold(terms: Sequence[Term], *, in_doubt: bool) -> exp.Expr:
    """The condition that every term holds.

    Engines test the sides of an AND in any order. So a term that can raise an error, as a cast can, is put in a CASE,
    which evaluates it only for the rows that the terms before it keep.
    """
    plain = [term.holds(in_doubt=in_doubt) for term in terms]
    guarded = [
        exp.case().when(exp.and_(*plain[:at]), each).else_(exp.false()) if at and _can_fail(each) else each
        for at, each in enumerate(plain)
    ]
    return exp.and_(*guarded)


def _can_fail(tree: exp.Expr) -> bool:
    return not all(isinstance(node, (*_CANNOT_FAIL, exp.Predicate)) for node in tree.walk())


def _settled(tree: exp.Expr, in_doubt: bool) -> exp.Expr:
    """Makes each comparison that reads an unreadable value give `in_doubt`, or the opposite under a NOT."""
    tree = tree.unnest()
    if isinstance(tree, exp.Not):
        return exp.Not(this=exp.paren(_settled(tree.this, not in_doubt)))
    if isinstance(tree, exp.And | exp.Or):
        join = exp.and_ if isinstance(tree, exp.And) else exp.or_
        return join(*(_settled(each, in_doubt) for each in tree.flatten()))
    flags = dict.fromkeys(filter(None, (column.meta.get("flag") for column in tree.find_all(exp.Column))))
    if not flags:
        return exp.paren(tree)
    unreadable = exp.paren(exp.or_(*map(exp.column, flags)))
    return exp.or_(unreadable, exp.paren(tree)) if in_doubt else exp.and_(exp.Not(this=unreadable), exp.paren(tree))
