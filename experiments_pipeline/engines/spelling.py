"""How a query and the sources in it spell each column's name, so that the engine takes them for the same."""

from collections.abc import Iterable

from sqlglot import exp

from experiments_pipeline.engines.sql import Engine
from experiments_pipeline.names import digest, fold

_POSTGRES_BYTES = 63


class Spelling:
    """The project's names match whatever their case or spacing. Engines forgive less."""

    def __init__(self, engine: Engine, columns: Iterable[str]) -> None:
        self._engine = engine
        self._first = {fold(column): column for column in reversed(list(columns))}

    def column(self, name: str) -> str:
        """Its own spelling where that will do, because UNPIVOT makes labels of names."""
        first = self._first.get(fold(name), name)
        if self._engine == "postgres":
            # There a name in quotes has a case, and one without is in lower case.
            return _within_limit(first.lower())
        return name if name.encode().lower() == first.encode().lower() else first

    def apply(self, query: exp.Expr) -> dict[str, str]:
        """Respells the query's names. Gives the full form of each name that had to be shortened."""
        for alias in query.find_all(exp.Alias):
            if self._is_too_long(alias.alias):
                self._first.setdefault(fold(alias.alias), alias.alias)
        for identifier in query.find_all(exp.Identifier):
            name, is_table = identifier.name, isinstance(identifier.parent, exp.Table)
            # Without its quotes, PostgreSQL would take a column called user for the account's name.
            is_user = self._engine == "postgres" and name.lower() == "user" and not identifier.quoted
            if is_user or (fold(name) in self._first and not is_table):
                identifier.set("this", self.column(name))
                identifier.set("quoted", identifier.quoted or is_user or self.column(name).lower() != name.lower())
        return {self.column(name): name for name in self._first.values() if self._is_too_long(name)}

    def as_written(self, name: str, query: exp.Expr) -> str:
        """For a query that is sent as it is: the spelling in its quotes, if it has one."""
        quoted = (each.name for each in query.find_all(exp.Identifier) if each.quoted and fold(each.name) == fold(name))
        return next(quoted, name.lower() if self._engine == "postgres" else name)

    def _is_too_long(self, name: str) -> bool:
        return self._engine == "postgres" and len(name.lower().encode()) > _POSTGRES_BYTES


def _within_limit(name: str) -> str:
    """PostgreSQL would cut a long name short, so that two could become one."""
    if len(name.encode()) <= _POSTGRES_BYTES:
        return name
    return f"{name.encode()[: _POSTGRES_BYTES - 17].decode(errors='ignore')}_{digest(name)}"
