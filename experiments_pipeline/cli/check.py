"""The `check` command: validates the project file, reads every source, and prints what it found in each."""

from argparse import Namespace
from collections.abc import Sized

from experiments_pipeline.cli.console import complain, say
from experiments_pipeline.cli.inspection import examine, examine_experiment, never_true, project_selections
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.formats import counted
from experiments_pipeline.project.cron import never_comes
from experiments_pipeline.project.load import load_project
from experiments_pipeline.report.direction import Isolator
from experiments_pipeline.runtime.connections import temporary_connections


def check(arguments: Namespace) -> int:
    project, faults = load_project(arguments.project), 0
    sizes: dict[str, Sized] = {
        "source": project.sources,
        "metric": project.metrics,
        "experiment": project.experiments,
        "geo test": project.geo_tests,
    }
    say(f"The project file is valid: {', '.join(counted(len(each), noun) for noun, each in sizes.items())}.")
    if never_comes(project.schedule.cron):
        say(f"The schedule {project.schedule.cron!r} names a day that none of its months has.")
    with temporary_connections(project) as connections:
        relations = {}
        for name, selection in project_selections(project).items():
            source = project.sources[name]
            say(f"\n{name}: {source.file or source.table or 'a query'}")
            try:
                relations[name], profile = examine(connections, name, selection)
                unmet = never_true(connections, relations[name], selection) if profile.rows else []
            except PipelineError as error:
                complain(f"  {error}")
                faults += 1
                continue
            facts = {**relations[name].detected, "rows": f"{profile.rows:,}"}
            if profile.first_day:
                facts["days"] = f"{profile.first_day} to {profile.last_day}"
            if profile.skipped:
                facts["skipped"] = f"{counted(profile.skipped, 'row')}, such as {profile.first_skipped}"
            width = max(map(len, facts))
            say("\n".join(f"  {fact:<{width}}  {value}" for fact, value in facts.items()), Isolator())
            if source.where and not profile.rows:
                say(f"  No row meets the source's `where`: {source.where}")
            for condition in unmet:
                say(f"  No row meets the condition: {condition}")
        for name in project.experiments:
            try:
                if groups := examine_experiment(connections, name, relations):
                    listed = ", ".join(f"{group} {rows:,}" for group, rows in groups.items())
                    say(f"\n{name}: exposure rows by group: {listed}", Isolator([name, *groups]))
            except PipelineError as error:
                complain(f"\n{name}: {error}")
                faults += 1
    (complain if faults else say)(f"\n{counted(faults, 'problem')} found." if faults else "\nEvery source can be read.")
    return 1 if faults else 0
