"""The templates' filters, and the final pass over a page. Each escapes its text before adding any tag."""

import re
from html import unescape

from markupsafe import Markup, escape

from experiments_pipeline.names import printable
from experiments_pipeline.report.direction import OPEN, Isolator, has_right_to_left

_LONG_WORD = re.compile(r"\S{13,}")
_PIECE = re.compile(r"[^_./-]{1,14}[_./-]{0,2}|.")
# Users' text is escaped, in attributes too, so every angle bracket in a page belongs to a tag.
_TAG_AND_TEXT = re.compile(r"(?s)<(bdi|style)\b.*?(?=</\1>)|<(?P<tag>/?\w+)[^>]*>(?P<text>[^<]+)")


def label(text: str) -> Markup:
    """A name as HTML for a narrow column. Only long words may break, preferably after one of `_./-`."""
    pieces, text, start = [], printable(text), 0
    for word in _LONG_WORD.finditer(text):
        for piece in list(_PIECE.finditer(text, *word.span()))[:-1]:
            pieces.append(text[start : piece.end()])
            start = piece.end()
    joined = Markup("<wbr>").join([*pieces, text[start:]])
    return Markup("<bdi>{}</bdi>").format(joined) if has_right_to_left(text) else joined


def prose(text: str) -> Markup:
    """A stored sentence as HTML. Keys in backticks become code, and a number stays on one line with its unit."""
    html = re.sub(r"(?<=\d) (?=(?:pp|ms|s|min|h|d)\b)", "&nbsp;", str(escape(printable(text))))
    return Markup(re.sub(r"`([a-z_.]+(?:: [^`]+)?)`", r"<code>\1</code>", html))


def with_isolates(page: str, isolator: Isolator) -> str:
    """The HTML or SVG with every right-to-left label in its text isolated. Attributes are left unchanged."""

    def isolated(found: re.Match[str]) -> str:
        text = unescape(found["text"] or "")
        if OPEN in text or not has_right_to_left(text):
            return found[0]
        tag = found[0].removesuffix(found["text"])
        if found["tag"] in ("text", "title"):  # These can hold no <bdi>.
            return tag + str(escape(isolator.isolated(text)))
        pieces = isolator.pieces(text)
        return tag + "".join(f"<bdi>{escape(piece)}</bdi>" if label else str(escape(piece)) for piece, label in pieces)

    return _TAG_AND_TEXT.sub(isolated, page) if has_right_to_left(page) else page
