"""JSON, in text or in a column of the engine's own type for it."""

import re

from sqlglot import exp

from experiments_pipeline.engines.translation.rules import Call, Refused, Rule, Value

_STEP = r'\.([^."\[*]+)|\."([^"\\]*)"|\[(\d+)\]'


def path_steps(call: Call) -> list[str | int]:
    """Returns the keys and places in the path `call[1]`: `$.a[0]` gives `["a", 0]`."""
    if len(call) == 1:
        return []
    if (place := call[1].integer) is not None and place >= 0:
        return [place]
    path = call[1].fixed("path")
    if not path.startswith(("$", "/")):
        return [path]
    if not re.fullmatch(rf"\$({_STEP})*", path):
        raise Refused(f"the path {path!r} is not translated; write it like '$.a.b[0]'")
    return [int(place) if place else bare or quoted for bare, quoted, place in re.findall(_STEP, path[1:])]


def _text(call: Call) -> str:
    return call.target.json_text.format(call.target.json_at(call))


def _json(call: Call) -> str | Value:
    """Translates `->`. Where JSON is only text, strings lose their quotes, so it must be cast or looked into."""
    consumer = call.consumer
    if isinstance(consumer, exp.Cast) and not consumer.to.is_type(*exp.DataType.TEXT_TYPES, "json", "jsonb"):
        return call.value(_text(call), "text")
    by_name = isinstance(consumer, exp.Anonymous) and "json_" in consumer.name.lower()
    if not ("JSON" in call.target.syntax or by_name or isinstance(consumer, exp.JSONExtract | exp.JSONExtractScalar)):
        raise Refused("end with ->>, or cast the result")
    return call.target.json_at(call)


RULES = [
    Rule("->/2", "json", _json),
    Rule("->>/2", "text", _text),
    Rule("json_array_length/1-2", "integer", lambda call: call.target.json_length.format(call.target.json_at(call))),
    Rule("json_exists/2", "boolean", None),
    Rule("to_json/1", "json", "to_json({0})"),
]
