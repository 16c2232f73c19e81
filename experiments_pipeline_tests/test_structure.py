"""Rules of the source's structure that the import contracts cannot hold."""

import ast
from collections import Counter

from experiments_pipeline.metrics.registry import METRIC_TYPES
from experiments_pipeline_tests.folder import REPOSITORY

PACKAGE = REPOSITORY / "experiments_pipeline"
NODES = [(path, node) for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]


def test_no_class_name_is_defined_twice():
    names = Counter(node.name for _, node in NODES if isinstance(node, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == []


def compares_a_type_name(node):
    """Such as `metric.type == "mean"`, or `row["type"] in ("mean", "ratio")`."""
    words = {getattr(part, "attr", None) or getattr(part, "value", None) for part in ast.walk(node)}
    return isinstance(node, ast.Compare) and "type" in words and not words.isdisjoint(METRIC_TYPES)


def test_only_a_metric_s_own_class_knows_its_type():
    assert compares_a_type_name(ast.parse('row["type"] in ("mean", "ratio")', mode="eval").body)
    compares = ((path, node) for path, node in NODES if isinstance(node, ast.Compare))
    assert [f"{path}:{node.lineno}" for path, node in compares if compares_a_type_name(node)] == []
