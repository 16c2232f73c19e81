"""Keeps right-to-left text, such as a Hebrew group name, from reordering the figures beside it.

A browser or terminal treats the numbers after such a word as part of it, so `+1% to +3%` can read backwards. Wrapping
the word in a Unicode directional isolate prevents that. Stored sentences contain their labels without any marks, so the
labels are searched for when a sentence is shown.
"""

import re
from collections.abc import Iterable, Iterator

from experiments_pipeline.names import printable

OPEN, CLOSE = "\u2068", "\u2069"
"""FIRST STRONG ISOLATE and POP DIRECTIONAL ISOLATE. `printable` escapes any that a user wrote."""

# The blocks that Unicode sets aside for such scripts, and the right-to-left mark.
_LETTER = "[\u0590-\u08ff\u200f\ufb1d-\ufdff\ufe70-\ufefe\U00010800-\U00010fff\U0001e800-\U0001efff]"
_ANY_LETTER = re.compile(_LETTER)
_QUOTED = rf"(?<=(?<!\w)')[^'\n]*{_LETTER}[^'\n]*(?='(?!\w))"
_WORD = rf"{_LETTER}+(?:_[0-9A-Za-z]+)*"
_WORDS = rf"{_WORD}(?:[-_ ./'\"…\u200c\u200d]{_WORD})*"


def has_right_to_left(text: str) -> bool:
    return not text.isascii() and bool(_ANY_LETTER.search(text))


class Isolator:
    """Finds and isolates the right-to-left parts of a text.

    A label in `known` is isolated as a whole, with its digits and brackets. Elsewhere, each quoted name and each run of
    right-to-left words is.
    """

    def __init__(self, known: Iterable[str] = ()) -> None:
        whole = {" ".join(printable(label).split()) for label in known if has_right_to_left(label)}
        forms = [r"\s+".join(map(re.escape, label.split())) for label in sorted(whole, key=len, reverse=True)]
        # A label must not end within a longer name, nor take the first digits of a figure.
        labels = [rf"(?<!\w)(?:{'|'.join(forms)})(?!\w|[.,]\d|%| ?{_LETTER})"] if forms else []
        self._pattern = re.compile("|".join([*labels, _QUOTED, _WORDS]))

    def pieces(self, text: str) -> Iterator[tuple[str, bool]]:
        """Splits the text into pieces, each with whether it is to be isolated."""
        start = 0
        for found in self._pattern.finditer(text) if has_right_to_left(text) else ():
            yield text[start : found.start()], False
            yield found[0], True
            start = found.end()
        yield text[start:], False

    def isolated(self, text: str) -> str:
        """The text with isolates added. It must have been through `printable`, which would escape them afterwards."""
        return "".join(isolate(piece) if label else piece for piece, label in self.pieces(text))


def isolate(label: str) -> str:
    """Wraps a right-to-left label in an isolate. A line break ends an isolate, so each line gets its own."""
    if not has_right_to_left(label):
        return label
    return re.sub("[^\n\u2029]+", lambda line: OPEN + line[0] + CLOSE, label)


def as_plain_text(text: str) -> str:
    """A message with control characters escaped and right-to-left words isolated, where no labels are known."""
    return Isolator().isolated(printable(text))
