"""Keeps the SQL of nested calls short.

A rule may repeat an argument many times, so the text of `round(round(round(x, 3), 2), 1)` would grow exponentially.
"""

import re
from dataclasses import replace

from sqlglot import exp

from experiments_pipeline.engines.translation.rules import Call, Form, Value
from experiments_pipeline.names import digest

_SHORT = 60


def apply_without_repeats(form: Form, call: Call) -> Value:
    """Applies a form, computing each long argument that it repeats only once, under a name."""
    result = call.apply(form)
    if isinstance(call.node.parent, exp.Table | exp.Lateral):
        return result
    repeated = [each for each in call.arguments if _worth_naming(each, result)]
    if not repeated or re.search(call.target.let_barred, result.sql):
        return result
    names = {each.sql: f"value_{digest(each.sql)}" for each in repeated}
    arguments = [replace(each, sql=names.get(each.sql, each.sql)) for each in call.arguments]
    sql = replace(call, arguments=arguments).apply(form).sql
    for value, name in names.items():
        sql = call.target.let.format(sql=sql, name=name, value=value)
    return replace(result, sql=sql)


def _worth_naming(argument: Value, result: Value) -> bool:
    length = len(argument.sql)
    if length < _SHORT or argument.string is not None or isinstance(argument.node, exp.Lambda):
        return False
    return length * (result.sql.count(argument.sql) - 1) > argument.target.let_above
