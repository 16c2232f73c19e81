"""Lists what users may rely on, one promise a line, and compares that with the snapshot in public_surface.txt.

Each line is worded so that it stays true when something is added. Everything is read as a user would meet it (the
JSON Schema, the argument parser, the Dagster definitions, a migrated store), so internal modules are free to change.

`python -m experiments_pipeline_tests.public_surface` appends new lines to the snapshot. It never changes old ones.
"""

import argparse
import dataclasses
import inspect
import json
import math
import os
import re
import tempfile
from pathlib import Path
from unittest import mock

import dagster as dg
import sqlalchemy as sa

from experiments_pipeline import definitions, stats
from experiments_pipeline.cli.main import parser
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.schema import json_schema
from experiments_pipeline.store.database import Store

SNAPSHOT = Path(__file__).with_suffix(".txt")
APPEND = "python -m experiments_pipeline_tests.public_surface"

_PROJECT = "sources: {orders: {file: orders.csv, unit: user_id}}\n"
_REQUIRES = re.compile(r"(.*) requires only \[(.*)\]")
_RANGE = re.compile(r"(.* takes \w+) in ([(\[])(\S+), (\S+)([)\]])")


def _requires(subject, names):
    return f"{subject} requires only [{', '.join(sorted(names))}]"


def python_lines(name, thing):
    """A function's parameters, or a class's constructor and public attributes."""
    subject = f"python {name}"
    parameters = inspect.signature(thing).parameters.values()
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    yield _requires(subject, [each.name for each in named if each.default is each.empty])
    for position, each in enumerate(named, 1):
        if each.kind != each.KEYWORD_ONLY:
            yield f"{subject} takes {each.name} at position {position}"
        if each.kind != each.POSITIONAL_ONLY:
            yield f"{subject} takes {each.name} by name"
        if each.default is not each.empty:
            yield f"{subject} defaults {each.name} to {each.default!r}"
    if dataclasses.is_dataclass(thing):
        yield from (f"{subject} has field {field.name}" for field in dataclasses.fields(thing))
    if inspect.isclass(thing):
        fields = getattr(thing, "__dataclass_fields__", ())
        for attribute, member in inspect.getmembers(thing):
            if attribute.startswith("_") or attribute in fields:
                continue
            if inspect.isroutine(member) and callable(member):
                yield from python_lines(f"{name}.{attribute}", member)
            else:
                yield f"{subject} has attribute {attribute}"


def dagster_lines(defined, subject="dagster"):
    repository = defined.get_repository_def()
    for node in sorted(repository.asset_graph.asset_nodes, key=lambda node: node.key):
        asset = f"{subject} asset {node.key.to_user_string()}"
        yield f"{asset} is in group {node.group_name}"
        if node.partitions_def:
            yield f"{asset} has partitions {node.partitions_def.name}"
        yield from sorted(f"{asset} has check {check.name}" for check in node.check_keys)
    yield from (f"{subject} job {job.name}" for job in defined.jobs)
    yield from (f"{subject} schedule {each.name} starts {each.job_name}" for each in defined.schedules)
    yield from (f"{subject} sensor {each.name}" for each in defined.sensors)
    for name, resource in repository.get_top_level_resources().items():
        if not isinstance(resource, dg.IOManagerDefinition):
            fields = resource.config_schema.as_field().config_type.fields
            yield _requires(f"{subject} resource {name}", [key for key in fields if fields[key].is_required])
            yield from (f"{subject} resource {name} takes {key}" for key in fields)


def key_lines(schema):
    """The project file's keys by path, where `*` is any name and `[]` an item of a list.

    Where a value has several forms, such as a metric's types, it has the keys and values of them all, and requires
    what they all require.
    """

    def forms(node):
        if "$ref" in node:
            return forms(schema["$defs"][node["$ref"].rpartition("/")[2]])
        choices = [each for word in ("anyOf", "oneOf", "allOf") for each in node.get(word, ())]
        return [form for each in choices for form in forms(each)] if choices else [node]

    def walk(path, nodes):
        subject, found, children = f"key {path or '(top level)'}", [f for node in nodes for f in forms(node)], {}
        if models := [form for form in found if "properties" in form]:
            yield _requires(subject, set.intersection(*(set(model.get("required", ())) for model in models)))
        for form in found:
            yield from (f"{subject} takes {value}" for value in _values(form))
            for name, child in (form.get("properties", {}) | form.get("patternProperties", {})).items():
                children.setdefault(f"{path}.{name}".lstrip("."), []).append(child)
            for word, step in (("additionalProperties", ".*"), ("items", "[]")):
                if isinstance(form.get(word), dict):
                    children.setdefault(path + step, []).append(form[word])
        for child, own in children.items():
            if not child.endswith(("*", "[]")):
                yield from (f"key {child} {_default(node.get('default'))}" for node in own)
            yield from walk(child, own)

    return walk("", [schema])


