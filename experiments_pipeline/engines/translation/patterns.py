"""Regular expressions. A pattern is written anew for each engine, in terms that do not depend on flags or locale."""

import re
from dataclasses import replace
from itertools import count

from experiments_pipeline.engines.translation import regex_syntax as syntax
from experiments_pipeline.engines.translation.catalog import pattern_fault
from experiments_pipeline.engines.translation.regex_syntax import Characters, Piece, Position, Repeat, Subpattern
from experiments_pipeline.engines.translation.rules import Call, Refused, Rule, Value

_WORD = "[0-9A-Za-z_]"
_POSITIONS = {
    "^": "^",
    # Within a lookahead, because a bare alternative would make a POSIX engine take the longest match of a lazy pattern.
    "b": f"(?=(?<={_WORD})(?!{_WORD})|(?<!{_WORD})(?={_WORD}))",
    "B": f"(?=(?<={_WORD})(?={_WORD})|(?<!{_WORD})(?!{_WORD}))",
    "line^": r"(?<![^\n])",
    "line$": r"(?![^\n])",
}
_ANY = Characters(((0, syntax.LAST),))
# What a pattern from a column may not hold, because the engines read it differently.
_UNSURE = r"\\[^-.d()|*+?^$/\[\]]|[(][?]|\[[^\]]*\[|&&|[*+?}][+]|^[*]"
_LINE_BREAK = r"[\n\r]"


REST = Subpattern(((Repeat(_ANY, 0, None, False),),), -1)
"""Captures the rest of the text, which `regexp_replace` then puts back."""
REPEATED_GROUP = "a repeated group that may be empty, or is captured, is matched differently"


class RegexFlavor:
    """How an engine writes regular expressions, and calls the functions that take them."""

    code_point = "\\x{{{0:x}}}"
    text_end = r"\z"
    any_character = "(?s:.)"
    """Any character, a line break included."""
    most_repeats = 1000
    """The largest count in `a{n}`. The default is RE2's own limit."""
    split = "regexp_split_to_array({0}, {1})"
    extract_all = "regexp_extract_all({0}, {1}, {2})"
    """The list of one group's texts in every match, from a text, a pattern and the group's number."""
    replace_all = "regexp_replace({0}, {1}, {2}, 'g')"
    plain_replacement = "{0}"
    """A replacement from a column, which has no backslash, so that it is taken literally."""

    def arrange(self, call: Call, tree: Subpattern, groups: set[int], *, once: bool) -> tuple[Subpattern, list[int]]:
        """Returns a pattern for which the engine finds RE2's match, and the groups in it that make up that match.

        `groups` are those that the call uses. If only the first match counts (`once`), the pattern may end in `REST`.
        """
        return tree, [0]

    def extract(self, text: Value, pattern: str, places: list[int]) -> str:
        """Returns the joined text of these groups in the first match, or the empty text if there is none."""
        return f"regexp_extract({text}, {pattern}, {places[0]})"

    def reference(self, places: list[int]) -> str:
        """Returns what stands for the joined text of these groups in a replacement."""
        return "".join(f"\\{place}" for place in places)

    def escaped(self, character: str) -> str:
        """Returns what stands for a digit or a dollar sign in a replacement."""
        return character


class _Writer:
    def __init__(self, call: Call) -> None:
        self._title, self._flavor = call.target.engine.title, call.target.regex
        self._numbers = count(1)
        self.places: dict[int, int] = {}
        """From a group's number in the tree to its number in what is written."""

    def _point(self, point: int) -> str:
        if chr(point).isascii() and chr(point).isalnum():
            return chr(point)
        return f"\\{chr(point)}" if 32 <= point < 127 else self._flavor.code_point.format(point)

    def write(self, piece: Piece) -> str:
        if isinstance(piece, Position):
            return _POSITIONS.get(piece.name) or self._flavor.text_end
        if isinstance(piece, Repeat):
            if max(piece.least, piece.most or 0) > self._flavor.most_repeats:
                raise Refused(f"{self._title} repeats at most {self._flavor.most_repeats} times")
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
            return self._flavor.any_character
        if not piece.ranges:
            raise Refused("a class of the pattern holds no character")
        negated = piece.ranges[-1][1] == syntax.LAST
        ranges = syntax.others(piece.ranges) if negated else piece.ranges
        members = "".join(self._point(a) + (f"-{self._point(b)}" if b > a else "") for a, b in ranges)
        single = len(ranges) == 1 and ranges[0][0] == ranges[0][1]
        return members if single and not negated else f"[{'^' * negated}{members}]"


def _options(call: Call, place: int) -> str:
    return call[place].fixed("options") if len(call) > place else ""


def read(pattern: str, options: str) -> syntax.Reader:
    flags = ""
    for option in options:
        if option not in "cilsmnpg":
            raise Refused(f"the option {option!r} is not translated")
        # To DuckDB, m, n and p all mean that a dot does not match a line break.
        undone = {"c": "i", "m": "s", "n": "s", "p": "s"}.get(option)
        flags = flags.replace(undone, "") if undone else flags + option
    pattern = syntax.literally(pattern) if "l" in flags else pattern
    if fault := pattern_fault(pattern):
        raise Refused(f"DuckDB does not take the pattern ({fault})")
    return syntax.Reader(pattern, flags)


def _keeping(piece: Piece, groups: set[int], *, greedy: bool = False) -> Piece:
    """Returns the piece with only these groups captured, and with no lazy repeats if it is to be `greedy`."""
    if isinstance(piece, Repeat):
        return replace(piece, piece=_keeping(piece.piece, groups, greedy=greedy), lazy=piece.lazy and not greedy)
    if isinstance(piece, Subpattern):
        branches = tuple(tuple(_keeping(each, groups, greedy=greedy) for each in branch) for branch in piece.branches)
        return Subpattern(branches, piece.number if piece.number in groups else None)
    return piece


