"""Regular expressions. A pattern is written anew for each engine, in terms that do not depend on flags or locale."""

import re
from dataclasses import replace
from itertools import count

from experiments_pipeline.engines.translation.catalog import pattern_fault
from experiments_pipeline.engines.translation.regex_order import is_fixed, may_be_empty, same_match, walk
from experiments_pipeline.engines.translation.regex_syntax import (
    LAST,
    Characters,
    Piece,
    Position,
    Reader,
    Repeat,
    Subpattern,
    literally,
    others,
)
from experiments_pipeline.engines.translation.rules import Call, Refused, rule

_WORD = "[0-9A-Za-z_]"
_POSITIONS = {
    "^": "^",
    # Within a lookahead, because a bare alternative would make PostgreSQL take the longest match of a lazy pattern.
    "b": f"(?=(?<={_WORD})(?!{_WORD})|(?<!{_WORD})(?={_WORD}))",
    "B": f"(?=(?<={_WORD})(?={_WORD})|(?<!{_WORD})(?!{_WORD}))",
    "line^": r"(?<![^\n])",
    "line$": r"(?![^\n])",
}
_ANY = Characters(((0, LAST),))
_OTHER_MATCH = "PostgreSQL may choose another of the pattern's matches; avoid lazy repeats and overlapping alternatives"
# What a pattern from a column may not hold, because the engines read it differently.
_UNSURE = r"\\[^-.d()|*+?^$/\[\]]|[(][?]|\[[^\]]*\[|&&|[*+?}][+]|^[*]"
_LINE_BREAK = r"[\n\r]"


class _Writer:
    def __init__(self, call: Call) -> None:
        self._postgres = call.postgres
        self._numbers = count(1)
        self.places: dict[int, int] = {}
        """From a group's number in the tree to its number in what is written."""

    def _point(self, point: int) -> str:
        if chr(point).isascii() and chr(point).isalnum():
            return chr(point)
        if 32 <= point < 127:
            return f"\\{chr(point)}"
        return f"\\U{point:08x}" if self._postgres else f"\\x{{{point:x}}}"

    def write(self, piece: Piece) -> str:
        if isinstance(piece, Position):
            return _POSITIONS.get(piece.name) or ("$" if self._postgres else r"\z")
        if isinstance(piece, Repeat):
            if self._postgres and max(piece.least, piece.most or 0) > 255:
                raise Refused("PostgreSQL repeats at most 255 times")
            inner = self.write(piece.piece)
            inner = inner if isinstance(piece.piece, Characters | Subpattern) else f"(?:{inner})"
            if piece.least == piece.most:
                return f"{inner}{{{piece.least}}}"
            return f"{inner}{{{piece.least},{'' if piece.most is None else piece.most}}}{'?' * piece.lazy}"
        if isinstance(piece, Subpattern):
            if piece.number is not None:
                self.places[piece.number] = next(self._numbers)
            body = "|".join("".join(map(self.write, branch)) for branch in piece.branches)
            return f"(?:{body})" if piece.number is None else f"({body})"
        if piece == _ANY:
            return "." if self._postgres else "(?s:.)"
        if not piece.ranges:
            raise Refused("a class of the pattern holds no character")
        negated = piece.ranges[-1][1] == LAST
        ranges = others(piece.ranges) if negated else piece.ranges
        members = "".join(self._point(a) + (f"-{self._point(b)}" if b > a else "") for a, b in ranges)
        single = len(ranges) == 1 and ranges[0][0] == ranges[0][1]
        return members if single and not negated else f"[{'^' * negated}{members}]"


def _options(call: Call, place: int) -> str:
    return call[place].fixed("options") if len(call) > place else ""


def _read(pattern: str, options: str) -> Reader:
    flags = ""
    for option in options:
        if option not in "cilsmnpg":
            raise Refused(f"the option {option!r} is not translated")
        # To DuckDB, m, n and p all mean that a dot does not match a line break.
        undone = {"c": "i", "m": "s", "n": "s", "p": "s"}.get(option)
        flags = flags.replace(undone, "") if undone else flags + option
    pattern = literally(pattern) if "l" in flags else pattern
    if fault := pattern_fault(pattern):
        raise Refused(f"DuckDB does not take the pattern ({fault})")
    return Reader(pattern, flags)


