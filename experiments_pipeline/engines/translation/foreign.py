"""Functions that DuckDB does not have. With no meaning of DuckDB's to keep, they are the engine's own."""

import re

from sqlglot import ErrorLevel, exp

from experiments_pipeline.engines.translation.catalog import function_names, spellings
from experiments_pipeline.engines.translation.rules import Refused

MARK = "foreign__"
# sqlglot counts these among the functions, though they are DuckDB's syntax.
_SYNTAX = (
    *(exp.Connector, exp.Case, exp.If, exp.Cast, exp.Exists, exp.Extract, exp.Collate, exp.Array, exp.Struct),
    *(exp.Unnest, exp.Explode, exp.Columns, exp.Try, exp.RegexpILike, exp.ToMap, exp.DateTrunc, exp.Anonymous),
    *(exp.CurrentTimestamp, exp.CurrentTime, exp.Localtimestamp, exp.Localtime, exp.PercentileCont, exp.PercentileDisc),
    *(exp.ArrayContainsAll, exp.ArrayOverlaps, exp.Coalesce, exp.Date),
)
_OPERANDS = (exp.Column, exp.Func, exp.Binary, exp.Unary, exp.Subquery, exp.Bracket, exp.Window, exp.Predicate)


def keep_postgres_types(tree: exp.Expr) -> None:
    """`jsonb` and `bit(16)` are PostgreSQL's own. With their schema, sqlglot does not take them for DuckDB's."""
    for type_ in list(tree.find_all(exp.DataType)):
        if type_.this is exp.DataType.Type.JSONB or (type_.this is exp.DataType.Type.BIT and type_.expressions):
            own = exp.DataType(this=exp.DataType.Type.USERDEFINED, kind=f"pg_catalog.{type_.sql('postgres').lower()}")
            type_.replace(own)


def _is_postgres_too(node: exp.Func) -> bool:
    """Table functions that DuckDB took from PostgreSQL, with arguments for which the two cannot differ."""
    name = (node.name if isinstance(node, exp.Anonymous) else node.sql_name()).lower()
    last = [*node.iter_expressions()][-1:]
    if name == "generate_subscripts":
        return last == [exp.Literal.number(1)]
    is_plain = any(each.is_string and re.fullmatch(r"[\w ,;:/-]+", each.name) for each in last)
    return name == "regexp_split_to_table" and len(node.expressions) == 2 and is_plain


def _is_foreign(node: exp.Func, ruled: set[str]) -> bool:
    if isinstance(node, _SYNTAX):
        return False
    if isinstance(node, exp.RegexpLike) and re.search(r"\\[ymMY]", node.expression.name):
        return True  # Only PostgreSQL's regexp_like takes these.
    names = {name.lower() for name in node.sql_names()}
    if names & ruled or type(node).__name__ == "ArrayContainedBy":
        return False
    return not names & function_names() and type(node) not in spellings()


def set_aside(tree: exp.Expr, engine: str, ruled: set[str]) -> list[str]:
    """Replaces each foreign call that sqlglot would respell for DuckDB by `foreign__N(operands)`.

    The list has its text for the engine at N, with `foreign__0_` and so on for the operands.
    """
    texts: list[str] = []
    for node in reversed(list(tree.walk())):
        if not isinstance(node, exp.Func):
            continue
        if not (_is_foreign(node, ruled) or (engine == "postgres" and _is_postgres_too(node))):
            continue
        if isinstance(node, exp.Initcap):
            node.set("expression", None)  # sqlglot adds delimiters of its own, which neither engine takes.
        call = exp.Anonymous(this=f"{MARK}{len(texts)}")
        node.replace(call)
        inside = node.walk(prune=lambda each, node=node: each is not node and _is_operand(each))  # type: ignore[misc]
        operands = [each for each in inside if each is not node and _is_operand(each)]
        for n, operand in enumerate(operands):
            operand.replace(exp.var(f"{MARK}{n}_"))
        call.set("expressions", [exp.Paren(this=each) for each in operands])
        texts.append(node.sql(engine, unsupported_level=ErrorLevel.RAISE, comments=False))
        # sqlglot's stand-ins for what Spark lacks are not tested here.
        if engine == "spark" and texts[-1].partition("(")[0] not in node.sql_names():
            raise Refused(name=node.sql_name().lower())
    return texts


def _is_operand(node: exp.Expr) -> bool:
    return isinstance(node, _OPERANDS) and not isinstance(node, exp.Kwarg | exp.PropertyEQ) and not node.is_number


def restored(text: str, operands: list[str]) -> str:
    return re.sub(rf"{MARK}(\d+)_", lambda found: operands[int(found[1])], text)
