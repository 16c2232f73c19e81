"""Loads a project's files into a `Project`, and reports each error with its file and line."""

import glob
import typing
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.fields import KeyProblem
from experiments_pipeline.names import suggest
from experiments_pipeline.project.document import Document, KeyPath, read_document
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.references import broken_references

PROJECT_FILE = "experiments.yml"
MAX_FILES = 5000
_MAX_INCLUDE_DEPTH = 20
_SECTIONS = ("sources", "metrics", "experiments", "geo_tests", "analysis")
_MAX_ERRORS_SHOWN = 10
_EXPECTED = {
    "dict_type": "expected keys with values, as in {name: value}",
    "model_type": "expected keys with values",
    "tuple_type": "expected a list, as in [a, b]",
    "string_type": "expected one value, not a list or keys (put quotes around text with commas, colons or brackets)",
}


def load_project(folder: Path) -> Project:
    """Loads and validates the project in a folder. Raises ProjectError with the errors that it finds."""
    root = folder.resolve()
    root = root.parent if root.name == PROJECT_FILE and root.is_file() else root
    if not (root / PROJECT_FILE).is_file():
        near = next((each.name for each in sorted(root.glob("[eE]xperiment*.y*ml*"))), None)
        advice = f"Rename {near}." if near else "Name the folder with --project, or start one with `init`."
        raise ProjectError(f"There is no {PROJECT_FILE} in {root}. {advice}")
    document = Document()
    _include(document, root, (root / PROJECT_FILE,), set())
    try:
        project = Project.model_validate(document.values).at(root)
    except ValidationError as error:
        faults = [_explain(details) for details in _root_causes(error.errors())]
    else:
        faults = [(problem.path, str(problem)) for problem in broken_references(project)]
        if not faults:
            return project
    lines = list(dict.fromkeys(f"{document.place(path)}: {_dotted(path)}{message}" for path, message in faults))
    more = [f"and {len(lines) - _MAX_ERRORS_SHOWN} more"] if len(lines) > _MAX_ERRORS_SHOWN else []
    raise ProjectError("\n".join(lines[:_MAX_ERRORS_SHOWN] + more))


def load_webhook(root: Path) -> Project:
    """A project with only the `webhook` key of a broken project file, or without it if that key is broken too."""
    with suppress(ProjectError, ValidationError):
        return Project.model_validate(read_document(root / PROJECT_FILE, PROJECT_FILE, only="webhook").values).at(root)
    return Project().at(root)


def _include(whole: Document, root: Path, chain: tuple[Path, ...], seen: set[Path]) -> None:
    """Merges the last file of `chain`, and the files that it includes, into `whole`.

    `chain` is the path of includes from the project file to this one, and `seen` holds every file read so far.
    """
    path = chain[-1]
    seen.add(path.resolve())
    part = read_document(path, _shown(path, root))
    patterns = part.values.pop("include", [])
    _merge(whole, part)
    for position, pattern in enumerate(patterns if isinstance(patterns, list) else [patterns]):
        place = part.place(("include", position))
        for file in _included_files(pattern, root, place):
            if file.resolve() in [each.resolve() for each in chain]:
                if file == path and glob.has_magic(pattern):
                    continue
                cycle = " → ".join(_shown(each, root) for each in (*chain, file))
                raise ProjectError(f"{place}: these files include each other in a cycle: {cycle}")
            if len(seen) >= MAX_FILES or len(chain) > _MAX_INCLUDE_DEPTH:
                raise ProjectError(f"{place}: includes are limited to {MAX_FILES} files, {_MAX_INCLUDE_DEPTH} deep")
            if file.resolve() not in seen:
                _include(whole, root, (*chain, file), seen)


def _included_files(pattern: object, root: Path, place: str) -> list[Path]:
    if not isinstance(pattern, str):
        raise ProjectError(f"{place}: include is a list of paths")
    pattern = pattern.replace("\\", "/")
    if (root / pattern).is_file():
        return [root / pattern]
    if not glob.has_magic(pattern):
        raise ProjectError(f"{place}: the included file {pattern} does not exist")
    return sorted(root / each for each in glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207


def _shown(path: Path, root: Path) -> str:
    return str(path.relative_to(root) if path.is_relative_to(root) else path)


def _merge(whole: Document, part: Document) -> None:
    def add(into: dict[str, Any], path: KeyPath, value: Any) -> None:
        key = str(path[-1])
        if key in into:
            raise ProjectError(f"{part.place(path)}: {key!r} is given twice (first in {whole.place(path)}); keep one")
        into[key] = value

    for key, value in part.values.items():
        if key.startswith("x-"):
            continue  # Such keys only hold YAML anchors, as in Docker Compose files.
        if key in _SECTIONS and isinstance(value, dict) and isinstance(whole.values.get(key), dict):
            for name, item in value.items():
                add(whole.values[key], (key, name), item)
        else:
            add(whole.values, (key,), value)
    whole.places = part.places | whole.places


def _root_causes(errors: list[ErrorDetails]) -> Iterator[ErrorDetails]:
    """The errors without those about a missing key beside an unknown one, which is probably its misspelling."""
    misspelt = {error["loc"][:-1] for error in errors if error["type"] == "extra_forbidden"}
    return (error for error in errors if error["type"] != "missing" or error["loc"][:-1] not in misspelt)


def _explain(error: ErrorDetails) -> tuple[KeyPath, str]:
    """A Pydantic error as the path of its key and a message for the user."""
    path, kind, context = error["loc"], error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return path, f"unknown key {path[-1]!r}. {suggest(str(path[-1]), _keys(Project, path[:-1]))}"
    if kind == "missing":
        return path[:-1], f"{path[-1]} is required"
    if kind == "value_error":
        cause = context["error"]
        return (*path, *(cause.path if isinstance(cause, KeyProblem) else ())), str(cause)
    if kind == "literal_error":
        choices = [each.strip("'") for each in context["expected"].replace(" or ", ", ").split(", ")]
        return path, f"{error['input']!r} is not allowed. {suggest(str(error['input']), choices)}"
    if kind == "model_type" and (keys := list(dict.fromkeys(_keys(Project, path)))):
        return path, f"{_EXPECTED[kind]}, as in {{{keys[0]}: ...}}. The keys here are: {', '.join(keys)}"
    if kind in _EXPECTED:
        return path, _EXPECTED[kind]
    given = repr(error["input"]) if isinstance(error["input"], str) else "the value"
    return path, error["msg"].replace("Input", given, 1).split(", unable to")[0]


def _keys(annotation: Any, path: KeyPath) -> list[str]:
    """The valid keys of the model at `path` within the type `annotation`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
        return _keys(fields.get(str(path[0])), path[1:]) if path else list(fields)
    inside = path[1:] if typing.get_origin(annotation) in (dict, tuple) else path
    return [key for argument in typing.get_args(annotation) for key in _keys(argument, inside)]


def _dotted(path: KeyPath) -> str:
    keys = [key for key in path if isinstance(key, str)]
    return f"{'.'.join(keys)}: " if keys else ""
