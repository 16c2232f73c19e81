"""The one Spark session of this process, on a master or through Spark Connect, and its errors as single lines."""

import atexit
import logging
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote

from experiments_pipeline.engines.spark.launch import LOG, require_java, start_driver, stop_driver
from experiments_pipeline.errors import DatabaseError, PipelineError
from experiments_pipeline.waiting import in_background

T = TypeVar("T")

# Whatever a cluster's own defaults are, these decide what a statement means.
_SETTINGS = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.ansi.doubleQuotedIdentifiers": "false",
    "spark.sql.ansi.enforceReservedKeywords": "false",
    "spark.sql.caseSensitive": "false",
    "spark.sql.decimalOperations.allowPrecisionLoss": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.parser.quotedRegexColumnNames": "false",
    "spark.sql.timestampType": "TIMESTAMP_LTZ",
    "spark.sql.variable.substitute": "false",
}
_NOISY = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")
_LONGEST_CAUSE = 500


class SparkError(DatabaseError):
    def __init__(self, message: str, condition: str) -> None:
        super().__init__(message)
        self.condition = condition
        """Spark's name for the error, such as PATH_NOT_FOUND, if it has one."""


class SparkClient:
    def __init__(self, address: str, folder: Path) -> None:
        self.key = address, folder
        self.remote, self.local = address.startswith("sc://"), address.startswith("local")
        # Any parameter of a Connect URL may be sent as a header, so all but the known plain ones count as secrets.
        hidden = re.findall(r"[;?&](?!use_ssl=|user_id=|user_agent=|grpc_)(?:[^;=]*=)?([^;]{4,})", address)
        hidden += re.findall(r"://(.+)@", address.partition(";")[0])
        self._secrets = sorted({form for each in hidden for form in (each, unquote(each))}, key=len, reverse=True)
        self._shown = re.sub(r"(?<=://).*@", "", re.split("[;?]", address)[0]).rstrip("/")
        self.spark: Any = None

    def start(self) -> None:
        address, folder = self.key
        if not find_spec("pyspark"):
            raise DatabaseError(f'To use Spark ({self._shown}), install the spark extra: pip install ".[spark]"')
        if not self.remote:
            require_java()
        _silence()
        try:
            self.call(self._connect if self.remote else lambda: setattr(self, "spark", start_driver(address, folder)))
        except DatabaseError:
            self.stop()
            raise

    def configure(self, zone: str) -> None:
        def differences() -> None:
            # Spark warns whenever a deprecated key is set, even to its default.
            for key, value in {**_SETTINGS, "spark.sql.session.timeZone": zone}.items():
                if self.spark.conf.get(key) != value:
                    self.spark.conf.set(key, value)

        self.call(differences)

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self.call(lambda: [tuple(row) for row in self.spark.sql(sql).collect()])

    def call(self, work: Callable[[], T]) -> T:
        """Returns the result of `work`, with Spark's errors explained.

        It runs in a thread of its own, so that Ctrl-C cancels the job and does not cut a message to Spark in two.
        """

        def attempt() -> T:
            try:
                return work()
            except Exception as error:
                raise error if isinstance(error, PipelineError) else self._explained(error) from None

        outcome = in_background(attempt)
        try:
            return outcome.result()
        finally:
            if self.spark and not outcome.done():
                with suppress(Exception):
                    self.spark.interruptAll()

    def stop(self) -> None:
        if not self.remote:
            stop_driver()
        elif self.spark:
            self._retry(0)
            with suppress(Exception):
                self.spark.stop()
        self.spark = None

    def _connect(self) -> None:
        from pyspark.sql.connect.session import SparkSession

        self.spark = SparkSession(self.key[0])
        # The client's own policy would wait ten minutes for a server that is not there.
        self._retry(3)
        self.spark.conf.get("spark.sql.ansi.enabled")
        self._retry(5)

    def _retry(self, times: int) -> None:
        from pyspark.sql.connect.client.retries import DefaultPolicy

        self.spark.client.set_retry_policies([DefaultPolicy(max_retries=times)])

    def _explained(self, error: BaseException) -> SparkError:
        try:
            text = str(error)
        except Exception:
            text = ""  # The text of a Java error is in the JVM, which may be gone.
        for secret in self._secrets:
            text = text.replace(secret, "***")
        condition, cause = _cause(text)
        if not self.remote and (not text or isinstance(error, ConnectionError) or "Py4JNetwork" in repr(type(error))):
            cause = "its driver has stopped."
        log = "" if self.remote or condition else f" (its log is {self.key[1] / LOG})"
        return SparkError(f"In Spark ({self._shown}): {cause or type(error).__name__}{log}", condition)


def _cause(text: str) -> tuple[str, str]:
    """Returns Spark's name for an error and the line that explains it, without plan, statement or stack."""
    if "OutOfMemory" in text:
        return "", "it ran out of memory: raise spark.driver.memory or spark.executor.memory."
    if grpc := re.search(r'status = StatusCode\.(\w+)\s+details = "(.*)"', text):
        return grpc[1], f"the server cannot be used ({grpc[1]}): {grpc[2]}"
    named = re.search(r"\[([A-Z][A-Z_0-9]{4,}(?:\.[A-Z_0-9]+)*)\] .*", text)
    first_line = re.sub(r"^An error occurred while calling .*\n: ", "", text.strip()).partition("\n")[0]
    return named[1] if named else "", re.split(r" ?SQLSTATE: ", named[0] if named else first_line)[0][:_LONGEST_CAUSE]


def _never(record: logging.LogRecord) -> bool:
    return False


def _silence() -> None:
    """Stops PySpark from logging the errors that it raises. Disabled loggers would be enabled by the next config."""
    from pyspark.logger import PySparkLogger

    for name in _NOISY:
        PySparkLogger.getLogger(name).addFilter(_never)
    logging.getLogger("py4j").setLevel(logging.CRITICAL)


_lock = threading.Lock()
_sessions: list[SparkClient] = []


def shared_session(address: str, folder: Path, zone: str) -> SparkClient:
    """Returns the process's session. Starting takes seconds, so it is kept until the address changes or it breaks."""
    with _lock:
        if _sessions and _sessions[0].key == (address, folder):
            with suppress(DatabaseError):
                _sessions[0].configure(zone)
                _sessions[0].rows("SELECT 1")
                return _sessions[0]
        stop_session()
        session = SparkClient(address, folder)
        session.start()
        _sessions.append(session)
        session.configure(zone)
        return session


@atexit.register
def stop_session() -> None:
    while _sessions:
        _sessions.pop().stop()
