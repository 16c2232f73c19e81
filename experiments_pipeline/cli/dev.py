"""The `dev` command: starts Dagster's UI and daemon on the project."""

import os
import signal
import sys
from argparse import Namespace

from experiments_pipeline.cli.console import complain, say
from experiments_pipeline.defs.instance import dagster_home, open_instance
from experiments_pipeline.project.load import load_project


def dev(arguments: Namespace) -> int:
    project = load_project(arguments.project)
    open_instance(project).dispose()
    if arguments.host not in ("127.0.0.1", "localhost", "::1"):
        complain(f"The UI has no login: anyone who can reach {arguments.host} can start runs and read results.")
    say(f"Starting the Dagster UI at http://{arguments.host}:{arguments.port} (Ctrl-C stops it)")
    home = dagster_home(project)
    command = [sys.executable, "-m", "dagster", "dev", "--module-name", "experiments_pipeline.definitions"]
    command += ["--attribute", "defs", "--host", arguments.host, "--port", str(arguments.port)]
    command += [] if arguments.verbose else ["--log-level", "warning", "--code-server-log-level", "warning"]
    settings = {"DAGSTER_HOME": str(home), "EXPERIMENTS_PROJECT": str(project.root), "DAGSTER_DISABLE_TELEMETRY": "1"}
    os.chdir(home)
    # In a script's background job SIGINT is ignored. Dagster copies that handler to SIGTERM, and could not be stopped.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Dagster replaces this process, so that signals reach it directly.
    os.execve(sys.executable, command, os.environ | settings)
