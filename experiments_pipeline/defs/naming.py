"""The names of a project's definitions in Dagster. They are public, and stored in users' instances."""

import re
from dataclasses import dataclass

import dagster as dg

from experiments_pipeline.lineages import LINEAGES
from experiments_pipeline.names import identifier
from experiments_pipeline.project.model import Project

KINDS = tuple(LINEAGES)
IO_MANAGER = "experiments_pipeline_io_manager"


def names_of(project: Project, kind: str) -> list[str]:
    return list(project.geo_tests if kind == "geo_test" else project.experiments)


@dataclass(frozen=True)
class Naming:
    """Gives each Dagster name, with the prefix that was passed to `build_definitions`."""

    prefix: str | None = None

    def __post_init__(self) -> None:
        if self.prefix is not None and not re.fullmatch(r"[A-Za-z]\w*", self.prefix, re.ASCII):
            raise ValueError(f"A prefix is a letter and then letters, digits and underscores, not {self.prefix!r}.")

    def prefixed(self, name: str) -> str:
        return f"{self.prefix}_{name}" if self.prefix else name

    def asset(self, *path: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, *path] if self.prefix else path)

    def source(self, name: str) -> dg.AssetKey:
        return self.asset("source", identifier(name))

    def op(self, step: str) -> str:
        return self.asset(step).to_python_identifier()

    def job(self, kind: str) -> str:
        return self.prefixed(f"analyse_{kind}")

    def schedule(self, kind: str) -> str:
        return self.prefixed(f"daily_{kind}s")

    def partitions(self, kind: str) -> str:
        return self.prefixed(f"{kind}s")

    @property
    def sensor(self) -> str:
        return self.prefixed("changes")

    @property
    def resource(self) -> str:
        return self.prefixed("project")


UNPREFIXED = Naming()
