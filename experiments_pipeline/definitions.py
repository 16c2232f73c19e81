"""The entry points for Dagster: `defs` as a code location of its own, `build_definitions` to join another."""

import os
from pathlib import Path

from experiments_pipeline.defs.build import Definitions, build_definitions, code_location

__all__ = ["build_definitions", "defs"]


def defs() -> Definitions:
    """Builds a code location for one project.

    It takes no arguments: the project's folder is the environment variable EXPERIMENTS_PROJECT, or else the current
    folder.

    Returns:
        The definitions of `build_definitions`, with the in-process executor as their default.

    Example:
        Start the Dagster UI on a project::

            EXPERIMENTS_PROJECT=shop dagster dev --module-name experiments_pipeline.definitions --attribute defs
    """
    return code_location(Path(os.environ.get("EXPERIMENTS_PROJECT", ".")))


def demo() -> Definitions:
    """The code location of the demo project, which a checkout's workspace.yaml loads."""
    return code_location(Path(__file__).parents[1] / "seeds")