def _keeping(piece: Piece, groups: set[int], *, greedy: bool = False) -> Piece:
    """With only these groups captured."""
    if isinstance(piece, Repeat):
        return replace(piece, piece=_keeping(piece.piece, groups, greedy=greedy), lazy=piece.lazy and not greedy)
    if isinstance(piece, Subpattern):
        branches = tuple(tuple(_keeping(each, groups, greedy=greedy) for each in branch) for branch in piece.branches)
        return Subpattern(branches, piece.number if piece.number in groups else None)
    return piece


def _matches(call: Call) -> str:
    text, whole, operator = call[0], call.name != "regexp_matches", "~" if call.postgres else "RLIKE"
    if call[1].string is None and len(call) == 2:
        pattern = f"'^(?:' || {call[1]} || ')$'" if whole else call[1].sql
        unsure = f"{call[1]} {operator} {call.literal(_UNSURE)} OR {text} {operator} {call.literal(_LINE_BREAK)}"
        failure = call.value(
            call.failure("this pattern, or one for a text of several lines, must be fixed", call[1].sql)
        )
        return f"CASE WHEN {unsure} THEN {failure:BOOLEAN} ELSE {text} {operator} ({pattern}) END"
    tree = _keeping(_read(call[1].fixed("pattern"), _options(call, 2)).tree, set(), greedy=True)
    tree = Subpattern(((Position("^"), tree, Position("$")),)) if whole else tree
    return f"{text} {operator} {call.literal(_Writer(call).write(tree))}"


def _glob(call: Call) -> str:
    def piece(found: re.Match[str]) -> str:
        if found[2]:
            return f"[{'^' * len(found[1])}{'-'.join(map(literally, found[2].split('-')))}]"
        if found[0] in "[\\":
            raise Refused(f"{found[0]} is not translated there")
        return {"*": ".*", "?": "."}.get(found[0]) or literally(found[0])

    pattern = re.sub(r"\[(!?)(\w[-\w]*)\]|.", piece, call[1].fixed("pattern"), flags=re.DOTALL)
    written = _Writer(call).write(Reader(f"^{pattern}$", "s").tree)
    return f"{call[0]} {'~' if call.postgres else 'RLIKE'} {call.literal(written)}"


def _located(call: Call, reader: Reader, groups: set[int], *, once: bool) -> tuple[str, dict[int, list[int]]]:
    """A pattern whose match is RE2's, and the groups in it that make up each of `groups`.

    With `once` it may take the rest of the text too, as the group -1.
    """
    if max(groups, default=0) > reader.groups:
        raise Refused(f"the pattern has no group {max(groups)}")
    tree = _keeping(reader.tree, groups)
    assert isinstance(tree, Subpattern)
    for each in walk(tree):
        if isinstance(each, Repeat) and each.most != 1:
            captures = any(isinstance(inner, Subpattern) and inner.number for inner in walk(each.piece))
            if may_be_empty(each.piece) or (captures and call.postgres and not is_fixed(each.piece)):
                raise Refused("a repeated group that may be empty, or is captured, is matched differently")
    rest = Subpattern(((Repeat(_ANY, 0, None, False),),), -1)
    whole = [0]
    if call.postgres and not same_match(tree):
        # Once the match must reach the end of the text, each captured piece chooses for itself, from the left.
        pieces = tree.branches[0]
        if not once or len(tree.branches) > 1 or not all(map(same_match, pieces)):
            raise Refused(_OTHER_MATCH)
        numbered = [
            each if is_fixed(each) and 0 not in groups else Subpattern(((each,),), -2 - n)
            for n, each in enumerate(pieces)
        ]
        tree, whole = Subpattern(((*numbered, rest, Position("$")),)), [-2 - n for n in range(len(pieces))]
    elif once and not call.postgres and call.name == "regexp_replace":
        # Spark replaces every match, so the first takes the rest of the text with it.
        tree = Subpattern(((replace(tree, number=0), rest),))
    writer = _Writer(call)
    written = writer.write(tree)
    places = {group: [place] for group, place in writer.places.items()}
    places[0] = [writer.places.get(each, 0) for each in whole]
    return call.literal(written), places


