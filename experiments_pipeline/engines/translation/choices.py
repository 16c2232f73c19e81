"""Functions that choose one of their arguments."""

from sqlglot import exp

from experiments_pipeline.engines.translation.rules import SAME, Call, Kind, Value, bytewise, common_kind, rule


def _kind(call: Call) -> Kind | None:
    return common_kind([each.kind for each in call.arguments if not isinstance(each.node, exp.Null)])


def _coalesce(call: Call) -> Value:
    return call.value(call.fill(SAME), _kind(call))


def _extreme(call: Call) -> Value:
    if len(call) == 1:
        return call[0]
    if any(each.kind not in (None, "text") for each in call.arguments):
        return _coalesce(call)
    return call.value(f"{call.name}({', '.join(map(bytewise, call.arguments))})", _kind(call))


RULES = [
    rule("coalesce/1+", None, _coalesce),
    rule("greatest least/1+", None, _extreme),
    rule("nullif/2", "same"),
]
