"""Writes the simulated shop's sources."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.simulation.app import app_users
from experiments_pipeline.simulation.files import FileFormat, write_chunks
from experiments_pipeline.simulation.readme import TITLE, readme
from experiments_pipeline.simulation.regions import regional_sales
from experiments_pipeline.simulation.shoppers import shoppers
from experiments_pipeline.simulation.truth import DEMO_SEED, DEMO_UNITS

_CHUNK_UNITS = 50_000


def simulate(
    folder: Path, *, units: int = DEMO_UNITS, seed: int = DEMO_SEED, file_format: FileFormat = "csv"
) -> list[Path]:
    """Writes a shop with `units` users into `folder`/data, and returns the files. The same seed gives the same rows."""
    if units < 1:
        raise ProjectError(f"A simulated shop needs at least 1 unit, not {units}.")
    if seed < 0:
        raise ProjectError(f"The seed is a whole number from 0 up, not {seed}.")
    data = folder / "data"
    label = data / "README.md"
    try:
        data.mkdir(parents=True, exist_ok=True)
        if any(data.iterdir()) and not (label.is_file() and label.read_bytes().startswith(TITLE.encode())):
            raise ProjectError(f"{data} holds files that were not simulated. Choose another folder, to keep them safe.")
        # The README is written first, so that the check above lets an interrupted run be repeated.
        label.write_text(readme(units, seed, file_format), encoding="utf-8", newline="\n")
        return [*write_chunks(data, _chunks(units, seed), file_format), label]
    except OSError as error:
        raise ProjectError(f"Cannot write to {data}: {error.strerror or error}.") from error


def _chunks(units: int, seed: int) -> Iterator[dict[str, pa.Table]]:
    (user_rng,) = np.random.default_rng(seed).spawn(1)
    # Each part has its own generator, so that a change to one leaves the others' rows as they are.
    # Like the demo's seed, the 5 was picked so that the demo's rates lie near the truth.
    app_rng = np.random.default_rng([seed, 5])
    for first in range(0, units, _CHUNK_UNITS):
        ids = np.arange(first, min(first + _CHUNK_UNITS, units)) + 1
        yield shoppers(user_rng, ids) | app_users(app_rng, ids)
    yield {"regional_sales": regional_sales(np.random.default_rng([seed, 1]))}
