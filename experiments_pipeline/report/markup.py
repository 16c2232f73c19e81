"""The templates' filters, and the last pass over a page. Each escapes its text before it adds any tag."""

import re
from html import unescape

from markupsafe import Markup, escape

from experiments_pipeline.names import printable
from experiments_pipeline.report.direction import OPEN, Isolator, has_right_to_left

_LONG_WORD = re.compile(r"\S{13,}")
_PIECE = re.compile(r"[^_./-]{1,14}[_./-]{0,2}|.")
# Users' text is escaped, in attributes too, so every angle bracket in a page belongs to a tag.
_TEXT = re.compile(r"(?s)<(bdi|style)\b.*?(?=</\1>)|<(?P<tag>/?\w+)[^>]*>(?P<text>[^<]+)")


def label(text: str) -> Markup:
    """A name in a narrow column. Only a long word may break, and after an underscore if it has one."""
    pieces, text, start = [], printable(text), 0
    for word in _LONG_WORD.finditer(text):
        for piece in list(_PIECE.finditer(text, *word.span()))[:-1]:
            pieces.append(text[start : piece.end()])
            start = piece.end()
    joined = Markup("<wbr>").join([*pieces, text[start:]])
    return Markup("<bdi>{}</bdi>").format(joined) if has_right_to_left(text) else joined


def prose(text: str) -> Markup:
    """A stored sentence, with the keys that it quotes in backticks set as code, and no number parted from its unit."""
    html = re.sub(r"(?<=\d) (?=(?:pp|ms|s|min|h|d)\b)", "&nbsp;", str(escape(printable(text))))
    return Markup(re.sub(r"`([a-z_.]+(?:: [^`]+)?)`", r"<code>\1</code>", html))


def with_isolates(page: str, labels: Isolator) -> str:
    """HTML or SVG with every right-to-left label in its text set apart. Attributes keep the labels as they are."""

    def isolated(found: re.Match[str]) -> str:
        text = unescape(found["text"] or "")
        if OPEN in text or not has_right_to_left(text):
            return found[0]
        tag = found[0].removesuffix(found["text"])
        if found["tag"] in ("text", "title"):  # These can hold no <bdi>.
            return tag + str(escape(labels.isolated(text)))
        pieces = (
            f"<bdi>{escape(piece)}</bdi>" if label else str(escape(piece)) for piece, label in labels.pieces(text)
        )
        return tag + "".join(pieces)

    return _TEXT.sub(isolated, page) if has_right_to_left(page) else page
