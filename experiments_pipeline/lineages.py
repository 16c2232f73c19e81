"""Every kind of analysis, for the code that must know them all: Dagster's definitions and the command line."""

from experiments_pipeline.experiment.lineage import EXPERIMENT_LINEAGE
from experiments_pipeline.geo.lineage import GEO_LINEAGE
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.lineage import Lineage

LINEAGES = {each.kind: each for each in (EXPERIMENT_LINEAGE, GEO_LINEAGE)}
STEPS = {name: step for lineage in LINEAGES.values() for name, step in lineage.assets.items()}


def lineage_of(project: Project, name: str) -> Lineage:
    return LINEAGES[project.kind_of(name)]