def _values(form):
    if "enum" in form or "const" in form:
        return [json.dumps(value) for value in form.get("enum", [form.get("const")])]
    if form.get("type") in ("number", "integer"):
        # As tuples, so that the stricter of an inclusive and an exclusive bound wins.
        lower = max((form.get("minimum", -math.inf), False), (form.get("exclusiveMinimum", -math.inf), True))
        upper = min((form.get("maximum", math.inf), True), (form.get("exclusiveMaximum", math.inf), False))
        bounds = f"{'(' if lower[1] else '['}{lower[0]:g}, {upper[0]:g}{']' if upper[1] else ')'}"
        return [f"{form['type']} in {bounds}".removesuffix(" in (-inf, inf)")]
    return [] if form.get("type") in (None, "null") else [form["type"]]


def _default(value):
    if isinstance(value, dict) and value.keys() == {"amount", "unit"}:
        value = f"{value['amount']}{value['unit']}"
    return "is unset by default" if value is None else f"defaults to {json.dumps(value)}"


def command_lines(command):
    subject, required, position = f"command {command.prog}", [], 0
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from command_lines(each)
            continue
        position += not action.option_strings
        for name in action.option_strings or [f"argument {position}"]:
            required += [name] * (action.required and action.nargs not in ("*", "?"))
            yield f"{subject} takes {name}{' with a value' * (action.nargs != 0 and name.startswith('-'))}"
            yield from (f"{subject} takes {name} {choice}" for choice in action.choices or ())
            if action.nargs in ("*", "+"):
                yield f"{subject} takes {name} many times"
            if action.nargs != 0 and action.default not in (None, argparse.SUPPRESS):
                yield f"{subject} defaults {name} to {action.default}"
    yield _requires(subject, required)


def store_lines(root):
    with Store(load_project(root)) as store, store.reading() as connection:
        found = sa.inspect(connection)
        for kind, names in (("table", found.get_table_names()), ("view", found.get_view_names())):
            for name in sorted({*names} - {"alembic_version"}):
                for column in found.get_columns(name):
                    # SQLite knows no type for a view's computed columns.
                    yield f"{kind} {name} has {column['name']} {column['type']}".removesuffix(" NULL")


def current():
    """Today's public surface."""
    lines = []
    for module in (stats, definitions):
        for name in module.__all__:
            lines += python_lines(f"{module.__name__}.{name}", getattr(module, name))
    with tempfile.TemporaryDirectory() as root, mock.patch.dict(os.environ, EXPERIMENTS_PROJECT=root):
        Path(root, "experiments.yml").write_text(_PROJECT, encoding="utf-8")
        lines += dagster_lines(definitions.defs())
        lines += dagster_lines(definitions.build_definitions(root, prefix="web"), "dagster (prefix web)")
        lines += [*key_lines(json.loads(json_schema())), *command_lines(parser()), *store_lines(Path(root))]
    return list(dict.fromkeys(lines))


def recorded():
    return [line for line in SNAPSHOT.read_text(encoding="utf-8").splitlines() if line and not line.startswith("#")]


def _allows_as_much(line, promise):
    """Whether `line` requires no more than `promise`, or takes a range of numbers that is no narrower."""
    if (new := _REQUIRES.fullmatch(line)) and (old := _REQUIRES.fullmatch(promise)):
        return new[1] == old[1] and {*new[2].split(", ")} <= {"", *old[2].split(", ")}
    if (old := _RANGE.fullmatch(promise)) and (new := _RANGE.fullmatch(line)):
        lower, upper = (lambda m: (float(m[3]), m[2] == "(")), (lambda m: (float(m[4]), m[5] == "]"))
        return new[1] == old[1] and lower(new) <= lower(old) and upper(new) >= upper(old)
    return bool(old) and line == old[1]


def broken(promises, lines):
    """The promises that `lines` do not keep."""
    missing = set(promises) - set(lines)
    return [each for each in promises if each in missing and not any(_allows_as_much(line, each) for line in lines)]


def unrecorded(promises, lines):
    known = set(promises)
    return [line for line in lines if line not in known]


if __name__ == "__main__":
    added = unrecorded(recorded(), current())
    with SNAPSHOT.open("a", encoding="utf-8") as snapshot:
        snapshot.writelines(f"{line}\n" for line in added)
    print(f"Appended {len(added)} lines to {SNAPSHOT.name}.")
