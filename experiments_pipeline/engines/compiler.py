"""How the pipeline's own queries are written for an engine that needs nothing special."""

from sqlalchemy.dialects.postgresql.base import PGDialect


class StandardSql(PGDialect):
    """The default SQLAlchemy dialect: names in double quotes, and no escapes in text but a doubled quote."""

    _backslash_escapes = False
