"""Format 2: the confirming test, margins, clusters, funnels, and the units that each rule removed.

Rows from format 1 have NULL in the new columns, as their experiments had none of these.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("scorecard", sa.Column("confirm_p_value", sa.Double))
    for table in ("scorecard", "scorecard_daily"):
        op.add_column(table, sa.Column("non_inferior", sa.Boolean))
        op.add_column(table, sa.Column("control_clusters", sa.BigInteger))
        op.add_column(table, sa.Column("clusters", sa.BigInteger))
    _create(
        "funnel_steps",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("metric", "group_name", "step")),
        *(sa.Column(name, sa.BigInteger) for name in ("position", "units", "reached")),
    )
    _create(
        "enrolment_steps",
        sa.Column("step", sa.Text, primary_key=True),
        *(sa.Column(name, sa.BigInteger) for name in ("position", "removed", "remaining")),
    )


def _create(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("experiment", sa.Text, primary_key=True),
        *columns,
        sa.Column("as_of", sa.Date),
        sa.Column("run_id", sa.Text, nullable=False),
        sa.Column("computed_at", sa.DateTime, nullable=False),
    )
