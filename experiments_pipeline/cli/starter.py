"""The commands that write a project to start from: `init` and `simulate`."""

import shlex
import shutil
from argparse import Namespace
from pathlib import Path

from experiments_pipeline.cli.console import say
from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.load import PROJECT_FILE
from experiments_pipeline.project.schema import SCHEMA_FILE, json_schema

_PACKAGE = Path(__file__).parents[1]
# The wheel carries the demo inside the package; a checkout has it beside the package.
SEEDS = _PACKAGE / "seeds" if (_PACKAGE / "seeds").is_dir() else _PACKAGE.parent / "seeds"


def init(arguments: Namespace) -> int:
    folder: Path = arguments.folder or arguments.project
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


def _write_project(folder: Path, file_format: str) -> None:
    demo = (SEEDS / PROJECT_FILE).read_text(encoding="utf-8")
    (folder / PROJECT_FILE).write_text(demo.replace(".csv", f".{file_format}"), encoding="utf-8")
    (folder / SCHEMA_FILE).write_text(json_schema(), encoding="utf-8")
    if not (folder / ".gitignore").exists():
        (folder / ".gitignore").write_text("output/\n")
    place = "" if folder == Path() else f" --project {shlex.quote(str(folder))}"
    say(f"Wrote {folder / PROJECT_FILE}, a project on a simulated shop. Next:\n  experiments-pipeline run{place}")