def _group(call: Call) -> int:
    group = call[2].integer if len(call) > 2 else 0
    if group is None or group < 0:
        raise Refused("its group must be a fixed number")
    return group


def _extract(call: Call) -> str:
    """The empty text where nothing matches."""
    text, group = call[0], _group(call)
    pattern, places = _located(call, _read(call[1].fixed("pattern"), _options(call, 3)), {group}, once=True)
    if not call.postgres:
        return f"regexp_extract({text}, {pattern}, {places[group][0]})"
    # Without groups, the whole match is the first element.
    found = ", ".join(f"(regexp_match({text}, {pattern}))[{place or 1}]" for place in places[group])
    return f"CASE WHEN {text} IS NOT NULL THEN concat({found}) END"


def _every_match(call: Call, options: int, groups: set[int]) -> tuple[str, dict[int, list[int]]]:
    reader = _read(call[1].fixed("pattern"), _options(call, options))
    if may_be_empty(reader.tree):
        raise Refused("the pattern may match the empty text, after which the engines go on differently")
    return _located(call, reader, groups, once=False)


def _extract_all(call: Call) -> str:
    text, group = call[0], _group(call)
    pattern, places = _every_match(call, 3, {group})
    if not call.postgres:
        reader = _read(call[1].fixed("pattern"), "")
        if group and not any(isinstance(each, Subpattern) and each.number == group for each in reader.tree.branches[0]):
            raise Refused("a group that may take no part in a match is empty there, not NULL")
        return f"regexp_extract_all({text}, {pattern}, {places[group][0]})"
    found = f"ARRAY(SELECT found_[1] FROM regexp_matches({text}, {pattern}, 'g') AS found_)"
    return f"CASE WHEN {text} IS NOT NULL THEN {found} END"


def _split(call: Call) -> str:
    return f"{'regexp_split_to_array' if call.postgres else 'split'}({call[0]}, {_every_match(call, 2, set())[0]})"


def _replace(call: Call) -> str:
    new, options = call[2].string, _options(call, 3)
    reader = _read(call[1].fixed("pattern"), options)
    starts = all(branch[:1] == (Position("^"),) for branch in reader.tree.branches)
    every = "g" in options and not starts
    groups = {int(each) for each in re.findall(r"\\(.)", new or "") if each.isdigit()}
    if every and new != "":
        pattern, places = _every_match(call, 3, groups)
    else:
        pattern, places = _located(call, reader, groups, once=not every)

    def reference(group: int) -> str:
        if call.postgres and max(places[group]) > 9:
            raise Refused(_OTHER_MATCH)
        return "".join(f"\\{place or '&'}" if call.postgres else f"${place}" for place in places[group])

    def piece(found: re.Match[str]) -> str:
        if found[0][1:].isdigit():
            return reference(int(found[0][1]))
        if found[0].startswith("\\") and found[0] != "\\\\":
            raise Refused(f"{found[0]} in the replacement is not translated")
        # Spark would read a digit as part of the group's number before it.
        return found[0] if call.postgres or found[0] == "\\\\" else f"\\{found[0]}"

    if new is None:
        failure = call.failure("a replacement with a backslash must be fixed", call[2].sql)
        plain = call[2].sql if call.postgres else rf"replace({call[2]}, '$', '\\$')"
        written = f"CASE WHEN position({call.literal(chr(92))} IN {call[2]}) > 0 THEN {failure} ELSE {plain} END"
    else:
        written = call.literal(re.sub(r"\\.?|[$0-9]", piece, new, flags=re.DOTALL))
    if -1 in places:
        written += f" || {call.literal(reference(-1))}"
    flags = ", 'g'" if every and call.postgres else ""
    return f"regexp_replace({call[0]}, {pattern}, {written}{flags})"


RULES = [
    rule("regexp_matches regexp_full_match/2-3", "boolean", _matches),
    rule("glob/2", "boolean", _glob),
    rule("regexp_extract/2-4", "text", _extract),
    rule("regexp_extract_all/2-4", "list", _extract_all),
    rule("regexp_replace/3-4", "text", _replace),
    rule("str_split_regex regexp_split_to_array/2-3", "list", _split),
]
