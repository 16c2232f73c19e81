"""Small JSON files in which a project's processes leave word for each other."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any


def read_state(path: Path) -> dict[str, Any]:
    """Empty if there is none."""
    with suppress(OSError, TypeError, ValueError):
        return dict(json.loads(path.read_text()))
    return {}


def write_state(path: Path, content: Mapping[str, Any]) -> None:
    """Readers see the old note or the new. Writers must take turns."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps(content))
    draft.replace(path)
