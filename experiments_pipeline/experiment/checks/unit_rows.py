"""Whether the rows of an exposure source without `unit` are units, as the analysis then takes them to be.

They may be a dashboard's totals for each group and day, or several visits of each user. Either way the number of
rows is not the number of independent units, and the intervals mean nothing.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from math import prod

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, primitive
from experiments_pipeline.formats import counted
from experiments_pipeline.names import ALL, fold
from experiments_pipeline.queries.moments import HASH_RANGE
from experiments_pipeline.runtime.checks import Finding, some
from experiments_pipeline.sources.specs import MISSING_WORDS, NO_ID_WORDS

MOST_ROWS = 10_000
"""Up to so many rows are fetched. A larger source is no summary, and only its id-like columns are sampled."""
_MOST_COLUMNS = 40

Cells = Sequence[str | None]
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
# A group may start late or lack a few days. Rows of single units, each at a time of its own, fill half at most.
_FILLED = 2 / 3
# A few odd or repeated rows do not make totals anything else.
_NEARLY_ALL = 0.85


def columns_to_read(header: Sequence[str], *, small: bool) -> list[str]:
    """Those whose names suggest an id. Of a small source also the first others, and any named like a count or date."""
    telling = [name for name in header if _COUNT.fullmatch(_words(name)) or _DATE_NAME.fullmatch(_words(name))]
    ids = [name for name in header if _named_like_an_id(name)]
    return list(dict.fromkeys([*ids, *([*telling, *header] if small else ())]))[:_MOST_COLUMNS]


def _named_like_an_id(column: str) -> bool:
    # A browser or a device is more often a kind than a single one.
    return bool(_ID.fullmatch(_words(column))) and _words(column) not in ("browser", "device")


def sampled_values(group: Sql, column: Sql, own: Sql, rows: int) -> Query:
    """The group and the column in about `MOST_ROWS` rows. A value is in or out with all its rows."""
    chosen = primitive("text_hash", column) < round(HASH_RANGE * MOST_ROWS / rows)
    return sa.select(group, column).where(own, chosen).order_by(primitive("bytewise", column)).limit(5 * MOST_ROWS)


def unit_rows(source: str, groups: Cells, columns: Mapping[str, Cells], timestamp: str | None) -> Finding:
    """From all the rows of a small source: each row's group, and its text in each other column."""
    if (keys := _summary_keys(groups, columns, timestamp)) is None:
        return repeated_ids(source, {name: (groups, cells) for name, cells in columns.items() if name != timestamp})
    *others, last = "group", *keys
    seen = f"The source {source!r} has one row for each {', '.join(others)}{' and ' if others else ''}{last}"
    counts = [name for name, cells in columns.items() if name not in keys and _counts_units(name, cells)]
    if counts:
        # Of `users` and `converted users`, the larger is the number of units.
        count = max(counts, key=lambda name: sum(len(cell or "") for cell in columns[name]))
        detail = (
            f"{seen}, beside the column {count!r}. Each row was analysed as one unit, so a group with more units "
            f"looks better whatever its rate. Write `units: {count}` on the source, and use a proportion whose "
            "`value` is the number that converted."
        )
        return Finding("unit_rows", ALL, "fail", None, detail)
    detail = (
        f"{seen}. Each row was analysed as one unit, so the result compares totals, which differ when the groups' "
        "sizes do. Export a row for each unit, or name the column with each row's number of units under `units`."
    )
    return Finding("unit_rows", ALL, "warn", None, detail)


def repeated_ids(source: str, columns: Mapping[str, tuple[Cells, Cells]]) -> Finding:
    """`columns` holds, for each column, the groups and the values of some rows."""
    for name in sorted(columns, key=lambda name: not _named_like_an_id(name)):
        if rows_each := _rows_for_each_id(name, *columns[name]):
            detail = (
                f"In the source {source!r}, each value of {name!r} keeps to one group and has {rows_each:.2f} rows on "
                "average, so that seems to be what was randomised. Each row was analysed as a unit of its own, which "
                f"makes the intervals too narrow. Write `unit: {name}` on the source."
            )
            return Finding("unit_rows", ALL, "warn", None, detail)
    return Finding("unit_rows", ALL, "pass", None, "Nothing suggests that its rows are anything but single units.")


