"""Functions of text, other than regular expressions."""

import re

from sqlglot import exp

from experiments_pipeline.engines.translation.casts import as_text
from experiments_pipeline.engines.translation.lists import contains
from experiments_pipeline.engines.translation.rules import Call, Kind, Refused, Rule, Value, by_sqlglot

# DuckDB trims all of Unicode's spaces, and other engines only the ASCII one.
_SPACES = " \u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))


def length(call: Call) -> str:
    """Returns the length of a text or a list. A value of unknown type is taken for a text."""
    return call.fill(call.target.list_length if call[0].kind == "list" else "length({0:TEXT})")


def _trim(call: Call) -> str:
    characters = call[1].sql if len(call) > 1 else call.literal(_SPACES)
    side = {"trim": "BOTH", "ltrim": "LEADING", "rtrim": "TRAILING"}[call.name]
    return f"trim({side} {characters} FROM {call[0]})"


def _substring(text: Value, start: Value, length: Value | None = None) -> str:
    """A negative start counts from the end, and a negative length backwards. There is a place 0 before the text."""
    first = f"{start:INTEGER}"
    if start.integer is None or start.integer < 0:
        first = f"CASE WHEN {start} < 0 THEN length({text}) + {first} + 1 ELSE {first} END"
    elif start.integer > 0 and (length is None or (length.integer or -1) > 0):
        return f"substr({text}, {first}{f', {length:INTEGER}' if length else ''})"
    # GREATEST passes over NULL, which the added zero brings back.
    if length is None:
        return f"substr({text}, greatest({first}, 1) + 0 * {start:INTEGER})"
    other = f"{first} + {length:INTEGER}"
    low, high = f"greatest(least({first}, {other}), 1)", f"greatest({first}, {other}, 1)"
    return f"substr({text}, {low}, {high} - {low} + 0 * ({other}))"


def _join(call: Call) -> Value:
    """Translates `||`. Two columns of unknown type may be lists, so they are not made text."""
    a, b = call.arguments
    kind: Kind | None = "list" if "list" in (a.kind, b.kind) else None
    if not kind and (a.kind or b.kind):
        return call.value(f"{as_text(call, a)} || {as_text(call, b)}", "text")
    return call.value(f"CASE WHEN {a} IS NOT NULL AND {b} IS NOT NULL THEN {a} || {b} END", kind)


def _texts(call: Call, values: list[Value]) -> str:
    """Returns the values as texts, with commas between. DuckDB treats lists in its own way, so one stops the query."""
    if any(each.kind == "list" for each in values):
        raise Refused("for lists, use list_concat or array_to_string")
    message = f"{call.name} of a list is not translated"
    return ", ".join(x.by_kind({"list": call.failure(message, f"{x:TEXT}").sql}, as_text(call, x)) for x in values)


def _concat(call: Call) -> Value:
    if call[0].kind == "list":
        return call.value(call.target.concatenated(call.arguments), "list")
    return call.value(f"concat_ws('', {_texts(call, list(call.arguments))})", "text")


def _contains(call: Call) -> str:
    """A column of unknown type is taken for a text in `contains`, and for a list after `in`."""
    if call[0].kind == "list" or (call.name == "in" and call[0].kind != "text"):
        return contains(call)
    return f"{by_sqlglot(call, 'strpos')} > 0"


def _split_part(call: Call) -> str:
    text, by, place = call.arguments
    if by.string and place.integer:
        return f"split_part({text}, {by}, {place})"
    letter = _substring(text, place, Value("1", "integer", call.target, exp.Literal.number(1)))
    found = f"split_part({text}, {by}, nullif({place:INTEGER}, 0))"
    return f"CASE WHEN {place} = 0 THEN left({text} || {by}, 0) WHEN {by} = '' THEN {letter} ELSE {found} END"


def _like(call: Call) -> str:
    """Without ESCAPE, a backslash escapes nothing in DuckDB."""
    operator = "ILIKE" if "ilike" in call.name else "LIKE"
    operator = f"NOT {operator}" if call.name.startswith("not_") or call.node.args.get("negate") else operator
    text = call.fill(call.target.all_letters) if "ILIKE" in operator else call[0].sql
    if len(call) == 3 and call[2].string != "":
        return f"{text} {operator} {call[1]} ESCAPE {call.literal(call[2].fixed('escape'))}"
    return f"{text} {operator} {call.target.unescaped.format(call[1])}"


