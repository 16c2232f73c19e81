"""Infers one SQL type that fits all the lists or objects in a JSON field."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from experiments_pipeline.engines.duckdb.quoting import name_in_sql
from experiments_pipeline.sources.words import MISSING_WORDS

# An object with more keys than this uses them as data, such as ids. It becomes a map rather than a sparse struct.
_MOST_KEYS = 200
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FRACTION = re.compile(r"-?(0|[1-9][0-9]{0,17})\.([0-9]{1,17})")
# Two more entries of `Shape.plain`, for quoted values: a missing-value word, and a fraction with a trailing zero.
_MISSING, _PADDED = "missing", "padded"


@dataclass
class Shape:
    """What has been seen at one position in a field's values. Call `add` with each value, and then read `type`."""

    plain: set[str] = field(default_factory=set)
    """The SQL types of the scalars seen."""
    places: set[int] = field(default_factory=set)
    """The numbers of decimal places seen in quoted fractions."""
    items: "Shape | None" = None
    """The shape of the elements, if lists were seen."""
    keys: "dict[str, Shape] | None" = None
    """The shape under each key, if objects were seen."""
    values: "Shape | None" = None
    """The shape of all values. It replaces `keys` once the objects turn out to be maps."""

    def add(self, value: object) -> None:
        if isinstance(value, list):
            self.items = self.items or Shape()
            for each in value:
                self.items.add(each)
        elif isinstance(value, dict):
            for key, each in value.items():
                self._shape_at(key).add(each)
            if not self.values and self.keys is None:
                self.keys = {}
        elif isinstance(value, str):
            # One text value makes the type VARCHAR, so later strings need not be examined.
            if "VARCHAR" not in self.plain:
                self._add_quoted(value)
        elif value is not None:
            self.plain.add(_bare_type(value))

    def _add_quoted(self, text: str) -> None:
        """Reads a quoted number as a number. BigQuery and shops export them so, and as text 9 would sort after 10."""
        if _WHOLE.fullmatch(text):
            self.plain.add("BIGINT")
        # An id such as 1234567890.1234567891 would lose digits as a double.
        elif (fraction := _FRACTION.fullmatch(text)) and Decimal(repr(float(text))) == Decimal(text):
            self.plain.add(_PADDED if fraction[2] != "0" and text.endswith("0") else "DOUBLE")
            self.places.add(len(fraction[2]))
        else:
            self.plain.add(_MISSING if text.strip().lower() in ("", *MISSING_WORDS) else "VARCHAR")

    @property
    def type(self) -> str:
        has_objects = self.keys is not None or self.values is not None
        if bool(self.plain) + bool(self.items) + has_objects > 1:
            return "VARCHAR"
        if self.items:
            return f"{self.items.type}[]"
        if self.keys:
            return f"STRUCT({', '.join(f'{name_in_sql(key)} {each.type}' for key, each in self.keys.items())})"
        if has_objects:
            return f"MAP(VARCHAR, {(self.values or Shape()).type})"
        # A field that is always null fits beside any type, as in coalesce(int_value, float_value).
        return self._plain_type if self.plain else '"NULL"'

    @property
    def _plain_type(self) -> str:
        seen = self.plain - {_MISSING}
        if seen in ({"BIGINT"}, {"BOOLEAN"}):
            return seen.pop()
        if not seen or not seen <= {"BIGINT", "DOUBLE", _PADDED}:
            return "VARCHAR"
        # Prices such as 19.90 all have the same number of decimals. Versions such as 1.9 and 1.10 do not, and stay
        # text.
        return "VARCHAR" if _PADDED in seen and len(self.places) > 1 else "DOUBLE"

    def _shape_at(self, key: str) -> "Shape":
        if self.values:
            return self.values
        keys = self.keys = self.keys or {}
        if key in keys:
            return keys[key]
        # A struct's field names must not be empty, and must differ by more than case. Otherwise it becomes a map.
        if key and "\0" not in key and len(keys) < _MOST_KEYS and key.lower() not in map(str.lower, keys):
            return keys.setdefault(key, Shape())
        self._become_map()
        return self._shape_at(key)

    def _become_map(self) -> "Shape":
        self.values = self.values or Shape()
        for each in (self.keys or {}).values():
            self.values._merge(each)
        self.keys = None
        return self.values

    def _merge(self, other: "Shape") -> None:
        self.plain |= other.plain
        self.places |= other.places
        if other.items:
            self.items = self.items or Shape()
            self.items._merge(other.items)
        if other.values:
            self._become_map()._merge(other.values)
        if other.keys is not None:
            self.add({})
            for key, each in other.keys.items():
                self._shape_at(key)._merge(each)


def _bare_type(value: object) -> str:
    if isinstance(value, bool):
        return "BOOLEAN"
    if isinstance(value, int):
        # A larger integer is an id, which would lose digits as a double.
        return "BIGINT" if abs(value) < 2**63 else "VARCHAR"
    return "DOUBLE"
