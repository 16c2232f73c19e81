"""Treats the dashes that reports write for a missing number as missing values."""

from experiments_pipeline.engines.duckdb.quoting import matches
from experiments_pipeline.sources.files.values.column import RawColumn
from experiments_pipeline.sources.words import DASHES

# A pattern rather than an IN list, which DuckDB would turn into a join and then take seconds to plan for dates.
_DASH = "|".join(DASHES)


def without_blanks(column: RawColumn) -> tuple[RawColumn, str]:
    """Derives the text of a number or time, which is NULL for an empty cell, a missing-value word or a dash."""
    return _without_dashes(*column.present())


def without_dashes_among_numbers(column: RawColumn, text: str) -> tuple[RawColumn, str]:
    """For a column of unknown kind: derives `text` with dashes as NULL, but only if the column has formatted numbers.

    Beside 1,234.50 a dash is an empty cell. Beside 1 and 2 it may be a label.
    """
    dashed = column.any(matches(text, _DASH))
    figures = dashed and column.any(matches(text, r"\D{0,4}\d+([.,]\d+)+\D{0,4}"))
    return _without_dashes(column, text) if figures else (column, text)


def _without_dashes(column: RawColumn, text: str) -> tuple[RawColumn, str]:
    return column.derive("filled", f"CASE WHEN NOT {matches(text, _DASH)} THEN {text} END")
