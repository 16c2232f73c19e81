"""Keeps text that is written right to left from reordering the figures beside it.

A browser or terminal lets such a word capture the numbers that follow it, so that `+1% to +3%` can read backwards.
An isolate prevents that. Stored sentences have their labels inside them, so the labels are found when they are shown.
"""

import re
from collections.abc import Iterable, Iterator

from experiments_pipeline.names import printable

OPEN, CLOSE = "\u2068", "\u2069"
"""FIRST STRONG ISOLATE and POP DIRECTIONAL ISOLATE. `printable` spells out any that a user wrote."""

# The blocks that Unicode sets aside for such scripts, and the right-to-left mark.
_LETTER = "[\u0590-\u08ff\u200f\ufb1d-\ufdff\ufe70-\ufefe\U00010800-\U00010fff\U0001e800-\U0001efff]"
_ANY = re.compile(_LETTER)
_QUOTED = rf"(?<=(?<!\w)')[^'\n]*{_LETTER}[^'\n]*(?='(?!\w))"
_WORD = rf"{_LETTER}+(?:_[0-9A-Za-z]+)*"
_WORDS = rf"{_WORD}(?:[-_ ./'\"…\u200c\u200d]{_WORD})*"


def has_right_to_left(text: str) -> bool:
    return not text.isascii() and bool(_ANY.search(text))


class Isolator:
    """Finds what to isolate: a known label as a whole, with its digits and brackets, and else each run of words."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        whole = {" ".join(printable(label).split()) for label in known if has_right_to_left(label)}
        forms = [r"\s+".join(map(re.escape, label.split())) for label in sorted(whole, key=len, reverse=True)]
        # A label must not end within a longer name, nor take the first digits of a figure.
        labels = [rf"(?<!\w)(?:{'|'.join(forms)})(?!\w|[.,]\d|%| ?{_LETTER})"] if forms else []
        self._pattern = re.compile("|".join([*labels, _QUOTED, _WORDS]))

    def pieces(self, text: str) -> Iterator[tuple[str, bool]]:
        """The text in order, and whether each piece is to be isolated."""
        start = 0
        for found in self._pattern.finditer(text) if has_right_to_left(text) else ():
            yield text[start : found.start()], False
            yield found[0], True
            start = found.end()
        yield text[start:], False

    def isolated(self, text: str) -> str:
        """For plain text that is `printable` already."""
        return "".join(isolate(piece) if label else piece for piece, label in self.pieces(text))


def isolate(label: str) -> str:
    """A line break ends an isolate, so each line has its own."""
    if not has_right_to_left(label):
        return label
    return re.sub("[^\n\u2029]+", lambda line: OPEN + line[0] + CLOSE, label)


def as_plain_text(text: str) -> str:
    """A message whose labels are not known, made safe to show."""
    return Isolator().isolated(printable(text))
