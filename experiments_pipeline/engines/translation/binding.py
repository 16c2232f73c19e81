"""Keeps nested calls short. A rule may repeat its argument many times, which multiplies with each level."""

import re
from dataclasses import replace

from sqlglot import exp

from experiments_pipeline.engines.translation.rules import Call, Form, Value
from experiments_pipeline.names import digest

# Naming a value has a cost for each row, which on PostgreSQL is that of a subquery.
_REPEATED_CHARACTERS = {"postgres": 20_000, "spark": 3000}
_SHORT = 60
# In a subquery these would work on its one row.
_OF_MANY_ROWS = re.compile(r"\b(OVER|count\(|sum\(|unnest\(|grouping\()", re.IGNORECASE)


def apply_briefly(form: Form, call: Call) -> Value:
    """Applies a form, and gives a name to each long argument that it repeats."""
    result = call.apply(form)
    if isinstance(call.node.parent, exp.Table | exp.Lateral):
        return result
    repeated = [each for each in call.arguments if _worth_naming(each, result)]
    # Spark allows no subquery in a lambda.
    barred = _OF_MANY_ROWS.search(result.sql) if call.postgres else "SELECT " in result.sql
    if not repeated or barred:
        return result
    names = {each.sql: f"value_{digest(each.sql)}" for each in repeated}
    arguments = [replace(each, sql=names.get(each.sql, each.sql)) for each in call.arguments]
    sql = replace(call, arguments=arguments).apply(form).sql
    for value, name in names.items():
        if call.postgres:
            # OFFSET keeps the planner from putting the value back in each place.
            sql = f"(SELECT {sql} FROM (SELECT {value} AS {name} OFFSET 0) AS named_)"
        else:
            sql = f"transform(array({value}), {name} -> {sql})[0]"
    return replace(result, sql=sql)


def _worth_naming(argument: Value, result: Value) -> bool:
    length = len(argument.sql)
    if length < _SHORT or argument.string is not None or isinstance(argument.node, exp.Lambda):
        return False
    return length * (result.sql.count(argument.sql) - 1) > _REPEATED_CHARACTERS[argument.engine]
