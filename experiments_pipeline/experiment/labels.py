"""Matches the labels found in the data with those in the project file.

This is done here rather than in SQL because engines disagree on the case of letters outside ASCII.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from experiments_pipeline.errors import DataError
from experiments_pipeline.fields import MAX_GROUPS
from experiments_pipeline.names import NONE, OTHER, fold, suggest
from experiments_pipeline.project.experiment import Experiment

MAX_SEGMENTS = 50
_STRAY_SHARE = 1 / 20

Groups = dict[str, list[str]]
"""Each group's spellings, control first."""


def spellings(label: str, found: Iterable[str], taken: Sequence[str] = ()) -> list[str]:
    """The values in `found` that mean `label`, ignoring case and spacing.

    If there are none, "1" is accepted for the label "1.0", because a numeric column loses the decimal. That does not
    apply if "1" is itself one of the `taken` labels.
    """
    found = list(found)
    exact = [each for each in found if fold(each) == fold(label)]
    return exact or [each for each in found if f"{each}.0" == label and each not in taken]


def by_label(counts: Mapping[str, int]) -> dict[str, list[str]]:
    """Groups spellings that differ only in case or spacing under the most common one. Larger labels come first.

    For example, {"iOS": 90, "ios": 5, "web": 40} gives {"iOS": ["iOS", "ios"], "web": ["web"]}.
    """
    grouped: dict[str, list[str]] = {}
    for spelling in sorted(counts, key=lambda each: (-counts[each], each)):
        grouped.setdefault(fold(spelling), []).append(spelling)
    ordered = sorted(grouped.values(), key=lambda each: (-sum(counts[spelling] for spelling in each), each[0]))
    return {each[0]: each for each in ordered}


def groups(experiment: Experiment, rows: Mapping[str, int], units: Callable[[Groups], Mapping[str, int]]) -> Groups:
    """The groups that the project file declares, or else those that the data has.

    rows: The exposure rows of each spelling.
    units: Counts each group's units. It is called only where there could be a stray label.
    """
    if declared := experiment.declared_groups:
        ordered = sorted(declared, key=lambda label: fold(label) != fold(experiment.control))
        found = {label: spellings(label, rows, declared) for label in ordered}
        if len(by_label(rows)) > 1 and not any(found.values()):
            raise DataError(
                f"None of the labels under `groups` is in the source {experiment.exposures!r}, "
                f"which has {', '.join(map(repr, most_common(rows)))}."
            )
        return found
    control = spellings(experiment.control, rows)
    others = by_label({label: count for label, count in rows.items() if label not in control})
    if control and len(others) > 1:
        # A bug that mislabels a few rows must not add a group, which would fail the check of equal sizes.
        sizes = units({experiment.control: control, **others})
        largest, least = max(others, key=sizes.__getitem__), _STRAY_SHARE * sizes[experiment.control]
        others = {label: each for label, each in others.items() if label == largest or sizes[label] >= least}
    if len(others) >= MAX_GROUPS:
        raise DataError(
            f"The group column of {experiment.exposures!r} has more than the limit of {MAX_GROUPS} labels. "
            "Check that it is the right column, or list the labels under `groups`."
        )
    if not control and len(others) > 1:
        raise DataError(
            f"The control group {experiment.control!r} is not in the source {experiment.exposures!r}. "
            f"{suggest(experiment.control, others)} If it has no units yet, list the labels under `groups`."
        )
    return {experiment.control: control, **dict(sorted(others.items(), key=lambda item: fold(item[0])))}


def segments(units: Mapping[str | None, int]) -> dict[str, list[str]]:
    """The spellings of the largest segments. Whatever is not listed here falls into (other)."""
    named = by_label({label: count for label, count in units.items() if label is not None})
    return dict(list(named.items())[:MAX_SEGMENTS])


def in_order(found: Iterable[str]) -> list[str]:
    """Segments as they are shown: alphabetically, and then (other) and (none)."""
    return sorted(found, key=lambda segment: (segment == NONE, segment == OTHER, fold(segment)))


def most_common(rows: Mapping[str, int]) -> list[str]:
    """The five labels with the most rows, for messages."""
    return [label for label, _ in Counter(dict(sorted(rows.items()))).most_common(5)]
