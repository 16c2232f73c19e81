"""The files that a query names by their paths, which are relative to the project."""

import re
from pathlib import Path

from sqlglot import exp

from experiments_pipeline.engines.duckdb.quoting import exact_path

_READS_FILES = re.compile(r"read_\w+|parquet_\w+|\w+_scan|sniff_csv|glob|st_read")
_FILE = re.compile(r"(?i).+\.(csv|tsv|parquet|json|jsonl|ndjson|xlsx)(\.gz|\.zst)?")
_NOT_RELATIVE = re.compile(r"[/\\~]|[A-Za-z][\w+.-]*:[/\\]")


def anchor_paths(query: exp.Expr, root: Path) -> None:
    """Makes a query's paths absolute. DuckDB has a search path too, but would prefer a file in the current folder."""
    start = f"{exact_path(root.absolute())}/"
    for table in list(query.find_all(exp.Table)):
        call = table.this
        if isinstance(call, exp.Identifier):
            written = ".".join(part.name for part in table.parts)
            is_file = call.quoted if len(table.parts) == 1 else (root / written).is_file()
            if is_file and _FILE.fullmatch(written) and not _NOT_RELATIVE.match(written):
                table.set("this", exp.to_identifier(start + written, quoted=True))
                table.set("db", None)
                table.set("catalog", None)
            continue
        name = call.name if isinstance(call, exp.Anonymous) else call.sql_name() if isinstance(call, exp.Func) else ""
        if not _READS_FILES.fullmatch(name.lower()) or (first := next(call.iter_expressions(), None)) is None:
            continue
        paths = first.expressions if isinstance(first, exp.Array) else [first]
        relative = [path for path in paths if path.is_string and not _NOT_RELATIVE.match(path.name)]
        for path in relative:
            path.set("this", start + path.name)
        options = {each.this.name.lower(): each.expression for each in call.find_all(exp.EQ, exp.PropertyEQ)}
        if relative and len(relative) == len(paths) and options.get("filename") == exp.true():
            _shorten_filename(table, len(str(root.absolute())) + 2)


def _shorten_filename(table: exp.Table, start: int) -> None:
    """Makes the column `filename` hold the path as written, so that results do not depend on where the project is."""
    select = exp.select(f"* REPLACE (substr(filename, {start}) AS filename)", dialect="duckdb")
    kept = {key: value for key, value in table.args.items() if key != "this"}
    table.replace(exp.Subquery(this=select.from_(exp.Table(this=table.this)), **kept))
