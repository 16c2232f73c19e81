"""The one SQL type that holds every list or object that a JSON field has."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from experiments_pipeline.sources.quoting import name_in_sql
from experiments_pipeline.sources.specs import MISSING_WORDS

# An object with more keys than this uses them as data, such as ids, and would be a struct of mostly missing fields.
_MOST_KEYS = 200
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FRACTION = re.compile(r"-?(0|[1-9][0-9]{0,17})\.([0-9]{1,17})")
# What a value in quotes may be, beside the names of SQL's types.
_MISSING, _PADDED = "missing", "padded"


@dataclass
class Shape:
    """What has been seen in one place of the values."""

    plain: set[str] = field(default_factory=set)
    places: set[int] = field(default_factory=set)
    """How many digits follow the point, in each fraction that stands in quotes."""
    items: "Shape | None" = None
    keys: "dict[str, Shape] | None" = None
    values: "Shape | None" = None
    """In place of `keys`, once those have shown that the objects are maps."""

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
            # One text makes the whole place text, so the rest need no look.
            if "VARCHAR" not in self.plain:
                self._add_quoted(value)
        elif value is not None:
            self.plain.add(_bare_type(value))

    def _add_quoted(self, text: str) -> None:
        """BigQuery exports whole numbers in quotes, and shops their prices. As text, 9 would come after 10."""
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
        # Prices such as 19.90 all have as many places. Versions such as 1.9 and 1.10 do not, and are no numbers.
        return "VARCHAR" if _PADDED in seen and len(self.places) > 1 else "DOUBLE"

    def _shape_at(self, key: str) -> "Shape":
        if self.values:
            return self.values
        keys = self.keys = self.keys or {}
        if key in keys:
            return keys[key]
        # A struct's fields have names, which differ by more than case.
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
        # A longer one is an id, of which a double would lose digits.
        return "BIGINT" if abs(value) < 2**63 else "VARCHAR"
    return "DOUBLE"
