"""Pure functions from plans to SQLAlchemy Core statements, the same for every engine."""
