"""One message to a webhook. Its address is a secret, so nothing that the server or a library says is quoted."""

import json
import ssl
import time
import urllib.request
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from email.message import Message
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import urljoin, urlsplit

from experiments_pipeline.runtime.timeouts import in_background

SECONDS = 10
_MOST_REDIRECTS = 5
_LONGEST_PAUSE = 24 * 3600
_KEEPS_MESSAGE = (HTTPStatus.TEMPORARY_REDIRECT, HTTPStatus.PERMANENT_REDIRECT)
_BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)


@dataclass(frozen=True)
class Refusal:
    reason: str
    pause: float | None = None
    """For how many seconds the server asks to be left alone."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow a 302 with a GET that has no message."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def post(url: str, text: str) -> Refusal | None:
    # Slack reads <...> as a link or a mention.
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # A socket's timeout covers neither the search for the host nor an answer that comes byte by byte.
    outcome = in_background(lambda: _post(url, json.dumps({"text": escaped}).encode()))
    return outcome.result() if wait([outcome], SECONDS).done else Refusal(f"no answer in {SECONDS} seconds")


def _post(url: str, body: bytes) -> Refusal | None:
    try:
        for _ in range(_MOST_REDIRECTS + 1):
            status, headers = _exchange(url, body)
            if status < HTTPStatus.MULTIPLE_CHOICES:
                return None
            if status >= HTTPStatus.BAD_REQUEST:
                return Refusal(f"it answered {status}", _pause(headers) if status in _BUSY else None)
            # Any other redirect may lead to a page to sign in, which says 200 to whatever it is sent.
            if status not in _KEEPS_MESSAGE or not headers["Location"]:
                return Refusal(f"it answered {status}, a redirect that drops the message. Give its new address")
            earlier, url = url, urljoin(url, headers["Location"])
            if urlsplit(url).scheme not in ("https", urlsplit(earlier).scheme):
                return Refusal("it redirects to an address that is not https")
    except OSError as error:
        return Refusal(_cause(error.reason if isinstance(error, URLError) else error))
    except (HTTPException, ValueError):
        return Refusal("its URL or its answer is malformed")
    return Refusal(f"it redirects more than {_MOST_REDIRECTS} times")


def _exchange(url: str, body: bytes) -> tuple[int, Message]:
    request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
    try:
        answer = urllib.request.build_opener(_NoRedirects).open(request, timeout=SECONDS)
    except HTTPError as error:
        answer = error
    with answer:
        return answer.status, answer.headers


def _cause(error: object) -> str:
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"  # Its text names the host.
    if isinstance(error, TimeoutError):
        return f"no answer in {SECONDS} seconds"
    return getattr(error, "strerror", None) or "the connection failed"


def _pause(headers: Message) -> float | None:
    """Retry-After is seconds, or a date on the server's own clock."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return min(float(asked), _LONGEST_PAUSE)
    if (then := _moment(asked)) is None:
        return None
    return min(max(then - (_moment(headers.get("Date", "")) or time.time()), 0), _LONGEST_PAUSE)


def _moment(text: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
