"""Weekly data in which a few rows are dated a day early or late."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from experiments_pipeline.errors import DataError
from experiments_pipeline.geo.panel.periods import WEEK, Dates, without_strays
from experiments_pipeline.project.geo import GeoTest

_MOST = 2 / 3
"""The share of the rows that must be on one weekday, for the others to count as slips."""
_SHORTEST_WEEK = WEEK - 2
"""From a week dated a day late to one dated a day early."""


@dataclass(frozen=True)
class Moved:
    written: date
    week: date
    geos: tuple[int, ...]


def week_dates(
    test: GeoTest, rows: pd.DataFrame, names: Sequence[str], counted: pd.Series
) -> tuple[Dates, list[Moved]]:
    """Each row's date, put right where it is a day off its week's, and what was moved.

    `rows` has `day` as datetimes, `geo` as a position in `names`, `value` and `cost`. Only the `counted` rows show
    whether the data is weekly. Where it is not, no date changes.
    """
    written: Dates = rows["day"].to_numpy().astype("datetime64[D]")
    days = np.unique(written[counted & rows["value"].notna()])
    kept = np.array(without_strays(test, days.tolist())[0] if len(days) else [], dtype="datetime64[D]")
    if len(np.unique(kept.astype(np.int64) % WEEK)) < 2:
        return written, []
    # Rows on most days are plainly daily, and too many to examine for nothing.
    if 2 * int((counted & rows["value"].notna()).sum()) > len(names) * ((kept[-1] - kept[0]).astype(int) + WEEK):
        return written, []
    rows = rows.assign(day=written.astype(np.int64))
    inside = (written >= kept[0] - 1) & (written <= kept[-1] + 1) & ~np.isin(written, np.setdiff1d(days, kept))
    seen = rows.loc[counted & inside & rows["value"].notna(), ["geo", "day"]].drop_duplicates()
    usual = int(np.bincount(seen["day"] % WEEK).argmax())
    off = (rows["day"] - usual + 3) % WEEK - 3
    if (off[seen.index].abs() > 1).any() or (off[seen.index] == 0).mean() < _MOST:
        _refuse_mixed_weekdays(test, seen, usual, names)
        return written, []

    rows = rows.assign(week=rows["day"] - off)
    near = inside & (off.abs() <= 1)
    shared = _shared_weeks(rows[near])
    if len(clashes := shared[counted[shared.index]]):
        if clashes["week"].nunique() > (1 - _MOST) * rows.loc[seen.index, "week"].nunique():
            return written, []  # Daily data of a business that is open two or three days a week.
        raise _two_rows(test, clashes, names)
    moving = near & (off != 0) & ~rows["geo"].isin(shared["geo"])
    told = rows[moving & counted & (rows["value"].notna() | rows["cost"].notna())]
    moved = [
        Moved(_date(each["day"].iloc[0]), _date(each["week"].iloc[0]), tuple(sorted(set(each["geo"]))))
        for _, each in told.groupby("day")
    ]
    return rows["week"].where(moving, rows["day"]).to_numpy().astype("datetime64[D]"), moved


def _date(day: int) -> date:
    found: date = np.datetime64(int(day), "D").item()
    return found


def _shared_weeks(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of geos that have a value, or a cost, on two dates of one week."""
    filled = (rows[rows[column].notna()] for column in ("value", "cost"))
    found = pd.concat(each[each.groupby(["geo", "week"])["day"].transform("nunique") > 1] for each in filled)
    return found[~found.index.duplicated()]


def _two_rows(test: GeoTest, clashes: pd.DataFrame, names: Sequence[str]) -> DataError:
    week, geo = min(zip(clashes["week"], clashes["geo"], strict=True))
    days = sorted(set(clashes.loc[(clashes["week"] == week) & (clashes["geo"] == geo), "day"]))
    return DataError(
        f"The source {test.source!r} has weekly data dated on {_date(week):%A}s, but {names[geo]!r} has rows on "
        f"{' and '.join(str(_date(day)) for day in days)}, which would be one week. Remove one if it is a copy. "
        f"If they are to be added, date both {_date(week)}."
    )


def _refuse_mixed_weekdays(test: GeoTest, seen: pd.DataFrame, usual: int, names: Sequence[str]) -> None:
    """Every geo may be weekly, but on different weekdays. As daily data, each would have 0 on the others' dates."""
    gaps = seen.sort_values("day").groupby("geo")["day"].diff().dropna()
    if gaps.empty or gaps.min() < _SHORTEST_WEEK or gaps.between(WEEK - 1, WEEK + 1).mean() < _MOST:
        return
    on_usual = seen["day"] % WEEK == usual
    odd = seen[~on_usual].sort_values(["day", "geo"]).iloc[0]
    raise DataError(
        f"The source {test.source!r} has weekly data dated on {_date(seen['day'][on_usual].iloc[0]):%A}s, but "
        f"{_date(odd['day'])} is a {_date(odd['day']):%A}, in {names[odd['geo']]!r}. "
        "Date every week by the same weekday."
    )
