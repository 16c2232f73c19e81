"""Runs the jobs in this process. Dagster is imported only then, since a `run` with nothing to do does not need it."""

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
    # The imports create a million objects that are never freed. Scanning them for garbage, also at exit, wastes time.
    gc.set_threshold(100_000)
    from experiments_pipeline.defs.launch import materialize

    materialize(project, names, as_of, listener, verbose=verbose)
    gc.freeze()
