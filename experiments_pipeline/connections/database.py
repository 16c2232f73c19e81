"""Connections to databases by URL: bounded retries, and messages without passwords."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import sqlalchemy as sa
from pydantic import SecretStr

from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.waiting import waiting_for

_PAUSES = (0.5, 2.0)
# Without keepalives, a firewall forgets a connection that idles through a run, and its next use hangs.
_LIBPQ_DEFAULTS = {"connect_timeout": "10", "keepalives_idle": "60"}


def roll_back_on_interrupt(engine: sa.Engine) -> None:
    """Makes an SQLite engine keep its connection, and so roll back, when Ctrl-C interrupts a statement.

    Otherwise SQLAlchemy drops the connection without a rollback. SQLite then keeps its lock for as long as the
    traceback holds that statement, and the process waits for itself.
    """

    @sa.event.listens_for(engine, "handle_error")
    def keep_connection(context: sa.engine.ExceptionContext) -> None:
        if not isinstance(context.original_exception, Exception):
            context.is_disconnect = False


class Database:
    """A database at a URL. Messages call it by its `role`, such as "the store". A relative path starts from `root`."""

    def __init__(self, address: SecretStr, role: str, root: Path) -> None:
        self.role = role
        written = address.get_secret_value()
        passwords = re.findall(r"://[^:/]*:(.+)@", written)
        passwords += re.findall(r"(?i)(?:password|pwd|token)=([^&;]+)", written)
        self._secrets = {form for each in passwords for form in (each, unquote(each))}
        if any("@" in each for each in passwords[:1]) and written.count("@") > 1:
            raise DatabaseError(f"The URL of {role} has an @ in its password: write it as %40.")
        try:
            url = sa.make_url(written)
        except (sa.exc.ArgumentError, ValueError):
            raise DatabaseError(f"The URL of {role} is not of the form scheme://user:password@host/database.") from None
        if url.get_backend_name() in ("postgres", "postgresql"):
            url = url.set(drivername=_postgres_driver(url))
        self.url = url
        self.backend = url.get_backend_name()
        self._uri_options: dict[str, Any] = {}
        path = url.database if self.backend in ("sqlite", "duckdb") else None
        if path and str(url.query.get("uri")).lower() in ("true", "yes", "on", "y", "t", "1"):
            self._uri_options = dict(url.query)
            if uri := re.fullmatch(r"file:(?://(?:localhost)?(?=/))?(.*)", path):
                path = unquote(uri[1])
            if path in ("", ":memory:") or url.query.get("mode") == "memory":
                raise DatabaseError(f"The URL of {role} names a database in memory, which holds nothing: name a file.")
        self.file = root / path if path else None

    def __str__(self) -> str:
        if self.file:
            return f"{self.role} ({self.file})"
        host, port = self.url.host or self.url.query.get("host", ""), f":{self.url.port}" if self.url.port else ""
        return f"{self.role} ({self.backend}://{host}{port}/{self.url.database or ''})"

    def connect(self, *, read_only: bool = False, wait: float = 30) -> sa.Connection:
        """Returns a new connection. A server is tried three times.

        Both arguments apply only to SQLite: whether to open the file `read_only`, and how many seconds to `wait` for
        another writer.
        """
        engine = self._engine(read_only, wait)
        with waiting_for(f"a connection to {self}"):
            for pause in (*_PAUSES, None):
                try:
                    return engine.connect()
                except sa.exc.DBAPIError as error:
                    cause = self._cause(error)
                if pause is None or self.file:
                    break
                time.sleep(pause)
        tries = "" if self.file else f" after {len(_PAUSES) + 1} tries"
        raise DatabaseError(f"Cannot connect to {self}{tries}: {cause}")

    @contextmanager
    def explained(self, *others: type[Exception]) -> Iterator[None]:
        """Turns the driver's errors into one line without the statement or its values."""
        known: tuple[type[Exception], ...] = (sa.exc.SQLAlchemyError, *others)
        try:
            yield
        except known as error:
            raise DatabaseError(f"In {self}: {self._cause(error)}") from None

    def _engine(self, read_only: bool, wait: float) -> sa.Engine:
        url, options = self.url, dict[str, Any]()
        if self.backend == "sqlite" and self.file:
            query = {"mode": "rwc", "timeout": str(wait), **self._uri_options, "uri": "true"}
            url = url.set(database=self.file.absolute().as_uri(), query=query | ({"mode": "ro"} if read_only else {}))
        if url.drivername in ("postgresql+psycopg", "postgresql+psycopg2"):
            url = url.update_query_dict({**_LIBPQ_DEFAULTS, **url.query, "client_encoding": "utf8"})
            options["use_native_hstore"] = False
        if url.drivername == "postgresql+psycopg":
            # Behind a pooler, a prepared statement would stay on a connection that is next lent to someone else.
            options["connect_args"] = {"prepare_threshold": None}
        try:
            engine = sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True, **options)
        except (ImportError, sa.exc.NoSuchModuleError):
            remedy = 'the postgres extra: pip install ".[postgres]"' if self.backend == "postgresql" else "its driver"
            raise DatabaseError(f"To reach {self.role} ({self.url.drivername}), install {remedy}") from None
        if self.backend == "sqlite":
            roll_back_on_interrupt(engine)
        return engine

    def _cause(self, error: Exception) -> str:
        lines = str(getattr(error, "orig", None) or error).strip().splitlines()
        cause = " ".join(line for n, line in enumerate(lines) if n == 0 or line.startswith(("HINT", "DETAIL")))
        for secret in self._secrets:
            cause = cause.replace(secret, "***")
        return cause


def _postgres_driver(url: sa.URL) -> str:
    """Returns the URL's driver if it can be used here, or else psycopg. URLs are often shared with other programs."""
    if named := url.drivername.partition("+")[2]:
        with suppress(ImportError, sa.exc.NoSuchModuleError):
            dialect = url.set(drivername=f"postgresql+{named}").get_dialect()
            if not dialect.is_async:
                dialect.import_dbapi()
                return f"postgresql+{named}"
    return "postgresql+psycopg"
