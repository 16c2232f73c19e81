"""Tells a webhook of each problem once.

What has been told is kept in files, not in the store, because the problem may be that of the store.
"""

import json
import urllib.request
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from http.client import HTTPException
from pathlib import Path

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.names import digest, slug
from experiments_pipeline.project.load import load_project, load_webhook
from experiments_pipeline.project.model import Project
from experiments_pipeline.report.direction import as_plain_text
from experiments_pipeline.steps.locks import lock

_SECONDS = 10
STORE, _PROJECT_FILE = "The store", "The project file"

Record = dict[str, str | None]
"""Each problem that stands, with its message until that has been sent."""


def alert(project: Project, name: str, error: str | None, failing_checks: Mapping[str, str] | None) -> str | None:
    """Of a run. `failing_checks` is None unless it published. Returns why the webhook was not reached, if so."""
    problems = {
        f"check-{digest(check)}": f"{check.removesuffix(' (all)')} fails. {detail}"
        for check, detail in (failing_checks or {}).items()
    }
    if error:
        problems["run"] = f"The run failed, and any earlier results stand. {error}"
    return tell(project, name, problems, others_passed=failing_checks is not None)


def tell(project: Project, name: str, problems: Mapping[str, str], *, others_passed: bool = False) -> str | None:
    """What has passed may be told anew."""
    path = _folder(project) / f"{slug(name)}.json"
    if project.webhook is None or not (problems or (others_passed and path.exists())):
        return None
    messages = {key: as_plain_text(f"{name}: {text}") for key, text in problems.items()}
    return _deliver(project, path, messages, others_passed=others_passed)


def catch_up(project: Project) -> None:
    """Once the project file and the store have been read: their faults have passed, and what is unsent goes now."""
    for name in (_PROJECT_FILE, STORE):
        tell(project, name, {}, others_passed=True)
    for path in sorted(_folder(project).glob("*.json")):
        if any(_read(path).values()) and _deliver(project, path, {}, others_passed=False):
            return


def load_or_alert(root: Path) -> Project:
    """A broken project file stops every refresh, and no run can begin to report that."""
    try:
        return load_project(root)
    except ProjectError as error:
        tell(load_webhook(root), _PROJECT_FILE, {"broken": f"Nothing is refreshed until it is mended. {error}"})
        raise


def _folder(project: Project) -> Path:
    return project.output / "alerts"


def _read(path: Path) -> Record:
    with suppress(OSError, ValueError):
        return dict(json.loads(path.read_text()))
    return {}


def _write(path: Path, record: Record) -> None:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".new")
        draft.write_text(json.dumps(record))
        draft.replace(path)


def _deliver(project: Project, path: Path, messages: Mapping[str, str], *, others_passed: bool) -> str | None:
    if project.webhook is None:
        return None
    with ExitStack() as held:
        with suppress(OSError):  # A full disk must still be told of.
            held.enter_context(lock(project, "alerts"))
        earlier = _read(path)
        record = {key: text for key, text in earlier.items() if key in messages or not others_passed}
        record |= {key: text for key, text in messages.items() if record.get(key, text)}
        unsent = "\n".join(filter(None, record.values()))
        trouble = _post(project.webhook.get_secret_value(), unsent) if unsent else None
        if (kept := record if trouble else dict.fromkeys(record)) != earlier:
            _write(path, kept)
    return trouble


def _post(url: str, text: str) -> str | None:
    # Slack reads <...> as a link or a mention.
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    try:
        request = urllib.request.Request(
            url, json.dumps({"text": escaped}).encode(), {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request, timeout=_SECONDS):
            return None
    except OSError as error:
        return f"The webhook was not reached: {error}"
    except (HTTPException, ValueError):
        # These errors quote the URL, which is a secret.
        return "The webhook was not reached: its URL or its answer is malformed."
