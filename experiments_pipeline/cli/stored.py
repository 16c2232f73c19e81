"""The commands that work from the store alone: `show`, `report` and `prune`."""

import shutil
import sys
from argparse import Namespace

from experiments_pipeline.cli.console import complain, console, say, write
from experiments_pipeline.errors import PipelineError, ProjectError
from experiments_pipeline.names import require_known
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project
from experiments_pipeline.report import export, terminal
from experiments_pipeline.runtime.locks import experiment_lock
from experiments_pipeline.runtime.pages import report_folder, write_pages
from experiments_pipeline.store.catalog import SHOWN_TABLES
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.publish import remove
from experiments_pipeline.store.read import read_results


def _stored_names(project: Project, store: Store, name: str | None) -> list[str]:
    """The names with stored results, or only `name`: in the project file's order, then those no longer in it."""
    stored = [results.name for results in read_results(store, only=())]
    known = list(dict.fromkeys([*project.names, *stored]))
    require_known([name] if name else [], known)
    if not (chosen := [each for each in known if each in stored and name in (None, each)]):
        raise PipelineError(f"There are no stored results{f' for {name!r}' if name else ''} yet: start with `run`.")
    return chosen


def show(arguments: Namespace) -> int:
    if arguments.table and arguments.format == "table":
        raise ProjectError("--table goes with --format csv or --format json.")
    require_known([arguments.table] if arguments.table else [], SHOWN_TABLES, "table")
    project = load_project(arguments.project)
    with Store(project) as store:
        names = _stored_names(project, store, arguments.name)
        results = read_results(store, names, [arguments.table] if arguments.table else None)
    results.sort(key=lambda each: names.index(each.name))
    if arguments.format == "table":
        terminal.print_results(results, console())
        return 0
    for each in (each for each in results if each.error):
        complain(f"{each.name}: the latest run failed, so any rows are from an earlier one. {each.error}")
    text = export.to_json(results) if arguments.format == "json" else export.to_csv(results, arguments.table)
    write(text, sys.stdout)
    return 0


def report(arguments: Namespace) -> int:
    project = load_project(arguments.project)
    with Store(project) as store:
        pages = write_pages(project, store, _stored_names(project, store, arguments.name))
    say(f"Report: {pages[0].path if arguments.name else report_folder(project) / 'index.html'}")
    return 0


def prune(arguments: Namespace) -> int:
    from experiments_pipeline.report.site import remove_page
    from experiments_pipeline.runtime.connections import Connections, work_folder

    project = load_project(arguments.project)
    if kept := [name for name in arguments.names if name in project.names]:
        raise ProjectError(f"{kept[0]!r} is still in the project file. Remove it there first.")
    if not (project.names or arguments.names):
        raise ProjectError("The project file has no experiments, so every result would go. Name those to delete.")
    with Store(project) as store:
        removed = [each.name for each in read_results(store, only=()) if each.name not in project.names]
        require_known(arguments.names, removed, "removed experiment or geo test")
        for name in arguments.names or removed:
            if not arguments.dry_run:
                folder = work_folder(project, name)
                with experiment_lock(project, name):
                    with Connections(project, name, folder) as connections:
                        connections.warehouse.drop_all()
                    shutil.rmtree(folder)
                    remove(store, name)
                    remove_page(name, report_folder(project))
                write_pages(project, store, [])
            say(f"{'Would delete' if arguments.dry_run else 'Deleted'} the results of {name}.")
    if not removed:
        say("Every stored result belongs to something in the project file.")
    return 0
