"""Functions of text, other than regular expressions."""

import re

from sqlglot import exp

from experiments_pipeline.engines.translation.casts import as_text
from experiments_pipeline.engines.translation.lists import concatenated, contains, list_length
from experiments_pipeline.engines.translation.rules import Call, Refused, Value, bytewise, rule

# DuckDB trims all of Unicode's spaces, and the others only the first.
_SPACES = " \u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))


def _length(call: Call) -> str:
    """Of a text or a list. Each form must be valid for both, because a column's type may be unknown."""
    x = call[0]
    if x.kind:
        return list_length(call, x) if x.kind == "list" else f"length({x:TEXT})"
    if not call.postgres:
        items = f"json_array_length(get_json_object(to_json(array({x})), '$[0]'))"
        failure = call.failure("length takes text or a list", f"typeof({x})")
        other = f"IF(typeof({x}) RLIKE '^(map|struct)', {failure}, length({x:TEXT}))"
        return x.by_kind({"list": f"IF({x} IS NULL, NULL, {items})"}, other)
    items = list_length(call, x)
    return x.by_kind({"text": f"length({x:TEXT})", "list": items, "json": items}, f"length({x:TEXT})")


def _trim(call: Call) -> str:
    characters = call[1].sql if len(call) > 1 else call.literal(_SPACES)
    side = {"trim": "BOTH", "ltrim": "LEADING", "rtrim": "TRAILING"}[call.name]
    return f"trim({side} {characters} FROM {call[0]})"


def substring(text: Value, start: Value, length: Value | None) -> str:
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
    """`||`. Two columns of unknown type may be lists."""
    a, b = call.arguments
    if "list" in (a.kind, b.kind):
        return call.value(f"CASE WHEN {a} IS NOT NULL AND {b} IS NOT NULL THEN {a} || {b} END", "list")
    if a.kind or b.kind:
        return call.value(f"{as_text(call, a)} || {as_text(call, b)}", "text")
    return call.value(f"CASE WHEN {a} IS NOT NULL AND {b} IS NOT NULL THEN {a} || {b} END")


def _texts(call: Call, values: list[Value]) -> str:
    """DuckDB treats lists in its own way here, so one that turns up stops the query."""
    if any(each.kind == "list" for each in values):
        raise Refused("for lists, use list_concat or array_to_string")
    message = f"{call.name} of a list is not translated"
    return ", ".join(
        each.by_kind({"list": call.failure(message, f"{each:TEXT}")}, as_text(call, each)) for each in values
    )


def _concat(call: Call) -> Value:
    if call[0].kind == "list":
        return call.value(concatenated(call), "list")
    return call.value(f"concat_ws('', {_texts(call, list(call.arguments))})", "text")


def _contains(call: Call) -> str:
    """A column of unknown type is taken for a text in `contains`, and for a list after `in`."""
    if call[0].kind == "list" or (call.name == "in" and call[0].kind != "text"):
        return contains(call, call[0], call[1])
    return call.fill("strpos({0}, {1}) > 0" if call.postgres else "instr({0}, {1}) > 0")


def _split(call: Call) -> str:
    text, by = call.arguments
    if call.postgres:
        # It splits the empty text into nothing, and into letters only by NULL.
        parts = f"string_to_array({text}, nullif({by}, ''))"
        whole = f"{text} IS NOT NULL AND ({by} IS NULL OR {text} = '' AND {by} <> '')"
        return f"CASE WHEN {whole} THEN ARRAY[{text:TEXT}] ELSE {parts} END"
    quoted = rf"regexp_replace({by}, '[^\\p{{L}}\\p{{N}}]', '\\\\$0')"
    letters = f"WHEN {text} = '' AND {by} = '' THEN array()"
    return (
        f"CASE WHEN {by} IS NULL AND {text} IS NOT NULL THEN array({text}) {letters} ELSE split({text}, {quoted}) END"
    )


def _split_part(call: Call) -> str:
    text, by, place = call.arguments
    if by.string and place.integer:
        return f"split_part({text}, {by}, {place})"
    letter = substring(text, place, Value("1", "integer", call.engine, exp.Literal.number(1)))
    found = f"split_part({text}, {by}, nullif({place:INTEGER}, 0))"
    return f"CASE WHEN {place} = 0 THEN left({text} || {by}, 0) WHEN {by} = '' THEN {letter} ELSE {found} END"


