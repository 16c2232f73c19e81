"""Connections to databases by URL: bounded retries, and messages without passwords."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import sqlalchemy as sa
from pydantic import SecretStr

from experiments_pipeline.errors import DatabaseError

_PAUSES = (0.5, 2.0)
_CONNECT_SECONDS = 10


def roll_back_on_interrupt(engine: sa.Engine) -> None:
    """For SQLite. After Ctrl-C in a statement, SQLAlchemy drops the connection without a rollback, and SQLite keeps
    its lock for as long as the traceback holds that statement: the process would then wait for itself."""

    @sa.event.listens_for(engine, "handle_error")
    def keep_connection(context: sa.engine.ExceptionContext) -> None:
        if not isinstance(context.original_exception, Exception):
            context.is_disconnect = False


class Database:
    """A database that messages call by its `role`, such as "the store"."""

    def __init__(self, address: SecretStr, role: str, root: Path) -> None:
        self.role = role
        written = address.get_secret_value()
        passwords = re.findall(r"://[^:/]*:(.+)@", written) + re.findall(
            r"(?i)(?:password|pwd|token)=([^&;]+)", written
        )
        self._secrets = {form for each in passwords for form in (each, unquote(each))}
        if any("@" in each for each in passwords[:1]) and written.count("@") > 1:
            raise DatabaseError(f"The URL of {role} has an @ in its password: write it as %40.")
        try:
            url = sa.make_url(written)
        except (sa.exc.ArgumentError, ValueError):
            raise DatabaseError(f"The URL of {role} is not of the form scheme://user:password@host/database.") from None
        if url.get_backend_name() in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
            url = url.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS), **url.query})
        self.url = url
        self.backend = url.get_backend_name()
        self.file = root / url.database if self.backend in ("sqlite", "duckdb") and url.database else None

    def connect(self, *, read_only: bool = False, wait: float = 30) -> sa.Connection:
        """`wait` is for how many seconds SQLite waits for another writer."""
        engine = self._engine(read_only, wait)
        for pause in (*_PAUSES, None):
            try:
                return engine.connect()
            except sa.exc.DBAPIError as error:
                cause = self._cause(error)
            if pause is None or self.file:
                break
            time.sleep(pause)
        tries = "" if self.file else f" after {len(_PAUSES) + 1} tries"
        raise DatabaseError(f"Cannot connect to {self.role} ({self._shown}){tries}: {cause}")

    @contextmanager
    def explained(self, *others: type[Exception]) -> Iterator[None]:
        """Turns the driver's errors into one line without the statement or its values."""
        known: tuple[type[Exception], ...] = (sa.exc.SQLAlchemyError, *others)
        try:
            yield
        except known as error:
            raise DatabaseError(f"In {self.role} ({self._shown}): {self._cause(error)}") from None

    def _engine(self, read_only: bool, wait: float) -> sa.Engine:
        url, options = self.url, {}
        if self.backend == "sqlite" and self.file:
            mode = {"uri": "true", "mode": "ro" if read_only else "rwc"}
            url, options = url.set(database=self.file.as_uri(), query=mode), {"timeout": wait}
        try:
            engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args=options, hide_parameters=True)
        except (ImportError, sa.exc.NoSuchModuleError):
            remedy = 'the postgres extra: pip install ".[postgres]"' if self.backend == "postgresql" else "its driver"
            raise DatabaseError(f"To reach {self.role} ({self.url.drivername}), install {remedy}") from None
        if self.backend == "sqlite":
            roll_back_on_interrupt(engine)
        return (
            engine.execution_options(postgresql_readonly=True) if read_only and self.backend == "postgresql" else engine
        )

    @property
    def _shown(self) -> str:
        if self.file:
            return str(self.file)
        host, port = self.url.host or self.url.query.get("host", ""), f":{self.url.port}" if self.url.port else ""
        return f"{self.backend}://{host}{port}/{self.url.database or ''}"

    def _cause(self, error: Exception) -> str:
        lines = str(getattr(error, "orig", None) or error).strip().splitlines()
        cause = " ".join(line for n, line in enumerate(lines) if n == 0 or line.startswith(("HINT", "DETAIL")))
        for secret in self._secrets:
            cause = cause.replace(secret, "***")
        return cause
