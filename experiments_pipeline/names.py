"""How users' names are compared, suggested and turned into file and table names."""

import difflib
import hashlib
import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

from experiments_pipeline.errors import ProjectError

ALL = "(all)"
NONE = "(none)"
OTHER = "(other)"


@lru_cache(maxsize=16_384)  # Each query on a source of many files folds every column name of each.
def fold(name: str) -> str:
    """The form in which column names and labels are compared: case-folded, single-spaced and with composed accents."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that names the nearest valid name, or lists the names when none is near."""
    by_fold = {fold(each): each for each in valid}
    if not by_fold:
        return "There are none to choose from."
    if near := difflib.get_close_matches(fold(name), by_fold, n=1, cutoff=0.6):
        return f"Did you mean {by_fold[near[0]]!r}?"
    shown = difflib.get_close_matches(fold(name), by_fold, n=12, cutoff=0)
    more = f" and {len(by_fold) - len(shown)} more" if len(by_fold) > len(shown) else ""
    return f"Choose from {', '.join(repr(by_fold[each]) for each in shown)}{more}."


def digest(*parts: object) -> str:
    """A short, stable hash of values with a stable `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def slug(name: str) -> str:
    """A name that is safe as a file or table name on every system, and differs for different names."""
    reserved = re.fullmatch(r"index|con|prn|aux|nul|(com|lpt)\d", name)
    if re.fullmatch(r"[a-z][a-z0-9_]{0,35}", name) and not reserved:
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:26]
    return f"{stem or 'x'}_{digest(name)[:8]}"


def page_file(name: str) -> str:
    return f"{slug(name)}.html"


def identifier(name: str) -> str:
    """A column or table name for a user's name. It cannot clash with our own columns or with a name plus `__suffix`."""
    plain = slug(name)
    if plain in ("unit", "group_name", "exposed_at") or "__" in plain or plain.endswith("_"):
        return f"{re.sub('_+', '_', plain[:26]).strip('_')}_{digest(name)[:8]}"
    return plain


def printable(text: str) -> str:
    """The text with control characters escaped, so that it cannot move a terminal's cursor or reorder its line."""
    unsafe = "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
    return re.sub(unsafe, lambda match: match[0].encode("unicode_escape").decode(), text)


def require_known(names: Iterable[str], known: Collection[str], what: str = "experiment or geo test") -> None:
    """Raises ProjectError, with a suggestion, for the first of `names` that is not in `known`."""
    for name in names:
        if name not in known:
            raise ProjectError(f"There is no {what} {name!r}. {suggest(name, known)}")
