"""Whether PostgreSQL finds the same match as RE2.

Where a pattern can match in several ways, RE2 takes the first in the order in which it is written, and PostgreSQL the
longest, or the shortest if the pattern's first repeat is lazy. So `a|ab` finds `a` in one and `ab` in the other. These
tests are sufficient, not necessary: they may doubt a pattern that is safe.
"""

from collections.abc import Sequence
from itertools import combinations

from experiments_pipeline.engines.translation import regex_syntax as syntax
from experiments_pipeline.engines.translation.regex_syntax import Characters, Piece, Position, Repeat, Subpattern


def is_fixed(piece: Piece) -> bool:
    """Whether a piece has no alternatives and no repeat of varying length."""
    varies = any(isinstance(each, Repeat) and each.least != each.most for each in syntax.walk(piece))
    return not varies and not any(isinstance(each, Subpattern) and each.branches[1:] for each in syntax.walk(piece))


def _flat(pieces: Sequence[Piece]) -> list[Piece]:
    """Returns the pieces without positions, and without the brackets that change nothing."""
    flat: list[Piece] = []
    for piece in pieces:
        if isinstance(piece, Subpattern) and len(piece.branches) == 1:
            flat += _flat(piece.branches[0])
        elif not isinstance(piece, Position):
            flat.append(piece)
    return flat


def _meet(a: syntax.Ranges, b: syntax.Ranges) -> bool:
    return any(low <= top and bottom <= high for low, high in a for bottom, top in b)


def _first(pieces: Sequence[Piece]) -> syntax.Ranges:
    """The characters with which a match may start."""
    ranges: syntax.Ranges = ()
    for piece in pieces:
        if isinstance(piece, Characters):
            ranges += piece.ranges
        elif isinstance(piece, Repeat):
            ranges += _first([piece.piece])
        elif isinstance(piece, Subpattern):
            ranges += tuple(each for branch in piece.branches for each in _first(branch))
        if not syntax.may_be_empty(piece):
            break
    return ranges


def _exclude(a: Sequence[Piece], b: Sequence[Piece]) -> bool:
    """Whether two sequences can never both match at one place."""
    a, b = _flat(a), _flat(b)
    if any(all(map(syntax.may_be_empty, each)) for each in (a, b)):
        return False
    if not _meet(_first(a), _first(b)):
        return True
    return isinstance(a[0], Characters) and isinstance(b[0], Characters) and _exclude(a[1:], b[1:])


def _never_shorter(a: Sequence[Piece], b: Sequence[Piece]) -> bool:
    a, b = _flat(a), _flat(b)
    plain = all(isinstance(each, Characters) for each in b) and len(a) >= len(b)
    return a == b or (plain and all(isinstance(each, Characters) for each in a[: len(b)]))


def _settled(piece: Piece, rest: Sequence[Piece]) -> bool:
    """Whether the text decides each of its choices, so that a shorter match of it never lets the rest go on."""
    if isinstance(piece, Repeat):
        inner = [piece.piece]
        apart = piece.least == piece.most or not _meet(_first(inner), _first(rest))
        apart = apart or (piece.most == 1 and _exclude(inner, rest))
        onwards = rest if piece.most == 1 else [Repeat(piece.piece, 0, None, False), *rest]
        return apart and not syntax.may_be_empty(piece.piece) and _settled(piece.piece, onwards)
    if isinstance(piece, Subpattern):
        return all(_exclude(a, b) for a, b in combinations(piece.branches, 2)) and all(
            _settled(each, [*branch[n + 1 :], *rest]) for branch in piece.branches for n, each in enumerate(branch)
        )
    return True


def _longest_first(pieces: Sequence[Piece]) -> bool:
    """Whether the first match in RE2's order is also the longest."""
    pieces = _flat(pieces)
    # Among repeats of single characters, taking more never costs a longer match.
    if all(isinstance(each.piece if isinstance(each, Repeat) else each, Characters) for each in pieces):
        return True
    first, *rest = pieces
    if rest:
        return _settled(first, rest) and _longest_first(rest)
    if isinstance(first, Subpattern):
        in_order = all(_exclude(a, b) or _never_shorter(a, b) for a, b in combinations(first.branches, 2))
        return in_order and all(map(_longest_first, first.branches))
    assert isinstance(first, Repeat)
    return _longest_first([first.piece]) if first.most == 1 else _settled(first, [])


def same_match(piece: Piece) -> bool:
    """Whether PostgreSQL is sure to choose the match that RE2 does."""
    lazy = {each.lazy for each in syntax.walk(piece) if isinstance(each, Repeat) and each.least != each.most}
    if True not in lazy:
        return _longest_first([piece])
    singles = (each.piece if isinstance(each, Repeat) else each for each in _flat([piece]))
    return lazy == {True} and all(isinstance(each, Characters) for each in singles)
