"""Sends alerts to the project's webhook.

Each problem is sent once. It is sent again only if it clears and then comes back. Problems belong to a subject: an
experiment, a geo test, a source, the store or the project file. Each subject's open problems are kept in a file under
output/alerts and not in the store, because the store may be what has failed.

With `send=False` a message is only saved, for `send_pending` to send later. The sensor and the schedules use that,
since one tick has no time to wait for the webhook repeatedly. `notify`, `notify_of_run` and `send_pending` return why
the webhook was not reached, or None if there was no failure.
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
STORE_SUBJECT, _PROJECT_FILE_SUBJECT = "The store", "The project file"

Problems = dict[str, str | None]
"""A subject's open problems by key. The value is the message, or None once that has been sent."""


def notify_of_run(
    project: Project, name: str, error: str | None, failing_checks: Mapping[str, str] | None, *, send: bool = True
) -> str | None:
    """Reports a run's error and its failing health checks.

    `failing_checks` has the detail of each check that failed. It is None if the run published nothing, and earlier
    problems then stay open.
    """
    problems = {
        f"check-{digest(check)}": f"{check.removesuffix(' (all)')} fails. {detail}"
        for check, detail in (failing_checks or {}).items()
    }
    if error:
        problems["run"] = f"The run failed, and any earlier results stand. {error}"
    return notify(project, name, problems, clear_others=failing_checks is not None, send=send)


def notify(
    project: Project, subject: str, problems: Mapping[str, str], *, clear_others: bool = False, send: bool = True
) -> str | None:
    """Opens `problems`, given as messages by key, and sends those that have not been sent.

    With `clear_others`, the subject's other problems are closed, so that they are sent again if they come back.
    """
    path = _folder(project) / f"{slug(subject)}.json"
    if project.webhook is None or not (problems or (clear_others and path.exists())):
        return None

    def add_problems(earlier: Problems) -> Problems:
        record = {key: text for key, text in earlier.items() if key in problems or not clear_others}
        unsent = {key: text for key, text in problems.items() if record.get(key, text)}
        return record | {key: as_plain_text(f"{subject}: {text}") for key, text in unsent.items()}

    record, saved = _update(project, path, add_problems)
    # A message that could not be saved, as on a full disk, cannot be left for `send_pending`.
    return _send(project, path, record, time.monotonic() + webhook.SECONDS) if send or not saved else None


def clear_setup_problems(project: Project, *, send: bool = True) -> None:
    """Closes the problems of the project file and the store, once both have been read, and sends what is pending."""
    for subject in (_PROJECT_FILE_SUBJECT, STORE_SUBJECT):
        notify(project, subject, {}, clear_others=True, send=send)
    if send:
        send_pending(project, time.monotonic() + webhook.SECONDS)


def send_pending(project: Project, deadline: float) -> str | None:
    """Sends every saved message that is still unsent. None is started after `deadline`, on the monotonic clock."""
    for path in sorted(_folder(project).glob("*.json")):
        if failure := _send(project, path, read_state(path), deadline):
            return failure
    return None


def load_or_notify(root: Path) -> Project:
    """Loads the project. A broken project file is reported here, since no run can start and report it."""
    try:
        return load_project(root)
    except ProjectError as error:
        message = f"Nothing is refreshed until it is mended. {error}"
        notify(load_webhook(root), _PROJECT_FILE_SUBJECT, {"broken": message})
        raise


def _folder(project: Project) -> Path:
    return project.output / "alerts"


def _update(project: Project, path: Path, change: Callable[[Problems], Problems]) -> tuple[Problems, bool]:
    """Applies `change` to a subject's file. Returns the new problems, and whether they could be saved."""
    with ExitStack() as held:
        with suppress(OSError):  # A full disk may refuse the lock, and must still be reported.
            held.enter_context(lock(project, "alerts"))
        earlier = read_state(path)
        record = change(earlier)
        try:
            if record != earlier:
                write_state(path, record)
        except OSError:
            return record, False
    return record, True


def _send(project: Project, path: Path, record: Problems, deadline: float) -> str | None:
    """Sends a subject's unsent problems as one message, and marks them as sent."""
    if project.webhook is None or not any(record.values()):
        return None
    with ExitStack() as held:
        with suppress(OSError):
            try:
                held.enter_context(lock(project, "webhook").acquire(timeout=max(deadline - time.monotonic(), 0)))
            except Timeout:
                return "The webhook was not reached: another process is still waiting for it."
        latest = read_state(path)  # Another process may have sent some while this one waited for the lock.
        unsent = {key: text for key, text in record.items() if text and latest.get(key, text)}
        if not unsent:
            return None
        address = project.webhook.get_secret_value()
        if reason := _post(address, "\n".join(unsent.values()), _folder(project) / "pause", deadline):
            return f"The webhook was not reached: {reason}."
        _update(project, path, lambda now: {key: None if key in unsent else text for key, text in now.items()})
    return None


def _post(address: str, text: str, pause_file: Path, deadline: float) -> str | None:
    """Posts the text, and tries again after a pause if the server asks for one and the deadline allows it.

    The end of the pause is saved in `pause_file`, so that later ticks and runs respect it too.
    """
    resume = float(read_state(pause_file).get("until", 0))
    for _ in range(_TRIES):
        pause = max(resume - time.time(), 0)
        if time.monotonic() + pause > deadline:
            return _pause_reason(resume) if pause else "there was no time left for it"
        time.sleep(pause)
        if (failure := webhook.post(address, text)) is None:
            return None
        if failure.pause is None:
            return failure.reason
        resume = time.time() + failure.pause
        with suppress(OSError):
            write_state(pause_file, {"until": resume})
    return _pause_reason(resume)


def _pause_reason(resume: float) -> str:
    return f"it asked for a pause until {datetime.fromtimestamp(resume, UTC):%Y-%m-%d %H:%M:%S} UTC"
