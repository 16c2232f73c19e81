"""strftime and strptime. Each directive is translated by itself, and other text is kept as it is."""

import re
from collections.abc import Callable

from experiments_pipeline.engines.translation.dates import part
from experiments_pipeline.engines.translation.rules import Call, Refused, Rule, Value

_SHORT_FOR = {"c": "%Y-%m-%d %H:%M:%S", "x": "%Y-%m-%d", "X": "%H:%M:%S", "T": "%H:%M:%S", "F": "%Y-%m-%d", "h": "%b"}
# The number that a directive prints, from the parts of a time, and its width.
_NUMBERS = {
    "Y": ("{year}", 4),
    "y": ("{year} % 100", 2),
    "G": ("{isoyear}", 4),
    "m": ("{month}", 2),
    "d": ("{day}", 2),
    "j": ("{doy}", 3),
    "u": ("{isodow}", 1),
    "w": ("{dow}", 1),
    "V": ("{week}", 2),
    "U": ("floor(({doy} + 6 - {dow}) / 7.0)", 2),
    "W": ("floor(({doy} + 7 - {isodow}) / 7.0)", 2),
    "H": ("{hour}", 2),
    "I": ("({hour} + 11) % 12 + 1", 2),
    "M": ("{minute}", 2),
    "S": ("{second}", 2),
    "g": ("{millisecond} % 1000", 3),
    "f": ("{microsecond} % 1000000", 6),
    "n": ("{microsecond} % 1000000 * 1000", 9),
}
_UNPADDED = "dmyHIMSj"
MONTH_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
# The text that a directive reads.
_READ = {
    "Y": "[0-9]{1,4}",
    "y": "[0-9]{1,2}",
    "m": "1[0-2]|0?[1-9]",
    "b": "|".join(name[:3] for name in MONTH_NAMES),
    "B": "|".join(MONTH_NAMES),
    "d": "3[01]|[12][0-9]|0?[1-9]",
    "a": "mon|tue|wed|thu|fri|sat|sun",
    "A": "(?:mon|tues|wednes|thurs|fri|satur|sun)day",
    "j": "[0-9]{1,3}",
    "H": "2[0-3]|[01]?[0-9]",
    "I": "1[0-2]|0?[1-9]",
    "p": "[ap]m",
    "M": "[0-5]?[0-9]",
    "S": "[0-5]?[0-9]",
    "g": "[0-9]{1,3}",
    "f": "[0-9]{1,6}",
    "z": "[-+][0-9]{2}(?::?[0-9]{2})?",
}


Pieces = list[tuple[str, str]]
"""A format as pairs of a directive and a text, one of them empty: `%-d.` is `[("-d", ""), ("", ".")]`."""


def _pieces(written: str) -> Pieces:
    written = re.sub("%(.)", lambda found: _SHORT_FOR.get(found[1], found[0]), written)
    pieces = re.findall("%(-?.?)|([^%]+)", written, re.DOTALL)
    return [("", "%") if directive == "%" else (directive, text) for directive, text in pieces]


def _printed(call: Call, directive: str, time: Value) -> str:
    letter = directive[1:] if len(directive) == 2 and directive[1] in _UNPADDED else directive
    wall = call.value(f"{time:WALL}")
    if letter in _NUMBERS:
        form, width = _NUMBERS[letter]
        number = call.value(re.sub("{(.*?)}", lambda found: part(call, found[1], wall), form))
        return f"lpad({number:TEXT}, {width}, '0')" if letter == directive else f"{number:TEXT}"
    if letter in call.target.time_names:
        return call.target.time_names[letter].format(time)
    if letter == "p":
        return f"CASE WHEN {part(call, 'hour', wall)} < 12 THEN 'AM' WHEN {wall} IS NOT NULL THEN 'PM' END"
    if letter == "z":
        zero = f"CASE WHEN {wall} IS NOT NULL THEN '+00' END"
        return time.by_kind({"instant": call.target.offset.format(f"{time:INSTANT}")}, zero)
    raise Refused(f"the directive %{directive} is not translated")


def _strftime(call: Call) -> str:
    time, form = call.arguments[::-1] if call[0].string is not None and call[1].string is None else call.arguments
    pieces = _pieces(form.fixed("format"))
    texts = [call.literal(text) if text else _printed(call, directive, time) for directive, text in pieces]
    joined = " || ".join(texts) or "''"
    return joined if any(directive for directive, _ in pieces) else f"CASE WHEN {time} IS NOT NULL THEN {joined} END"


def _shape(pieces: Pieces) -> str:
    """Returns a pattern for the whole text, with a group for each directive."""

    def literal(text: str) -> str:
        return "".join(r"\s+" if each.isspace() else re.escape(each) for each in re.findall(r"\s+|.", text))

    def any_case(pattern: str) -> str:
        return re.sub(r"\[ap]|[a-z]", lambda m: "[apAP]" if m[0] == "[ap]" else f"[{m[0]}{m[0].upper()}]", pattern)

    body = "".join(literal(text) if text else f"({any_case(_READ[letter])})" for letter, text in pieces)
    return rf"^\s*{body}\s*$"


def strptime(call: Call, read: Callable[[Call, Pieces, str], str]) -> Value:
    """Translates `strptime` and `try_strptime`.

    `read` is the engine's part. It gets one format's pieces and, as a literal, a pattern with a group for each
    directive. It returns the time in `call[0]`, and may assume that this text matches the pattern.
    """
    formats = call[1].parts if call[1].kind == "list" else [call[1]]
    branches, zoned = [], set()
    for form in formats:
        pieces = [(directive.removeprefix("-"), text) for directive, text in _pieces(form.fixed("format").strip())]
        letters = [letter for letter, text in pieces if not text]
        if unknown := [letter for letter in letters if letter not in _READ]:
            raise Refused(f"the directive %{unknown[0]} is not translated")
        if ("I" in letters) != ("p" in letters):
            raise Refused("%I and %p go together")
        shape = call.literal(_shape(pieces))
        branches.append(f"WHEN {call.matches(call[0], shape)} THEN {read(call, pieces, shape)}")
        zoned.add("z" in letters)
    if len(zoned) != 1:
        raise Refused("its formats must be fixed texts, all with %z or all without")
    if call.name == "strptime":
        # The call of concat keeps a planner from working out the failure for a literal in advance.
        text = call[0].sql if call[0].string is None else f"concat({call[0]})"
        failure = call.failure("strptime's format does not fit", text)
        branches.append(f"WHEN {call[0]} IS NOT NULL THEN {failure:{'INSTANT' if True in zoned else 'WALL'}}")
    return call.value(f"CASE {' '.join(branches)} END", "instant" if True in zoned else "timestamp")


RULES = [Rule("strftime/2", "text", _strftime), Rule("strptime try_strptime/2", None, None)]