def _with_letters(call: Call, text: Value) -> str:
    """By way of JSON a text sheds the collation that `bytewise` may have left on it, which knows only ASCII letters."""
    return f"(to_jsonb({text:TEXT}) #>> '{{}}')" if call.postgres else text.sql


def _like(call: Call) -> str:
    """Without ESCAPE, a backslash escapes nothing in DuckDB."""
    operator = "ILIKE" if "ilike" in call.name else "LIKE"
    operator = f"NOT {operator}" if call.name.startswith("not_") or call.node.args.get("negate") else operator
    text = _with_letters(call, call[0]) if "ILIKE" in operator else call[0].sql
    if len(call) == 3 and call[2].string != "":
        return f"{text} {operator} {call[1]} ESCAPE {call.literal(call[2].fixed('escape'))}"
    if call.postgres:
        return f"{text} {operator} {call[1]} ESCAPE ''"
    return rf"{text} {operator} replace({call[1]}, '\\', '\\\\')"


def _printf(call: Call) -> str:
    """Only the places that take a value as it is spelt, and whole numbers with leading zeros."""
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
    return bytewise(call[0])


_FROM_END = "{name}({0}, CAST(IF({1} < 0, length({0}) + {1}, {1}) AS INT))"
_BYTES = "convert_to({0}, 'UTF8')"
# Spark's chr stops at 255.
_SPARK_CHR = "decode(unhex(lpad(hex({0}), 8, '0')), 'UTF-32')"

RULES = [
    rule("||/2", None, _join),
    rule("like ilike/2-3", "boolean", _like),
    rule("like_escape ilike_escape not_like_escape not_ilike_escape/3", "boolean", _like),
    rule("concat/1+", None, _concat),
    rule("concat_ws/2+", "text", lambda call: f"concat_ws({call[0]}, {_texts(call, list(call.arguments[1:]))})"),
    rule("printf format/1+", "text", _printf),
    rule("length/1", "integer", _length),
    rule("strlen octet_length/1", "integer", "octet_length({0})"),
    rule("encode/1", None, _BYTES, "encode({0}, 'UTF-8')"),
    rule("decode/1", "text", "convert_from({0}, 'UTF8')", "decode({0}, 'UTF-8')"),
    rule("collate/2", "text", _collate),
    rule("bit_length/1", "integer"),
    rule("lower upper/1", "text", lambda call: f"{call.name}({_with_letters(call, call[0])})"),
    rule("reverse md5/1", "text"),
    rule("trim ltrim rtrim/1-2", "text", _trim),
    rule("substring/2-3", "text", lambda call: substring(call[0], call[1], call[2] if len(call) > 2 else None)),
    rule("left right/2", "text", "{name}({0}, {1:INTEGER})", _FROM_END),
    rule("lpad rpad/3", "text", "{name}({0}, {1:INTEGER}, {2})"),
    rule("repeat/2", "text", "repeat({0}, {1:INTEGER})"),
    rule("replace translate/3", "text"),
    rule("overlay/3", "text", "overlay({0} PLACING {1} FROM {2:INTEGER})"),
    rule("overlay/4", "text", "overlay({0} PLACING {1} FROM {2:INTEGER} FOR {3:INTEGER})"),
    rule("strpos/2", "integer", "strpos({0}, {1})", "instr({0}, {1})"),
    rule("contains in/2", "boolean", _contains),
    rule("starts_with prefix/2", "boolean", "starts_with({0}, {1})", "startswith({0}, {1})"),
    rule("ends_with suffix/2", "boolean", "right({0}, length({1})) = {1}", "endswith({0}, {1})"),
    rule("str_split/2", "list", _split),
    rule("split_part/3", "text", _split_part),
    rule("ascii/1", "integer"),
    rule("unicode ord/1", "integer", "CASE WHEN {0} = '' THEN -1 ELSE ascii({0}) END"),
    rule("chr/1", "text", "chr({0:INTEGER})", _SPARK_CHR),
    rule("sha1/1", "text", None, "sha1({0})"),
    rule("sha256/1", "text", f"encode(sha256({_BYTES}), 'hex')", "sha2({0}, 256)"),
    rule("nfc_normalize/1", "text", "normalize({0})", None),
    rule("uuid uuidv4/0", None, "gen_random_uuid()", "uuid()"),
]
