"""Format 2: the confirming test, margins, clusters, funnels, and the units that each rule removed.

Rows from format 1 have NULL in the new columns, as their experiments had none of these.
"""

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
