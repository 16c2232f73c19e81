"""Reads a regular expression as DuckDB's RE2 does, into a tree in which no flag or shorthand is left."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from experiments_pipeline.engines.translation.rules import Refused

Ranges = tuple[tuple[int, int], ...]
LAST = 0x10FFFF


@dataclass(frozen=True)
class Characters:
    """One character from sorted ranges of code points."""

    ranges: Ranges


@dataclass(frozen=True)
class Position:
    """`^`, `$`, `b` or `B`, or `line^` or `line$`."""

    name: str


@dataclass(frozen=True)
class Subpattern:
    branches: tuple[tuple["Piece", ...], ...]
    number: int | None = None


@dataclass(frozen=True)
class Repeat:
    piece: "Piece"
    least: int
    most: int | None
    lazy: bool


Piece = Characters | Position | Subpattern | Repeat

_POSIX = {
    "alnum": "0-9A-Za-z",
    "alpha": "A-Za-z",
    "ascii": "\x00-\x7f",
    "blank": "\t ",
    "cntrl": "\x00-\x1f\x7f",
    "digit": "0-9",
    "graph": "!-~",
    "lower": "a-z",
    "print": " -~",
    "punct": "!-/:-@[-`{-~",
    "space": "\t-\r ",
    "upper": "A-Z",
    "word": "0-9A-Za-z_",
    "xdigit": "0-9A-Fa-f",
}
_SHORTHANDS = {"d": "0-9", "s": "\t\n\f\r ", "w": _POSIX["word"]}
_CONTROLS = {"a": 7, "f": 12, "n": 10, "r": 13, "t": 9, "v": 11}
# Letters with more than two forms, which `lower` and `upper` do not find from every one of them.
_FOLDS = ("kK\u212a", "sSſ", "σςΣ", "µμΜ", "ßẞ", "åÅ\u212b", "ωΩ\u2126")


def _merged(ranges: list[tuple[int, int]]) -> Ranges:
    merged: list[tuple[int, int]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return tuple(merged)


def others(ranges: Ranges) -> Ranges:
    """Returns all the characters outside these ranges."""
    edges = [-1, *(edge for each in ranges for edge in each), LAST + 1]
    return tuple((a + 1, b - 1) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > 1)


def _listed(written: str) -> Ranges:
    return _merged([(ord(a), ord(b or a)) for a, b in re.findall("(.)(?:-(.))?", written, re.DOTALL)])


@cache
def _category(name: str) -> Ranges:
    if not re.fullmatch("[LMNPSZ][a-z]?", name):
        raise Refused(rf"\p{{{name}}} is not translated")
    return _merged([(n, n) for n in range(0x40000) if unicodedata.category(chr(n)).startswith(name)])


@cache
def _in_any_case(ranges: Ranges) -> Ranges:
    letters = {chr(n) for low, high in ranges for n in range(low, min(high, 0x1E943) + 1)} - {"ı", "İ"}
    forms = {form for letter in letters for form in (letter.lower(), letter.upper()) if len(form) == 1}
    forms.update(*(fold for fold in _FOLDS if letters & set(fold)))
    return _merged([*ranges, *((ord(form), ord(form)) for form in forms)])


def literally(text: str) -> str:
    """Returns a pattern that matches exactly this text."""
    return "".join(f"\\x{{{ord(each):x}}}" for each in text)


class Reader:
    """Parses a pattern that RE2 accepts into `tree`, and counts its `groups`. `flags` holds any of i, s, m and U."""

    def __init__(self, pattern: str, flags: str) -> None:
        self._rest = re.sub(r"(?s)\\Q(.*?)(?:\\E|\Z)|\\.", lambda m: m[0] if m[1] is None else literally(m[1]), pattern)
        self._flags = set(flags)
        self.groups = 0
        self.tree = self._group(None)

    def _take(self, pattern: str) -> re.Match[str] | None:
        if found := re.match(pattern, self._rest, re.DOTALL):
            self._rest = self._rest[found.end() :]
        return found

    def _group(self, number: int | None, flags: str = "") -> Subpattern:
        outer = set(self._flags)
        self._set(flags)
        branches: list[list[Piece]] = [[]]
        while self._rest and not self._take(r"\)"):
            if self._take(r"\|"):
                branches.append([])
            elif found := self._take(r"\(\?([-imsU]*)\)"):
                self._set(found[1])
            elif branches[-1] and (found := self._take(r"(?:([*+?])|\{(\d+)(,?)(\d*)\})(\??)")):
                signs: dict[str, tuple[int, int | None]] = {"*": (0, None), "+": (1, None), "?": (0, 1)}
                least, most = signs.get(found[1]) or (int(found[2]), int(found[4] or found[2]))
                most = None if found[3] and not found[4] else most
                branches[-1][-1] = Repeat(branches[-1][-1], least, most, bool(found[5]) != ("U" in self._flags))
            else:
                branches[-1].append(self._atom())
        self._flags = outer
        return Subpattern(tuple(map(tuple, branches)), number)

    def _set(self, flags: str) -> None:
        on, _, off = flags.partition("-")
        self._flags = (self._flags | set(on)) - set(off)

    def _atom(self) -> Piece:
        if found := self._take(r"\(\?([-imsU]*):"):
            return self._group(None, found[1])
        if self._take(r"\((\?P?<\w+>)?"):
            self.groups += 1
            return self._group(self.groups)
        if found := self._take("[$^]"):
            return Position(f"line{found[0]}" if "m" in self._flags else found[0])
        if found := self._take(r"\\([AzbB])"):
            return Position({"A": "^", "z": "$"}.get(found[1], found[1]))
        if self._take(r"\."):
            return Characters(others(() if "s" in self._flags else _listed("\n")))
        if found := self._take(r"\[(\^?)"):
            return Characters(others(self._members()) if found[1] else self._members())
        if (named := self._named()) is not None:
            return Characters(named)
        point = self._point()
        return Characters(self._cased(((point, point),)))

    def _cased(self, ranges: Ranges) -> Ranges:
        return _in_any_case(ranges) if "i" in self._flags else ranges

    def _members(self) -> Ranges:
        ranges: list[tuple[int, int]] = []
        while not (ranges and self._take(r"\]")):
            if found := self._take(r"\[:(\^?)([a-z]+):\]"):
                listed = self._cased(_listed(_POSIX[found[2]]))
                ranges += others(listed) if found[1] else listed
            elif (named := self._named()) is not None:
                ranges += named
            else:
                low = self._point()
                ranges += self._cased(((low, self._point() if self._take(r"-(?!\])") else low),))
        return _merged(ranges)

    def _named(self) -> Ranges | None:
        if found := self._take(r"\\([dswDSW])"):
            ranges = self._cased(_listed(_SHORTHANDS[found[1].lower()]))
            return others(ranges) if found[1].isupper() else ranges
        if found := self._take(r"\\([pP])(?:\{(\^?)(\w+)\}|(\w))"):
            ranges = self._cased(_category(found[3] or found[4]))
            return others(ranges) if (found[1] == "P") != bool(found[2]) else ranges
        return None

    def _point(self) -> int:
        if found := self._take(r"\\x(?:\{(\w+)\}|(\w\w))"):
            return int(found[1] or found[2], 16)
        if found := self._take(r"\\([0-7]{1,3})"):
            return int(found[1], 8)
        if found := self._take(r"\\([afnrtv])"):
            return _CONTROLS[found[1]]
        if found := self._take(r"\\([^A-Za-z0-9])|([^\\])"):
            return ord(found[1] or found[2])
        raise Refused(f"{self._rest[:2]} is not translated")


def walk(piece: Piece) -> Iterator[Piece]:
    yield piece
    if isinstance(piece, Repeat):
        yield from walk(piece.piece)
    elif isinstance(piece, Subpattern):
        for branch in piece.branches:
            for each in branch:
                yield from walk(each)


def may_be_empty(piece: Piece) -> bool:
    if isinstance(piece, Subpattern):
        return any(all(map(may_be_empty, branch)) for branch in piece.branches)
    return isinstance(piece, Position) or (isinstance(piece, Repeat) and (not piece.least or may_be_empty(piece.piece)))
