"""Detects a file's encoding, and reads it as lines of text, unpacking gzip on the way."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from experiments_pipeline.errors import DataError
from experiments_pipeline.project.code_pages import code_pages, foreign_words, marked_encoding
from experiments_pipeline.sources.files import limits

SAMPLE_BYTES = 1 << 18


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path, shown: str) -> Iterator[IO[bytes]]:
    try:
        with gzip.open(path) if is_gzip(path) else path.open("rb") as stream:
            yield cast(IO[bytes], stream)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise DataError(f"{shown} is a truncated or damaged gzip file. Copy or export it again.") from error


@contextmanager
def open_text(path: Path, shown: str, encoding: str) -> Iterator[IO[str]]:
    """Opens a file as text, with the byte-order mark removed and every kind of line end turned into a line feed."""
    codec = "utf-8-sig" if encoding == "utf-8" else encoding
    try:
        with open_bytes(path, shown) as stream, io.TextIOWrapper(stream, codec) as text:
            yield text
    except UnicodeError as error:
        raise DataError(
            f"{shown}, line {_undecodable_line(path, shown, codec)}: the text is not {encoding}. "
            "Save the whole file as UTF-8, or set `encoding` on the source, such as `encoding: cp1252`."
        ) from error


def read_lines(text: IO[str], shown: str) -> Iterator[str]:
    number = 0
    while line := text.readline(limits.LINE_LENGTH + 1):
        number += 1
        if len(line) > limits.LINE_LENGTH:
            raise DataError(f"{shown}, line {number} is longer than the limit of {limits.LINE_LENGTH:,} characters.")
        yield line


def detect_encoding(path: Path, shown: str, declared: str | None, *, whole: bool) -> str:
    """The file's encoding: from its byte-order mark, or else as `declared`, or else inferred from its bytes.

    whole: Whether to look beyond the first block, for a file that starts as plain ASCII.
    """
    with open_bytes(path, shown) as stream:
        block = stream.read(SAMPLE_BYTES)
        if marked := marked_encoding(block):
            return marked
        utf16 = "utf-16-le" if block[1::2].count(0) > block[::2].count(0) else "utf-16-be"
        if declared:
            codec = _codec(declared, shown)
            return utf16 if codec == "utf-16" else codec
        if abs(block[1::2].count(0) - block[::2].count(0)) > 1 + len(block) / 8:
            return utf16
        if len(re.findall(rb"[\0\2-\6\x0e-\x1a]", block[:4096])) > 2 + len(block[:4096]) / 50:
            raise DataError(f"{shown} is not CSV, JSON, Parquet or xlsx. If it is text, set `encoding` on the source.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        is_utf8 = True
        words: dict[bytes, None] = {}
        while block and len(words) < 2000:
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                is_utf8 = False
            if not is_utf8:
                words.update(dict.fromkeys(foreign_words(block)))
            elif not block.isascii() and not decoder.getstate()[0]:
                break
            block = stream.read(SAMPLE_BYTES) if whole else b""
    return "utf-8" if is_utf8 else _code_page(list(words), shown)


def _codec(declared: str, shown: str) -> str:
    try:
        "".encode(declared)
        return codecs.lookup(declared).name.removesuffix("-sig")
    except (LookupError, ValueError):
        raise DataError(
            f"{shown}: `encoding: {declared}` is not known. Usual ones are utf-8, utf-16, cp1252 and shift_jis."
        ) from None


def _code_page(words: list[bytes], shown: str) -> str:
    """The one legacy code page in which the words make sense. Raises DataError if none does, or several do."""
    if len(fitting := code_pages(words)) == 1:
        return fitting[0]
    pages = ", ".join(fitting) or "cp1252, cp1251, cp932"
    raise DataError(f"{shown} is not UTF-8, and does not show its code page. Set `encoding`, such as one of {pages}.")


def _undecodable_line(path: Path, shown: str, codec: str) -> int:
    line = 1
    with open_bytes(path, shown) as stream, io.TextIOWrapper(stream, codec, errors="replace") as text:
        while block := text.read(SAMPLE_BYTES):
            before, bad, _ = block.partition("\ufffd")
            line += before.count("\n")
            if bad:
                break
    return line
