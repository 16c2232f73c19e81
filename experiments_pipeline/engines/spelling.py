"""Spells each column's name alike in a query and in the sources that it reads.

The project's names match whatever their case or spacing, so `select UserID from visits` finds the column `userid`.
Engines are stricter, each in its own way.
"""

from collections.abc import Iterable

from sqlglot import exp

from experiments_pipeline.connections.long_names import shortened
from experiments_pipeline.engines.engine import Engine
from experiments_pipeline.names import fold


class Spelling:
    """`columns` are those of the sources in one query. Of two that match, the first gives the spelling."""

    def __init__(self, engine: Engine, columns: Iterable[str]) -> None:
        self._engine = engine
        self._first = {fold(column): column for column in reversed(list(columns))}

    def column(self, name: str) -> str:
        """Returns the name to give the engine. It stays as it is where that works: UNPIVOT makes labels of names."""
        first = self._first.get(fold(name), name)
        if self._engine.lower_case_names:
            return shortened(first.lower(), self._engine.longest_name)
        return shortened(name if name.encode().lower() == first.encode().lower() else first, self._engine.longest_name)

    def apply(self, query: exp.Expr) -> dict[str, str]:
        """Respells the query's names in place. Returns the full form of each name that had to be shortened."""
        for alias in query.find_all(exp.Alias):
            if self._is_too_long(alias.alias):
                self._first.setdefault(fold(alias.alias), alias.alias)
        for identifier in query.find_all(exp.Identifier):
            name, is_table = identifier.name, isinstance(identifier.parent, exp.Table)
            reserved = name.lower() in self._engine.quoted_words and not identifier.quoted
            if reserved or (fold(name) in self._first and not is_table):
                identifier.set("this", self.column(name))
                identifier.set("quoted", identifier.quoted or reserved or self.column(name).lower() != name.lower())
        return {self.column(name): name for name in self._first.values() if self._is_too_long(name)}

    def as_written(self, name: str, query: exp.Expr) -> str:
        """Returns the name by which a query that is sent unchanged will find a column: as it quotes it, if it does."""
        quoted = (each.name for each in query.find_all(exp.Identifier) if each.quoted and fold(each.name) == fold(name))
        return next(quoted, name.lower() if self._engine.lower_case_names else name)

    def _is_too_long(self, name: str) -> bool:
        return shortened(name.lower(), self._engine.longest_name) != name.lower()
