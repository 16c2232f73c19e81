"""strftime and strptime. Each directive is translated by itself, and other text is kept as it is."""

import re

from experiments_pipeline.engines.translation.dates import offset, part, wall_micros
from experiments_pipeline.engines.translation.rules import Call, Refused, Value, rule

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
_NAMES = {"a": ("Dy", "EEE"), "A": ("FMDay", "EEEE"), "b": ("Mon", "MMM"), "B": ("FMMonth", "MMMM")}
_UNPADDED = "dmyHIMSj"
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
# What a directive reads, and PostgreSQL's code for it.
_READ = {
    "Y": ("[0-9]{1,4}", "YYYY"),
    "y": ("[0-9]{1,2}", "YY"),
    "m": ("1[0-2]|0?[1-9]", "MM"),
    "b": ("|".join(name[:3] for name in _MONTHS), "Mon"),
    "B": ("|".join(_MONTHS), "Month"),
    "d": ("3[01]|[12][0-9]|0?[1-9]", "DD"),
    "a": ("mon|tue|wed|thu|fri|sat|sun", "Dy"),
    "A": ("(?:mon|tues|wednes|thurs|fri|satur|sun)day", "Day"),
    "j": ("[0-9]{1,3}", "DDD"),
    "H": ("2[0-3]|[01]?[0-9]", "HH24"),
    "I": ("1[0-2]|0?[1-9]", "HH12"),
    "p": ("[ap]m", "AM"),
    "M": ("[0-5]?[0-9]", "MI"),
    "S": ("[0-5]?[0-9]", "SS"),
    "g": ("[0-9]{1,3}", "MS"),
    "f": ("[0-9]{1,6}", "US"),
    "z": ("[-+][0-9]{2}(?::?[0-9]{2})?", "TZHTZM"),
}


def _pieces(written: str) -> list[tuple[str, str]]:
    """Each is a directive such as `-d`, or else a text."""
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
    if letter in _NAMES:
        postgres, spark = _NAMES[letter]
        return f"to_char({wall}, '{postgres}')" if call.postgres else f"date_format({time:DATE}, '{spark}')"
    if letter == "p":
        return f"CASE WHEN {part(call, 'hour', wall)} < 12 THEN 'AM' WHEN {wall} IS NOT NULL THEN 'PM' END"
    if letter == "z":
        zero = f"CASE WHEN {wall} IS NOT NULL THEN '+00' END"
        return time.by_kind({"instant": offset(call, call.value(f"{time:INSTANT}"))}, zero)
    raise Refused(f"the directive %{directive} is not translated")


def _strftime(call: Call) -> str:
    time, form = call.arguments[::-1] if call[0].string is not None and call[1].string is None else call.arguments
    pieces = _pieces(form.fixed("format"))
    texts = [call.literal(text) if text else _printed(call, directive, time) for directive, text in pieces]
    joined = " || ".join(texts) or "''"
    return joined if any(directive for directive, _ in pieces) else f"CASE WHEN {time} IS NOT NULL THEN {joined} END"


def _shape(pieces: list[tuple[str, str]]) -> str:
    """A pattern for the whole text, with a group for each directive."""

    def literal(text: str) -> str:
        return "".join(r"\s+" if each.isspace() else re.escape(each) for each in re.findall(r"\s+|.", text))

    def any_case(pattern: str) -> str:
        return re.sub(r"\[ap]|[a-z]", lambda m: "[apAP]" if m[0] == "[ap]" else f"[{m[0]}{m[0].upper()}]", pattern)

    body = "".join(literal(text) if text else f"({any_case(_READ[letter][0])})" for letter, text in pieces)
    return rf"^\s*{body}\s*$"


