"""Posts one message to a webhook.

The URL is a secret. So a failure's reason never quotes the server or a library, whose text may contain it.
"""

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

from experiments_pipeline.waiting import in_background

SECONDS = 10
_MOST_REDIRECTS = 5
_LONGEST_PAUSE = 24 * 3600
_KEEPS_MESSAGE = (HTTPStatus.TEMPORARY_REDIRECT, HTTPStatus.PERMANENT_REDIRECT)
_BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)


@dataclass(frozen=True)
class PostFailure:
    reason: str
    pause: float | None = None
    """Seconds that the server asks us to wait before trying again, if it does."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Leaves redirects to us, because urllib would follow a 302 with a GET that drops the message."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def post(url: str, text: str) -> PostFailure | None:
    """Posts the text as Slack-compatible JSON, waiting at most `SECONDS`. Returns None on success."""
    # Slack reads <...> as a link or a mention.
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # A socket's timeout covers neither the DNS lookup nor a response that trickles in byte by byte.
    outcome = in_background(lambda: _post_following_redirects(url, json.dumps({"text": escaped}).encode()))
    return outcome.result() if wait([outcome], SECONDS).done else PostFailure(f"no answer in {SECONDS} seconds")


def _post_following_redirects(url: str, body: bytes) -> PostFailure | None:
    try:
        for _ in range(_MOST_REDIRECTS + 1):
            status, headers = _request(url, body)
            if status < HTTPStatus.MULTIPLE_CHOICES:
                return None
            if status >= HTTPStatus.BAD_REQUEST:
                return PostFailure(f"it answered {status}", _retry_after(headers) if status in _BUSY else None)
            # Only 307 and 308 repeat the POST. Another may lead to a login page, which answers 200 to anything.
            if status not in _KEEPS_MESSAGE or not headers["Location"]:
                return PostFailure(f"it answered {status}, a redirect that drops the message. Give its new address")
            earlier, url = url, urljoin(url, headers["Location"])
            if urlsplit(url).scheme not in ("https", urlsplit(earlier).scheme):
                return PostFailure("it redirects to an address that is not https")
    except OSError as error:
        return PostFailure(_cause(error.reason if isinstance(error, URLError) else error))
    except (HTTPException, ValueError):
        return PostFailure("its URL or its answer is malformed")
    return PostFailure(f"it redirects more than {_MOST_REDIRECTS} times")


def _request(url: str, body: bytes) -> tuple[int, Message]:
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


def _retry_after(headers: Message) -> float | None:
    """The Retry-After header in seconds. It holds either seconds, or a date on the server's own clock."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return min(float(asked), _LONGEST_PAUSE)
    if (then := _http_date(asked)) is None:
        return None
    return min(max(then - (_http_date(headers.get("Date", "")) or time.time()), 0), _LONGEST_PAUSE)


def _http_date(text: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