def _matches(call: Call) -> str:
    text, whole = call[0], call.name != "regexp_matches"
    if call[1].string is None and len(call) == 2:
        pattern = f"'^(?:' || {call[1]} || ')$'" if whole else call[1].sql
        unsure = f"{call.matches(call[1], call.literal(_UNSURE))} OR {call.matches(text, call.literal(_LINE_BREAK))}"
        failure = call.failure("this pattern, or one for a text of several lines, must be fixed", call[1].sql)
        return f"CASE WHEN {unsure} THEN {failure:BOOLEAN} ELSE {call.matches(text, f'({pattern})')} END"
    tree = _keeping(read(call[1].fixed("pattern"), _options(call, 2)).tree, set(), greedy=True)
    tree = Subpattern(((Position("^"), tree, Position("$")),)) if whole else tree
    return call.matches(text, call.literal(_Writer(call).write(tree)))


def _glob(call: Call) -> str:
    def piece(found: re.Match[str]) -> str:
        if found[2]:
            return f"[{'^' * len(found[1])}{'-'.join(map(syntax.literally, found[2].split('-')))}]"
        if found[0] in "[\\":
            raise Refused(f"{found[0]} is not translated there")
        return {"*": ".*", "?": "."}.get(found[0]) or syntax.literally(found[0])

    pattern = re.sub(r"\[(!?)(\w[-\w]*)\]|.", piece, call[1].fixed("pattern"), flags=re.DOTALL)
    written = _Writer(call).write(syntax.Reader(f"^{pattern}$", "s").tree)
    return call.matches(call[0], call.literal(written))


def _located(call: Call, reader: syntax.Reader, groups: set[int], *, once: bool) -> tuple[str, dict[int, list[int]]]:
    """Returns, as a literal, a pattern whose match is RE2's, and the groups in it that make up each of `groups`.

    `once` says that only the first match is wanted. The pattern may then capture `REST` too.
    """
    if max(groups, default=0) > reader.groups:
        raise Refused(f"the pattern has no group {max(groups)}")
    tree = _keeping(reader.tree, groups)
    assert isinstance(tree, Subpattern)
    if any(isinstance(x, Repeat) and x.most != 1 and syntax.may_be_empty(x.piece) for x in syntax.walk(tree)):
        raise Refused(REPEATED_GROUP)
    tree, whole = call.target.regex.arrange(call, tree, groups, once=once)
    writer = _Writer(call)
    written = writer.write(tree)
    places = {group: [place] for group, place in writer.places.items()}
    places[0] = [writer.places.get(each, 0) for each in whole]
    return call.literal(written), places


def chosen_group(call: Call) -> int:
    group = call[2].integer if len(call) > 2 else 0
    if group is None or group < 0:
        raise Refused("its group must be a fixed number")
    return group


def _extract(call: Call) -> str:
    group = chosen_group(call)
    pattern, places = _located(call, read(call[1].fixed("pattern"), _options(call, 3)), {group}, once=True)
    return call.target.regex.extract(call[0], pattern, places[group])


def _every_match(call: Call, options: int, groups: set[int]) -> tuple[str, dict[int, list[int]]]:
    reader = read(call[1].fixed("pattern"), _options(call, options))
    if syntax.may_be_empty(reader.tree):
        raise Refused("the pattern may match the empty text, after which the engines go on differently")
    return _located(call, reader, groups, once=False)


def extract_all(call: Call) -> str:
    group = chosen_group(call)
    pattern, places = _every_match(call, 3, {group})
    return call.target.regex.extract_all.format(call[0], pattern, places[group][0])


def _replace(call: Call) -> str:
    new, options, flavor = call[2].string, _options(call, 3), call.target.regex
    reader = read(call[1].fixed("pattern"), options)
    starts = all(branch[:1] == (Position("^"),) for branch in reader.tree.branches)
    every = "g" in options and not starts
    groups = {int(each) for each in re.findall(r"\\(.)", new or "") if each.isdigit()}
    if every and new != "":
        pattern, places = _every_match(call, 3, groups)
    else:
        pattern, places = _located(call, reader, groups, once=not every)

    def piece(found: re.Match[str]) -> str:
        if found[0][1:].isdigit():
            return flavor.reference(places[int(found[0][1])])
        if found[0].startswith("\\") and found[0] != "\\\\":
            raise Refused(f"{found[0]} in the replacement is not translated")
        return found[0] if found[0] == "\\\\" else flavor.escaped(found[0])

    if new is None:
        failure = call.failure("a replacement with a backslash must be fixed", call[2].sql)
        plain = flavor.plain_replacement.format(call[2])
        written = f"CASE WHEN position({call.literal(chr(92))} IN {call[2]}) > 0 THEN {failure} ELSE {plain} END"
    else:
        written = call.literal(re.sub(r"\\.?|[$0-9]", piece, new, flags=re.DOTALL))
    if REST.number in places:
        written += f" || {call.literal(flavor.reference(places[REST.number]))}"
    return (flavor.replace_all if every else "regexp_replace({0}, {1}, {2})").format(call[0], pattern, written)


def _split(call: Call) -> str:
    return call.target.regex.split.format(call[0], _every_match(call, 2, set())[0])


RULES = [
    Rule("regexp_matches regexp_full_match/2-3", "boolean", _matches),
    Rule("glob/2", "boolean", _glob),
    Rule("regexp_extract/2-4", "text", _extract),
    Rule("regexp_extract_all/2-4", "list", extract_all),
    Rule("regexp_replace/3-4", "text", _replace),
    Rule("str_split_regex regexp_split_to_array/2-3", "list", _split),
]
