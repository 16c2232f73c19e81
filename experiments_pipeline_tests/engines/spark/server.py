"""Fixtures for a Spark Connect server. engines/conftest.py shares them with the conformance suite."""

import os
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from experiments_pipeline.engines.spark.client import SparkClient, stop_session
from experiments_pipeline_tests.engines.conformance.shop import ZONE

# On tiny data the time goes into compiling, which these keep short.
QUICK = {
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.sql.shuffle.partitions": "3",
}
# Defaults that a cluster may have, and that would change results if the product did not set its own.
UNHELPFUL = {
    "spark.sql.ansi.enabled": "false",
    "spark.sql.caseSensitive": "true",
    "spark.sql.session.timeZone": "Asia/Kathmandu",
}
TOKEN = "open-sesame-4711"


@dataclass(frozen=True)
class Server:
    port: int
    token: str
    folder: Path

    @property
    def url(self):
        # PySpark sends a token without TLS to this name only.
        return f"sc://localhost:{self.port}/;token={self.token}"


@pytest.fixture(scope="session")
def spark_environment(tmp_path_factory):
    """For a process that starts Spark."""
    folder = tmp_path_factory.mktemp("conf")
    (folder / "spark-defaults.conf").write_text("".join(f"{k} {v}\n" for k, v in (QUICK | UNHELPFUL).items()))
    return {**os.environ, "SPARK_CONF_DIR": str(folder)}


@pytest.fixture(scope="session")
def server(tmp_path_factory, spark_environment):
    """A Spark Connect server on loopback that asks for a token."""
    import pyspark

    folder, home = tmp_path_factory.mktemp("the server"), Path(pyspark.__file__).parent
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.connect.authenticate.token": TOKEN,
        "spark.sql.warehouse.dir": folder / "tables",
        "spark.ui.enabled": "false",
    }
    command = [home / "bin" / "spark-submit", "--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    command += ["--master", "local[2]", *(f"--conf={key}={value}" for key, value in settings.items())]
    environment = {"SPARK_HOME": str(home), "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    log = folder / "log"
    with log.open("w") as out:
        process = subprocess.Popen(command, cwd=folder, env=spark_environment | environment, stdout=out, stderr=out)
    try:
        deadline = time.monotonic() + 300
        while "Spark Connect server started" not in log.read_text():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.5)
        yield Server(port, TOKEN, folder)
    finally:
        stop_session()
        process.terminate()
        process.wait(60)


@pytest.fixture(scope="session")
def spark(server):
    """Another client of the server, with the product's settings."""
    session = SparkClient(server.url, server.folder)
    session.start()
    session.configure(ZONE)
    yield session
    session.stop()
