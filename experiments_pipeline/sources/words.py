"""The spellings of a missing value, of a missing id and of a number, the same for files and for tables."""

MISSING_WORDS = ("na", "n/a", "nan", "null", "none", "nat", "#n/a", "<na>")
"""Words that mean a missing value in a number or time column, in upper or lower case."""

DASHES = ("-", "--", "---", "–", "––", "—", "——", "‐", "‑", "‒", "―", "−", "－")
"""Dashes that reports write for a missing value. A dash may be a label too, so it does not mark a column as numeric."""

NO_ID_WORDS = (
    *("null", "(null)", "<null>", "undefined", "none", "(none)", "nil", "<nil>", "nan", "n/a", "#n/a", "<na>"),
    *("unknown", "(unknown)", "anonymous", "not set", "(not set)", "[object object]", "-", '""', "''"),
    "00000000-0000-0000-0000-000000000000",
)
"""What trackers write for a missing id, in upper or lower case. `0` and `NA` are left out: they are often real ids."""

PLAIN_NUMBER = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]{1,2})?$"
"""A regular expression for lower-case text that every engine can cast to a double."""
