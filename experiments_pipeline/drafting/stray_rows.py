"""Looks for rows that should not count: copies of other rows, and traffic that is not real."""

from collections.abc import Iterator

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.outline import Definition, check, listed
from experiments_pipeline.drafting.roles import Reading
from experiments_pipeline.engines.duckdb.quoting import literal, name_in_sql
from experiments_pipeline.formats import counted


def add_unique(source: Definition, reading: Reading) -> None:
    """Sets `unique` only if it drops nothing but exact copies. An order may also have a row for each item."""
    dataset = reading.dataset
    ids = [each for names in (vocabulary.EVENT_ID, vocabulary.ORDER_ID) for each in reading.free if each.name in names]
    key = next((each for each in ids if each.holds == "id"), None)
    if not key or reading.totals or key.distinct == key.present:
        return
    whole_row = ", ".join(each.value for each in dataset.columns)
    ((rows, keys, versions),) = dataset.query(
        f"count(*), count(DISTINCT {key.key}), count(DISTINCT row({whole_row}))", f"WHERE {key.key} IS NOT NULL"
    )
    if versions == rows:
        return
    seen = f"It has {counted(rows - versions, 'exact duplicate')} of other rows, with the same {key.name!r}"
    if versions == keys:
        source.add("unique", [key.name], check(f"{seen}. `unique` drops those, so remove it if they are real."))
    else:
        advice = "Rows that differ share ids too, so list under `unique` the columns that identify one row."
        source.remarks.append(check(f"{seen}, and all count. {advice}"))


def propose_real_traffic(source: Definition, reading: Reading) -> None:
    """Proposes a `where`, but never sets it: an experiment may well have run on such rows."""
    found = [] if reading.name in vocabulary.LEFT_OUT else list(_unreal(reading))
    if found:
        conditions = [str(each) for each in (source.get("where"), *(condition for _, condition in found)) if each]
        seen = " and ".join(rows for rows, _ in found)
        text = f"It has {seen}, and these count. If they are not real traffic, use the `where` that is proposed."
        source.propose("where", " and ".join(conditions), check(text))


def _unreal(reading: Reading) -> Iterator[tuple[str, str]]:
    """For each column that marks such rows, a description of them and the condition that leaves them out."""
    for column in reading.free:
        name = name_in_sql(column.name)
        if column.name in vocabulary.ENVIRONMENT and column.holds == "text":
            if labels := [each for each in column.labels if each in vocabulary.NOT_PRODUCTION]:
                rows = counted(sum(column.labels[each] for each in labels), "row")
                values = ", ".join(literal(each.lower()) for each in labels)
                condition = f"coalesce(lower({name}), '') not in ({values})"
                yield f"{rows} whose {column.name!r} is {listed(labels)}", condition
        elif column.name in vocabulary.UNREAL_FLAG and column.flag and column.total:
            yield f"{counted(int(column.total), 'row')} with {column.name!r}", f"not coalesce({name}, false)"
