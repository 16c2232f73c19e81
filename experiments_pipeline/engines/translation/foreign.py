"""Functions that DuckDB does not have, such as `to_char`. They are left to the engine, with translated arguments."""

import re

from sqlglot import ErrorLevel, exp

from experiments_pipeline.engines.translation.catalog import function_names, spellings
from experiments_pipeline.engines.translation.registry import NAMES
from experiments_pipeline.engines.translation.rules import Refused
from experiments_pipeline.engines.translation.target import Target

MARK = "foreign__"
# sqlglot counts these among the functions, though they are DuckDB's syntax.
_SYNTAX = (
    *(exp.Connector, exp.Case, exp.If, exp.Cast, exp.Exists, exp.Extract, exp.Collate, exp.Array, exp.Struct),
    *(exp.Unnest, exp.Explode, exp.Columns, exp.Try, exp.RegexpILike, exp.ToMap, exp.DateTrunc, exp.Anonymous),
    *(exp.CurrentTimestamp, exp.CurrentTime, exp.Localtimestamp, exp.Localtime, exp.PercentileCont, exp.PercentileDisc),
    *(exp.ArrayContainsAll, exp.ArrayOverlaps, exp.Coalesce, exp.Date),
)
_OPERANDS = (exp.Column, exp.Func, exp.Binary, exp.Unary, exp.Subquery, exp.Bracket, exp.Window, exp.Predicate)


def _is_foreign(node: exp.Func) -> bool:
    if isinstance(node, _SYNTAX):
        return False
    if isinstance(node, exp.RegexpLike) and re.search(r"\\[ymMY]", node.expression.name):
        return True  # DuckDB's patterns have no such word boundaries, so the engine's regexp_like is meant.
    names = {name.lower() for name in node.sql_names()}
    if names & NAMES or type(node).__name__ == "ArrayContainedBy":
        return False
    return not names & function_names() and type(node) not in spellings()


def set_aside(tree: exp.Expr, target: Target) -> list[str]:
    """Replaces each foreign call that sqlglot would respell for DuckDB by `foreign__N(operands)`.

    Returns the engine's SQL for each such call, at the index N, with `foreign__0_` and so on for its operands.
    """
    texts: list[str] = []
    for node in reversed(list(tree.walk())):
        if not isinstance(node, exp.Func) or not (_is_foreign(node) or target.is_own(node)):
            continue
        if isinstance(node, exp.Initcap):
            node.set("expression", None)  # sqlglot adds delimiters of its own, which engines do not take.
        call = exp.Anonymous(this=f"{MARK}{len(texts)}")
        node.replace(call)
        inside = node.walk(prune=lambda each, node=node: each is not node and _is_operand(each))  # type: ignore[misc]
        operands = [each for each in inside if each is not node and _is_operand(each)]
        for n, operand in enumerate(operands):
            operand.replace(exp.var(f"{MARK}{n}_"))
        call.set("expressions", [exp.Paren(this=each) for each in operands])
        texts.append(node.sql(target.engine.dialect, unsupported_level=ErrorLevel.RAISE, comments=False))
        if not target.trusts_stand_ins and texts[-1].partition("(")[0] not in node.sql_names():
            raise Refused(name=node.sql_name().lower())
    return texts


def _is_operand(node: exp.Expr) -> bool:
    return isinstance(node, _OPERANDS) and not isinstance(node, exp.Kwarg | exp.PropertyEQ) and not node.is_number


def restored(text: str, operands: list[str]) -> str:
    """Returns one of the texts from `set_aside`, with the translated operands in their places."""
    return re.sub(rf"{MARK}(\d+)_", lambda found: operands[int(found[1])], text)
