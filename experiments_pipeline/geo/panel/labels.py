"""The geos of a series, and which of them a label in the project file means."""

import re
from collections import defaultdict
from collections.abc import Iterable

from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold, suggest


def _code(label: str) -> str | None:
    """A whole number without the zeros that spreadsheets add and drop: 007, 7 and 7.0 are all 7."""
    match = re.fullmatch(r"0*([0-9]+)(\.0*)?", label)
    return match[1] if match else None


def _order(label: str) -> tuple[bool, int, str, str]:
    code = _code(label)
    return code is None, len(code or ""), code or "", label


class GeoLabels:
    """Geos in a fixed order, whatever the order of the rows: codes by number, then names."""

    def __init__(self, spellings: Iterable[str], source: str) -> None:
        shown: dict[str, str] = {}
        # Of several spellings, one in mixed case reads best.
        for spelling in sorted(spellings, key=lambda text: (text.isupper(), text.islower(), text.strip())):
            shown.setdefault(fold(spelling), " ".join(spelling.split()))
        self._positions = {label: position for position, label in enumerate(sorted(shown, key=_order))}
        self._source = source
        self.names = [shown[label] for label in self._positions]
        self._by_code: dict[str | None, list[int]] = defaultdict(list)
        for label, position in self._positions.items():
            if code := _code(label):
                self._by_code[code].append(position)

    @property
    def lookalikes(self) -> list[list[str]]:
        """Sets of geos whose codes are the same number."""
        return [[self.names[geo] for geo in geos] for geos in self._by_code.values() if len(geos) > 1]

    def find(self, labels: Iterable[str], key: str) -> list[int]:
        """The positions of the labels under one key of the project file."""
        found: dict[int, str] = {}
        for label in labels:
            geo = self.position(label, key)
            if geo in found:
                raise DataError(f"{key} has the geo {self.names[geo]!r} twice, as {found[geo]!r} and {label!r}.")
            found[geo] = label
        return sorted(found)

    def position(self, label: str, key: str = "") -> int:
        if (exact := self._positions.get(fold(label))) is not None:
            return exact
        geos = self._by_code.get(_code(fold(label)), [])
        if len(geos) == 1:
            return geos[0]
        advice = suggest(label, self.names)
        if geos:
            advice = f"It could be {' or '.join(repr(self.names[geo]) for geo in geos)}: write it as the source does."
        raise DataError(f"{key} names the geo {label!r}, which is not in the source {self._source!r}. {advice}")
