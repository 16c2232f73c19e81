"""Tells a webhook of each problem once.

What has been told is kept in files, not in the store, because the problem may be that of the store.
With `send=False` a message is only written down, for `send_unsent`: a tick must not wait for the webhook many times.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import Timeout

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.names import digest, slug
from experiments_pipeline.project.load import load_project, load_webhook
from experiments_pipeline.project.model import Project
from experiments_pipeline.report.direction import as_plain_text
from experiments_pipeline.runtime import webhook
from experiments_pipeline.runtime.locks import lock
from experiments_pipeline.runtime.state_files import read_state, write_state

_TRIES = 3
STORE, _PROJECT_FILE = "The store", "The project file"

Record = dict[str, str | None]
"""Each problem that stands, with its message until that has been sent."""


def notify_of_run(
    project: Project, name: str, error: str | None, failing_checks: Mapping[str, str] | None, *, send: bool = True
) -> str | None:
    """Of a run. `failing_checks` is None unless it published. Returns why the webhook was not reached, if so."""
    problems = {
        f"check-{digest(check)}": f"{check.removesuffix(' (all)')} fails. {detail}"
        for check, detail in (failing_checks or {}).items()
    }
    if error:
        problems["run"] = f"The run failed, and any earlier results stand. {error}"
    return notify(project, name, problems, others_passed=failing_checks is not None, send=send)


def notify(
    project: Project, name: str, problems: Mapping[str, str], *, others_passed: bool = False, send: bool = True
) -> str | None:
    """What has passed may be told anew."""
    path = _folder(project) / f"{slug(name)}.json"
    if project.webhook is None or not (problems or (others_passed and path.exists())):
        return None

    def with_problems(earlier: Record) -> Record:
        record = {key: text for key, text in earlier.items() if key in problems or not others_passed}
        untold = {key: text for key, text in problems.items() if record.get(key, text)}
        return record | {key: as_plain_text(f"{name}: {text}") for key, text in untold.items()}

    record, kept = _amend(project, path, with_problems)
    # What a full disk kept from being written down cannot wait.
    return _send(project, path, record, time.monotonic() + webhook.SECONDS) if send or not kept else None


def clear_setup_problems(project: Project, *, send: bool = True) -> None:
    """Once the project file and the store have been read: their faults have passed, and what is unsent goes now."""
    for name in (_PROJECT_FILE, STORE):
        notify(project, name, {}, others_passed=True, send=send)
    if send:
        send_pending(project, time.monotonic() + webhook.SECONDS)


def send_pending(project: Project, until: float) -> str | None:
    """No message is begun after `until`, on the monotonic clock. Returns why the webhook was not reached, if so."""
    for path in sorted(_folder(project).glob("*.json")):
        if trouble := _send(project, path, read_state(path), until):
            return trouble
    return None


def load_or_notify(root: Path) -> Project:
    """A broken project file stops every refresh, and no run can begin to report that."""
    try:
        return load_project(root)
    except ProjectError as error:
        notify(load_webhook(root), _PROJECT_FILE, {"broken": f"Nothing is refreshed until it is mended. {error}"})
        raise


def _folder(project: Project) -> Path:
    return project.output / "alerts"


def _amend(project: Project, path: Path, change: Callable[[Record], Record]) -> tuple[Record, bool]:
    """The changed record, and whether the file holds it."""
    with ExitStack() as held:
        with suppress(OSError):  # A full disk must still be told of.
            held.enter_context(lock(project, "alerts"))
        earlier = read_state(path)
        record = change(earlier)
        try:
            if record != earlier:
                write_state(path, record)
        except OSError:
            return record, False
    return record, True


def _send(project: Project, path: Path, record: Record, until: float) -> str | None:
    if project.webhook is None or not any(record.values()):
        return None
    with ExitStack() as held:
        with suppress(OSError):
            try:
                held.enter_context(lock(project, "webhook").acquire(timeout=max(until - time.monotonic(), 0)))
            except Timeout:
                return "The webhook was not reached: another process is still waiting for it."
        latest = read_state(path)  # Another process may have sent some meanwhile.
        unsent = {key: text for key, text in record.items() if text and latest.get(key, text)}
        if not unsent:
            return None
        address = project.webhook.get_secret_value()
        if reason := _post(address, "\n".join(unsent.values()), _folder(project) / "pause", until):
            return f"The webhook was not reached: {reason}."
        _amend(project, path, lambda now: {key: None if key in unsent else text for key, text in now.items()})
    return None


def _post(address: str, text: str, pause_file: Path, until: float) -> str | None:
    """A pause that the server asks for is waited out if there is time, and binds later ticks and runs as well."""
    resume = float(read_state(pause_file).get("until", 0))
    for _ in range(_TRIES):
        pause = max(resume - time.time(), 0)
        if time.monotonic() + pause > until:
            return _paused(resume) if pause else "there was no time left for it"
        time.sleep(pause)
        if (refusal := webhook.post(address, text)) is None:
            return None
        if refusal.pause is None:
            return refusal.reason
        resume = time.time() + refusal.pause
        with suppress(OSError):
            write_state(pause_file, {"until": resume})
    return _paused(resume)


def _paused(resume: float) -> str:
    return f"it asked for a pause until {datetime.fromtimestamp(resume, UTC):%Y-%m-%d %H:%M:%S} UTC"
