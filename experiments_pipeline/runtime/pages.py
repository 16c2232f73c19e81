"""Writes the HTML report from the store."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from experiments_pipeline.names import page_file
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.locks import lock
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.read import read_results

if TYPE_CHECKING:
    from experiments_pipeline.report.site import Page


def report_folder(project: Project) -> Path:
    return project.output / "report"


def write_pages(project: Project, store: Store, names: Collection[str] | None) -> "list[Page]":
    """Writes the pages of `names`, or of everything if that is None, and then the index. Returns the pages."""
    # Imported here so that loading the definitions does not load the plotting library.
    from experiments_pipeline.report import site

    folder = report_folder(project)
    folder.mkdir(parents=True, exist_ok=True)
    # Without the lock, a process that read older results could overwrite newer pages.
    with lock(project, "report"):
        pages = [site.write_page(results, folder) for results in read_results(store, names)]
        site.write_index(read_results(store, only=site.INDEX_TABLES), folder)
    return pages


def restore_pages(project: Project, store: Store, names: Collection[str]) -> None:
    """Writes the pages of `names`, and the index, where their files are missing."""
    folder = report_folder(project)
    missing = [name for name in names if not (folder / page_file(name)).exists()]
    if missing or (names and not (folder / "index.html").exists()):
        write_pages(project, store, missing)
