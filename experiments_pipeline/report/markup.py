"""The templates' filters. Each escapes its text before it adds any tag."""

import re

from markupsafe import Markup, escape

from experiments_pipeline.names import printable

_LONG_WORD = re.compile(r"\S{13,}")
_PIECE = re.compile(r"[^_./-]{1,14}[_./-]{0,2}|.")


def label(text: str) -> Markup:
    """A name in a narrow column. Only a long word may break, and after an underscore if it has one."""
    pieces, text, start = [], printable(text), 0
    for word in _LONG_WORD.finditer(text):
        for piece in list(_PIECE.finditer(text, *word.span()))[:-1]:
            pieces.append(text[start : piece.end()])
            start = piece.end()
    return Markup("<wbr>").join([*pieces, text[start:]])


def prose(text: str) -> Markup:
    """A stored sentence, with the keys that it quotes in backticks set as code, and no number parted from its unit."""
    html = re.sub(r"(?<=\d) (?=(?:pp|ms|s|min|h|d)\b)", "&nbsp;", str(escape(printable(text))))
    return Markup(re.sub(r"`([a-z_.]+(?:: [^`]+)?)`", r"<code>\1</code>", html))