def _read_on_postgres(call: Call, pieces: list[tuple[str, str]]) -> str:
    """to_timestamp reads in the session's zone unless it is given an offset, and starts from the year 1 BC."""
    letters = {letter for letter, _ in pieces}
    # It skips as many characters as are quoted, and any run of spaces.
    codes = "".join(
        re.sub(r"\S+", lambda found: f'"{"x" * len(found[0])}"', text) if text else _READ[letter][1]
        for letter, text in pieces
    )
    text = f"btrim({call[0]})"
    if not letters & {"Y", "y"}:
        text, codes = f"'1900 ' || {text}", f"YYYY {codes}"
    if "z" in letters:
        # An offset becomes four digits.
        text = rf"regexp_replace({text}, '([-+][0-9][0-9]):([0-9][0-9])(?!.*[-+])', '\1\2')"
        text = rf"regexp_replace({text}, '[-+][0-9][0-9](?![0-9])(?!.*[-+])', '\&00')"
        time = f"to_timestamp({text}, {call.literal(codes)})"
    else:
        time = f"(to_timestamp('+00 ' || {text}, {call.literal('TZH ' + codes)}) AT TIME ZONE 'UTC')"
    # DuckDB's two-digit years end with 2068, and PostgreSQL's with 2069.
    late = f"CAST(date_part('year', {time}) = 2069 AS INTEGER) * INTERVAL '100 years'"
    return f"{time} - {late}" if "y" in letters else time


def _read_on_spark(call: Call, pieces: list[tuple[str, str]], shape: str) -> str:
    letters = [letter for letter, text in pieces if not text]
    found = {letter: f"regexp_extract({call[0]}, {shape}, {n})" for n, letter in enumerate(letters, 1)}
    number = {letter: f"CAST({text} AS INT)" for letter, text in found.items()}
    year = number.get("Y") or (f"({number['y']} + 31) % 100 + 1969" if "y" in found else "1900")
    month, hour = number.get("m", "1"), number.get("H", "0")
    if name := found.get("b") or found.get("B"):
        month = f"find_in_set(lower(left({name}, 3)), '{','.join(each[:3] for each in _MONTHS)}')"
    if "I" in found:
        hour = f"{number['I']} % 12 + IF(lower({found['p']}) = 'pm', 12, 0)"
    second = f"CAST({found.get('S', '0')} || '.' || {found.get('f') or found.get('g', '0')} AS DECIMAL(8, 6))"
    make = "try_make_timestamp_ntz" if call.name == "try_strptime" else "make_timestamp_ntz"
    time = f"{make}({year}, {month}, {number.get('d', '1')}, {hour}, {number.get('M', '0')}, {second})"
    if "j" in found:
        time = f"({time} + make_dt_interval({number['j']} - 1))"
    if "z" not in found:
        return time
    digits = f"CAST(rpad(replace({found['z']}, ':', ''), 5, '0') AS BIGINT)"
    return f"timestamp_micros({wall_micros(time)} - ({digits} div 100 * 60 + {digits} % 100) * 60000000)"


def _strptime(call: Call) -> Value:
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
        time = _read_on_postgres(call, pieces) if call.postgres else _read_on_spark(call, pieces, shape)
        branches.append(f"WHEN {call[0]} {'~' if call.postgres else 'RLIKE'} {shape} THEN {time}")
        zoned.add("z" in letters)
    if len(zoned) != 1:
        raise Refused("its formats must be fixed texts, all with %z or all without")
    if call.name == "strptime":
        failure = call.value(call.failure("strptime's format does not fit", call[0].sql))
        if call.postgres and call[0].string is not None:
            failure = call.value(call.failure("strptime's format does not fit", f"concat({call[0]})"))
        branches.append(f"WHEN {call[0]} IS NOT NULL THEN {failure:{'INSTANT' if True in zoned else 'WALL'}}")
    return call.value(f"CASE {' '.join(branches)} END", "instant" if True in zoned else "timestamp")


RULES = [rule("strftime/2", "text", _strftime), rule("strptime try_strptime/2", None, _strptime)]
