"""Drafts a project file from a user's data files, for `init --from`.

`draft` is the way in, and takes these steps:

1. `tables` and `file_sets` decide which files are the parts of one table, or hold one group each.
2. `reading` reads each table through `sources/`, as a `Dataset` with facts about its columns.
3. `roles` guesses each table's unit, time, group and experiment columns, and `joins` ties other tables to exposures.
4. `source_keys`, `measures`, `experiments` and `regions` propose the sources, metrics, experiments and geo tests.
5. `outline` holds the result with the reason for each guess, `yaml_text` writes it, and `summary` sums it up.

Whatever is guessed from a name or a label is in `vocabulary`.
"""
