"""Alembic's entry point. It runs inside the store's transaction, so a migration is applied fully or not at all."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
