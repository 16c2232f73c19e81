"""Decides which files make one table, from their names and their columns, and reads each table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.dataset import Dataset
from experiments_pipeline.drafting.file_sets import FileSet, file_sets, own_words, series, table_name
from experiments_pipeline.drafting.outline import Remark, check, free_name, listed
from experiments_pipeline.drafting.reading import FileReader
from experiments_pipeline.drafting.roles import group_candidates
from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold


def read_tables(paths: Sequence[Path], reader: FileReader) -> list[Dataset]:
    """One dataset for each table, each with a name of its own."""
    families: dict[object, list[Dataset]] = defaultdict(list)
    for parts in series(paths):
        for dataset in _read_series(parts, reader):
            families[frozenset(map(fold, dataset.pieces[0].table.columns))].append(dataset)
    datasets = [each for family in families.values() for each in _merged(family, reader)]
    for position, dataset in enumerate(datasets):
        dataset.name = free_name(dataset.name, (each.name for each in datasets[:position]))
    return datasets


def _paths(*datasets: Dataset) -> list[Path]:
    return [path for dataset in datasets for piece in dataset.pieces for path in piece.files.paths]


def _read_series(paths: Sequence[Path], reader: FileReader) -> Iterator[Dataset]:
    """Reads files with numbered names as one table, unless their columns show that they are several."""
    sets = file_sets(paths)
    if len(paths) == 1:
        sheets = _sheets(sets[0], reader)
        yield from (reader.read(each.sheet or table_name(paths), [each]) for each in sheets)
        return
    tables = [reader.open(each) for each in sets]
    common = set.intersection(*(set(map(fold, table.readable)) for table in tables))
    if 3 * len(common) > 2 * max(len(table.columns) for table in tables):
        dataset = reader.read(table_name(paths), sets)
        why = f"{len(paths):,} files are the parts of one table, as their names differ only in numbers or dates."
        dataset.remarks.append(Remark(f"{why} Check that they do not overlap."))
        yield dataset
        return
    alike = defaultdict(list)
    for path in paths:
        alike[frozenset(map(fold, reader.open(file_sets([path])[0]).columns))].append(path)
    for parts in alike.values():
        yield reader.read(table_name(parts), file_sets(parts))


def _sheets(files: FileSet, reader: FileReader) -> list[FileSet]:
    """The file itself, or each of its sheets if it is a workbook with several tables."""
    try:
        reader.open(files)
    except DataError:
        # openpyxl takes a while to import.
        from experiments_pipeline.sources.files.formats.workbook import table_sheets

        if len(sheets := table_sheets(files.paths[0])) < 2:
            raise
        return [replace(files, sheet=each) for each in sheets]
    return [files]


def _merged(family: list[Dataset], reader: FileReader) -> list[Dataset]:
    """Of tables with the same columns, makes one where they are an experiment's groups or share a name."""
    if len(family) == 1:
        return family
    sheets = [each.pieces[0].files.sheet for each in family]
    paths, names = _paths(*family), [each.name for each in family]
    if all(sheets):
        labels = vocabulary.differences(names)
    elif len(paths) == len(family):
        labels = own_words(paths)
    else:
        labels = (
            vocabulary.differences(names) if len(set(names)) > 1 else own_words([_paths(n)[0].parent for n in family])
        )
    if any(group_candidates(each) for each in family):
        why = f"{listed(names)} have the same columns, and each has groups, so each is taken for an experiment."
        family[0].remarks.append(check(f"{why} If they are parts of one, name them with one glob under `file`."))
        return family
    name = table_name(paths)
    sets = [each.pieces[0].files for each in family] if any(sheets) else file_sets(paths)
    whole = reader.read(name, sets)
    if group_candidates(whole):
        whole.remarks.append(Remark(f"{listed(names)} are one table: they have the same columns, and a group each."))
        return [whole]
    named = all(each in vocabulary.LOOSE_GROUP for each in names) or vocabulary.control_label(labels)
    # In a file's name, a bare `no` is Norway.
    if named and "no" not in labels and len(set(labels)) == len(labels) and all(labels):
        pairs = zip(family, labels, strict=True)
        return [
            reader.read(name, [replace(piece.files, label=label) for each, label in pairs for piece in each.pieces])
        ]
    if set.intersection(*(set(vocabulary.words(each).split()) for each in names)):
        text = (
            f"{listed(path.name for path in paths)} are read as one table, as they have the same columns and similar "
            "names. If they hold different events, give each a source. If each holds one group, put `control` in the "
            "control's file name and draft again."
        )
        whole.remarks.append(check(text))
        return [whole]
    text = (
        f"{listed(names)} have the same columns, but are taken for different tables. If each holds one group, put "
        "`control` in the control's file name and draft again."
    )
    family[0].remarks.append(Remark(text))
    return family
