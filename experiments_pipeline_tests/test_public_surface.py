"""The public surface only grows: Python imports, Dagster names, project file keys, commands and tables."""

import argparse

import pytest

from experiments_pipeline_tests import public_surface
from experiments_pipeline_tests.public_surface import APPEND, SNAPSHOT, broken, recorded, unrecorded


@pytest.fixture(scope="module")
def today():
    return public_surface.current()


def fail_with(lines, problem, remedy):
    if lines:
        pytest.fail("\n".join([problem, *(f"    {line}" for line in lines), remedy]), pytrace=False)


def test_nothing_public_is_broken(today):
    fail_with(
        broken(recorded(), today),
        "These promises to users no longer hold. Something was removed, renamed, changed or made required:",
        f"{SNAPSHOT.name} may only grow, so do not edit it. Keep the old form working, and make what is new optional.",
    )


def test_everything_public_is_in_the_snapshot(today):
    fail_with(
        unrecorded(recorded(), today),
        f"These are public, but not yet in {SNAPSHOT.name}:",
        f"If they are meant to stay for good, append them with `{APPEND}`.",
    )


# The snapshot has the keys of all metric types together, so it cannot see one type lose a key or require another.
ROWS = {"where": "amount > 0", "window": {"to": "7d"}}
PER_UNIT = {**ROWS, "covariate": "age"}
CAPPED = {**PER_UNIT, "cap": {"upper": 9}}
SOURCE, VALUE = {"source": "log"}, {"value": "amount"}
EVERY_TYPE = {"better": "lower", "description": "Text.", "prior": {"sd": 1}, "format": "currency", "currency": "€"}


@pytest.mark.parametrize(
    ("kind", "required", "optional"),
    [
        ("count", SOURCE, CAPPED | VALUE),
        ("sum", SOURCE | VALUE, CAPPED),
        ("proportion", SOURCE, PER_UNIT | VALUE),
        ("distinct", SOURCE | VALUE, CAPPED),
        ("active_days", SOURCE, CAPPED),
        ("mean", SOURCE | VALUE, ROWS),
        ("ratio", {"numerator": "rows", "denominator": "rows"}, {}),
        ("quantile", SOURCE | VALUE | {"quantile": 0.5}, ROWS | {"of": "units"}),
    ],
)
def test_each_metric_type_keeps_its_keys(folder, kind, required, optional):
    least = {"type": kind, **required}
    metrics = {"rows": {"type": "count", **SOURCE}, "least": least, "most": least | optional | EVERY_TYPE}
    sources = {"log": {"file": "log.csv", "unit": "user", "timestamp": "at"}}
    folder.write("experiments.yml", {"sources": sources, "metrics": metrics})
    assert list(folder.project.metrics) == list(metrics)


def breaks(lines_of, before, after):
    return bool(broken(list(lines_of(before)), list(lines_of(after))))


@pytest.mark.parametrize(
    ("after", "is_break"),
    [
        (lambda a, b=1, new=0, *, newer=0, c=2: 0, False),
        (lambda a=0, b=1, c=2: 0, False),
        (lambda a, b=1: 0, True),
        (lambda renamed, b=1, *, c=2: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=5, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
    ],
)
def test_which_changes_break_a_function(after, is_break):
    assert breaks(lambda each: public_surface.python_lines("f", each), lambda a, b=1, *, c=2: 0, after) == is_break


KIND, SIZE = {"enum": ["a", "b"]}, {"type": "integer", "minimum": 1, "maximum": 9, "default": 3}


def model(*required, **keys):
    return {"properties": keys, "required": required}


@pytest.mark.parametrize(
    ("after", "is_break"),
    [
        (model(kind={"enum": ["a", "b", "c"]}, size=SIZE | {"maximum": 10}, new=SIZE), False),
        ({"anyOf": [model("kind", kind={"const": "a"}, size=SIZE), model("kind", kind={"const": "b"})]}, False),
        (model("kind", kind=KIND, size={"type": "integer", "default": 3}), False),
        (model("kind", kind=KIND), True),
        (model("kind", kind={"enum": ["a"]}, size=SIZE), True),
        (model("kind", kind=KIND, size=SIZE | {"default": 4}), True),
        (model("kind", kind=KIND, size=SIZE | {"exclusiveMaximum": 9}), True),
        (model("kind", "new", kind=KIND, size=SIZE, new=KIND), True),
    ],
)
def test_which_changes_break_a_project_file(after, is_break):
    assert breaks(public_surface.key_lines, model("kind", kind=KIND, size=SIZE), after) == is_break


FORMAT = {"--format": {"choices": ["csv", "json"]}}


@pytest.mark.parametrize(
    ("after", "is_break"),
    [
        ({"--format": {"choices": ["csv", "json", "xml"]}, "--new": {}, "names": {"nargs": "*"}}, False),
        ({}, True),
        ({"--format": {"choices": ["csv"]}}, True),
        (FORMAT | {"--new": {"required": True}}, True),
        (FORMAT | {"name": {}}, True),
    ],
)
def test_which_changes_break_a_command(after, is_break):
    def lines_of(arguments):
        command = argparse.ArgumentParser("show")
        for name, options in arguments.items():
            command.add_argument(name, **options)
        return public_surface.command_lines(command)

    assert breaks(lines_of, FORMAT, after) == is_break
