"""Guesses the legacy code page of a file that is not UTF-8, for both project files and sources."""

import codecs
import re
from collections.abc import Sequence

_LATIN_PAGES = ("cp1252", "cp1250", "mac-roman", "cp850")
_OTHER_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "big5", "cp949")
_SYMBOL = "[‚ƒ„†‡ˆ‰‹›˜¡¢£¤¥¦§¨©¬¯±³¶¸¹¼½¾¿×÷”─-▟]"
# Signs of text read in the wrong Latin code page: symbols or capitals within words, runs of accents.
_GARBLED = re.compile(
    rf"[^\W\d_]{_SYMBOL}(?:[^\W\d_]|{_SYMBOL})|[a-z][À-ÞŠŒŽŸ]|[\x80-\x9f]"
    r"|[^\x00-\x7f]{4}|(?<![A-Za-z])[^\x00-\x7f]{3}(?![A-Za-z])"
)


def marked_encoding(data: bytes) -> str:
    """The encoding that a byte order mark declares, if any. UTF-32 goes first, as its mark starts like UTF-16's."""
    marks = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
    return next((name for name, each in {**marks, "utf-8": (codecs.BOM_UTF8,)}.items() if data.startswith(each)), "")


def foreign_words(data: bytes) -> list[bytes]:
    """The runs of letters and spaces that contain a byte outside ASCII, each cut to 200 bytes."""
    found = [] if data.isascii() else re.findall(rb"[@-{}-\xff ]+", data)
    return [word[:200] for word in found if not word.isascii()]


def code_pages(words: Sequence[bytes]) -> list[str]:
    """The encodings that the words may be in. There is exactly one if the words decide it."""
    # In a file that is partly UTF-8, a code page would spell one label in two ways. As UTF-8, it fails at its bad line.
    if sum("\ufffd" not in word.decode(errors="replace") for word in words) > len(words) / 4:
        return ["utf-8"]
    sample = b"\n".join(words)
    for page in _LATIN_PAGES:
        text = sample.decode(page, errors="replace")
        if "\ufffd" not in text and len(_GARBLED.findall(text)) <= len(words) / 20:
            return [page]
    from charset_normalizer import from_bytes

    # A few words fit many code pages. The best must read as a language, and clearly more so than any other.
    fitting = sorted(from_bytes(sample, cp_isolation=list(_OTHER_PAGES)), key=lambda match: -match.coherence)
    clear = len(fitting) > 1 and fitting[0].coherence > fitting[1].coherence + 0.15
    return [codecs.lookup(match.encoding).name for match in (fitting[:1] if clear else fitting)]
