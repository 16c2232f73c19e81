"""The dashes that reports write where they have no figure."""

from experiments_pipeline.sources.files.values.column import RawColumn
from experiments_pipeline.sources.quoting import matches
from experiments_pipeline.sources.specs import DASHES

# DuckDB would make a join of a long IN list, and then take seconds to plan the reading of a date.
_DASH = "|".join(DASHES)


def without_blanks(column: RawColumn) -> tuple[RawColumn, str]:
    """Derives the text of a number or time, or NULL for an empty cell, however that is written."""
    return _without_dashes(*column.present())


def without_dashes_among_numbers(column: RawColumn, text: str) -> tuple[RawColumn, str]:
    """For a column of unknown kind. Beside 1,234.50 a dash is an empty cell, but beside 1 and 2 it may be a label."""
    dashed = column.any(matches(text, _DASH))
    figures = dashed and column.any(matches(text, r"\D{0,4}\d+([.,]\d+)+\D{0,4}"))
    return _without_dashes(column, text) if figures else (column, text)


def _without_dashes(column: RawColumn, text: str) -> tuple[RawColumn, str]:
    return column.derive("filled", f"CASE WHEN NOT {matches(text, _DASH)} THEN {text} END")