def blank_counts(source: str, blanks: Mapping[str, int]) -> Finding:
    """For a source with `units`. `blanks` holds each metric's rows that have units but no value."""
    if not (found := [f"{metric} in {counted(rows, 'row')}" for metric, rows in blanks.items() if rows]):
        return Finding("unit_rows", ALL, "pass", None, "Every row says how many of its units converted.")
    detail = (
        f"The source {source!r} has no value for {some(found)}. None of those rows' units counts as converted, which "
        "lowers that group's rate. Fill the cells in, or write `value: coalesce(COLUMN, 0)` if a blank means 0."
    )
    return Finding("unit_rows", ALL, "warn", None, detail)


def _words(column: str) -> str:
    """`userID`, `user_id` and `User Id` are all `user id`."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", column))


def _present(cells: Cells) -> list[str]:
    return [cell for cell in cells if cell is not None and cell.lower() not in _NO_VALUE]


def _mostly(pattern: re.Pattern[str], cells: Cells) -> bool:
    values = _present(cells)
    return bool(values) and sum(bool(pattern.fullmatch(each)) for each in values) >= _NEARLY_ALL * len(values)


def _counts_units(name: str, cells: Cells) -> bool:
    named = _COUNT.fullmatch(_words(name)) and not _NOT_A_COUNT.fullmatch(_words(name))
    return bool(named) and _mostly(_WHOLE, cells) and not set(_present(cells)) <= {"0", "1"}


def _summary_keys(groups: Cells, columns: Mapping[str, Cells], timestamp: str | None) -> list[str] | None:
    """The columns that, with the group, give each row a cell of its own in a nearly full grid. None if none do."""
    dates = [
        name
        for name, cells in columns.items()
        if name == timestamp or _DATE_NAME.fullmatch(_words(name)) or _mostly(_DATE, cells)
    ]
    labels = [name for name, cells in columns.items() if name not in dates and not _mostly(_NUMBER, cells)]
    labels = [name for name in labels if len(set(columns[name])) > 1]
    # Totals may also be split by a segment or two, such as platform.
    splits = [*([name] for name in labels), labels]
    has_count = any(_counts_units(*column) for column in columns.items())
    for keys in ([], *([name] for name in dates), *([name, *more] for name in dates for more in splits), *splits):
        cells = [groups, *(columns[name] for name in keys)]
        taken = len(set(zip(*cells, strict=True)))
        one_each = taken >= _NEARLY_ALL * len(groups)
        filled = taken > _FILLED * prod(len(set(each)) for each in cells)
        # Without a date, only a count of units tells totals from units that were matched in pairs.
        if len(set(groups)) > 1 and one_each and filled and (has_count or set(keys) & set(dates)):
            return keys
    return None


def _rows_for_each_id(name: str, groups: Cells, cells: Cells) -> float | None:
    """The mean number of rows for each value, if the column behaves as the randomised id would."""
    seen: dict[str, list[str | None]] = defaultdict(list)
    for group, cell in zip(groups, cells, strict=True):
        if cell is not None and cell.lower() not in _NO_VALUE:
            seen[cell].append(group)
    repeated = [each for each in seen.values() if len(each) > 1]
    rows, mixed = sum(map(len, seen.values())), sum(len(set(each)) > 1 for each in repeated)
    if len(set(groups)) < 2 or len(seen) > 0.99 * rows or mixed > 0.05 * len(repeated):
        return None
    if _named_like_an_id(name):
        # A `variant_id` has one value for each group.
        return rows / len(seen) if len(seen) > 2 * len(set(groups)) else None
    if _mostly(_DATE, cells) or (_mostly(_NUMBER, cells) and not _mostly(re.compile(r"\d{4,}"), cells)):
        return None
    # Any other column must keep to one group far more often than chance would have it.
    shares = [size / len(groups) for size in Counter(groups).values()]
    by_chance = sum(1 - sum(share ** len(each) for share in shares) for each in repeated)
    return rows / len(seen) if by_chance >= 20 and mixed <= 0.05 * by_chance else None
