"""The `run` command: analyses what has changed, and prints the results."""

from argparse import Namespace
from datetime import date

from experiments_pipeline.cli.console import complain, console, say
from experiments_pipeline.cli.in_process import materialize_here
from experiments_pipeline.cli.progress import Progress
from experiments_pipeline.cli.workers import default_jobs, share
from experiments_pipeline.clock import yesterday
from experiments_pipeline.names import require_known
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project
from experiments_pipeline.report.terminal import print_results
from experiments_pipeline.runtime.changes import is_unchanged, read_published
from experiments_pipeline.runtime.locks import dead_runs
from experiments_pipeline.runtime.pages import report_folder, restore_pages
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.read import read_results
from experiments_pipeline.store.runs import unfinished_runs


def run(arguments: Namespace) -> int:
    project = load_project(arguments.project)
    require_known(arguments.names, project.names)
    names = list(dict.fromkeys(arguments.names or project.names))
    if not names:
        say("The project has no experiments or geo tests yet.")
        return 0
    as_of = arguments.as_of or yesterday(project.timezone)
    published = read_published(project)
    with Store(project) as store:
        unfinished = unfinished_runs(store)
    died = dead_runs(project.root, unfinished).values()
    skippable = [] if arguments.force else [name for name in names if name not in died]
    unchanged = [name for name in skippable if is_unchanged(project, name, as_of, published)]
    due = [name for name in names if name not in unchanged]
    # With nothing due, Dagster is still started if there are unfinished runs, in order to close any that have died.
    failed = _materialize(project, due, as_of, arguments.jobs, arguments.verbose) if due or unfinished else []

    with Store(project) as store:
        restore_pages(project, store, unchanged)
        results = {each.name: each for each in read_results(store, [name for name in names if name not in failed])}
    print_results([results[name] for name in names if name in results], console())
    if unchanged:
        say(f"Skipped as unchanged (--force recomputes): {', '.join(unchanged)}")
    if results and (index := report_folder(project) / "index.html").exists():
        say(f"Report: {index}")
    if failed:
        complain(f"Failed, with any earlier results kept: {', '.join(failed)}")
    return 1 if failed else 0


def _materialize(project: Project, names: list[str], as_of: date, jobs: int | None, verbose: bool) -> list[str]:
    """Runs the named experiments and geo tests, in this process or in several. Returns the names that failed."""
    jobs = (jobs or default_jobs(project)) if len(names) > 1 else 1
    with console(stderr=True).status("Starting Dagster") as status:
        progress = Progress(status, len(names))
        if jobs == 1:
            materialize_here(project, names, as_of, progress, verbose=verbose)
        elif share(project, names, as_of, progress, jobs=jobs, verbose=verbose):
            materialize_here(project, [], as_of, progress, verbose=verbose)  # Closes the dead processes' runs.
    return [name for name in names if name in progress.failed]
