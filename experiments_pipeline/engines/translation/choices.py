"""Functions that choose one of their arguments."""

from sqlglot import exp

from experiments_pipeline.engines.translation.rules import Call, Kind, Rule, Value, common_kind


def _kind(call: Call) -> Kind | None:
    return common_kind([each.kind for each in call.arguments if not isinstance(each.node, exp.Null)])


def _extreme(call: Call) -> str | Value:
    may_be_text = all(each.kind in (None, "text") for each in call.arguments)
    arguments = (each.bytewise if may_be_text else each.sql for each in call.arguments)
    return f"{call.name}({', '.join(arguments)})" if len(call) > 1 else call[0]


RULES = [Rule("coalesce/1+", _kind), Rule("greatest least/1+", _kind, _extreme), Rule("nullif/2", "same")]