def _printf(call: Call) -> str:
    """Translates only the placeholders that take a value as it is spelt, or a whole number with leading zeros."""
    places = r"%%|%0?\d*[^%]" if call.name == "printf" else r"\{\{|\}\}|\{[^}]*\}"
    values, texts = iter(call.arguments[1:]), []
    for n, piece in enumerate(re.split(f"({places})", call[0].fixed("format"))):
        if n % 2 == 0 or piece in ("%%", "{{", "}}"):
            texts.append(call.literal(piece[0] if n % 2 else piece))
        elif (value := next(values, None)) is None or not re.fullmatch(r"%s|%(0\d+)?d|\{(:0\d+d?)?\}", piece):
            raise Refused(f"{piece} is not translated")
        elif width := re.search(r"\d+", piece):
            sign, digits = f"CASE WHEN {value} < 0 THEN '-' ELSE '' END", call.value(f"abs({value})")
            zeros = f"repeat('0', {int(width[0])} - length({value:TEXT}))"
            texts.append(f"{sign} || {zeros} || {digits:TEXT}")
        else:
            texts.append(as_text(call, value))
    if next(values, None):
        raise Refused("it has more values than places; format's places are {}, and printf's %s")
    return " || ".join(texts)


def _collate(call: Call) -> str:
    if call[1].fixed("collation").lower() not in ("c", "posix", "binary"):
        raise Refused("to ignore case, compare with `lower`")
    return call[0].bytewise


RULES = [
    Rule("||/2", None, _join),
    Rule("like ilike/2-3", "boolean", _like),
    Rule("like_escape ilike_escape not_like_escape not_ilike_escape/3", "boolean", _like),
    Rule("concat/1+", None, _concat),
    Rule("concat_ws/2+", "text", lambda call: f"concat_ws({call[0]}, {_texts(call, list(call.arguments[1:]))})"),
    Rule("printf format/1+", "text", _printf),
    Rule("length/1", "integer", length),
    Rule("strlen octet_length/1", "integer", "octet_length({0})"),
    Rule("encode/1", None),
    Rule("decode/1", "text"),
    Rule("collate/2", "text", _collate),
    Rule("bit_length ascii/1", "integer"),
    Rule("lower upper/1", "text", lambda call: f"{call.name}({call.fill(call.target.all_letters)})"),
    Rule("reverse md5/1", "text"),
    Rule("trim ltrim rtrim/1-2", "text", _trim),
    Rule("substring/2-3", "text", lambda call: _substring(*call.arguments)),
    Rule("left right/2", "text", "{name}({0}, {1:INTEGER})"),
    Rule("lpad rpad/3", "text", "{name}({0}, {1:INTEGER}, {2})"),
    Rule("repeat/2", "text", "repeat({0}, {1:INTEGER})"),
    Rule("replace translate/3", "text"),
    Rule("overlay/3", "text", "overlay({0} PLACING {1} FROM {2:INTEGER})"),
    Rule("overlay/4", "text", "overlay({0} PLACING {1} FROM {2:INTEGER} FOR {3:INTEGER})"),
    Rule("strpos/2", "integer"),
    Rule("contains in/2", "boolean", _contains),
    Rule("starts_with prefix/2", "boolean", lambda call: by_sqlglot(call, "starts_with")),
    Rule("ends_with suffix/2", "boolean", "right({0}, length({1})) = {1}"),
    Rule("str_split/2", "list", None),
    Rule("split_part/3", "text", _split_part),
    Rule("unicode ord/1", "integer", "CASE WHEN {0} = '' THEN -1 ELSE ascii({0}) END"),
    Rule("chr/1", "text", "chr({0:INTEGER})"),
    Rule("sha1/1", "text", None),
    Rule("sha256/1", "text"),
    Rule("nfc_normalize/1", "text", "normalize({0})"),
    Rule("uuid uuidv4/0", None, lambda call: by_sqlglot(call, "uuid")),
]
