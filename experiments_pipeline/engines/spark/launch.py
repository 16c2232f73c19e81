"""Starts Spark's driver for a master URL, with its files and its log in one folder."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from experiments_pipeline.errors import DatabaseError

LOG = "spark.log"
_LOG_BYTES = 10_000_000
_FOLDERS = ("JAVA_HOME", "SPARK_HOME", "SPARK_CONF_DIR", "HADOOP_CONF_DIR", "YARN_CONF_DIR")
# Spark's defaults suit a cluster. On one machine nothing needs to listen beyond loopback.
_LOCAL = {"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "16"}
_LOCAL_ENVIRONMENT = {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_DRIVER_MEMORY": "2g"}
_JAVA = "Install Java 17 or later and set JAVA_HOME, or give `warehouse` a Spark Connect URL (sc://...)."


def require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        where = f"in JAVA_HOME ({home})" if home else "on the PATH"
        raise DatabaseError(f"Spark needs Java, and there is none {where}. {_JAVA}")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace", check=False)
    if answer.returncode:
        raise DatabaseError(f"Spark needs Java, and {java} does not start. {_JAVA}")
    if (version := re.search(r'version "(?:1\.)?(\d+)', answer.stderr)) and int(version[1]) < 17:
        raise DatabaseError(f"Spark does not run on Java {version[1]} ({java}). {_JAVA}")


def start_driver(master: str, folder: Path) -> Any:
    """Returns a session whose JVM works in `folder`, and ends with this process, however that ends."""
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    local = master.startswith("local")
    SparkContext._ensure_initialized(gateway=_launch(master, folder, local=local))
    # Read from the JVM, so that whatever spark-defaults.conf says comes first.
    conf = SparkConf().setAppName("experiments-pipeline").set("spark.ui.showConsoleProgress", "false")
    for key, value in _LOCAL.items() if local else ():
        conf.setIfMissing(key, value)
    if not (conf.contains("spark.sql.warehouse.dir") or conf.get("spark.sql.catalogImplementation") == "hive"):
        if not local:
            # Each executor would write its part of a table to its own disk, and Spark would lose it silently.
            raise DatabaseError(
                "On a cluster, Spark's tables need storage that all its machines share: "
                "set spark.sql.warehouse.dir in spark-defaults.conf."
            )
        if re.search(r"[\\*?\[\]{}]", folder.as_posix()):
            raise DatabaseError(
                f"Spark takes {folder} for a pattern, and cannot keep tables there. Move the project to a path without "
                "\\ * ? [ ] { }, or set spark.sql.warehouse.dir in spark-defaults.conf."
            )
        # Spark's own default turns a space in the path into %20, and so writes to a folder beside the project.
        conf.set("spark.sql.warehouse.dir", f"file:{(folder / 'tables').as_posix()}")
    return SparkSession(SparkContext(conf=conf))


def stop_driver() -> None:
    """Stops the JVM. It also cleans up after a start that failed half way, or a JVM that died."""
    from pyspark import SparkContext

    if (gateway := SparkContext._gateway) is None:
        return
    if context := SparkContext._active_spark_context:
        with suppress(Exception):
            context.stop()
    gateway.shutdown()
    SparkContext._gateway = SparkContext._jvm = SparkContext._active_spark_context = None
    if gateway.proc:
        gateway.proc.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            gateway.proc.wait(30)


def _launch(master: str, folder: Path, *, local: bool) -> Any:
    from pyspark import SparkConf
    from pyspark.errors import PySparkRuntimeError
    from pyspark.java_gateway import launch_gateway

    folder.mkdir(parents=True, exist_ok=True)
    environment = {name: value for name, value in _LOCAL_ENVIRONMENT.items() if local and name not in os.environ}
    environment |= {name: str(Path(os.environ[name]).absolute()) for name in _FOLDERS if os.environ.get(name)}
    environment["SPARK_HOME"] = str(_home(master, folder))
    with (folder / LOG).open("a+b") as log, _with_environment(environment):
        if log.tell() > _LOG_BYTES:
            log.truncate(0)
        start = log.seek(0, os.SEEK_END)
        try:
            conf = SparkConf(loadDefaults=False).setMaster(master)
            return launch_gateway(conf, {"cwd": folder, "stdout": log, "stderr": log})
        except PySparkRuntimeError:
            log.seek(start)
            lines = [line for line in log.read().decode(errors="replace").splitlines() if line[:1].strip()]
    cause = next((line for line in lines if re.search("Error|Exception|Invalid", line)), "".join(lines[-1:]))
    raise DatabaseError(f"Spark did not start: {cause} (its log is {folder / LOG})")


def _home(master: str, folder: Path) -> Path:
    """Returns SPARK_HOME. A local cluster's workers write into it, so they get one in `folder` made of links."""
    from pyspark.find_spark_home import _find_spark_home

    installed = Path(_find_spark_home()).absolute()
    if not master.startswith("local-cluster"):
        return installed
    home = folder / "home"
    home.mkdir(exist_ok=True)
    for name in ("bin", "conf", "jars", "python"):
        if (home / name).resolve() != (installed / name).resolve():
            (home / name).unlink(missing_ok=True)
            (home / name).symlink_to(installed / name)
    return home


@contextmanager
def _with_environment(values: Mapping[str, str]) -> Iterator[None]:
    """Sets variables for a while. PySpark gives the JVM this process's environment, and has no way to pass another."""
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
