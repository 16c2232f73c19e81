"""The error for a column that a source lacks, and advice that depends on where the column was named."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from sqlglot import exp

from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold
from experiments_pipeline.project.source import Source
from experiments_pipeline.project.user_sql import parse_expression
from experiments_pipeline.sources.specs import Selection, declared_specs


class MissingColumn(DataError):
    """`header` has the columns that were found. `advice` follows `problem`, and a caller may have better."""

    def __init__(self, problem: str, column: str = "", header: Iterable[str] = (), advice: str = "") -> None:
        super().__init__(f"{problem} {advice}".strip())
        self.problem, self.column, self.header = problem, column, tuple(header)


@contextmanager
def advising(source: Source, selection: Selection) -> Iterator[None]:
    """Replaces advice on the file's layout if other columns were found, since the header was then read correctly."""
    try:
        yield
    except MissingColumn as error:
        expressions = [each for each in (source.where, *(text for text, _ in selection.expressions)) if each]
        used = [column for text in expressions for column in _columns(text)]
        wanted = {each.column for each in (*declared_specs(source), *selection.columns)} | {each.name for each in used}
        if set(map(fold, wanted)).isdisjoint(map(fold, error.header)):
            raise
        text = next((each.name for each in used if fold(each.name) == fold(error.column) and _may_be_text(each)), None)
        advice = (
            f"If it is meant as text, write {exp.Literal.string(text).sql()} in single quotes: in SQL, a word that is "
            "bare or in double quotes names a column."
            if text
            else ""
        )
        raise MissingColumn(error.problem, error.column, error.header, advice) from None


def _columns(expression: str) -> list[exp.Column]:
    with suppress(ValueError):
        return list(parse_expression(expression).find_all(exp.Column))
    return []


def _may_be_text(column: exp.Column) -> bool:
    """Whether it stands where a value could, as `paid` does in `status = paid`, but `status` does not."""
    parent = column.parent
    if parent is None or column.table or isinstance(parent, exp.Connector):
        return False
    if isinstance(parent, exp.EQ | exp.NEQ):
        return not isinstance(parent.right if column is parent.left else parent.left, exp.Literal | exp.Boolean)
    return column.arg_key != "this" and isinstance(parent, exp.Predicate | exp.Func)
