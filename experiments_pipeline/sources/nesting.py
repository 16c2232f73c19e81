"""A source's column names, and which of them hold lists, maps or structs."""

from collections.abc import Iterable
from typing import Self

from experiments_pipeline.names import fold


class Header(tuple[str, ...]):
    """A source's column names. A struct appears as its fields, each named `struct.field`."""

    nested: dict[str, str]
    """The names of the list, map and struct columns, keyed by their folded form."""

    def __new__(cls, names: Iterable[str] = (), nested: Iterable[str] = ()) -> Self:
        header = super().__new__(cls, names)
        header.nested = {fold(name): name for name in nested}
        return header
