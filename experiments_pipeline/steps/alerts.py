"""Tells a webhook of a failed run or a newly failing health check, once."""

import json
import urllib.request
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPException

from experiments_pipeline.names import digest, slug
from experiments_pipeline.project.model import Project

_SECONDS = 10


def alert(project: Project, name: str, error: str | None, failing_checks: Mapping[str, str] | None) -> str | None:
    """`failing_checks` is None unless the run published. Returns why the webhook was not reached, if it was not.

    What has been told is kept in a file, not in the store, because the failure may be that of the store.
    """
    if project.webhook is None or (error is None and failing_checks is None):
        return None
    record = project.output / "alerts" / f"{slug(name)}.txt"
    told = set(record.read_text().split()) if record.exists() else set()
    problems = {
        f"check-{digest(check)}": f"{check.removesuffix(' (all)')} fails. {detail}"
        for check, detail in (failing_checks or {}).items()
    }
    if error:
        problems["run"] = f"The run failed, and any earlier results stand. {error}"
    news = [text for key, text in problems.items() if key not in told]
    trouble = _post(project.webhook.get_secret_value(), f"{name}: " + "\n".join(news)) if news else None
    # What could not be sent is tried again after the next run; what has passed may be told anew.
    still = told if failing_checks is None else told & problems.keys()
    with suppress(OSError):
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text("\n".join(sorted(still if trouble else still | problems.keys())))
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
