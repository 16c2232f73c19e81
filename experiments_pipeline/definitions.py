"""Dagster's entry point: the definitions of the project in EXPERIMENTS_PROJECT, or else in the current folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from experiments_pipeline.defs.build import build_definitions, code_location

if TYPE_CHECKING:
    from experiments_pipeline.defs.build import Definitions

__all__ = ["build_definitions", "defs"]


def defs() -> "Definitions":
    return code_location(Path(os.environ.get("EXPERIMENTS_PROJECT", ".")))


def demo() -> "Definitions":
    """What a checkout's workspace.yaml loads."""
    return code_location(Path(__file__).parents[1] / "seeds")
