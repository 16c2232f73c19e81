"""Turns a table and the roles of its columns into the sources of the project file."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from experiments_pipeline.drafting.dataset import Piece
from experiments_pipeline.drafting.file_sets import FileSet, table_name
from experiments_pipeline.drafting.measures import unused_numbers
from experiments_pipeline.drafting.outline import Definition, check, free_name, grave
from experiments_pipeline.drafting.roles import Reading
from experiments_pipeline.drafting.stray_rows import add_unique, propose_real_traffic
from experiments_pipeline.engines.duckdb.quoting import literal, name_in_sql
from experiments_pipeline.formats import counted
from experiments_pipeline.sources.specs import ColumnSpec, Kind

_ROLES = ("unit", "units", "timestamp", "experiment", "group", "geo")
# Dropping a larger share of the rows could change a result.
_FEW_ROWS = 0.01


def source_definitions(
    reading: Reading, taken: Collection[str], path: Callable[[FileSet], str]
) -> Iterator[Definition]:
    """The table's source. If no one `file` names its rows, it is a query, and comes after a source for each piece."""
    dataset = reading.dataset
    source = Definition(reading.name, remarks=[*dataset.remarks, *reading.remarks])
    if len(dataset.pieces) == 1:
        _add_file(source, dataset.pieces[0], reading, path)
    else:
        selects, added = [], next((each.name for each in dataset.columns if each.spec is None), "")
        for piece in dataset.pieces:
            files = piece.files
            own = Definition(free_name(files.sheet or table_name(files.paths), [*taken, *source.reads]))
            _add_file(own, piece, reading, path)
            source.reads.append(own.name)
            label = f", {literal(files.label)} as {added}" if files.label else ""
            selects.append(f"select *{label} from {name_in_sql(own.name)}")
            yield own
        source.add("sql", " union all by name ".join(selects))
    if reading.ids:
        source.add("ids", {kind: column.name for kind, column in reading.ids.items()})
    for role in _ROLES:
        if role in reading.roles and not (role == "unit" and reading.ids):
            source.add(role, reading.roles[role].column.name, reading.roles[role].remark)
    if reading.id_type:
        source.add("id_type", reading.id_type)
    if (units := reading.column("units")) and units.present < dataset.rows:
        text = f"{counted(dataset.rows - units.present, 'row')} without {units.name!r} will be left out."
        source.add("where", f"{name_in_sql(units.name)} is not null", check(text))
    add_unique(source, reading)
    propose_real_traffic(source, reading)
    if reading.wide:
        source.add("layout", "wide")
    elif not reading.column("geo") and (remark := unused_numbers(reading)):
        source.remarks.append(remark)
    yield source


def _add_file(source: Definition, piece: Piece, reading: Reading, path: Callable[[FileSet], str]) -> None:
    source.add("file", path(piece.files))
    if piece.files.sheet:
        source.add("sheet", piece.files.sheet)
    used = [*(each.column for each in reading.roles.values()), *(reading.free if reading.wide else reading.used)]
    specs = [each.spec for each in used if each.spec]
    kinds = {"date_format": Kind.TIME, "decimal": Kind.NUMBER}
    source.settings += [each for each in piece.settings if any(spec.kind is kinds[each.key] for spec in specs)]
    if time := reading.column("timestamp"):
        specs = [
            replace(each, kind=Kind.TIMESTAMP) if each == ColumnSpec(time.name, Kind.TIME) else each for each in specs
        ]
    typed = piece.table.read(specs)
    if typed.skipped:
        rows = sum(rows for _, rows in piece.table.file_rows)
        text = f"{typed.skipped:,} of {counted(rows, 'row')} cannot be read and will be dropped: {typed.first_skipped}."
        source.add("on_bad_rows", "skip", (check if typed.skipped <= _FEW_ROWS * rows else grave)(text))
