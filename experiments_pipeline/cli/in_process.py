"""Loads Dagster, which only a run with work to do needs, and runs the jobs in this process."""

import gc
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING

from experiments_pipeline.project.model import Project

if TYPE_CHECKING:
    from experiments_pipeline.defs.launch import Listener


def materialize_here(
    project: Project, names: Iterable[str], as_of: date, listener: "Listener", *, verbose: bool
) -> None:
    # Imports make a million lasting objects, and collecting among them, also at exit, only costs time.
    gc.set_threshold(100_000)
    from experiments_pipeline.defs.launch import materialize

    materialize(project, names, as_of, listener, verbose=verbose)
    gc.freeze()
