"""A source's column names, and which of them hold lists, maps or structs."""

from collections.abc import Iterable
from typing import Self

from experiments_pipeline.names import fold


class Header(tuple[str, ...]):
    """The names of the columns. A struct is among them by its fields, each of which is called `struct.field`."""

    nested: dict[str, str]
    """The names of lists, maps and structs, by their folded form."""

    def __new__(cls, names: Iterable[str] = (), nested: Iterable[str] = ()) -> Self:
        header = super().__new__(cls, names)
        header.nested = {fold(name): name for name in nested}
        return header
