"""Small JSON files that hold state shared by a project's processes."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any


def read_state(path: Path) -> dict[str, Any]:
    """The file's content. Empty if the file is missing or cannot be read."""
    with suppress(OSError, TypeError, ValueError):
        return dict(json.loads(path.read_text()))
    return {}


def write_state(path: Path, content: Mapping[str, Any]) -> None:
    """Replaces the file atomically, so readers need no lock. Writers must hold one, since they share the draft."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps(content))
    draft.replace(path)
