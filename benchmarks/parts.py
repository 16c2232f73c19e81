"""The parts of the benchmark: what each one runs, and the targets that it is held to."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, get_args

from benchmarks import agreement
from benchmarks.busy_ids import Design, write_design
from benchmarks.projects import DATA, SAME_WORK, Workload, write_project
from benchmarks.tables import Row
from benchmarks.timing import ROOT, Contender

_TEN_TIMES_MEMORY = {"memory_limit": "2500MB"}
_SMALL_SCALE = 0.05


@dataclass
class Bench:
    """Each part gives a title and rows. A contender that several parts need is made once."""

    scale: float
    executable: Path
    resources: ExitStack
    _references: dict[Workload, agreement.Figures] = field(default_factory=dict)

    @cached_property
    def _workload(self) -> Workload:
        return _generated(Workload(self.scale))

    @cached_property
    def _hand_sql(self) -> Contender:
        return self._script("(a) hand-written SQL", "hand_sql", self._workload)

    @cached_property
    def _defaults(self) -> Contender:
        return self._product("all defaults", self._workload, "defaults", {})

    def usual(self) -> tuple[str, list[Row]]:
        workload, sql = self._workload, self._hand_sql
        return _size(workload), [
            Row(sql),
            Row(self._script("(b) pandas", "pandas_script", workload), sql),
            Row(self._script("(c) pandas and tea-tasting", "tea_tasting_script", workload), sql),
            Row(self._product("the same work", workload, "same_work", SAME_WORK), sql, max_ratio=2, max_gb=1.5),
            Row(self._defaults, sql, max_ratio=4, max_gb=2),
        ]

    def ten_times(self) -> tuple[str, list[Row]]:
        workload = _generated(Workload(10 * self.scale))
        sql = self._script("(a) at ten times", "hand_sql", workload)
        same_work = self._product("the same work at ten times", workload, "same_work", SAME_WORK | _TEN_TIMES_MEMORY)
        defaults = self._product("all defaults at ten times", workload, "defaults", _TEN_TIMES_MEMORY)
        return f"{_size(workload)}, memory_limit {_TEN_TIMES_MEMORY['memory_limit']}", [
            Row(sql),
            Row(same_work, sql, max_ratio=1.5),
            Row(defaults, self._defaults, max_ratio=12, max_gb=4),
        ]

    def sixty_metrics(self) -> tuple[str, list[Row]]:
        sixty = self._product("60 metrics", self._workload, "sixty_metrics", {}, sixty_metrics=True)
        return "60 metrics on one source", [Row(self._defaults), Row(sixty, self._defaults, max_ratio=4, max_gb=4)]

    def designs(self) -> tuple[str, list[Row]]:
        plain, identity, funnel, only_sum, only_funnel = self._designs.values()
        return f"One id with {self._workload.units:,} rows and links: {_size(self._workload)}", [
            Row(plain),
            Row(identity, plain, max_ratio=2),
            Row(funnel, plain, max_ratio=2),
            Row(only_sum),
            Row(only_funnel, only_sum, max_ratio=2),
        ]

    def designs_ten_times(self) -> tuple[str, list[Row]]:
        workload = _generated(Workload(10 * self.scale))
        large = self._with_busy_id(workload, ("plain", "identity", "funnel"), _TEN_TIMES_MEMORY, " at ten times")
        rows = [Row(contender, self._designs[design], max_ratio=12) for design, contender in large.items()]
        return f"One id with {workload.units:,} rows and links: {_size(workload)}", rows

    @cached_property
    def _designs(self) -> dict[Design, Contender]:
        return self._with_busy_id(self._workload, get_args(Design), {})

    def _with_busy_id(
        self, workload: Workload, designs: Sequence[Design], settings: dict[str, Any], suffix: str = ""
    ) -> dict[Design, Contender]:
        """The plain run comes first, since the run through links must give its figures."""
        completed = int(subprocess.check_output(_python("busy_ids", f"--scale={workload.scale}"), cwd=ROOT))
        projects = {design: write_design(workload, design, settings) for design in designs}

        def verify(design: Design, _: str) -> None:
            agreement.require_published(projects[design], 1)
            if design == "identity":
                found, due = (agreement.product_figures(projects[each]) for each in (design, "plain"))
                agreement.require_agreement(design, found, due, complete=True)
            elif "funnel" in design:
                agreement.require_completed(projects[design], completed)

        return {
            design: Contender(
                design.replace("_", " ") + suffix, self._run(path), partial(verify, design), path / "output"
            )
            for design, path in projects.items()
        }

    def csv(self) -> tuple[str, list[Row]]:
        workload = _generated(Workload(self.scale, experiments=10, file_format="csv"))
        project = write_project(workload, "defaults", {})

        def verify(_: str) -> None:
            agreement.require_published(project, workload.experiments)
            # Each parse of a source's files leaves one parts.json in the cache.
            if (caches := len(list((project / "output" / "cache").rglob("parts.json")))) != 2:
                raise agreement.Disagreement(f"two CSV files left {caches} parsed copies in {project}/output/cache")

        run = Contender("ten experiments; two files, two parsed copies", self._run(project), verify, project / "output")
        return f"Ten experiments on one CSV source: {_size(workload)}", [Row(run)]

    def small_experiments(self) -> tuple[str, list[Row]]:
        workload = _generated(Workload(_SMALL_SCALE * self.scale, experiments=50))
        project = write_project(workload, "defaults", {})
        first = Contender(
            "first run",
            self._run(project),
            lambda _: agreement.require_published(project, workload.experiments),
            project / "output",
        )
        rerun = replace(first, name="nothing changed", output=None, times=[])
        return f"50 small experiments: {_size(workload)}", [Row(first, max_seconds=120), Row(rerun, max_seconds=5)]

    def demo(self) -> tuple[str, list[Row]]:
        project = DATA / "demo"
        shutil.copytree(ROOT / "seeds", project, ignore=shutil.ignore_patterns("output"), dirs_exist_ok=True)
        run = Contender(
            "the demo", self._run(project), lambda _: agreement.require_published(project, 5), project / "output"
        )
        return "The demo", [Row(run, max_seconds=10)]

    def warehouse(self, address: str) -> tuple[str, list[Row]]:
        workload, own_server = self._workload, address == "postgres"
        if own_server:
            from benchmarks.postgres import loaded_server

            address = self.resources.enter_context(loaded_server(workload))
        # The address goes through the environment, as it may hold a password.
        settings = {"warehouse": "${BENCHMARK_WAREHOUSE}"}
        os.environ["BENCHMARK_WAREHOUSE"] = address
        engine = "PostgreSQL" if address.startswith("postgres") else "DuckDB" if address.startswith("duck") else "Spark"
        runs = [
            self._product(f"{name} on {engine}", workload, f"warehouse_{folder}", settings | more, tables=own_server)
            for name, folder, more in (("the same work", "same_work", SAME_WORK), ("all defaults", "defaults", {}))
        ]
        title = f"{engine}: {_size(workload)} (peak memory leaves out the warehouse's own processes)"
        return title, [Row(self._hand_sql), *(Row(run, self._hand_sql) for run in runs)]

    def _run(self, project: Path) -> list[str | Path]:
        return [self.executable, "run", "--project", project]

    def _reference(self, workload: Workload) -> agreement.Figures:
        if workload not in self._references:
            printed = subprocess.check_output(_python("hand_sql", workload.folder), cwd=ROOT, text=True)
            self._references[workload] = agreement.script_figures(printed)
        return self._references[workload]

    def _script(self, name: str, module: str, workload: Workload) -> Contender:
        # Computing the reference first also brings the files into the page cache for whoever runs first.
        reference = self._reference(workload)
        return Contender(
            name,
            _python(module, workload.folder),
            lambda printed: agreement.require_agreement(
                name, agreement.script_figures(printed), reference, complete=False
            ),
        )

    def _product(
        self, name: str, workload: Workload, folder: str, settings: Mapping[str, Any], **variant: bool
    ) -> Contender:
        project, reference = write_project(workload, folder, settings, **variant), self._reference(workload)
        return Contender(
            name,
            self._run(project),
            lambda _: agreement.require_agreement(name, agreement.product_figures(project), reference, complete=True),
            project / "output",
        )


def _generated(workload: Workload) -> Workload:
    if not (workload.file("exposures").exists() and workload.file("events").exists()):
        print(f"Generating {_size(workload)}", file=sys.stderr)
        # In a process of its own: a child's peak memory starts from its parent's.
        options = f"--scale={workload.scale} --experiments={workload.experiments} --format={workload.file_format}"
        subprocess.run(_python("workload", *options.split()), cwd=ROOT, check=True)
    return workload


def _python(module: str, *arguments: str | Path) -> list[str | Path]:
    return [sys.executable, "-m", f"benchmarks.{module}", *arguments]


def _size(workload: Workload) -> str:
    return f"{workload.units:,} units and {workload.events:,} events"
