"""PostgreSQL cuts every name to 63 bytes. This keeps long names apart in statements, and restores them in results."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from experiments_pipeline.names import digest, fold

_LIMIT = 63
# Comments and text are matched only so that nothing within them is taken for a name.
_TOKEN = re.compile(
    r"""--[^\n]*|/\*.*?\*/|[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|(\$\w*\$).*?\1"""
    r"""|(?P<alias>[aA][sS]\s+)?(?:(?P<quoted>(?:"[^"]*")+)|(?P<bare>\w[\w$]*+)(?!'))""",
    re.DOTALL,
)


def is_long(name: str) -> bool:
    return len(name.encode()) > _LIMIT


def shortened(name: str, limit: int | None) -> str:
    """Returns a name of at most `limit` bytes. A longer one ends in its hash, so that two cannot become one."""
    return f"{_cut(name, limit - 17)}_{digest(name)}" if limit and len(name.encode()) > limit else name


def kept_apart(sql: str) -> str:
    """Returns the statement with short names for those of its aliases that PostgreSQL would cut to the same name."""
    short = _short_names(sql)

    def renamed(token: re.Match[str]) -> str:
        return f'{token["alias"] or ""}"{short[name]}"' if (name := _name(token)) in short else token[0]

    return _TOKEN.sub(renamed, sql) if short else sql


def whole_names(columns: Sequence[str], sql: str, used: Collection[str]) -> list[str]:
    """Returns a result's columns under the long names that its statement, or else the project, has for them.

    `used` holds the names in the project. A column that the project calls by its cut name keeps that.
    """
    renamed = {short: name for name, short in _short_names(sql).items()}
    written = {name for name, _ in _names(sql) if is_long(name)}

    def whole(column: str) -> str:
        if column in renamed:
            return renamed[column]
        endings = _endings(column, written) or _endings(column, used)
        return column + endings[0] if len(endings) == 1 and fold(column) not in map(fold, used) else column

    return [whole(column) for column in columns]


def _endings(column: str, names: Collection[str]) -> list[str]:
    """Returns the part that was cut off, for each of `names` that PostgreSQL would cut to `column`."""
    cut = [name[len(column) :] for name in names if name[: len(column)].lower() == column.lower()]
    return list({fold(ending): ending for ending in sorted(cut) if is_long(column + ending[:1])}.values())


def _short_names(sql: str) -> dict[str, str]:
    """Maps each clashing alias to a short name. Any other long name is a column that was cut when it was made."""
    names = set(_names(sql))
    alike = defaultdict(set)
    for name, is_alias in names:
        if is_alias or is_long(name):
            alike[_cut(name)].add(name)
    clashing = (name for name, is_alias in names if is_alias and is_long(name) and len(alike[_cut(name)]) > 1)
    return {name: f"long_{digest(name)}" for name in clashing}


def _cut(name: str, limit: int = _LIMIT) -> str:
    return name.encode()[:limit].decode(errors="ignore")


def _names(sql: str) -> Iterator[tuple[str, bool]]:
    """Yields each word or quoted name, and whether it follows AS."""
    return ((name, bool(token["alias"])) for token in _TOKEN.finditer(sql) if (name := _name(token)))


def _name(token: re.Match[str]) -> str:
    return token["quoted"][1:-1].replace('""', '"') if token["quoted"] else (token["bare"] or "").lower()
