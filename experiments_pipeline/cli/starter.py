"""The commands that write a project to start from: `init` and `simulate`."""

import os
import shlex
import shutil
import tempfile
from argparse import Namespace
from pathlib import Path

from experiments_pipeline.cli.console import console, say
from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.load import PROJECT_FILE
from experiments_pipeline.project.schema import SCHEMA_FILE, json_schema

_PACKAGE = Path(__file__).parents[1]
# The wheel carries the demo inside the package; a checkout has it beside the package.
SEEDS = _PACKAGE / "seeds" if (_PACKAGE / "seeds").is_dir() else _PACKAGE.parent / "seeds"


def init(arguments: Namespace) -> int:
    folder: Path = arguments.folder or arguments.project
    if arguments.files:
        return _draft(arguments.files, folder)
    data = [path.relative_to(SEEDS) for path in sorted((SEEDS / "data").iterdir())]
    if taken := [path for path in (Path(PROJECT_FILE), *data) if (folder / path).exists()]:
        raise ProjectError(f"{folder / taken[0]} already exists, so nothing was written. Name another folder.")
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for path in data:
        shutil.copyfile(SEEDS / path, folder / path)
    _write_project(folder, "csv")
    return 0


def simulate(arguments: Namespace) -> int:
    from experiments_pipeline.simulation import shop

    folder: Path = arguments.folder or arguments.project
    if any((folder / "data").glob(f"*.{arguments.format}")) and not arguments.force:
        raise ProjectError(
            f"{folder / 'data'} already has files. Name another folder; --force replaces simulated ones."
        )
    sizes = {key: value for key in ("units", "seed") if (value := getattr(arguments, key)) is not None}
    for path in shop.simulate(folder, file_format=arguments.format, **sizes):
        say(f"Wrote {path}")
    if not (folder / PROJECT_FILE).exists():
        _write_project(folder, arguments.format)
    return 0


def _draft(files: list[Path], folder: Path) -> int:
    from experiments_pipeline.cli.inspection import examine, examine_experiment, project_selections
    from experiments_pipeline.drafting.draft import draft_project
    from experiments_pipeline.drafting.summary import next_command, summary
    from experiments_pipeline.runtime.connections import temporary_connections

    if os.path.lexists(folder / PROJECT_FILE):
        raise ProjectError(f"{folder / PROJECT_FILE} already exists, so nothing was written. Name another folder.")
    if folder.is_file():
        raise ProjectError(f"{folder} is a file, and not a folder for the project. Data files go after --from.")
    with tempfile.TemporaryDirectory() as scratch, console(stderr=True).status("Reading the files"):
        draft = draft_project(files, folder, Path(scratch))
        # What `check` would refuse is not written.
        with temporary_connections(draft.project) as connections:
            selections = project_selections(draft.project)
            relations = {name: examine(connections, name, each)[0] for name, each in selections.items()}
            for name in draft.project.experiments:
                examine_experiment(connections, name, relations)
    _write_files(folder, draft.text)
    say(summary(draft.outline))
    command = _command(folder, *next_command(draft.outline))
    say(f"\nWrote {folder / PROJECT_FILE}. Its comments give the reason for each guess. Next:\n  {command}")
    return 0


def _write_project(folder: Path, file_format: str) -> None:
    demo = (SEEDS / PROJECT_FILE).read_text(encoding="utf-8")
    _write_files(folder, demo.replace(".csv", f".{file_format}"))
    say(f"Wrote {folder / PROJECT_FILE}, a project on a simulated shop. Next:\n  {_command(folder, 'run')}")


def _write_files(folder: Path, project: str) -> None:
    """Writes the project file, and those of its companions that are not there yet."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / PROJECT_FILE).open("x", encoding="utf-8") as file:
        file.write(project)
    for name, text in ((SCHEMA_FILE, json_schema()), (".gitignore", "output/\n")):
        if not os.path.lexists(folder / name):
            (folder / name).write_text(text, encoding="utf-8")


def _command(folder: Path, *words: str) -> str:
    return shlex.join(["experiments-pipeline", *words, *([] if folder == Path() else ["--project", str(folder)])])
