"""Guesses from names and values whether a column is an id, a date or a count of units, for the check `unit_rows`."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from math import prod

from experiments_pipeline.names import fold
from experiments_pipeline.sources.words import MISSING_WORDS, NO_ID_WORDS

ColumnTexts = Sequence[str | None]
_UNIT = (
    "user|visitor|customer|client|account|member|player|person|subscriber|recipient|participant|device|cookie|"
    "session|visit|unit|shopper|browser"
)
_COUNT = re.compile(
    rf"(.* )?(({_UNIT}|unique|exposure|assignment)s|({_UNIT}) (count|total)|people|exposed|dau|sample size)( .*)?|n"
)
_NOT_A_COUNT = re.compile(r".*\b(per|rate|ratio|share|avg|average|mean|id|ids)\b.*")
_ID = re.compile(rf"(.* )?(id|uid|uuid|guid|({_UNIT}|anon|anonymous|distinct)id)|({_UNIT})( (key|no|number))?|e ?mail")
_DATE_NAME = re.compile(r"(.* )?(date|day|week|month|dt|ds|datum)( .*)?")
_DATE = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b.*|(19|20)\d{6}|\d{4}-?W\d\d|.*\b[A-Z][a-z]{2}\w*\.? \d\d?\b.*\d{4}.*"
)
_NUMBER = re.compile(r"[-+$€£]? ?\d[\d.,' \xa0\u202f]*([eE][-+]?\d+)? ?[%$€£]?")
_WHOLE = re.compile(r"\d+([.,' \xa0\u202f]\d{3})*([.,]0+)?|\d[.,]\d+[eE]\+?\d+")
_NO_VALUE = {*MISSING_WORDS, *NO_ID_WORDS}
# The share of combinations that totals must fill, as a group may lack a few days. Rows of single units, each with a
# time of its own, fill half at most.
_FILLED = 2 / 3
# A few odd or repeated rows do not make totals anything else.
_NEARLY_ALL = 0.85
_MOST_COLUMNS = 40


def columns_to_read(header: Sequence[str], *, small: bool) -> list[str]:
    """The columns worth fetching: those named like an id.

    Of a small source, also those named like a count or a date, and then the first of the others.
    """
    telling = [name for name in header if _COUNT.fullmatch(words(name)) or _DATE_NAME.fullmatch(words(name))]
    ids = [name for name in header if named_like_an_id(name)]
    return list(dict.fromkeys([*ids, *([*telling, *header] if small else ())]))[:_MOST_COLUMNS]


def named_like_an_id(column: str) -> bool:
    # A browser or a device is more often a kind than a single one.
    return bool(_ID.fullmatch(words(column))) and words(column) not in ("browser", "device")


def words(column: str) -> str:
    """`userID`, `user_id` and `User Id` are all `user id`."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", column))


def _present(cells: ColumnTexts) -> list[str]:
    return [cell for cell in cells if cell is not None and cell.lower() not in _NO_VALUE]


def _mostly(pattern: re.Pattern[str], cells: ColumnTexts) -> bool:
    values = _present(cells)
    return bool(values) and sum(bool(pattern.fullmatch(each)) for each in values) >= _NEARLY_ALL * len(values)


def counts_units(name: str, cells: ColumnTexts) -> bool:
    named = _COUNT.fullmatch(words(name)) and not _NOT_A_COUNT.fullmatch(words(name))
    return bool(named) and _mostly(_WHOLE, cells) and not set(_present(cells)) <= {"0", "1"}


def summary_keys(groups: ColumnTexts, columns: Mapping[str, ColumnTexts], timestamp: str | None) -> list[str] | None:
    """The columns by which the rows seem to be totals, such as ["day"]. None if they do not seem to be totals.

    Totals have about one row for each combination of the group and those columns, and fill most combinations.
    """
    dates = [
        name
        for name, cells in columns.items()
        if name == timestamp or _DATE_NAME.fullmatch(words(name)) or _mostly(_DATE, cells)
    ]
    labels = [name for name, cells in columns.items() if name not in dates and not _mostly(_NUMBER, cells)]
    labels = [name for name in labels if len(set(columns[name])) > 1]
    # Totals may also be split by a segment or two, such as platform.
    splits = [*([name] for name in labels), labels]
    has_count = any(counts_units(*column) for column in columns.items())
    for keys in ([], *([name] for name in dates), *([name, *more] for name in dates for more in splits), *splits):
        cells = [groups, *(columns[name] for name in keys)]
        taken = len(set(zip(*cells, strict=True)))
        one_each = taken >= _NEARLY_ALL * len(groups)
        filled = taken > _FILLED * prod(len(set(each)) for each in cells)
        # Without a date, only a count of units tells totals from units that were matched in pairs.
        if len(set(groups)) > 1 and one_each and filled and (has_count or set(keys) & set(dates)):
            return keys
    return None


def rows_for_each_id(name: str, groups: ColumnTexts, cells: ColumnTexts) -> float | None:
    """The mean number of rows for each value, if the column behaves as the randomised id would."""
    seen: dict[str, list[str | None]] = defaultdict(list)
    for group, cell in zip(groups, cells, strict=True):
        if cell is not None and cell.lower() not in _NO_VALUE:
            seen[cell].append(group)
    repeated = [each for each in seen.values() if len(each) > 1]
    rows, mixed = sum(map(len, seen.values())), sum(len(set(each)) > 1 for each in repeated)
    if len(set(groups)) < 2 or len(seen) > 0.99 * rows or mixed > 0.05 * len(repeated):
        return None
    if named_like_an_id(name):
        # A `variant_id` has one value for each group.
        return rows / len(seen) if len(seen) > 2 * len(set(groups)) else None
    if _mostly(_DATE, cells) or (_mostly(_NUMBER, cells) and not _mostly(re.compile(r"\d{4,}"), cells)):
        return None
    # Any other column must keep to one group far more often than chance would have it.
    shares = [size / len(groups) for size in Counter(groups).values()]
    by_chance = sum(1 - sum(share ** len(each) for share in shares) for each in repeated)
    return rows / len(seen) if by_chance >= 20 and mixed <= 0.05 * by_chance else None
