"""Reads ISO weeks such as 2025-W36 from a text column. It uses arithmetic, since not every engine can parse them."""

import sqlalchemy as sa

from experiments_pipeline.clock import DAY, EPOCH_DAY
from experiments_pipeline.engines.sql import Sql, primitive, text
from experiments_pipeline.sources.files.values.dates import WEEK


def is_week(word: Sql) -> Sql:
    return primitive("matches", word, f"^{WEEK}$")


def week_date(word: Sql) -> Sql:
    """Returns the Monday of 2025-W36, or the Wednesday for 2025-W36-3. NULL if the year has no such week."""
    digits = sa.func.translate(word, "Ww- ", "")

    def day_number(month_and_day: str) -> Sql:
        date = primitive("to_date", text(sa.func.substr(digits, 1, 4)) + month_and_day)
        return primitive("whole_division", primitive("date_micros", date), DAY)

    week = sa.cast(sa.func.substr(digits, 5, 2), sa.Integer)
    weekday = sa.cast(sa.func.coalesce(sa.func.nullif(sa.func.substr(digits, 7, 1), ""), "1"), sa.Integer)
    # Week 1 is the one with 4 January, and a week belongs to the year of its Thursday.
    fourth = day_number("-01-04")
    monday = fourth - (fourth + (EPOCH_DAY - 1)) % 7 + (week - 1) * 7
    exists = sa.and_(week > 0, monday + 3 <= day_number("-12-31"))
    return sa.case((exists, sa.cast(primitive("from_micros", (monday + weekday - 1) * DAY), sa.Date)))
