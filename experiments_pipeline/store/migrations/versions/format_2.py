"""Format 2: the scorecard's confirming test. Rows from format 1 have NULL there, as their verdicts had none."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("scorecard", sa.Column("confirm_p_value", sa.Double))
