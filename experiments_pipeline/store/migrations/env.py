"""Alembic's entry point. It works inside the store's transaction, so a migration is whole or absent."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
